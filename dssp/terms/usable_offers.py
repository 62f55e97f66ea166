"""Which lines a plan could really use. Every figure of "the cheapest" or "the quickest" offer counts only these.

It is no term of a supplier's, and has no column. It marks what `Problem.usable`, `sensible`, `able` and `dependable`
leave out.
"""

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Mask, sum_by
from dssp.network.feeding import feeding, first_stocked
from dssp.network.limits import per_unit
from dssp.network.prices import price_tiers
from dssp.network.problem import WEEKS_A_YEAR, Problem
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.summary import LimitSummary
from dssp.terms.term import Term


class UsableOffers(Term):
    name = "usable_offers"
    in_paper = True
    allows = ALL_REDUCTIONS

    def used(self, problem: Problem) -> bool:
        return True

    def shape_within(self, problem: Problem, summary: LimitSummary) -> Problem:
        most = _largest_line(summary)
        is_free = problem.offers.valid & (problem.firm_orders == 0)
        ruled_out = is_free & ((most == 0) | ~_order_is_possible(summary, most)[problem.offer_supplier])
        if problem.network.has_transfers:
            ruled_out |= is_free & _has_nothing_to_send(
                problem, (problem.offers.valid & ~ruled_out) | (problem.firm_orders > 0)
            )
        usable = problem.offers.valid & ~ruled_out
        week_of_demand = problem.demand.mean(1)[problem.offer_product, None]
        marks = {
            "ruled_out": ruled_out,
            "oversized": usable & _is_oversized(summary, usable),
            "undersized": usable & is_free & (most < week_of_demand),
        }
        for name, lines in marks.items():
            if lines.any():
                problem = problem.with_column(name, lines.astype(float))
        if problem.network.has_transfers:
            problem = problem.with_column("occasional", _is_occasional(problem).astype(float))
        return problem


def _has_nothing_to_send(problem: Problem, lines: Mask) -> Mask:
    """The transfers [offer, period] that would leave before anything can have reached their source."""
    network = problem.network
    too_early: Mask = np.arange(problem.periods) < first_stocked(problem, lines)[network.source, None]
    return too_early & network.is_transfer[:, None]


def _is_occasional(problem: Problem) -> Mask:
    """The transfers [offer, period] from a site that keeps no stock for the other, and may have none to spare."""
    tree = feeding(problem)
    is_occasional = problem.network.is_transfer.copy()
    is_occasional[tree.lane[tree.relies]] = False
    return np.broadcast_to(is_occasional[:, None], problem.arrival.shape)


def _largest_line(summary: LimitSummary) -> Floats:
    """The most units [offer, period] that the limits allow on a line by itself; 0 if even the smallest is too many."""
    problem = summary.problem
    largest = np.zeros(problem.arrival.shape)
    for tier in price_tiers(problem):
        most = summary.most_on_line(tier.price)
        smallest = summary.smallest_line(tier.start)
        fits = np.isfinite(smallest) & (smallest <= most) & (smallest < tier.end)
        largest = np.maximum(largest, np.where(fits, np.minimum(most, tier.end), 0))
    is_open = problem.offers.valid & np.isnan(problem.offers.firm)
    return np.where(is_open & ~_overfills_store(summary), largest, 0)


def _overfills_store(summary: LimitSummary) -> Mask:
    """Where a minimum or a pack has no room, even if all demand so far were still owed."""
    problem = summary.problem
    smallest = summary.smallest_line()
    has_minimum = (summary.least_units > 0) | (problem.offers.order_multiple != 1)
    must_fit = (summary.most_stock < problem.most_kept) & ~problem.network.sends[:, None]
    if not must_fit.any():
        return np.zeros(smallest.shape, bool)
    most_owed = (problem.demand + problem.written_off).cumsum(1) + np.maximum(-problem.opening, 0)[:, None]
    room = problem.at_arrival(np.where(must_fit, summary.most_stock + most_owed, np.inf), np.inf)
    overfills: Mask = has_minimum & (smallest * problem.network.profile[0] > room + TOLERANCE)
    return overfills


def _order_is_possible(summary: LimitSummary, most: Floats) -> Mask:
    """Whether an order [supplier, period] can reach its minimums, within its maximums and with every line at `most`."""
    problem = summary.problem
    dearest = np.max([np.where(np.isfinite(tier.start), tier.price, 0) for tier in price_tiers(problem)], axis=0)
    possible = np.ones(summary.least_value.shape, bool)
    for measure, least in summary.least_per_order.items():
        if least.any():
            amount = per_unit(problem, measure, dearest)
            highest = problem.by_supplier(np.where(amount > 0, most + problem.firm_orders, 0) * amount)
            possible &= least <= np.minimum(highest, summary.room_in_order(measure)) + TOLERANCE
    return possible | Quantities(problem, problem.firm_orders).ordered


def _is_oversized(summary: LimitSummary, usable: Mask) -> Mask:
    """Where the smallest line, or the smallest order, would last over a year or mostly spoil."""
    problem = summary.problem
    echelon = problem.network.echelon
    after_horizon = max(WEEKS_A_YEAR - problem.periods, 0) * problem.later_demand
    owed = np.maximum(-problem.opening, 0)
    in_a_year = sum_by(echelon, problem.demand.sum(1) + after_horizon + owed)[echelon]
    while_fresh = np.where(problem.network.sends[:, None], np.inf, problem.demand + problem.most_kept)
    good_units = np.minimum(in_a_year[problem.offer_product, None], 2 * problem.at_arrival(while_fresh, np.inf))
    most_sensible = good_units / (1 - problem.offers.defect_rate)

    oversized: Mask = summary.smallest_line() > most_sensible + TOLERANCE
    for measure, least in summary.least_per_order.items():
        if least.any():
            sold = problem.by_supplier(usable * most_sensible * per_unit(problem, measure, problem.offers.unit_price))
            oversized |= (least > sold + TOLERANCE)[problem.offer_supplier]
    return oversized
