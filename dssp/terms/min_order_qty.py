"""A line is empty, or holds at least this many units."""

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
    from dssp.model.evaluate import Evaluation


class MinOrderQty(Term):
    name = "min_order_qty"
    words = {"minimum": "the minimum order quantity"}

    def used(self, problem: Problem) -> bool:
        return bool(problem.offers.min_order_qty.any())

    def limit(self, problem: Problem, committed: Evaluation | None) -> Floats:
        least = problem.offers.min_order_qty
        return np.where(committed.quantity > 0, 0, least) if committed else least

    def broken(self, plan: Evaluation, limit: Floats) -> Mask:
        return (plan.quantity > 0) & (plan.quantity < limit - TOLERANCE)

    def outline(self, outline: Outline) -> None:
        """A line's range is all that the model needs."""
        outline.least_units = np.maximum(outline.least_units, outline.limits[self.name])

    def holds_up(self, change: Change) -> Mapping[str, Mask]:
        offers = change.plan.problem.offers
        least = offers.min_order_qty[change.line]
        return {
            "minimum": (least > np.minimum(offers.order_multiple[change.line], 1)) & (change.units < least - TOLERANCE)
        }
