"""The most units on a line."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Mask
from dssp.base.schema import NO_LIMIT, UNITS_LIMIT, Column
from dssp.network.problem import Problem
from dssp.terms.change import Change
from dssp.terms.outline import Outline
from dssp.terms.term import Term

if TYPE_CHECKING:
    from dssp.model.evaluate import Evaluation

COLUMN = Column(
    "capacity",
    UNITS_LIMIT,
    "The most units in a period.",
    NO_LIMIT,
    uncertain=True,
    lookalikes=("max_capacity", "max_qty"),
)


class Capacity(Term):
    name = "capacity"
    words = {"capacity": "the supplier's capacity"}
    in_paper = True
    columns = {"offers": (COLUMN,)}

    def used(self, problem: Problem) -> bool:
        return bool(np.isfinite(problem.offers.capacity).any())

    def limit(self, problem: Problem, committed: Evaluation | None) -> Floats:
        return np.maximum(problem.offers.capacity, committed.quantity) if committed else problem.offers.capacity

    def broken(self, plan: Evaluation, limit: Floats) -> Mask:
        return plan.quantity > limit + TOLERANCE

    def outline(self, outline: Outline) -> None:
        """A line's range is all that the model needs."""
        outline.most_units = np.minimum(outline.most_units, outline.limits[self.name])

    def stops(self, change: Change) -> Mapping[str, Mask]:
        return {"capacity": change.units > change.plan.problem.offers.capacity[change.line] + TOLERANCE}
