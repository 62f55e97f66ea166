"""The level of sales: a blend of exponentially smoothed means, weighed by how they did out of sample.

The weights sum to 1 and are fitted by least squares over all products (Granger and Ramanathan, Improved methods of
combining forecasts, 1984), drawn towards a fixed blend. A negative weight on a long memory follows a trend.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dssp.base.arrays import Floats, Ints, Mask
from dssp.demand.forecast.history import Calendar
from dssp.demand.forecast.series import fading_ratio, fading_sum, share, weight_in_range, where_known, window_sum

_HALF_LIVES = (1.5, 4, 10, 26, 80)  # weeks
_SPANS = (2, 5, 10)  # the weeks ahead up to which each blend is fitted; the last holds from then on
_WARM_UP = 4  # weeks that a product must have had before its forecasts are judged
_MANY = 12  # products at which the range's total has half a say; among a few, each follows its own sales
# So many weeks in a row, each so many deviations to one side, are a new level. Older sales keep a little weight.
_SHIFT_WEEKS = 5
_SHIFT_DEVIATIONS = 1.5
_BEFORE_A_SHIFT = 0.003


@dataclass(frozen=True)
class _Prior:
    """The blend that a short history falls back on, and for how many weeks of one product's sales it counts."""

    blend: tuple[float, ...]
    firmness: float


_OF_A_PRODUCT = _Prior((0.05, 0.15, 0.25, 0.3, 0.25), firmness=1000)
_OF_THE_RANGE = _Prior((0.2, 0.25, 0.25, 0.2, 0.1), firmness=30)  # a total is less noisy, so it can follow sooner


@dataclass(frozen=True, eq=False)
class Levels:
    """An ordinary period's sales as expected at each period's start, laid out [product, period + 1]."""

    by_span: list[Floats]
    span_ends: Ints  # in periods ahead
    long_run: Floats
    judged: Mask  # [product, period]: the starts from which a forecast is a fair test

    def ahead(self, periods: int) -> Floats:
        return self.by_span[int(np.searchsorted(self.span_ends[:-1], periods, "right"))]


def levels_of(units: Floats, index: Floats, calendar: Calendar) -> Levels:
    """Each product's blend gives its share of the range, and the range's own blend gives the total.

    `index` is each period's sales over an ordinary one's, as its season and promotions have it.
    """
    known = where_known(units, index)
    smoothed = _smoothed(units, known, calendar)
    periods_before = (known > 0).cumsum(1) - (known > 0)
    judged = (periods_before >= calendar.whole_periods(_WARM_UP)) & (smoothed[-1, :, :-1] > 0)
    judged[:, : -2 * calendar.year] = False

    weight = weight_in_range(units)
    selling = int((smoothed[-1, :, -1] > 0).sum())
    trust_in_range = selling**2 / (selling**2 + _MANY**2)
    range_smoothed = (smoothed * weight).sum(1)
    span_ends = np.unique([calendar.whole_periods(weeks) for weeks in _SPANS])
    by_span = []
    for first, end in pairwise([0, *span_ends]):
        exposure = window_sum(known, first, end)
        product, period = np.nonzero(judged & (exposure > 0))
        forecasts = smoothed[:, product, period] * exposure[product, period]
        sold = window_sum(units, first, end)[product, period]
        own = _blended(smoothed, _weights(forecasts, sold, _OF_A_PRODUCT, calendar))

        origin = np.unique(period, return_inverse=True)[1]
        totals = np.array([np.bincount(origin, each * weight[product, 0]) for each in (sold, *forecasts)], float)
        range_weights = _weights(totals[1:], totals[0], _OF_THE_RANGE, calendar)
        in_range = own * share(_blended(range_smoothed, range_weights), (own * weight).sum(0), 1)
        by_span.append(trust_in_range * in_range + (1 - trust_in_range) * _blended(smoothed, range_weights))
    return Levels(by_span, span_ends, smoothed[-1].copy(), judged)


def _smoothed(units: Floats, known: Floats, calendar: Calendar) -> Floats:
    """[half-life, product, period + 1], each all but begun afresh at the last shift of the level."""
    shift = _last_shift(share(units, known), calendar)
    since_shift = np.arange(calendar.past + 1) - shift

    def sum_since_shift(values: Floats, half_life: float) -> Floats:
        whole = fading_sum(values, half_life)
        older = np.take_along_axis(whole, shift, 1) * 0.5 ** (since_shift / half_life)
        return whole - (1 - _BEFORE_A_SHIFT) * older

    # In months the short ones would all be the last month's sales, so they are kept apart.
    half_lives = [max(calendar.periods(weeks), 2**rank) for rank, weeks in enumerate(_HALF_LIVES)]
    return np.array([share(sum_since_shift(units, each), sum_since_shift(known, each), 0) for each in half_lives])


def _last_shift(sales: Floats, calendar: Calendar) -> Ints:
    """[product, period + 1]: where the latest shift began, as known at each period's start; 0 if there was none.

    This is a control chart's run rule, on square roots, whose noise depends little on the level. Zeros make no
    shift, as they may be a stock-out.
    """
    run = max(calendar.whole_periods(_SHIFT_WEEKS), 3)
    if calendar.past < run:
        return np.zeros((len(sales), calendar.past + 1), np.int64)
    roots = np.sqrt(sales)
    runs = sliding_window_view(roots, run, axis=1)
    starts = runs.shape[1]
    half_life = max(calendar.periods(10), run)
    mean = fading_ratio(roots, 1, half_life)[:, :starts]
    variance = fading_ratio(sales, 1, half_life)[:, :starts] - mean**2
    margin = _SHIFT_DEVIATIONS * np.sqrt(variance.clip(0)) + 1e-6 * mean
    lowest = runs.min(2)
    has_a_past = fading_sum((sales > 0).astype(float), 2 * half_life)[:, :starts] >= _WARM_UP
    shifted = has_a_past & (lowest > 0) & ((lowest > mean + margin) | (runs.max(2) < mean - margin))
    begins = shifted & ~np.pad(shifted[:, :-1], ((0, 0), (1, 0)))
    return np.maximum.accumulate(np.pad(begins * np.arange(starts), ((0, 0), (run, 0))), axis=1)


def _blended(smoothed: Floats, weights: Floats) -> Floats:
    """A trend may point beyond every level, but not to under half the least or over twice the greatest."""
    blended: Floats = np.clip(np.tensordot(weights, smoothed, 1), smoothed.min(0) / 2, smoothed.max(0) * 2)
    return blended


def _weights(forecasts: Floats, sold: Floats, prior: _Prior, calendar: Calendar) -> Floats:
    """Ridge regression of the prior blend's relative errors on how each memory differs from that blend."""
    usual = np.array(prior.blend)
    if len(sold) < 2 * _WARM_UP:
        return usual
    plain = usual @ forecasts
    scale = plain + np.median(plain)
    errors = (sold - plain) / scale
    differences = (forecasts - plain) / scale
    change = np.zeros(len(usual))
    for _ in range(3):  # the prior yields to what is left unexplained, so a clear trend is soon believed
        ridge = calendar.periods(prior.firmness) * np.mean((errors - change @ differences) ** 2) + 1e-12
        change = np.linalg.solve(differences @ differences.T + ridge * np.eye(len(usual)), differences @ errors)
    weights: Floats = usual + change - change.sum() * usual
    return weights
