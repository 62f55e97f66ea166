"""The most stock of a product at the end of a period."""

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

COLUMN = Column("storage_capacity", UNITS_LIMIT, "The most stock at the end of a period.", NO_LIMIT, uncertain=True)


class StorageCapacity(Term):
    name = "storage_capacity"
    axis = "product"
    words = {"storage": "the room in the store"}
    in_paper = True
    columns = {"products": (COLUMN,)}

    def used(self, problem: Problem) -> bool:
        return bool(np.isfinite(problem.products.storage_capacity).any())

    def limit(self, problem: Problem, committed: Evaluation | None) -> Floats:
        room = problem.products.storage_capacity
        return np.maximum(room, committed.stock) if committed else room

    def broken(self, plan: Evaluation, limit: Floats) -> Mask:
        return plan.stock > limit + TOLERANCE

    def outline(self, outline: Outline) -> None:
        """The model takes it as the upper end of the stock's column."""
        outline.most_stock = np.minimum(outline.most_stock, outline.limits[self.name])

    def stops(self, change: Change) -> Mapping[str, Mask]:
        if change.moved is not None:  # the same goods come either way
            return {}
        problem, limit = change.plan.problem, change.limits[self.name]
        spare = np.where(limit < problem.most_kept, limit - change.plan.net, np.inf)
        room = problem.at_arrival(np.minimum.accumulate(spare[:, ::-1], axis=1)[:, ::-1], np.inf)
        return {"storage": change.added * (1 - problem.offers.defect_rate[change.line]) > room[change.line] + TOLERANCE}
