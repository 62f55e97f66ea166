"""The order lines worth considering, each with the tightest range of quantities that keeps an optimum.

A loose upper limit would let units slip past their order cost within the solver's tolerance, and weaken the bound.
Each limit below rests on one of two arguments: no allowed plan passes it, or a plan that passes it can drop a pack
from that line and be no worse. `tests/solve/test_against_milp.py` holds them against a model without them.
"""

from functools import partial

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Mask, any_in_row, sum_by
from dssp.model.evaluate import stock_rules
from dssp.network.lines import Lines
from dssp.network.prices import price_tiers
from dssp.network.problem import Problem, packs_for
from dssp.network.summary import LimitSummary
from dssp.terms import in_use, reductions_for

_MOST_UNITS = 1e12
# Where a term does not allow surplus packs to be dropped, a line may still hold no more than so many times what any
# need, minimum or break of its product asks for. A solver cannot work with a range that has no end.
_WIDE_RANGE = 1_000


def order_lines(summary: LimitSummary, lowest_net: Floats, wanted_net: Floats) -> Lines:
    """`lowest_net` [product, period] is what no allowed plan falls below, and `wanted_net` what none needs to pass."""
    problem = summary.problem
    offers = problem.offers
    is_free = problem.usable & np.isnan(offers.firm)
    allowed = np.where(is_free, np.minimum(_fitting_the_store(summary, lowest_net), _MOST_UNITS), 0)
    useful = _useful_units(problem, lowest_net, wanted_net)
    if problem.network.has_transfers:
        useful = _useful_in_network(summary, useful, wanted_net)
    enough_in_all = partial(_enough_in_all, summary, allowed, useful, wanted_net)
    for term in in_use(problem):
        useful = np.maximum(useful, term.least_range(problem, enough_in_all))
    if problem.network.has_transfers:
        useful = np.where(problem.network.is_transfer[:, None], _most_held(summary, useful)[:, None], useful)
    if not reductions_for(problem).surplus_packs:
        useful = _WIDE_RANGE * (useful.max(1) + _resting_units(summary).max(1))[:, None]

    firm = problem.firm_orders > 0
    pack = np.where(firm, problem.firm_orders, offers.order_multiple)  # a firm line is one pack of its own size
    tiers = []
    for tier in price_tiers(problem):
        first = packs_for(tier.start, pack)
        last = packs_for(tier.end, pack) - 1
        least = np.maximum(np.maximum(packs_for(summary.least_units, pack), first), 1)
        most = np.minimum(np.floor(np.minimum(allowed, summary.most_on_line(tier.price)) / pack), last)
        # A line that meets all need, and by itself carries its order past every threshold, can drop any further pack.
        enough = np.maximum(useful, summary.units_for_thresholds(tier.price))
        most = np.minimum(most, np.where(enough > TOLERANCE, np.maximum(np.ceil(enough / pack), least), 0))

        least = np.where(firm, 1, least)
        most = np.where(firm, (first <= 1) & (last >= 1), most)
        tiers.append(_lines_of_tier(summary, least <= most, pack, least, most, tier.price))
    lines = Lines.joined(tiers)
    return lines.take(np.lexsort((lines.least, lines.period, lines.offer, lines.arrival, lines.product)))


def _lines_of_tier(
    summary: LimitSummary, where: Mask, pack: Floats, least: Floats, most: Floats, price: Floats
) -> Lines:
    problem = summary.problem
    products = problem.products
    offer, period = np.nonzero(where)
    supplier = problem.offer_supplier[offer]
    product = problem.offer_product[offer]
    pack = pack[where]
    defect = problem.offers.defect_rate[where]
    late = problem.offers.late_rate[where]
    penalties = products.defect_penalty[product, period] * defect + products.late_penalty[product, period] * late
    weeks_on_the_way = problem.offers.lead_time[where] * problem.network.is_transfer[offer]
    holding = weeks_on_the_way * products.holding_cost[problem.network.source[offer], period]
    return Lines(
        offer=offer,
        period=period,
        supplier=supplier,
        product=product,
        arrival=problem.arrival[where],
        pack=pack,
        least=least[where],
        most=most[where],
        firm=problem.firm_orders[where] > 0,
        fixed=summary.line_cost[supplier, period],
        price=pack * price[where],
        cost=pack * (price[where] + penalties + holding),
        load=pack * products.load_per_unit[product, period],
        on_time=pack * (1 - late - defect),
        late=pack * late,
        arrived=(pack * problem.network.profile[:, offer, period]).cumsum(0).T,
    )


def _before(problem: Problem, net: Floats) -> Floats:
    """Net stock at the start of each period."""
    return np.hstack([problem.opening[:, None], net[:, :-1]])


def _fitting_the_store(summary: LimitSummary, lowest_net: Floats) -> Floats:
    """The units [offer, period] that the store has room for on their arrival, even if it was as empty as it can be."""
    problem = summary.problem
    if stock_rules(problem).surplus_may_vanish:
        return np.full(problem.arrival.shape, np.inf)
    # Waste takes no room, nor do goods that go on to another site at once.
    must_fit = (summary.most_stock < problem.most_kept) & ~problem.network.sends[:, None]
    room = np.where(must_fit, summary.most_stock, np.inf) + problem.outflow - _before(problem, lowest_net)
    fitting: Floats = problem.at_arrival(room + TOLERANCE, np.inf) / problem.network.profile[0]
    return fitting


def _useful_units(problem: Problem, lowest_net: Floats, wanted_net: Floats) -> Floats:
    """The units with which a line alone, from the lowest stock, meets all the need that it can still reach.

    Levels here are of cumulative supply: net stock, and all that has flowed out so far.
    """
    profile = problem.network.profile
    outflow = stock_rules(problem).most_outflow(problem)
    used_so_far = outflow.cumsum(1)
    needed = used_so_far + wanted_net
    needed_from_then_on = np.maximum.accumulate(needed[:, ::-1], axis=1)[:, ::-1]
    supplied = problem.at_arrival(_before(problem, lowest_net) + used_so_far - outflow, 0)

    # Each period of the arrival must be met by the shares that have come by then, and all later ones by the whole.
    useful = np.zeros(supplied.shape)
    for delay, come_so_far in enumerate(profile.cumsum(0)):
        level = needed if delay < len(profile) - 1 else needed_from_then_on
        useful = np.maximum(useful, (problem.at_arrival(level, -np.inf, delay) - supplied) / come_so_far)

    # Where stock spoils, more than fills the store with what keeps is wasted at once. After such a cut, a late share
    # must bring by itself what a later period lacks.
    spoils = np.isfinite(problem.most_kept)
    if spoils.any():
        kept = used_so_far + problem.most_kept
        worth_having = np.minimum(np.maximum(kept, needed), needed_from_then_on)
        filling = (problem.at_arrival(worth_having, -np.inf) - supplied) / profile[0]
        useful = np.minimum(useful, filling.clip(0))
        least_late_share = np.where(profile[1:] > 0, profile[1:], np.inf).min(0)
        for last in range(1, len(profile)):
            for cut in range(last):
                lacking = problem.at_arrival(worth_having, -np.inf, last) - problem.at_arrival(kept, np.inf, cut)
                useful = np.maximum(useful, lacking.clip(0) / least_late_share)
    return useful


def _useful_in_network(summary: LimitSummary, useful: Floats, wanted_net: Floats) -> Floats:
    """With transfers, a site's own need says too little, and the need of its whole echelon counts.

    A purchase for a site that sends goods on is enough if it alone meets the need of every site that transfers join
    it to, and every pack and minimum on the way.
    """
    problem = summary.problem
    network = problem.network
    transfer = network.is_transfer
    echelon = network.echelon[network.target]  # of each offer

    def in_echelon(per_node: Floats) -> Floats:
        return sum_by(network.echelon, per_node)[echelon]

    def of_offers(per_offer: Floats) -> Floats:
        return sum_by(echelon, per_offer)[echelon]

    own_need = (problem.demand + problem.written_off).sum(1) + np.maximum(-problem.opening, 0)
    # What spoils must be stocked anew in each period.
    reserve = np.where(any_in_row(np.isfinite(problem.most_kept)), wanted_net.sum(1), wanted_net.max(1))
    resting = _resting_units(summary)
    need = in_echelon(own_need + reserve) + of_offers(transfer * (resting + problem.firm_orders).sum(1))

    # The on-time share brings all of that. Where goods spoil, each late share may have to.
    spoils = in_echelon(any_in_row(np.isfinite(problem.most_kept)).astype(float)) > 0
    least_of_any_share = np.where(network.profile > 0, network.profile, 1).min((0, 2))
    least_share = np.where(spoils, least_of_any_share, network.profile[0].min(1))
    worst_lane = np.ones(network.nodes)
    np.minimum.at(worst_lane, echelon[transfer], least_share[transfer])
    surviving = least_share * worst_lane[echelon] ** (in_echelon(np.ones(network.nodes)) - 1)
    return np.where(network.sends[network.target, None], (need / surviving)[:, None], useful)


def _most_held(summary: LimitSummary, useful: Floats) -> Floats:
    """For each offer, all that its echelon can ever hold.

    A transfer can pay for its own sake, as it may move a surplus to a cheaper store, so nothing else limits it.
    """
    problem = summary.problem
    network = problem.network
    echelon = network.echelon[network.target]
    most_on_line = np.maximum(useful, _resting_units(summary)) + problem.offers.order_multiple
    most_on_line = np.minimum(most_on_line, summary.most_units)
    most_bought = (most_on_line * problem.usable + problem.firm_orders).sum(1)
    in_hand = problem.opening.clip(0) + problem.products.receipts.sum(1)
    in_hand += problem.by_product(problem.firm_orders * network.is_transfer[:, None]).sum(1)  # which may be owed
    return sum_by(network.echelon, in_hand)[echelon] + sum_by(echelon, ~network.is_transfer * most_bought)[echelon]


def _resting_units(summary: LimitSummary) -> Floats:
    """The most units [offer, period] on a line that rests on a minimum, a break or a threshold."""
    problem = summary.problem
    tiers = list(price_tiers(problem))
    cheapest = np.min([np.where(tier.price > 0, tier.price, np.inf) for tier in tiers], axis=0)
    last_break = np.max([np.where(np.isfinite(tier.start), tier.start, 0) for tier in tiers], axis=0)
    resting = np.maximum(np.maximum(summary.least_units, last_break), summary.units_for_thresholds(cheapest))
    units: Floats = resting + problem.offers.order_multiple
    return units


def _enough_in_all(summary: LimitSummary, allowed: Floats, useful: Floats, wanted_net: Floats) -> Floats:
    """For each offer, the units that its lines hold together once no pack can be dropped from any of them.

    A line then rests on a minimum, a break or a threshold, or some week needs it. Of those that are needed take the
    last to arrive: in its week the on-time shares of all of them have come, and are within a pack of the need so far.
    Waste and transfers break that argument, so there each line counts by itself.
    """
    problem = summary.problem
    product = problem.offer_product
    allowed = np.minimum(allowed, summary.most_on_line(np.zeros(allowed.shape)))
    need = (problem.outflow.cumsum(1) + wanted_net).max(1) - problem.opening
    needed = (need.clip(0)[product] + problem.offers.order_multiple.max(1)) / problem.network.profile[0].min(1)
    each_by_itself = any_in_row(np.isfinite(problem.most_kept))[product] | problem.network.has_transfers
    needed = np.where(each_by_itself, useful.sum(1), needed)
    resting = np.where(allowed > 0, _resting_units(summary), 0).sum(1)
    enough: Floats = np.minimum(needed + resting, allowed.sum(1)) + problem.firm_orders.sum(1)
    return enough
