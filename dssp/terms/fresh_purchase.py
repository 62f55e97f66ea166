"""A purchase that may go on to other sites is no larger than all of them can use while it is fresh.

Each site counts a shelf life from a unit's arrival there. Without this rule a depot could buy two lives' demand at
once: one for the shops now, and one to keep for them.
"""

import numpy as np

from dssp.base.arrays import Floats, sum_by
from dssp.network.limits import Limit
from dssp.network.problem import Problem
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.summary import LimitSummary
from dssp.terms.late_share import in_line_with_terms, largest_reserve
from dssp.terms.shelf_life import ShelfLife, demand_ahead
from dssp.terms.term import Term


class FreshPurchase(Term):
    name = "fresh_purchase"
    is_own_rule = True
    allows = ALL_REDUCTIONS

    def used(self, problem: Problem) -> bool:
        return problem.network.has_transfers and ShelfLife().used(problem)

    def shape_within(self, problem: Problem, summary: LimitSummary) -> Problem:
        network = problem.network
        usable = demand_ahead(problem, 0, problem.column("weeks_kept")[:, 0])

        # It may also have to bring the sites' reserves, and what is owed from the weeks that nothing could reach.
        is_unreached = np.arange(problem.periods) < _first_supplied(problem)[:, None]
        owed = ((problem.outflow * is_unreached).sum(1) - problem.opening).clip(0)
        reserve = (problem.safety_stock + largest_reserve(problem)).max(1)
        # Whole units are sent, so each site may need part of one more.
        good_units = usable + sum_by(network.echelon, owed + reserve + 1)[network.echelon, None]

        spoils = np.isfinite(problem.most_kept) & network.sends[:, None]
        units = problem.at_arrival(np.where(spoils, good_units, np.inf), np.inf) / network.profile[0]
        is_limited = ~network.is_transfer[:, None] & np.isnan(problem.offers.firm)
        most = np.where(is_limited, in_line_with_terms(summary, units), np.inf)
        return problem.with_column(self.name, most) if np.isfinite(most).any() else problem

    def limit(self, problem: Problem) -> Limit | None:
        return Limit(self.name, "units", "offer", problem.terms[self.name]) if self.name in problem.terms else None


def _first_supplied(problem: Problem) -> Floats:
    """For each node, the first period that a purchase can reach, at its own site or through others."""
    paths = problem.network.paths
    first = problem.least_by_product(problem.arrival, problem.usable & ~problem.network.is_transfer[:, None])
    np.minimum.at(first, paths.target, first[paths.source] + paths.lead_time)
    return first
