"""The order lines worth considering, each with the tightest range of quantities that keeps every optimum.

A loose upper limit would let units slip past their order cost within the solver's tolerance, and weaken the bound.
Each limit below rests on one of two arguments: no allowed plan passes it, or a plan that passes it can drop a pack
from that line and be no worse. `tests/solve/test_against_milp.py` holds them against a model without them.
"""

from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, any_in_row, ratio, sum_by
from dssp.model.evaluate import Evaluation
from dssp.network.problem import Problem, in_units, packs_for
from dssp.terms import in_use
from dssp.terms.outline import Outline

_MOST_UNITS = 1e12


@dataclass(frozen=True, eq=False)
class Lines:
    """One entry for each offer, period and price tier. In packs, a line is 0 or from `least` to `most`."""

    offer: Ints
    period: Ints
    supplier: Ints
    product: Ints
    arrival: Ints
    pack: Floats
    least: Floats
    most: Floats
    firm: Mask
    fixed: Floats  # the cost of having the line at all
    price: Floats  # this and the rest are for one pack
    cost: Floats  # with the penalties for its defective and late shares
    load: Floats
    on_time: Floats
    late: Floats

    def __len__(self) -> int:
        return len(self.offer)

    @property
    def lumpy(self) -> Mask:
        return (self.least > 1) | (self.pack > 1)

    def take(self, which: Ints | Mask) -> "Lines":
        return replace(self, **{field.name: getattr(self, field.name)[which] for field in fields(self)})

    def quantity(self, packs: Floats, shape: tuple[int, ...]) -> Floats:
        """Units [offer, period]."""
        units = np.where(self.firm, packs * self.pack, in_units(packs, self.pack))
        return sum_by(self.offer * shape[1] + self.period, units, shape[0] * shape[1]).reshape(shape)

    def packs(self, quantity: Floats) -> Floats:
        """The inverse of `quantity`; a line outside every tier's range is lost."""
        packs = np.round(quantity[self.offer, self.period] / self.pack)
        return np.where((packs >= self.least) & (packs <= self.most), packs, 0.0)


def order_lines(outline: Outline, committed: Evaluation, lowest_net: Floats, wanted_net: Floats) -> Lines:
    """`lowest_net` [product, period] is what no allowed plan falls below, and `wanted_net` what none needs to pass."""
    problem, offers, supplier = outline.problem, outline.problem.offers, outline.problem.offer_supplier
    firm = problem.firm_orders > 0
    pack = np.where(firm, problem.firm_orders, offers.order_multiple)  # a firm line is one pack of its own size
    lowest_net = np.maximum(lowest_net, committed.net)
    allowed = np.where(offers.valid & np.isnan(offers.firm), _allowed_units(outline, lowest_net), 0)
    useful = _useful_units(problem, lowest_net, wanted_net)
    in_all = partial(_enough_in_all, outline, allowed, useful, wanted_net)
    for term in in_use(problem):
        useful = np.maximum(useful, term.least_range(problem, in_all))
    money = np.minimum(outline.most_value, ratio(outline.most_spent, 1 - outline.deepest_discount))[supplier]
    threshold = outline.highest_threshold[supplier]
    starts = [np.zeros(pack.shape), *problem.breaks.min_quantity, np.full(pack.shape, np.inf)]
    prices = [offers.unit_price, *problem.breaks.unit_price]
    tiers = []
    for start, end, price in zip(starts, starts[1:], prices, strict=False):
        first, last = packs_for(start, pack), packs_for(end, pack) - 1
        least = np.maximum(np.maximum(packs_for(outline.least_units, pack), first), 1)
        most = np.minimum(np.floor(np.minimum(allowed, ratio(money + TOLERANCE, price)) / pack), last)
        # A line that meets all need, and by itself carries its order past every threshold, can drop any further pack.
        enough = np.maximum(useful, ratio(threshold, price, 0))
        most = np.minimum(most, np.where(enough > TOLERANCE, np.maximum(np.ceil(enough / pack), least), 0))
        least, most = np.where(firm, 1, least), np.where(firm, (first <= 1) & (last >= 1), most)
        tiers.append(_tier(outline, least <= most, pack, least, most, price))
    lines = Lines(*(np.concatenate([getattr(tier, field.name) for tier in tiers]) for field in fields(Lines)))
    return lines.take(np.lexsort((lines.least, lines.period, lines.offer, lines.arrival, lines.product)))


def _tier(outline: Outline, where: Mask, pack: Floats, least: Floats, most: Floats, price: Floats) -> Lines:
    problem, (offer, period) = outline.problem, np.nonzero(where)
    product, pack = problem.offer_product[offer], pack[where]
    products, defect, late = problem.products, problem.offers.defect_rate[where], problem.offers.late_rate[where]
    penalties = products.defect_penalty[product, period] * defect + products.late_penalty[product, period] * late
    return Lines(
        offer=offer,
        period=period,
        supplier=problem.offer_supplier[offer],
        product=product,
        arrival=problem.arrival[where],
        pack=pack,
        least=least[where],
        most=most[where],
        firm=problem.firm_orders[where] > 0,
        fixed=outline.line_cost[problem.offer_supplier[offer], period],
        price=pack * price[where],
        cost=pack * (price[where] + penalties),
        load=pack * products.load_per_unit[product, period],
        on_time=pack * (1 - late - defect),
        late=pack * late,
    )


def _before(problem: Problem, net: Floats) -> Floats:
    return np.hstack([problem.opening[:, None], net[:, :-1]])


def _allowed_units(outline: Outline, lowest_net: Floats) -> Floats:
    """What the supplier and its trucks allow, and the store even if it was as empty as it can be."""
    problem, offers, trucks = outline.problem, outline.problem.offers, outline.most_trucks
    on_trucks = np.where(trucks > 0, problem.suppliers.truck_capacity, 0) * trucks + TOLERANCE
    load = problem.products.load_per_unit[problem.offer_product]
    hauled = np.where(trucks[problem.offer_supplier] > 0, ratio(on_trucks[problem.offer_supplier], load), 0)
    allowed: Floats = np.minimum(np.minimum(outline.most_units + TOLERANCE, hauled), _MOST_UNITS)
    if problem.formulation == "paper":  # stock may vanish, so the store limits no order
        return allowed
    store = np.where(outline.most_stock < problem.most_kept, outline.most_stock, np.inf)  # waste takes no room
    room = store + problem.outflow - _before(problem, lowest_net)
    fitting: Floats = np.minimum(
        allowed, problem.at_arrival(room + TOLERANCE, np.inf) / (1 - offers.late_rate - offers.defect_rate)
    )
    return fitting


def _useful_units(problem: Problem, lowest_net: Floats, wanted_net: Floats) -> Floats:
    """The units with which a line alone, from the lowest stock, meets all the need that it can still reach."""
    offers, used = problem.offers, problem.outflow
    if problem.formulation == "paper":  # each period can lose a fraction of a unit to whole-number stock
        used = np.where(used > 0, np.ceil(used) + 1, 0)
    used_by, on_time = used.cumsum(1), 1 - offers.late_rate - offers.defect_rate
    level = used_by + wanted_net
    later = np.maximum.accumulate(level[:, ::-1], axis=1)[:, ::-1]
    supplied = problem.at_arrival(_before(problem, lowest_net) + used_by - used, 0)
    at_once = (problem.at_arrival(level, -np.inf) - supplied) / on_time
    in_time = (problem.at_arrival(later, -np.inf, later=1) - supplied) / (1 - offers.defect_rate)
    useful: Floats = np.maximum(np.maximum(at_once, in_time), 0)
    if not (spoils := np.isfinite(problem.most_kept)).any():
        return useful
    # Once the week of arrival is as full as will keep, only the late share can still serve: so fill the next week too.
    full = np.where(spoils, np.maximum(used_by + problem.most_kept, level), later)
    kept = problem.at_arrival(np.where(spoils, used_by + problem.most_kept, 0), 0)
    by_late_share = ratio(problem.at_arrival(full, -np.inf, later=1) - kept, offers.late_rate, 0)
    filling = np.maximum((problem.at_arrival(full, -np.inf) - supplied) / on_time, by_late_share).clip(0)
    # If the line first meets that limit in a later week, all of it has come by then, and more of it changes nothing.
    return np.where(problem.at_arrival(1.0 * spoils, 0) > 0, filling, useful)


def _enough_in_all(outline: Outline, allowed: Floats, useful: Floats, wanted_net: Floats) -> Floats:
    """For each offer, the units that its lines hold together once no pack can be dropped from any of them.

    A line then rests on a minimum, a break or a threshold, or some week needs it. Of those that are needed take the
    last to arrive: in its week the on-time shares of all of them have come, and are within a pack of the need so far.
    Waste breaks that argument, so there each line counts by itself.
    """
    problem, offers, product = outline.problem, outline.problem.offers, outline.problem.offer_product
    breaks, prices = problem.breaks.min_quantity, np.concatenate([offers.unit_price[None], problem.breaks.unit_price])
    for_value = ratio(outline.highest_threshold[problem.offer_supplier], np.where(prices > 0, prices, np.inf).min(0), 0)
    last_break = np.where(np.isfinite(breaks), breaks, 0).max(0, initial=0)
    resting = np.maximum(np.maximum(outline.least_units, last_break), for_value) + offers.order_multiple
    need = (problem.outflow.cumsum(1) + wanted_net).max(1) - problem.opening
    needed = (need.clip(0)[product] + offers.order_multiple.max(1)) / (1 - offers.late_rate - offers.defect_rate).min(1)
    needed = np.where(any_in_row(np.isfinite(problem.most_kept))[product], useful.sum(1), needed)
    free = np.minimum(needed + np.where(allowed > 0, resting, 0).sum(1), allowed.sum(1))
    enough: Floats = free + problem.firm_orders.sum(1)
    return enough
