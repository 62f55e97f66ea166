"""The most units on a line."""

from dataclasses import replace

from dssp.base.schema import NO_LIMIT, UNITS_LIMIT, Column
from dssp.network.limits import Limit
from dssp.network.problem import Problem
from dssp.terms.term import LimitTerm

COLUMN = Column(
    "capacity",
    UNITS_LIMIT,
    "The most units in a period.",
    NO_LIMIT,
    uncertain=True,
    lookalikes=("max_capacity", "max_qty"),
)


class Capacity(LimitTerm):
    name = "capacity"
    measure = "units"
    axis = "offer"
    words = {"capacity": "the supplier's capacity"}
    in_paper = True
    columns = {"offers": (COLUMN,)}

    def limit(self, problem: Problem) -> Limit:
        return replace(super().limit(problem), pool=problem.pool(self.name))
