"""The shape of a week's forecast range, given its mean and its coefficient of variation.

A week's sales are taken as a Poisson number of orders of exponential size: Tweedie's distribution with the power 1.5.
It is bell-shaped for a fast mover, and for a slow one mostly 0 with a long tail. With the coefficient of variation v,
4 / v² times sales over their mean are noncentral χ² with no degrees of freedom and the noncentrality 4 / v² (Siegel,
The noncentral chi-squared distribution with zero degrees of freedom and testing for uniformity, 1979).
"""

from functools import cache

import numpy as np
from scipy import special

from dssp.base.arrays import Floats

LEVELS = np.array([0, 0.05, 0.15, 0.3, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995, 1])  # the credibilities at Q's corners
_VARIATIONS = np.geomspace(0.01, 12, 240)  # those that are tabled, 3% apart
_TAIL = np.exp(-2)  # a straight piece holds an exponential tail's mass if it ends where this share of it is left


def corners(mean: Floats, variation: Floats, levels: Floats = LEVELS) -> Floats:
    """Q at some of `LEVELS`, along a new last axis."""
    steps = np.log(variation.clip(_VARIATIONS[0], _VARIATIONS[-1]) / _VARIATIONS[0])
    row = (steps / np.log(_VARIATIONS[1] / _VARIATIONS[0])).round().astype(np.int64)
    values: Floats = mean[..., None] * _shapes()[:, np.searchsorted(LEVELS, levels)][row]
    return values


def value_at(values: Floats, level: float) -> Floats:
    """Q at one of `LEVELS`, from all its corners."""
    return values[..., int(np.flatnonzero(level == LEVELS)[0])]


def damping(correlation: Floats, weeks: Floats | float) -> Floats:
    """The share of the summed spread of some weeks that is left when their errors are only partly alike."""
    return np.sqrt((1 + correlation * (weeks - 1)) / weeks)


@cache
def _shapes() -> Floats:
    """[variation, level]: the corners, scaled so that the straight pieces between them have a mean of 1."""
    levels = np.array([_TAIL * LEVELS[1], *LEVELS[1:-1], 1 - _TAIL * (1 - LEVELS[-2])])
    noncentrality = 4 / _VARIATIONS[:, None] ** 2
    # By bisection, since P(χ²₀(λ) > x) = P(χ²₂(x) < λ), and SciPy's own inverses fail on a few of these.
    values = np.zeros((len(_VARIATIONS), len(levels)))
    step = 4 * _VARIATIONS[:, None] * (1 + _VARIATIONS[:, None]) + 1
    for _ in range(22):
        too_low = special.chndtr(noncentrality, 2, (values + step) * noncentrality) > 1 - levels
        values += step * too_low
        step = step / 2
    shapes: Floats = values / np.trapezoid(values, LEVELS)[:, None]
    return shapes
