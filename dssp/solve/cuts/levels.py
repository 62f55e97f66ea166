"""A product's supply so far, bounded from both sides. The lot-sizing and contract cuts are built on these bounds.

Write supply[t] for the opening stock and all that new orders have brought by the end of period t, less what has
vanished. By the stock balance it is the outflow so far plus net stock. Choose any reference level for net stock. Then

    supply[t − 1] ≥ at_start[t] − owed[t]       and       supply[t] ≤ at_end[t] + surplus[t],

where `at_start` and `at_end` are the outflow so far plus the reference level, and `owed` and `surplus` are sums of
columns, never negative, that measure how far net stock is below and above that level. A cut is strongest when it counts
from a level that costs money to leave. In a network, read a group of `stocks` for the product.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dssp.base.arrays import Floats, Ints, Mask
from dssp.model.builder.assembly import Model
from dssp.model.builder.expected_costs import piece_ends
from dssp.model.builder.matrix import ABSENT, Builder, Matrix
from dssp.solve.cuts.stocks import Stocks, once_per_model, stocks_of


@dataclass(frozen=True, eq=False)
class SupplyBounds:
    """Constants are laid out [group, period], and sums of columns [cell, column]."""

    stocks: Stocks
    at_start: Floats
    owed_columns: sparse.csr_array
    at_end: Floats
    surplus_columns: sparse.csr_array
    surplus_offset: Floats  # the surplus is the sum of its columns less this
    reach: Floats | None = None  # [cover, node, period]: a line's need, in place of `at_end` less `at_start`

    def owed(self, x: Floats) -> Floats:
        owed: Floats = (self.owed_columns @ x).reshape(self.at_start.shape)
        return owed

    def surplus(self, x: Floats) -> Floats:
        surplus: Floats = (self.surplus_columns @ x).reshape(self.at_end.shape) - self.surplus_offset
        return surplus


class CutBuilder(Builder):
    """Rows of the form … ≤ high, from which whole sums of columns can be taken."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self._width = width

    def subtract(self, row: Ints, sums: sparse.csr_array, cell: Ints) -> None:
        present = row != ABSENT
        taken = sums[cell[present]].tocoo()
        self.add((row[present][taken.row], taken.col, -taken.data))

    def broken_by(self, x: Floats) -> Matrix:
        """A separator's estimate leaves out what is wasted or sent on."""
        cuts = self.matrix(self._width)
        return cuts.keeping_rows(np.flatnonzero(cuts.a @ x > cuts.row_high))


def joined(parts: list[Matrix], width: int) -> Matrix:
    cuts = Builder().matrix(width)
    for part in parts:
        cuts = cuts.with_rows(part.a, part.row_low, part.row_high)
    return cuts


@once_per_model
def from_target_stock(model: Model) -> list[SupplyBounds]:
    """Counted from the stock that a plan is asked to keep, such as the safety stock, and otherwise from 0."""
    asked, deficit_column = model.demanded
    target = np.maximum(asked, 0)
    missing = np.where(target > 0, deficit_column, ABSENT)
    below = np.where(missing != ABSENT, missing, model.columns["backlog"])
    # stock + missing − target is the stock above the target, and is never negative.
    above = np.stack([model.columns["stock"], missing])
    return [_supply_bounds(model, stocks, target, below, target, above, target) for stocks in stocks_of(model)]


def from_band(model: Model, pieces_below: int, pieces_above: int) -> list[SupplyBounds]:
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
    no_offset = np.zeros(upper_edge.shape)
    return [_supply_bounds(model, each, lower_edge, below, upper_edge, above, no_offset) for each in stocks_of(model)]


def _supply_bounds(
    model: Model, stocks: Stocks, lower_level: Floats, below: Ints, upper_level: Floats, above: Ints, offset: Floats
) -> SupplyBounds:
    """The levels and columns are about the end of each period. The start of one is the end of the one before."""
    lower = stocks.level(lower_level)
    upper = stocks.level(upper_level)
    owed = stocks.summed(below) + stocks.ahead
    surplus = stocks.summed(above) + stocks.on_the_way
    surplus_offset = stocks.total(offset, np.zeros(len(offset)))

    if model.problem.network.has_transfers:
        # A node that may send its opening stock away has no floor that shows it. While that stock would last, it is
        # the better level to count from: the group is below it only by what has left, and above it by the rest.
        unaided = stocks.opening[:, None] - stocks.outflow_so_far
        starts_higher = unaided > lower + 1e-6
        ends_higher = unaided > upper + 1e-6
        owed = _in_cells(~starts_higher, owed) + stocks.left_so_far(starts_higher)
        held = stocks.summed(model.columns["stock"]) + stocks.on_the_way
        surplus = _in_cells(~ends_higher, surplus) + _in_cells(ends_higher, held) + stocks.left_so_far(ends_higher)
        not_yet_begun = stocks.level(np.zeros(offset.shape))  # the opening stock of nodes before their first period
        surplus_offset = np.where(ends_higher, unaided - not_yet_begun, surplus_offset)
        lower = np.where(starts_higher, unaided, lower)
        upper = np.where(ends_higher, unaided, upper)

    at_start = np.hstack([stocks.opening[:, None], (stocks.outflow_so_far + lower)[:, :-1]])
    is_not_last = np.broadcast_to(np.arange(stocks.periods) < stocks.periods - 1, lower.shape)
    owed_at_start = _in_cells(is_not_last, owed)[np.arange(lower.size) - 1]
    return SupplyBounds(stocks, at_start, owed_at_start, stocks.outflow_so_far + upper, surplus, surplus_offset)


def _in_cells(where: Mask, sums: sparse.csr_array) -> sparse.csr_array:
    return sparse.csr_array(sparse.diags_array(1.0 * where.ravel()) @ sums)
