"""The most that is paid for goods in a period, after discounts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Mask
from dssp.network.problem import Problem
from dssp.terms.change import Change
from dssp.terms.outline import Outline
from dssp.terms.term import Term

if TYPE_CHECKING:
    from dssp.model.builder.draft import Draft
    from dssp.model.evaluate import Evaluation


class Budget(Term):
    name = "budget"
    axis = "period"
    words = {"budget": "the budget"}

    def used(self, problem: Problem) -> bool:
        return bool(np.isfinite(problem.budget).any())

    def limit(self, problem: Problem, committed: Evaluation | None) -> Floats:
        return np.maximum(problem.budget, committed.paid.sum(0)) if committed else problem.budget

    def broken(self, plan: Evaluation, limit: Floats) -> Mask:
        over: Mask = plan.paid.sum(0) > limit * (1 + 1e-12) + TOLERANCE
        return over

    def outline(self, outline: Outline) -> None:
        outline.most_spent = np.minimum(outline.most_spent, outline.limits[self.name])

    def rows(self, m: Draft) -> None:
        budget = m.limits[self.name]
        row = m.add_rows("spending", budget < m.highest_value.sum(0), high=budget)
        m.add(*((row[period], column, money) for period, column, money in m.payments))

    def stops(self, change: Change) -> Mapping[str, Mask]:
        plan = change.plan
        dearer = change.dearer * plan.share_paid[change.order] - change.freed
        return {
            self.name: plan.paid.sum(0)[change.period] + dearer > change.limits[self.name][change.period] + TOLERANCE
        }
