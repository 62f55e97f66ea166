"""Independent parts of a model, whose bounds add up.

Groups of suppliers and products that share no row can be planned apart, so the least cost of the whole is the sum of
the least costs of the parts. Each part keeps the best bound that any method has proven for it.

That sum is valid only if each part's bound holds for the part alone. A cut is valid for the whole model, but it may
take in columns of several parts. One part could then be credited with cost that really falls on another, and that
cost would be counted twice. So both ways to bound a part are here, `raise_from_duals` and `submatrix`, and both leave
out every row that spans parts, whatever made it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dssp.base.arrays import Floats, Ints, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import Matrix
from dssp.solve.lp.first_order import DualBound, least_terms

MANY_PARTS = 16  # beyond so many, the small ones are joined into batches, since SCIP takes a while to start
_BATCH_COLUMNS = 300
_NO_PART = -1


class Decomposition:
    def __init__(self, model: Model, cost: Floats, report: Callable[[float], None]) -> None:
        """`report` is told each new bound on the whole model's `cost`."""
        self.model = model
        self._report = report
        self._is_free = model.matrix.low < model.matrix.high  # a fixed column is a constant, and joins nothing
        self.part_of_column = _parts(model)
        self.bounds = self.by_part(least_terms(cost, model.matrix))
        report(float(self.bounds.sum()))

    def by_part(self, per_column: Floats) -> Floats:
        return sum_by(self.part_of_column, per_column)

    def columns_of_parts(self) -> list[Ints]:
        in_order = np.argsort(self.part_of_column, kind="stable")
        return np.split(in_order, np.bincount(self.part_of_column).cumsum()[:-1])

    def raise_bound(self, part: int, bound: float) -> None:
        """`bound` must be one on the part's `submatrix`."""
        self.bounds[part] = max(self.bounds[part], bound)
        self._report(float(self.bounds.sum()))

    def raise_from_duals(self, bound: DualBound) -> None:
        """Give each part the Lagrangian bound of its own rows and columns."""
        matrix = bound.matrix
        part_of_row = self._part_of_rows(matrix)
        is_inside = part_of_row != _NO_PART
        inside = DualBound(matrix, bound.y * is_inside)
        # A fixed column may be in the rows of several parts. It keeps its own cost, and moves those rows' sides.
        reduced_cost = np.where(self._is_free, inside.reduced_cost, matrix.cost)
        sides = inside.sides - matrix.a @ (matrix.low * ~self._is_free)
        of_rows = sum_by(part_of_row[is_inside], (inside.y * sides)[is_inside], len(self.bounds))
        self.bounds = np.fmax(self.bounds, self.by_part(least_terms(reduced_cost, matrix)) + of_rows)
        self._report(float(self.bounds.sum()))
        self._report(bound.value)  # for the whole model the rows that span parts count too

    def submatrix(self, matrix: Matrix, columns: Ints) -> Matrix:
        """The model of the part with these columns: its own rows of `matrix`, and its own costs.

        Its own fixed columns stay in it as columns. Those of other parts are constants, which move its rows' sides.
        Their cost belongs to those parts, so it has no constant cost; nor has the whole model.
        """
        own_rows = self._part_of_rows(matrix) == self.part_of_column[columns[0]]
        part, _ = matrix.keeping_rows(np.flatnonzero(own_rows)).restricted(columns, matrix.low * ~self._is_free)
        return replace(part, offset=0)

    def _part_of_rows(self, matrix: Matrix) -> Ints:
        """For each row the part of all its free columns; `_NO_PART` if it has none, or they are in several."""
        a = matrix.a
        part = np.full(a.shape[0], _NO_PART)
        filled = np.flatnonzero(np.diff(a.indptr))
        if len(filled):
            parts = len(self.bounds)
            lowest = np.where(self._is_free, self.part_of_column, parts)[a.indices]
            highest = np.where(self._is_free, self.part_of_column, _NO_PART)[a.indices]
            lowest = np.minimum.reduceat(lowest, a.indptr[filled])
            highest = np.maximum.reduceat(highest, a.indptr[filled])
            part[filled] = np.where(lowest == highest, highest, _NO_PART)
        return part


def _parts(model: Model) -> Ints:
    """Each column's part. The graph is one of products and suppliers, and a row joins those of its free columns."""
    a = model.matrix.a
    owner = model.owners
    is_free = (model.matrix.low < model.matrix.high)[a.indices]
    owner_of_row = owner[model.leading_columns(a)].repeat(np.diff(a.indptr))[is_free]
    owner_of_entry = owner[a.indices[is_free]]
    owners = int(owner.max()) + 1
    graph = sparse.coo_array((np.ones(len(owner_of_row), bool), (owner_of_row, owner_of_entry)), (owners, owners))
    _, component_of_owner = connected_components(graph, directed=False)
    _, component, columns = np.unique(component_of_owner[owner], return_inverse=True, return_counts=True)
    if len(columns) <= MANY_PARTS:
        return component
    is_small = columns < _BATCH_COLUMNS
    batch = (columns * is_small).cumsum() // _BATCH_COLUMNS
    label = np.where(is_small, -1 - batch, np.arange(len(columns)))
    return np.unique(label[component], return_inverse=True)[1]
