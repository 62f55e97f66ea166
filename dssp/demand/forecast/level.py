"""The expected sales: a blend of levels with short and long memories, weighed by how they did out of sample."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from dssp.base.arrays import Floats, Mask
from dssp.demand.forecast.weeks import YEAR, fading_ratio, say_in_range, share, window_sum

SPANS = (0, 2, 5, 10)  # the weeks ahead that share a blend
_HALF_LIVES = (1.5, 4, 10, 26)
_MANY = 12  # products at which the range's total has half a say; among a few, each follows its own sales
_WARM_UP = 4  # weeks that a product must have had before its forecasts are judged


@dataclass(frozen=True)
class _Prior:
    """The blend that a short history falls back on, and how firmly."""

    blend: tuple[float, ...]
    firmness: float


# A total is less noisy than its products, so it can follow a change sooner.
_OF_A_PRODUCT, _OF_THE_RANGE = _Prior((0.1, 0.25, 0.35, 0.3), 1000), _Prior((0.25, 0.3, 0.25, 0.2), 30)


@dataclass(frozen=True, eq=False)
class Levels:
    by_span: list[Floats]  # [product, week + 1]: an ordinary week's sales, as expected at each week's start
    judged: Mask  # [product, week]: the starts from which a forecast is a fair test

    def ahead(self, weeks: int) -> Floats:
        return self.by_span[span_of(weeks)]


def span_of(weeks_ahead: int) -> int:
    return min(int(np.searchsorted(SPANS, weeks_ahead, "right")), len(SPANS) - 1) - 1


def levels_of(units: Floats, season: Floats) -> Levels:
    """Each product's blend gives its share of the range, and the range's own blend gives the total."""
    smoothed = np.nan_to_num([fading_ratio(units, season, half_life) for half_life in _HALF_LIVES])
    known = np.where(np.isnan(units), 0, season)
    judged = ((known > 0).cumsum(1) - (known > 0) >= _WARM_UP) & (smoothed[-1, :, :-1] > 0)
    judged[:, : -2 * YEAR] = False
    by_span, say = [], say_in_range(units)
    selling = int((smoothed[-1, :, -1] > 0).sum())
    trust = selling**2 / (selling**2 + _MANY**2)
    for first, end in pairwise(SPANS):
        exposure = window_sum(known, first, end)
        at = np.nonzero(judged & (exposure > 0))
        forecasts, sold = smoothed[:, at[0], at[1]] * exposure[at], window_sum(units, first, end)[at]
        own = _blended(smoothed, _weights(forecasts, sold, _OF_A_PRODUCT))
        week = np.unique(at[1], return_inverse=True)[1]
        totals = np.array([np.bincount(week, each * say[at[0], 0]) for each in (sold, *forecasts)], float)
        quick = _weights(totals[1:], totals[0], _OF_THE_RANGE)
        in_range = own * share(_blended((smoothed * say).sum(1), quick), (own * say).sum(0), 1)
        by_span.append(trust * in_range + (1 - trust) * _blended(smoothed, quick))
    return Levels(by_span, judged)


def _blended(smoothed: Floats, weights: Floats) -> Floats:
    """A trend may point below every level, but not to nothing."""
    blended: Floats = np.maximum(np.tensordot(weights, smoothed, 1), smoothed.min(0) / 2)
    return blended


def _weights(forecasts: Floats, sold: Floats, prior: _Prior) -> Floats:
    """Least squares, drawn to the prior. They sum to 1, and a negative weight on a long memory is a trend."""
    usual = np.array(prior.blend)
    if len(sold) < 2 * _WARM_UP:
        return usual
    plain = usual @ forecasts
    scale = plain + np.median(plain)
    errors, moves = (sold - plain) / scale, (forecasts - plain) / scale
    change = np.zeros(len(usual))
    for _ in range(3):  # the prior yields to what is left unexplained, so a clear trend is soon believed
        doubt = prior.firmness * np.mean((errors - change @ moves) ** 2) + 1e-12
        change = np.linalg.solve(moves @ moves.T + doubt * np.eye(len(moves)), moves @ errors)
    weights: Floats = usual + change - change.sum() * usual
    return weights
