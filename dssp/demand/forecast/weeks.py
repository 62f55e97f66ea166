"""Sums along the weeks of [product, week] arrays, in which NaN marks a week that says nothing of demand."""

import numpy as np

from dssp.base.arrays import Floats

YEAR = 52


def fading_sum(values: Floats, half_life: float) -> Floats:
    """[product, week + 1]: at each week's start, the earlier weeks' sum, each weighed down by its age."""
    by_week = np.zeros((values.shape[1] + 1, len(values)))
    by_week[1:], kept = np.nan_to_num(values.T), 0.5 ** (1 / half_life)
    for week in range(2, len(by_week)):
        by_week[week] += kept * by_week[week - 1]
    return by_week.T


def fading_ratio(values: Floats, per: Floats, half_life: float) -> Floats:
    """Over the weeks in which `values` are known; NaN before the first."""
    return share(fading_sum(values, half_life), fading_sum(np.where(np.isnan(values), 0, per), half_life))


def window_sum(values: Floats, first: int, end: int) -> Floats:
    """For each week, the sum from `first` weeks on up to `end` weeks on, as far as the array reaches."""
    total, weeks = np.pad(np.nancumsum(values, 1), ((0, 0), (1, 0))), np.arange(values.shape[1])
    sums: Floats = total[:, (weeks + end).clip(0, len(weeks))] - total[:, (weeks + first).clip(0, len(weeks))]
    return sums


def share(part: Floats, whole: Floats, otherwise: float = np.nan) -> Floats:
    shares = np.full(np.broadcast_shapes(part.shape, whole.shape), otherwise, np.float64)
    np.divide(part, whole, out=shares, where=whole > 1e-200)
    return shares


def say_in_range(units: Floats) -> Floats:
    """[product, 1]: a weight that keeps a product counted in grams, or a giant, from speaking for the whole range."""
    size = share(np.nansum(units, 1), (units > 0).sum(1), 0)[:, None]
    most = np.quantile(size[size > 0], 0.9, method="lower") if size.any() else 0
    return share(np.array(most), size, 1).clip(max=1)
