"""Scaling a model before SCIP gets it.

SCIP's tolerance on reduced costs is absolute. Among millions of cheap units, an error within that tolerance adds up to
real money, and SCIP would prove a false optimum. So large columns are counted in larger units, and costs are brought
near 1. Every factor is a power of two, which changes no digit of a floating-point number.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dssp.base.arrays import Floats
from dssp.model.builder.matrix import Matrix

_LARGEST_WHOLE = 50_000  # a column that is typically larger is taken as continuous, which can only lower the bound
_SCALED_SIZE = 64  # the typical value of such a column after scaling


@dataclass(frozen=True, eq=False)
class Scaled:
    matrix: Matrix
    unit: Floats  # a scaled column times this is the original column
    cost_factor: float  # an original cost times this is the scaled cost


def scaled(matrix: Matrix) -> Scaled:
    size = np.ones(len(matrix.cost)) if matrix.size is None else matrix.size
    unit = np.where(size > _LARGEST_WHOLE, _nearest_power_of_two(size / _SCALED_SIZE), 1)
    if (unit > 1).any():
        matrix = _in_units(matrix, unit)
    factor = _cost_factor(np.abs(matrix.cost[matrix.cost != 0]))
    return Scaled(replace(matrix, cost=matrix.cost * factor, offset=matrix.offset * factor), unit, factor)


def _in_units(matrix: Matrix, unit: Floats) -> Matrix:
    """Each row is then divided by its largest coefficient on a scaled column."""
    a = sparse.csr_array(matrix.a.multiply(unit))
    largest = abs(a).multiply(unit > 1).max(axis=1).toarray().ravel()
    row_factor = 1 / _nearest_power_of_two(np.maximum(largest, 1))
    return Matrix(
        a=sparse.csr_array(a.multiply(row_factor[:, None])),
        row_low=matrix.row_low * row_factor,
        row_high=matrix.row_high * row_factor,
        low=matrix.low / unit,
        high=matrix.high / unit,
        cost=matrix.cost * unit,
        integer=matrix.integer & (unit == 1),
        offset=matrix.offset,
    )


def _cost_factor(costs: Floats) -> float:
    """Brings the small costs well above the tolerance, as far as the largest leaves room."""
    if not len(costs):
        return 1.0
    small, typical = np.quantile(costs, [0.1, 0.5])
    if small >= 1e-2 and typical <= 1e4:
        return 1.0
    wanted = max(0.1 / small, 1 / typical)
    return float(_nearest_power_of_two(np.minimum(wanted, 1e9 / costs.max())))


def _nearest_power_of_two(values: Floats) -> Floats:
    return np.exp2(np.round(np.log2(values)))
