"""Nothing is ordered for the sake of its late share alone.

When goods spoil and the next week cannot be supplied, a huge line would bridge the gap with its late few percent, and
the rest would be written off. So such a line is limited to what its on-time share can be used for.
"""

from dataclasses import replace

import numpy as np

from dssp.base.arrays import Floats, ratio, trailing_sum
from dssp.network import stock_flow
from dssp.network.limits import Limit, per_unit
from dssp.network.prices import price_tiers
from dssp.network.problem import LONGEST_WAIT, Problem
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.summary import LimitSummary
from dssp.terms.shelf_life import ShelfLife
from dssp.terms.term import Term


class LateShare(Term):
    name = "late_share"
    is_own_rule = True
    allows = ALL_REDUCTIONS

    def used(self, problem: Problem) -> bool:
        return ShelfLife().used(problem) and bool(problem.offers.late_rate.any())

    def shape_within(self, problem: Problem, summary: LimitSummary) -> Problem:
        reserve = largest_reserve(problem)
        fresh = _most_arriving_on_time(problem, summary, reserve)
        has_gap = fresh < problem.demand.max(1, keepdims=True) + reserve
        tempted = (problem.offers.late_rate > 0) & (problem.at_arrival(has_gap.astype(float), 0, later=1) > 0)
        tempted &= np.isnan(problem.offers.firm) & ~problem.network.sends[problem.offer_product, None]

        # It can be used for what is owed even at best, the weeks that it keeps for, and the reserve.
        net, _ = stock_flow.net_and_waste(problem, fresh)
        owed = np.maximum(-np.hstack([problem.opening[:, None], net[:, :-1] * ~problem.loses_sales[:, None]]), 0)
        good_units = owed + problem.demand + problem.most_kept + reserve
        most = in_line_with_terms(summary, problem.at_arrival(good_units, np.inf) / problem.network.profile[0])
        most = np.where(tempted, most, np.inf)
        return problem.with_column(self.name, most) if np.isfinite(most).any() else problem

    def limit(self, problem: Problem) -> Limit | None:
        return Limit(self.name, "units", "offer", problem.terms[self.name]) if self.name in problem.terms else None


def largest_reserve(problem: Problem) -> Floats:
    """In `hedged`, the most by which demand [product, period] may pass its expected value before an order can help."""
    if problem.formulation != "hedged":
        return np.zeros(problem.demand.shape)
    return trailing_sum(problem.demand_at(1) - problem.demand, problem.shortest_lead_time + LONGEST_WAIT)


def _most_arriving_on_time(problem: Problem, summary: LimitSummary, reserve: Floats) -> Floats:
    """Good units [product, period], with every line at its most or at plenty, and with no late shares."""
    on_time = problem.network.profile[0]
    plenty = 2 * (problem.demand.sum(1) + reserve.max(1) + np.abs(problem.opening))[problem.offer_product, None]
    most = np.minimum(summary.most_on_line(problem.offers.unit_price), plenty / on_time)
    quantity = np.where(np.isnan(problem.offers.firm), most * problem.usable, problem.firm_orders)
    never_late = replace(problem.offers, late_rate=np.zeros(on_time.shape), defect_rate=1 - on_time)
    return stock_flow.arrivals(replace(problem, offers=never_late), quantity)[:, :-1]


def in_line_with_terms(summary: LimitSummary, units: Floats) -> Floats:
    """Raised to the order's minimums, to a price break at which less than half spoils, and to whole packs."""
    problem = summary.problem
    most = units
    for tier in price_tiers(problem):
        most = np.maximum(most, np.where(tier.start <= 2 * units, tier.start, 0))
    cheapest = np.min([np.where(np.isfinite(tier.start), tier.price, np.inf) for tier in price_tiers(problem)], axis=0)
    for measure, least in summary.least_per_order.items():
        most = np.maximum(most, ratio(least[problem.offer_supplier], per_unit(problem, measure, cheapest), 0))
    return summary.smallest_line(most)
