"""An order that is worth enough, before its discount, pays no `transport`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Mask
from dssp.base.schema import (
    MONEY_LIMIT,
    NO_LIMIT,
    Column,
)
from dssp.network.problem import Problem
from dssp.terms.change import Change
from dssp.terms.outline import Outline, Reward
from dssp.terms.term import Remark, Term

if TYPE_CHECKING:
    from dssp.model.builder.draft import Draft
    from dssp.model.evaluate import Evaluation


COLUMN = Column("free_freight_from", MONEY_LIMIT, "An order worth at least this pays no `truck_cost`.", NO_LIMIT)


class FreeFreight(Term):
    name = "free_freight_from"
    words = {"free_freight": "the threshold for free freight"}
    columns = {"suppliers": (COLUMN,)}

    def _threshold(self, problem: Problem) -> Floats:
        return np.where(problem.suppliers.truck_cost > 0, problem.column(self.name), np.inf)

    def charges(self, plan: Evaluation) -> Mapping[str, Floats]:
        free = plan.order_value >= plan.problem.column(self.name) - TOLERANCE
        return {"transport": -plan.problem.suppliers.truck_cost * plan.trucks * free}

    def outline(self, outline: Outline) -> None:
        outline.rewards.append(Reward(self._threshold(outline.problem), free_freight=True))

    def rows(self, m: Draft) -> None:
        """Trucks are paid as usual, and paid back where the order reaches the threshold."""
        threshold, order = self._threshold(m.problem), m.columns["order"]
        within_reach = m.may_order & (threshold <= m.highest_value + TOLERANCE)

        def reached(plan: Evaluation) -> Mask:
            return plan.ordered & (plan.order_value + TOLERANCE >= threshold)

        free = m.add_block("free_freight", "supplier", within_reach, 1, reached, kind="choice")
        waived = m.add_block(
            "free_trucks",
            "supplier",
            within_reach,
            m.most_trucks,
            lambda plan: plan.trucks * reached(plan),
            -m.problem.suppliers.truck_cost,
        )
        row = m.add_rows("free_freight_from", within_reach, low=0)
        m.add(m.order_value(row), (row, free, -threshold))
        row = m.add_rows("free_if_ordered", within_reach, high=0)
        m.add((row, free, 1), (row, order, -1))
        row = m.add_rows("free_trucks", within_reach, high=0)
        m.add((row, waived, 1), (row, free, -m.most_trucks))
        row = m.add_rows("paid_trucks", within_reach, low=0)
        m.add((row, m.columns["trucks"], 1), (row, waived, -1), (row, order, -1), (row, free, 1))

    def holds_up(self, change: Change) -> Mapping[str, Mask]:
        return {"free_freight": change.loses(self._threshold(change.plan.problem))}

    def remarks(self, plan: Evaluation) -> Iterator[Remark]:
        problem = plan.problem
        for supplier in np.flatnonzero((self._threshold(problem) == 0).any(1)):
            code = problem.supplier_codes[supplier]
            message = f"free_freight_from is 0 for {code}, so its trucks are free. If 0 means none, leave it blank."
            yield Remark("suspect", message, supplier=code)
