"""The order lines worth considering, each with the tightest range of quantities that keeps every optimum.

A loose upper limit would let units slip past their order cost within the solver's tolerance, and weaken the bound.
"""

from dataclasses import dataclass, fields, replace

import numpy as np

from dssp.evaluate import Evaluation, Limits
from dssp.problem import TOLERANCE, Floats, Ints, Mask, Problem, in_units, packs_for, ratio, sum_by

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
    price: Floats  # this and the rest are for one pack
    cost: Floats  # with the penalties for its defective and late shares
    load: Floats
    on_time: Floats
    late: Floats

    def __len__(self) -> int:
        return len(self.offer)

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


def order_lines(problem: Problem, limits: Limits, lowest_net: Floats, wanted_net: Floats) -> Lines:
    """`lowest_net` [product, period] is what no allowed plan falls below, and `wanted_net` what none needs to pass."""
    offers, committed = problem.offers, Evaluation(problem, problem.firm_orders)
    firm = problem.firm_orders > 0
    pack = np.where(firm, problem.firm_orders, offers.order_multiple)  # a firm line is one pack of its own size
    lowest_net = np.maximum(lowest_net, committed.net)
    useful = _useful_units(problem, limits, lowest_net, wanted_net)
    allowed = np.where(offers.valid & np.isnan(offers.firm), _allowed_units(problem, limits, lowest_net), 0)
    starts = [np.zeros(pack.shape), *problem.breaks.min_quantity, np.full(pack.shape, np.inf)]
    prices = [offers.unit_price, *problem.breaks.unit_price]
    tiers = []
    for start, end, price in zip(starts, starts[1:], prices, strict=False):
        first, last = packs_for(start, pack), packs_for(end, pack) - 1
        least = np.maximum(np.maximum(packs_for(offers.min_order_qty, pack), first), 1)
        enough = np.maximum(useful, ratio(limits.min_order_value[problem.offer_supplier], price, 0))
        most = np.minimum(np.floor(np.minimum(allowed, ratio(limits.budget + TOLERANCE, price)) / pack), last)
        most = np.minimum(most, np.where(enough > TOLERANCE, np.maximum(np.ceil(enough / pack), least), 0))
        least, most = np.where(firm, 1, least), np.where(firm, (first <= 1) & (last >= 1), most)
        tiers.append(_tier(problem, least <= most, pack, least, most, price))
    lines = Lines(*(np.concatenate([getattr(tier, field.name) for tier in tiers]) for field in fields(Lines)))
    return lines.take(np.lexsort((lines.least, lines.period, lines.offer, lines.arrival, lines.product)))


def _tier(problem: Problem, where: Mask, pack: Floats, least: Floats, most: Floats, price: Floats) -> Lines:
    offer, period = np.nonzero(where)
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
        price=pack * price[where],
        cost=pack * (price[where] + penalties),
        load=pack * products.load_per_unit[product, period],
        on_time=pack * (1 - late - defect),
        late=pack * late,
    )


def _before(problem: Problem, net: Floats) -> Floats:
    return np.hstack([problem.opening[:, None], net[:, :-1]])


def _allowed_units(problem: Problem, limits: Limits, lowest_net: Floats) -> Floats:
    """What the supplier's capacity and trucks and the store's room allow."""
    offers, trucks = problem.offers, limits.max_trucks
    on_trucks = np.where(trucks > 0, problem.suppliers.truck_capacity, 0) * trucks + TOLERANCE
    load = problem.products.load_per_unit[problem.offer_product]
    hauled = np.where(trucks[problem.offer_supplier] > 0, ratio(on_trucks[problem.offer_supplier], load), 0)
    allowed: Floats = np.minimum(np.minimum(offers.capacity + TOLERANCE, hauled), _MOST_UNITS * (offers.max_share > 0))
    if problem.formulation == "paper":  # stock may vanish, so the store limits no order
        return allowed
    room = limits.storage_capacity + problem.demand - problem.products.receipts - _before(problem, lowest_net)
    fitting: Floats = np.minimum(
        allowed, problem.at_arrival(room + TOLERANCE, np.inf) / (1 - offers.late_rate - offers.defect_rate)
    )
    return fitting


def _useful_units(problem: Problem, limits: Limits, lowest_net: Floats, wanted_net: Floats) -> Floats:
    """The units with which a line alone meets all the need that it can still reach."""
    offers, used = problem.offers, problem.demand - problem.products.receipts
    if problem.formulation == "paper":  # each period can lose a fraction of a unit to whole-number stock
        used = np.where(used > 0, np.ceil(used) + 1, 0)
    used_by = used.cumsum(1)
    level = used_by + wanted_net
    later = np.maximum.accumulate(level[:, ::-1], axis=1)[:, ::-1]
    supplied = problem.at_arrival(_before(problem, lowest_net) + used_by - used, 0)
    at_once = (problem.at_arrival(level, -np.inf) - supplied) / (1 - offers.late_rate - offers.defect_rate)
    in_time = (problem.at_arrival(later, -np.inf, later=1) - supplied) / (1 - offers.defect_rate)
    useful = np.maximum(np.maximum(at_once, in_time), 0)
    return np.maximum(useful, _units_for_shares(problem, limits, useful))


def _units_for_shares(problem: Problem, limits: Limits, useful: Floats) -> Floats:
    """Under a share, units beyond all need can pay, as they make room for another supplier's."""
    offers, product = problem.offers, problem.offer_product
    share = offers.max_share[:, 0]
    capped = (share > 0) & (share < 1)
    if not capped.any():
        return np.zeros_like(useful)
    breaks = np.where(np.isfinite(problem.breaks.min_quantity), problem.breaks.min_quantity, 0).max(0, initial=0)
    cheapest = np.minimum(
        offers.unit_price,
        np.where(problem.breaks.unit_price > 0, problem.breaks.unit_price, np.inf).min(0, initial=np.inf),
    )
    for_value = ratio(limits.min_order_value[problem.offer_supplier], cheapest, 0)
    lumps = np.maximum(np.maximum(offers.min_order_qty, breaks), for_value) + offers.order_multiple
    own = useful.max(1) + lumps.sum(1) + problem.firm_orders.sum(1)
    total, step = np.zeros(len(problem.product_codes)), np.ones(len(problem.product_codes))
    np.maximum.at(total, product[capped], (own / np.where(capped, share, 1))[capped])
    # Shares that add up to just 1 are met only at totals that split exactly: by their decimals, in everyone's packs.
    np.maximum.at(step, product[capped], _denominator(share[capped]))
    np.multiply.at(step, product[capped], np.ceil(offers.order_multiple.max(1)[capped]))
    return np.broadcast_to(np.where(total > 0, total + step, 0)[product, None], useful.shape)


def _denominator(share: Floats) -> Floats:
    """The power of ten, up to a million, that makes a share whole. At least 100, which also covers 1/3 and the like."""
    powers = 10.0 ** np.arange(2, 7)
    scaled = share[:, None] * powers
    least: Floats = powers[(np.abs(scaled - scaled.round()) < 1e-7).argmax(1)]
    return least
