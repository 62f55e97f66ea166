"""An order is not topped up with goods that will not sell, while goods that sell would do.

To reach a minimum or a reward, the cheapest filler is whatever costs least to hold, which is often a dead product. So
on an order with such a threshold, a line is limited to what its product will sell. That is done only where it is
certain that the supplier's other goods can reach the threshold.
"""

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Mask, any_in_row, ratio, sum_by
from dssp.network.feeding import feeding
from dssp.network.limits import Limit, per_unit
from dssp.network.prices import price_tiers
from dssp.network.problem import WEEKS_AHEAD, Problem
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.summary import LimitSummary
from dssp.terms.term import Term

# Goods "sell" if demand uses them within so many weeks after the horizon: the fewest that fill the order.
_OUTLOOKS = tuple(WEEKS_AHEAD * times for times in (1, 2, 4, 8, 16))


class TopUp(Term):
    name = "top_up"
    is_own_rule = True
    in_paper = True  # which has no thresholds
    allows = ALL_REDUCTIONS

    def used(self, problem: Problem) -> bool:
        return True

    def shape_within(self, problem: Problem, summary: LimitSummary) -> Problem:
        undecided = summary.has_threshold
        if not undecided.any():
            return problem
        most = np.full(problem.arrival.shape, np.inf)
        for weeks in _OUTLOOKS:
            filled = undecided & _can_be_filled(problem, summary, weeks)
            most = np.where(filled[problem.offer_supplier], _most_needed(problem, summary, weeks), most)
            undecided = undecided & ~filled
            if not undecided.any():
                break
        # Under a `max_share`, units beyond all need can be the only way to buy the rest.
        most = np.where(np.isnan(problem.offers.firm) & ~_has_shares(problem) & _is_bought(problem), most, np.inf)
        return problem.with_column(self.name, most) if np.isfinite(most).any() else problem

    def limit(self, problem: Problem) -> Limit | None:
        return Limit(self.name, "units", "offer", problem.terms[self.name]) if self.name in problem.terms else None


def _is_bought(problem: Problem) -> Mask:
    """[offer, 1]."""
    return ~problem.network.is_transfer[:, None]


def _has_shares(problem: Problem) -> Mask:
    """[offer, 1]: whether any offer of its product has a `max_share`."""
    lowest = problem.least_by_product(problem.offers.max_share, problem.usable)
    shares: Mask = lowest[problem.offer_product, None] < 1
    return shares


def _will_sell(problem: Problem, weeks: int) -> Floats:
    """Each product's demand, up to so many weeks after the horizon, that its stock and open orders leave."""
    units: Floats = problem.outflow.sum(1) - problem.opening + weeks * problem.later_demand
    return units


def _most_needed(problem: Problem, summary: LimitSummary, weeks: int) -> Floats:
    """Units [offer, period] with which a line alone covers that, the safety stock and the highest demand."""
    reserve = problem.safety_stock.max(1)
    if problem.formulation == "hedged":
        reserve = reserve + (problem.demand_at(1) - problem.demand).sum(1)
    at_the_worst_time = problem.outflow.cumsum(1).max(1) - problem.opening
    good_units = np.maximum(_will_sell(problem, weeks), at_the_worst_time) + reserve
    # Stock and open orders that spoil cover nothing for certain.
    in_hand = problem.opening.clip(0) + problem.products.receipts.sum(1)
    good_units += in_hand * any_in_row(np.isfinite(problem.most_kept))

    # A site that sends goods on may buy for all that it reaches, with a whole unit for each.
    if problem.network.has_transfers:
        paths = problem.network.paths
        for_others = sum_by(paths.source, np.ceil(good_units.clip(0))[paths.target], len(good_units))
        good_units = np.where(for_others > 0, np.ceil(good_units.clip(0)) + for_others, good_units)

    units = good_units[problem.offer_product, None] / problem.network.profile[0]
    last_break = np.max([np.where(np.isfinite(tier.start), tier.start, 0) for tier in price_tiers(problem)], axis=0)
    return np.where(units > TOLERANCE, summary.smallest_line(np.maximum(units, last_break)), 0)


def _can_be_filled(problem: Problem, summary: LimitSummary, weeks: int) -> Mask:
    """The orders [supplier, period] that goods which sell can take past every threshold, and within every maximum."""
    pack = problem.offers.order_multiple
    tiers = list(price_tiers(problem))
    cheapest = np.min([np.where(np.isfinite(tier.start), tier.price, np.inf) for tier in tiers], axis=0)
    dearest = np.max([np.where(np.isfinite(tier.start), tier.price, 0) for tier in tiers], axis=0)

    will_sell = feeding(problem).with_fed(_will_sell(problem, weeks))
    selling = np.minimum(will_sell[:, None], problem.demand + problem.most_kept)
    units = np.floor(np.minimum(problem.at_arrival(selling, 0), summary.most_on_line(dearest)) / pack) * pack
    can_fill = problem.usable & np.isnan(problem.offers.firm) & (units >= summary.smallest_line())
    units = np.where(can_fill & ~_is_restricted(problem, summary, weeks), units, 0)

    lines = problem.by_supplier(problem.usable.astype(float))
    filled: Mask = summary.most_lines >= lines
    share_needed = np.zeros(filled.shape)  # of those goods
    for measure, minimum in summary.least_per_order.items():
        least = summary.highest_threshold if measure == "value" else minimum
        offered = problem.by_supplier(units * per_unit(problem, measure, cheapest))
        share_needed = np.maximum(share_needed, np.where(least > 0, ratio(least, offered), 0))
    filled &= share_needed <= 1

    rounded_up = (units > 0) * summary.smallest_line(units * share_needed.clip(max=1)[problem.offer_supplier])
    for measure in summary.least_per_order:
        filled &= problem.by_supplier(rounded_up * per_unit(problem, measure, dearest)) <= summary.room_in_order(
            measure
        )
    return filled


def _is_restricted(problem: Problem, summary: LimitSummary, weeks: int) -> Mask:
    """[offer, 1]: whether a quota or the store may run out, so that the offer cannot be counted on in every week."""
    restricted = _has_shares(problem)
    for quota in summary.quotas:
        restricted = restricted | np.isfinite(quota.units)[:, None]
    for limit in summary.limits.general:
        if limit.pool is not None and limit.axis == "offer":  # other sites may use it up
            is_shared = np.bincount(limit.pool, minlength=len(limit.pool))[limit.pool] > 1
            restricted = restricted | (is_shared & any_in_row(np.isfinite(limit.bound)))[:, None]
    fullest = feeding(problem).with_fed(problem.demand.sum(1) + weeks * problem.later_demand)
    small_store: Mask = (summary.most_stock.min(1) < fullest)[problem.offer_product, None]
    return restricted | small_store
