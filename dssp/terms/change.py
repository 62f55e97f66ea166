"""What if some lines of a plan were larger or smaller, each by itself? Reasons are made from the answers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask
from dssp.terms.outline import Limits

if TYPE_CHECKING:
    from dssp.model.evaluate import Evaluation


@dataclass(frozen=True, eq=False)
class Change:
    plan: Evaluation
    limits: Limits
    offer: Ints  # these two broadcast to the shape of all the rest
    period: Ints
    added: Floats  # units; below 0 if the line shrinks
    dearer: Floats  # what that adds to the order's value
    moved: Floats | None = None  # if it replaces another line of the product: that line's units
    freed: Floats | float = 0  # and the money that this frees in the same period

    @property
    def line(self) -> tuple[Ints, Ints]:
        return self.offer, self.period

    @cached_property
    def order(self) -> tuple[Ints, Ints]:
        return self.plan.problem.offer_supplier[self.offer], self.period

    @cached_property
    def product(self) -> Ints:
        return self.plan.problem.offer_product[self.offer]

    @cached_property
    def units(self) -> Floats:
        return self.plan.quantity[self.line] + self.added

    @cached_property
    def order_value(self) -> Floats:
        return self.plan.order_value[self.order] + self.dearer

    @cached_property
    def load(self) -> Floats:
        per_unit = self.plan.problem.products.load_per_unit[self.product, self.period]
        return self.plan.load[self.order] + self.added * per_unit

    @cached_property
    def trucks(self) -> Floats:
        capacity = self.plan.problem.suppliers.truck_capacity[self.order]
        return np.maximum(np.ceil((self.load - TOLERANCE) / capacity), 1)

    def loses(self, threshold: Floats) -> Mask:
        """Whether the order reaches this value [supplier, period] as planned, and would no longer."""
        least = threshold[self.order] - TOLERANCE
        return (least > 0) & (self.plan.order_value[self.order] >= least) & (self.order_value < least)
