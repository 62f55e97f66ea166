"""An order is worth at most this, before any discount: a credit limit, or what a buyer may sign for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Mask
from dssp.base.schema import (
    MONEY_LIMIT,
    NO_LIMIT,
    Column,
)
from dssp.network.problem import Problem
from dssp.terms.change import Change
from dssp.terms.outline import Outline
from dssp.terms.term import Contradiction, Rows, Term

if TYPE_CHECKING:
    from dssp.model.builder.draft import Draft
    from dssp.model.evaluate import Evaluation


COLUMN = Column("max_order_value", MONEY_LIMIT, "The most purchase value of a period's order.", NO_LIMIT)


class MaxOrderValue(Term):
    name = "max_order_value"
    axis = "supplier"
    words = {"max_order_value": "the maximum order value"}
    columns = {"suppliers": (COLUMN,)}

    def contradictions(self, rows: Rows) -> Iterator[Contradiction]:
        crossed = rows("suppliers").filter(pl.col(self.name) < pl.col("min_order_value"))
        yield Contradiction(crossed, self.name, "is below min_order_value", "Raise it, or lower the minimum.")

    def limit(self, problem: Problem, committed: Evaluation | None) -> Floats:
        most = problem.column(self.name)
        return np.maximum(most, committed.order_value) if committed else most

    def broken(self, plan: Evaluation, limit: Floats) -> Mask:
        return plan.order_value > limit * (1 + 1e-12) + TOLERANCE

    def outline(self, outline: Outline) -> None:
        outline.most_value = np.minimum(outline.most_value, outline.limits[self.name])

    def rows(self, m: Draft) -> None:
        most = m.limits[self.name]
        row = m.add_rows(self.name, most < m.highest_value, high=0)
        m.add(m.order_value(row), (row, m.columns["order"], -most))

    def stops(self, change: Change) -> Mapping[str, Mask]:
        return {self.name: change.order_value > change.limits[self.name][change.order] + TOLERANCE}
