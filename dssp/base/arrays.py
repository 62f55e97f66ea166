"""Array types, and the small operations on arrays that several packages share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

TOLERANCE = 1e-6  # units or money: anything smaller is floating-point noise


def ratio(amount: Floats, per_unit: Floats, if_free: float = np.inf) -> Floats:
    shape = np.broadcast_shapes(amount.shape, per_unit.shape)
    return np.divide(amount, per_unit, out=np.full(shape, if_free, np.float64), where=per_unit > 0)


def trailing_sum(values: Floats, width: Ints) -> Floats:
    """For each row and period, the sum over the row's `width` periods that end there."""
    total = np.pad(values.cumsum(1), ((0, 0), (1, 0)))
    first = np.maximum(np.arange(1, values.shape[1] + 1) - width[:, None], 0)
    sums: Floats = total[:, 1:] - np.take_along_axis(total, first, 1)
    return sums


def sum_by(group: Ints, values: Floats, groups: int = 0) -> Floats:
    return np.bincount(group, values, groups).astype(np.float64, copy=False)  # without values it would give integers


def any_in_row(mask: Mask) -> Mask:
    return np.asarray(mask.any(1))
