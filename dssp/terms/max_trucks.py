"""The most trucks from a supplier in a period."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dssp.base.arrays import Floats, Mask
from dssp.base.schema import NO_LIMIT, TRUCKS, Column
from dssp.network.problem import Problem
from dssp.terms.change import Change
from dssp.terms.outline import Outline
from dssp.terms.term import Term

if TYPE_CHECKING:
    from dssp.model.evaluate import Evaluation

COLUMN = Column("max_trucks", TRUCKS, "The most trucks in a period.", NO_LIMIT)


class MaxTrucks(Term):
    name = "max_trucks"
    axis = "supplier"
    words = {"max_trucks": "the supplier's truck limit"}
    columns = {"suppliers": (COLUMN,)}

    def used(self, problem: Problem) -> bool:
        return bool(np.isfinite(problem.suppliers.max_trucks).any())

    def limit(self, problem: Problem, committed: Evaluation | None) -> Floats:
        return np.maximum(problem.suppliers.max_trucks, committed.trucks) if committed else problem.suppliers.max_trucks

    def broken(self, plan: Evaluation, limit: Floats) -> Mask:
        return plan.trucks > limit

    def outline(self, outline: Outline) -> None:
        """The model takes it as the upper end of the trucks' column."""
        outline.most_trucks = np.minimum(outline.most_trucks, outline.limits[self.name])

    def stops(self, change: Change) -> Mapping[str, Mask]:
        return {self.name: change.trucks > change.limits[self.name][change.order]}
