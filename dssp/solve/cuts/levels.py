"""A product's supply so far, bounded from both sides. The lot-sizing and contract cuts are built on these bounds.

Write supply[t] for the opening stock and all that new orders have brought by the end of period t, less what has
vanished. By the stock balance it is the outflow so far plus net stock. Choose any reference level for net stock. Then

    supply[t − 1] ≥ at_start[t] − owed[t]       and       supply[t] ≤ at_end[t] + surplus[t],

where `at_start` and `at_end` are the outflow so far plus the reference level, and `owed` and `surplus` are sums of
columns, never negative, that measure how far net stock is below and above that level. A cut is strongest when it counts
from a level that costs money to leave.
"""

from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.model.builder.assembly import Model
from dssp.model.builder.expected_costs import piece_ends
from dssp.model.builder.matrix import ABSENT, values_at


@dataclass(frozen=True, eq=False)
class SupplyBounds:
    """Constants are laid out [product, period], and column numbers [term of the sum, product, period]."""

    at_start: Floats
    owed_columns: Ints
    at_end: Floats
    surplus_columns: Ints
    surplus_offset: Floats  # the surplus is the sum of its columns less this

    def owed(self, x: Floats) -> Floats:
        owed: Floats = values_at(x, self.owed_columns).sum(0)
        return owed

    def surplus(self, x: Floats) -> Floats:
        surplus: Floats = values_at(x, self.surplus_columns).sum(0) - self.surplus_offset
        return surplus


def from_target_stock(model: Model) -> SupplyBounds:
    """Counted from the stock that a plan is asked to keep, such as the safety stock, and otherwise from 0."""
    asked, deficit_column = model.demanded
    target = np.maximum(asked, 0)
    missing = np.where(target > 0, deficit_column, ABSENT)
    below = np.where(missing != ABSENT, missing, model.columns["backlog"])
    # stock + missing − target is the stock above the target, and is never negative.
    above = np.stack([model.columns["stock"], missing])
    return _supply_bounds(model, target, below[None], target, above, surplus_offset=target)


def from_band(model: Model, pieces_below: int, pieces_above: int) -> SupplyBounds:
    """In `hedged`, counted from the edges of a band around the cheapest level of the expected-cost curve.

    Within the band, stock moves almost for free. Counted from the cheapest level, a fraction of an order would get all
    of that room. Counted from the edges, it gets only its fraction.
    """
    problem = model.problem
    pieces = model.columns["piece"]
    ends, cheapest_level = piece_ends(model.preprocessed, model.allowance)
    cheapest_end = (ends[1:] <= cheapest_level).sum(0, keepdims=True)
    lower_end = (cheapest_end - pieces_below).clip(0)
    upper_end = (cheapest_end + pieces_above).clip(max=len(pieces))
    lower_edge = np.take_along_axis(ends, lower_end, 0)[0] - problem.written_off
    upper_edge = np.take_along_axis(ends, upper_end, 0)[0] - problem.written_off
    # No more is carried over than will keep. A lost sale counts as supply, so such stock is never below 0.
    lower_edge = np.minimum(lower_edge, problem.most_kept)
    upper_edge = np.where(problem.loses_sales[:, None], upper_edge.clip(0), upper_edge)

    number = np.arange(len(pieces))[:, None, None]
    below = np.where(number < lower_end, pieces, ABSENT)
    above = np.where(number >= upper_end, pieces, ABSENT)
    return _supply_bounds(model, lower_edge, below, upper_edge, above, surplus_offset=np.zeros(upper_edge.shape))


def _supply_bounds(
    model: Model, lower_level: Floats, below: Ints, upper_level: Floats, above: Ints, surplus_offset: Floats
) -> SupplyBounds:
    """The levels and columns are about the end of each period. The start of one is the end of the one before."""
    outflow_so_far = model.problem.outflow.cumsum(1)
    at_start = np.hstack([model.problem.opening[:, None], (outflow_so_far + lower_level)[:, :-1]])
    owed_columns = np.pad(below[..., :-1], ((0, 0), (0, 0), (1, 0)), constant_values=ABSENT)
    return SupplyBounds(at_start, owed_columns, outflow_so_far + upper_level, above, surplus_offset)
