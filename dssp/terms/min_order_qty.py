"""A line is empty, or holds at least this many units."""

from collections.abc import Mapping

import numpy as np

from dssp.base.arrays import Mask
from dssp.network.change import Change
from dssp.terms.term import LimitTerm


class MinOrderQty(LimitTerm):
    name = "min_order_qty"
    measure = "units"
    axis = "offer"
    is_minimum = True
    words = {"minimum": "the minimum order quantity"}

    def stops(self, change: Change) -> Mapping[str, Mask]:
        """A line that grows is rounded up to its minimum."""
        return {}

    def holds_up(self, change: Change) -> Mapping[str, Mask]:
        """A minimum of one unit is no reason."""
        offers = change.plan.problem.offers
        matters = offers.min_order_qty[change.line] > np.minimum(offers.order_multiple[change.line], 1)
        return {"minimum": matters & change.breaks(change.limits[self.name])}
