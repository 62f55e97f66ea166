"""A mixed-integer programme as sparse arrays, so that building it and cutting parts from it take no Python loops."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dssp.base.arrays import Floats, Ints, Mask
from dssp.network.rows import ABSENT, Entries

__all__ = ["ABSENT", "Builder", "Entries", "Matrix", "values_at"]


@dataclass(frozen=True, eq=False)
class Matrix:
    """Minimise cost·x + offset, with row_low ≤ a·x ≤ row_high and low ≤ x ≤ high. Every column's bounds are finite."""

    a: sparse.csr_array
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    cost: Floats
    integer: Mask
    offset: float = 0.0
    size: Floats | None = None  # of each column's typical value

    @cached_property
    def _by_column(self) -> sparse.csc_array:
        return self.a.tocsc()

    def value(self, x: Floats) -> float:
        return float((self.cost * x).sum()) + self.offset

    def with_rows(self, a: sparse.csr_array, row_low: Floats, row_high: Floats) -> "Matrix":
        return replace(
            self,
            a=sparse.csr_array(sparse.vstack([self.a, a], format="csr")),
            row_low=np.concatenate([self.row_low, row_low]),
            row_high=np.concatenate([self.row_high, row_high]),
        )

    def keeping_rows(self, rows: Ints) -> "Matrix":
        return replace(self, a=self.a[rows], row_low=self.row_low[rows], row_high=self.row_high[rows])

    def without_slack_rows(self) -> "Matrix":
        """Drop the rows that the columns' bounds already satisfy."""
        rising = self.a.maximum(0)
        falling = self.a.minimum(0)
        least = rising @ self.low + falling @ self.high
        most = rising @ self.high + falling @ self.low
        return self.keeping_rows(np.flatnonzero((least < self.row_low) | (most > self.row_high)))

    def admits(self, x: Floats, tolerance: float = 1e-4) -> bool:
        activity = self.a @ x
        pairs = (self.row_low, activity), (activity, self.row_high), (self.low, x), (x, self.high)
        return all((lower <= upper + tolerance).all() for lower, upper in pairs)

    def restricted(self, free: Ints, x: Floats) -> tuple["Matrix", Ints]:
        """What is left when every other column is fixed at `x`, and the rows that still constrain it."""
        fixed = x.copy()
        fixed[free] = 0
        taken = self.a @ fixed
        part = Matrix(
            a=self._by_column[:, free].tocsr(),
            row_low=self.row_low - taken,
            row_high=self.row_high - taken,
            low=self.low[free],
            high=self.high[free],
            cost=self.cost[free],
            integer=self.integer[free],
            offset=self.value(fixed),
            size=None if self.size is None else self.size[free],
        )
        rows = np.flatnonzero(np.diff(part.a.indptr))
        return part.keeping_rows(rows), rows


class Builder:
    """Collects named blocks of columns and rows. A block is an array of numbers in the shape of what it is about."""

    def __init__(self) -> None:
        self.columns: dict[str, Ints] = {}
        self.rows: dict[str, Ints] = {}
        self._columns: list[list[Floats]] = [[np.zeros(0)] * 4]
        self._rows: list[list[Floats]] = [[np.zeros(0)] * 2]
        self._entries: list[tuple[Ints, Ints, Floats]] = [(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))]

    def add_columns(
        self,
        name: str,
        where: Mask,
        high: ArrayLike,
        cost: ArrayLike = 0,
        low: ArrayLike = 0,
        integer: ArrayLike = False,
    ) -> Ints:
        self.columns[name] = _add_block(self._columns, where, low, high, cost, integer)
        return self.columns[name]

    def add_rows(self, name: str, where: Mask, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Ints:
        self.rows[name] = _add_block(self._rows, where, low, high)
        return self.rows[name]

    def add(self, *terms: Entries) -> None:
        """Add coefficients, passing over the places where the row or the column is absent."""
        for term in terms:
            rows, columns, values = np.broadcast_arrays(*term)
            present = (rows != ABSENT) & (columns != ABSENT) & (values != 0)
            self._entries.append((rows[present], columns[present], values[present].astype(np.float64)))

    def upper_bounds(self) -> Floats:
        """Of the columns so far."""
        return np.concatenate([high for _, high, _, _ in self._columns])

    def matrix(self, width: int | None = None) -> Matrix:
        """`width` is for rows over columns that another builder made."""
        low, high, cost, integer = map(np.concatenate, zip(*self._columns, strict=True))
        row_low, row_high = map(np.concatenate, zip(*self._rows, strict=True))
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        cells = rows.astype(np.int32), columns.astype(np.int32)
        a = sparse.csr_array((values, cells), shape=(len(row_low), width or len(low)))
        return Matrix(a, row_low, row_high, low, high, cost, integer.astype(bool))


def values_at(x: Floats, numbers: Ints) -> Floats:
    """The values of a block, with 0 where it is absent."""
    return np.append(x, 0.0)[numbers]


def _add_block(blocks: list[list[Floats]], where: Mask, *properties: ArrayLike) -> Ints:
    first = sum(len(block[0]) for block in blocks)
    numbers = np.full(where.shape, ABSENT)
    numbers[where] = first + np.arange(where.sum())
    blocks.append([np.broadcast_to(np.asarray(each, np.float64), where.shape)[where] for each in properties])
    return numbers
