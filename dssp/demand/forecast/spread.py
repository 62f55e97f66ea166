"""How far sales stray from what was expected, and how much of that repeats from week to week."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from dssp.base.arrays import Floats
from dssp.demand.forecast.weeks import YEAR, fading_sum, share

LEVELS = np.array([0, 0.05, 0.15, 0.3, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98, 0.995, 1])  # the credibilities at Q's corners
_POWERS = (1, 1.25, 1.5, 1.75, 2)  # of the mean, that the variance may grow with
_OWN_COUNTS_HALF = 10  # weeks after which a product's own errors weigh as much as the range's
_UNKNOWN, _UNKNOWN_COUNTS = (
    0.5,
    2,
)  # the spread over the mean that a short history falls back on, and for how many weeks
_WILD = 50  # a squared error counts for at most this many ordinary ones
_VARIATIONS = np.geomspace(1e-3, 5, 160)


@dataclass(frozen=True, eq=False)
class Noise:
    """A week's variance is `factor` × (mean + `floor`) ** `power`."""

    power: float
    floor: Floats  # [product, 1]: a product that has gone quiet can still surprise
    factor: Floats  # [product, week + 1], as known at each week's start

    def deviation(self, mean: Floats, starts: slice) -> Floats:
        return np.sqrt(self.factor[:, starts] * (mean + self.floor) ** self.power)


def noise_of(expected: Floats, sold: Floats, weeks_ahead: int) -> Noise:
    """Both are [product, week in which the forecast was made], and `sold` is NaN where there is nothing to judge."""
    products, weeks = sold.shape
    squares, known = (sold - expected) ** 2, ~np.isnan(sold)
    floor = 0.1 * share(np.where(known, expected, 0).sum(1), known.sum(1), 0)[:, None]
    if not known.any():
        return Noise(2, floor, np.full((products, weeks + 1), _UNKNOWN**2))
    sizes = (expected + floor)[known] + 1e-12
    power = min(
        _POWERS, key=lambda each: np.log(_mean(squares[known] / sizes**each) + 1e-300) + each * np.log(sizes).mean()
    )
    relative = np.full(sold.shape, np.nan)
    relative[known] = squares[known] / sizes**power
    fallback = _UNKNOWN**2 * float(np.median(sizes)) ** (2 - power)
    usual = (known.sum() * _mean(relative[known]) + _UNKNOWN_COUNTS * fallback) / (known.sum() + _UNKNOWN_COUNTS)
    # An error is only seen once its week has passed.
    seen = np.pad(relative / usual, ((0, 0), (weeks_ahead, 0)), constant_values=np.nan)[:, :weeks]
    count = fading_sum(1.0 * ~np.isnan(seen), YEAR / 2)
    own = share(fading_sum(seen, YEAR / 2), count, 1).clip(1e-3) ** (count / (count + _OWN_COUNTS_HALF))
    missed = _mean((relative / usual / own[:, :-1])[known])
    return Noise(power, floor, usual * own * (known.sum() * missed + _UNKNOWN_COUNTS) / (known.sum() + _UNKNOWN_COUNTS))


def _mean(squares: Floats) -> float:
    return float(squares.clip(max=_WILD * squares.mean()).mean())


def correlation_of(errors: Floats, deviations: Floats, weeks: int) -> float:
    """The ρ at which `weeks` weeks' deviations, added up and scaled, match the error of their sum."""
    squares = share(errors, deviations, 0) ** 2
    found = (weeks * _mean(squares) - 1) / (weeks - 1) if len(squares) else 0
    return float(np.clip((len(squares) * found + 20 * 0.15) / (len(squares) + 20), 0, 1))


def corners(mean: Floats, deviation: Floats) -> Floats:
    """Q at each of `LEVELS`, along a new last axis: a gamma distribution, which is never below 0 and keeps the mean."""
    place = np.interp(share(deviation, mean, 0), _VARIATIONS, np.arange(len(_VARIATIONS))).round().astype(np.int64)
    values: Floats = mean[..., None] * _shapes()[place]
    return values


def value_at(values: Floats, level: float) -> Floats:
    """Q at one of `LEVELS`, from its corners."""
    return values[..., int(np.flatnonzero(level == LEVELS)[0])]


@cache
def _shapes() -> Floats:
    """The corners at a mean of 1. The outer two are set so that the straight pieces hold the tails' mass."""
    shape, inner = _VARIATIONS[:, None] ** -2.0, LEVELS[1:-1]
    values = special.gammaincinv(shape, inner) / shape
    below = special.gammainc(shape + 1, values * shape)
    least = (2 * below[:, :1] / inner[0] - values[:, :1]).clip(0)
    most = 2 * (1 - below[:, -1:]) / (1 - inner[-1]) - values[:, -1:]
    whole = np.hstack([least, values, most])
    shapes: Floats = whole / np.trapezoid(whole, LEVELS)[:, None]
    return shapes
