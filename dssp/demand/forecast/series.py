"""Sums along the periods of [product, period] arrays, in which NaN marks a period that says nothing of demand."""

import numpy as np

from dssp.base.arrays import Floats, Ints


def fading_sum(values: Floats, half_life: float) -> Floats:
    """[product, period + 1]: at each period's start, the earlier periods' sum, each weighed down by its age."""
    kept = 0.5 ** (1 / half_life)
    by_period = np.zeros((values.shape[1] + 1, len(values)))
    by_period[1:] = np.nan_to_num(values.T)
    for period in range(2, len(by_period)):
        by_period[period] += kept * by_period[period - 1]
    return by_period.T


def fading_ratio(values: Floats, per: Floats | float, half_life: float) -> Floats:
    """Exponential smoothing of `values` / `per`, over the periods in which `values` are known; NaN before the first."""
    return share(fading_sum(values, half_life), fading_sum(where_known(values, per), half_life))


def where_known(values: Floats, weight: Floats | float = 1.0) -> Floats:
    """`weight` in the periods in which `values` are known, and 0 in the others."""
    return np.where(np.isnan(values), 0.0, weight)


def window_sum(values: Floats, first: int, end: int) -> Floats:
    """For each period, the sum from `first` periods on up to `end` periods on, as far as the array reaches."""
    count = values.shape[1]
    running = np.pad(np.nancumsum(values, 1), ((0, 0), (1, 0)))
    periods = np.arange(count)
    sums: Floats = running[:, (periods + end).clip(0, count)] - running[:, (periods + first).clip(0, count)]
    return sums


def sum_by_group(values: Floats, group: Ints, groups: int = 0) -> Floats:
    """[group, period]"""
    return np.array([np.bincount(group, period, groups) for period in values.T], np.float64).T


def share(part: Floats, whole: Floats, otherwise: float = np.nan) -> Floats:
    shares = np.full(np.broadcast_shapes(part.shape, whole.shape), otherwise, np.float64)
    np.divide(part, whole, out=shares, where=whole > 1e-200)
    return shares


def weight_in_range(units: Floats) -> Floats:
    """[product, 1]: a weight that keeps a product counted in grams, or a giant, from speaking for the whole range."""
    size = share(np.nansum(units, 1), (units > 0).sum(1), 0)[:, None]
    largest_tenth = np.quantile(size[size > 0], 0.9, method="lower") if size.any() else 0
    return share(np.array(largest_tenth), size, 1).clip(max=1)
