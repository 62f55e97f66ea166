"""SCIP's tolerances on costs are absolute. Among millions of cheap units they would let it prove false optima."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dssp.base.arrays import Floats
from dssp.model.builder.matrix import Matrix

_MOST_WHOLE = 50_000  # a column that is typically larger is taken as continuous, which can only lower the bound


def rescaled(matrix: Matrix) -> tuple[Matrix, Floats, float]:
    """In units near 1, by powers of two. Returns what to multiply the new columns by, and the costs' factor."""
    size = np.ones(len(matrix.cost)) if matrix.size is None else matrix.size
    unit = np.where(size > _MOST_WHOLE, _power_of_two(size / 64), 1)
    if (unit > 1).any():
        a = sparse.csr_array(matrix.a.multiply(unit))
        largest = abs(a).multiply(unit > 1).max(axis=1).toarray().ravel()
        row = 1 / _power_of_two(np.maximum(largest, 1))
        sides, box = (matrix.row_low * row, matrix.row_high * row), (matrix.low / unit, matrix.high / unit)
        a = sparse.csr_array(a.multiply(row[:, None]))
        matrix = Matrix(a, *sides, *box, matrix.cost * unit, matrix.integer & (unit == 1), matrix.offset)
    factor = _cost_factor(np.abs(matrix.cost[matrix.cost != 0]))
    return replace(matrix, cost=matrix.cost * factor, offset=matrix.offset * factor), unit, factor


def _cost_factor(costs: Floats) -> float:
    """The small costs come well above the tolerance, as far as the largest leaves room."""
    if not len(costs):
        return 1.0
    small, typical = np.quantile(costs, [0.1, 0.5])
    if small >= 1e-2 and typical <= 1e4:
        return 1.0
    return float(_power_of_two(np.minimum(max(0.1 / small, 1 / typical), 1e9 / costs.max())))


def _power_of_two(values: Floats) -> Floats:
    return np.exp2(np.round(np.log2(values)))
