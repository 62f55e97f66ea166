"""An order is worth at least this, before any discount."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Mask
from dssp.base.schema import MONEY, Column
from dssp.network.problem import Problem
from dssp.terms.change import Change
from dssp.terms.outline import Outline
from dssp.terms.term import Term

if TYPE_CHECKING:
    from dssp.model.builder.draft import Draft
    from dssp.model.evaluate import Evaluation

COLUMN = Column(
    "min_order_value", MONEY, "The least purchase value of a period's order.", 0, lookalikes=("mov", "min_value")
)


class MinOrderValue(Term):
    name = "min_order_value"
    axis = "supplier"
    words = {"min_order_value": "the minimum order value"}
    columns = {"suppliers": (COLUMN,)}

    def used(self, problem: Problem) -> bool:
        return bool(problem.suppliers.min_order_value.any())

    def limit(self, problem: Problem, committed: Evaluation | None) -> Floats:
        least = problem.suppliers.min_order_value
        return np.minimum(least, np.where(committed.ordered, committed.order_value, np.inf)) if committed else least

    def broken(self, plan: Evaluation, limit: Floats) -> Mask:
        return plan.ordered & (plan.order_value < limit - TOLERANCE)

    def outline(self, outline: Outline) -> None:
        outline.least_value = np.maximum(outline.least_value, outline.limits[self.name])

    def rows(self, m: Draft) -> None:
        least = m.limits[self.name]
        row = m.add_rows(self.name, (least > 0) & m.may_order, low=0)
        m.add(m.order_value(row), (row, m.columns["order"], -least))

    def stops(self, change: Change) -> Mapping[str, Mask]:
        return {self.name: change.order_value < change.limits[self.name][change.order] - TOLERANCE}

    def holds_up(self, change: Change) -> Mapping[str, Mask]:
        return {self.name: change.loses(change.plan.problem.suppliers.min_order_value)}
