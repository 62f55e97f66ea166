"""The most units of an offer over the horizon: the rest of a blanket order."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Mask
from dssp.base.schema import (
    NO_LIMIT,
    UNITS_LIMIT,
    Column,
)
from dssp.network.problem import Problem
from dssp.terms.change import Change
from dssp.terms.outline import Outline, Quota
from dssp.terms.term import Term

if TYPE_CHECKING:
    from dssp.model.builder.draft import Draft
    from dssp.model.evaluate import Evaluation


COLUMN = Column(
    "total_capacity",
    UNITS_LIMIT,
    "The most units in all periods together, such as the rest of a blanket order.",
    NO_LIMIT,
    by_period=False,
)


class TotalCapacity(Term):
    name = "total_capacity"
    words = {"total_capacity": "what is left of the blanket order"}
    columns = {"offers": (COLUMN,)}

    def _counted(self, problem: Problem, quantity: Floats) -> Floats:
        """Where an offer's rows differ over time, the weeks of a row that states none do not count."""
        units: Floats = (quantity * np.isfinite(problem.column(self.name))).sum(1, keepdims=True)
        return units

    def limit(self, problem: Problem, committed: Evaluation | None) -> Floats:
        most: Floats = np.where(problem.offers.valid, problem.column(self.name), np.inf).min(1, keepdims=True)
        return np.maximum(most, self._counted(problem, committed.quantity)) if committed else most

    def broken(self, plan: Evaluation, limit: Floats) -> Mask:
        return self._counted(plan.problem, plan.quantity) > limit + TOLERANCE

    def outline(self, outline: Outline) -> None:
        problem, most = outline.problem, outline.limits[self.name]
        counts = np.isfinite(problem.column(self.name))
        left = most - self._counted(problem, problem.firm_orders)
        outline.most_units = np.minimum(outline.most_units, np.where(counts, left, np.inf))
        always = (counts | ~problem.offers.valid).all(1)
        outline.quotas.append(Quota(np.zeros(len(most)), np.where(always, most[:, 0], np.inf)))

    def rows(self, m: Draft) -> None:
        most, lines = m.limits[self.name], m.lines
        row = m.add_rows(self.name, np.isfinite(most), high=most)
        counts = np.isfinite(m.problem.column(self.name)[lines.offer, lines.period])
        m.add((row[lines.offer, 0], m.columns["packs"], lines.pack * counts))

    def stops(self, change: Change) -> Mapping[str, Mask]:
        problem = change.plan.problem
        left = (change.limits[self.name] - self._counted(problem, change.plan.quantity))[change.offer, 0]
        return {self.name: np.isfinite(problem.column(self.name)[change.line]) & (change.added > left + TOLERANCE)}
