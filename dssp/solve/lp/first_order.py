"""A linear programme on its way to the optimum, by a first-order method (`pdhg`), and the bound that it gives.

An iteration is cheap, the iterations can be resumed after bounds or rows have changed, and any dual point gives a valid
bound, converged or not. That suits diving and a time limit, at sizes where the simplex method takes minutes.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.model.builder.matrix import Matrix, values_at
from dssp.solve.runtime.clock import Clock


@dataclass(frozen=True, eq=False)
class DualBound:
    """The Lagrangian bound of a matrix at any duals y.

    For every x within the rows,  c·x ≥ (c − Aᵀy)·x + Σ y[i] · side[i],  where the side is row_low for y[i] > 0 and
    row_high for y[i] < 0. Every column has finite bounds, so the right side has a least value, column by column.
    It is computed in double precision from the unscaled rows, and so does not depend on how y was found.
    """

    matrix: Matrix
    y: Floats  # 0 where its side would be infinite

    @property
    def reduced_cost(self) -> Floats:
        reduced: Floats = self.matrix.cost - self.matrix.a.T @ self.y
        return reduced

    @property
    def sides(self) -> Floats:
        return np.where(self.y > 0, self.matrix.row_low, np.where(self.y < 0, self.matrix.row_high, 0))

    @property
    def value(self) -> float:
        of_columns = least_terms(self.reduced_cost, self.matrix).sum()
        return float(of_columns + (self.y * self.sides).sum() + self.matrix.offset)


def least_terms(cost: Floats, matrix: Matrix) -> Floats:
    """The least that each column can cost within its bounds."""
    return np.minimum(cost * matrix.low, cost * matrix.high)


class FirstOrderLp:
    """A matrix without its integrality, a primal point `x` and a dual point `y`."""

    def __init__(self, matrix: Matrix, y: Floats, size: Floats, stake: Floats) -> None:
        """`y` is a first guess. `size` and `stake` set the step sizes, as in `pdhg.Scales`."""
        self.matrix = matrix
        self.x = matrix.low.copy()
        self.y = y
        self.threads = 1
        self._first_y = y.copy()
        self._size = size
        self._stake = stake

    def fork(self) -> Self:
        """A copy whose bounds, costs and points may be changed."""
        twin = copy(self)
        matrix = self.matrix
        twin.matrix = replace(matrix, low=matrix.low.copy(), high=matrix.high.copy(), cost=matrix.cost.copy())
        twin.x = self.x.copy()
        twin.y = self.y.copy()
        return twin

    def iterate(self, iterations: int, clock: Clock) -> None:
        from dssp.solve.lp import pdhg  # Numba is slow to import, and the smallest problems do without it

        matrix = self.matrix
        x = np.clip(self.x, matrix.low, matrix.high)
        first_y = np.pad(self._first_y, (0, len(self.y) - len(self._first_y)))
        scales = pdhg.Scales(self._size, self._present_stake(), drift=np.abs(self.y - first_y))
        halt = np.full(1, clock.stopped())
        with clock.interrupting(lambda: halt.fill(True)):
            rows = _rows(matrix)
            pdhg.iterate(rows, matrix.cost, matrix.low, matrix.high, scales, x, self.y, iterations, halt, self.threads)
        self.x = np.clip(x, matrix.low, matrix.high)  # single precision may have passed a bound

    def _present_stake(self) -> Floats:
        return self._stake

    def shadow_price(self, rows: Ints) -> Floats:
        """What one unit more of each of some upper limits would save."""
        return np.maximum(-values_at(self.y, rows), 0)

    def dual_bound(self) -> DualBound:
        return self._ascended(self.y.copy())

    def _ascended(self, y: Floats) -> DualBound:
        from dssp.solve.lp import pdhg

        matrix = self.matrix
        pdhg.ascend(_rows(matrix), matrix.low, matrix.high, matrix.cost - matrix.a.T @ y, y)
        has_side = np.isfinite(np.where(y > 0, matrix.row_low, matrix.row_high))
        has_entries = np.diff(matrix.a.indptr) > 0
        return DualBound(matrix, np.where(has_side & has_entries, y, 0))


def _rows(matrix: Matrix) -> Any:
    from dssp.solve.lp import pdhg

    starts = matrix.a.indptr.astype(np.int32, copy=False)
    columns = matrix.a.indices.astype(np.int32, copy=False)
    return pdhg.Rows(starts, columns, matrix.a.data, matrix.row_low, matrix.row_high)
