"""The most units of an offer over the horizon: the rest of a blanket order."""

from dataclasses import replace

import numpy as np

from dssp.base.schema import NO_LIMIT, UNITS_LIMIT, Column
from dssp.network.limits import Limit
from dssp.network.problem import Problem
from dssp.terms.term import LimitTerm

COLUMN = Column(
    "total_capacity",
    UNITS_LIMIT,
    "The most units in all periods together, such as the rest of a blanket order.",
    NO_LIMIT,
    by_period=False,
)


class TotalCapacity(LimitTerm):
    name = "total_capacity"
    measure = "units"
    axis = "offer"
    over_horizon = True
    words = {"total_capacity": "what is left of the blanket order"}
    columns = {"offers": (COLUMN,)}

    def limit(self, problem: Problem) -> Limit:
        """Where an offer's rows differ over time, the strictest counts, but not in the weeks of a row without one."""
        stated = self.stated(problem)
        bound = np.where(problem.offers.valid, stated, np.inf).min(1, keepdims=True)
        return replace(
            super().limit(problem), bound=bound, weight=1.0 * np.isfinite(stated), pool=problem.pool(self.name)
        )
