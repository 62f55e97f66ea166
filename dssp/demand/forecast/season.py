"""Each product's season: the whole range's, its category's and its own, each as far as it helps out of sample."""

from collections.abc import Iterator

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.demand.forecast.history import Calendar
from dssp.demand.forecast.series import fading_ratio, share, sum_by_group, weight_in_range, where_known, window_sum

_LEAST_INDEX = 0.01  # of an ordinary period, so that sales can always be divided by their season
_SMOOTHING = (0, 1, 4)  # weeks on each side that a candidate takes in
_STRENGTHS = (1, 0.7, 0.4, 0.2)  # the share of the index that a candidate keeps
# Candidates are judged by a plain forecast, with this half-life and over this span, in weeks.
_HALF_LIFE = 8
_SPAN = 4
# A group's index is taken if it leaves at most this share of the error, and counts half at these weighted sales.
_GAIN = 0.998
_THIN = 20
# The same for a strong season that one product has alone.
_STRONG_GAIN = 0.6
_STRONG_THIN = 0.05


def has_a_season(calendar: Calendar) -> bool:
    """Whether there is a year to learn one from, and some periods more to try it on."""
    return calendar.past >= calendar.year + calendar.whole_periods(_SPAN)


def season_of(units: Floats, category: Ints, calendar: Calendar, ahead: int) -> Floats:
    """[product, period], `ahead` periods past the history. A period's index comes from the other years alone."""
    season = np.ones((len(units), calendar.past + ahead))
    if not has_a_season(calendar):
        return season
    weight = weight_in_range(units)[:, 0]
    errors = without_season = _errors(units, season, calendar)
    each_product = np.arange(len(units))
    whole_range = np.zeros(len(units), np.int64)
    groupings = {int(group.max(initial=0)): group for group in (each_product, category, whole_range)}
    for _, group in sorted(groupings.items()):
        tried = ((_errors(units, each, calendar), each) for each in _candidates(units, season, group, calendar, _THIN))
        best_errors, best = min(tried, key=lambda pair: pair[0] @ weight)
        if best_errors @ weight < _GAIN * errors @ weight:
            errors = best_errors
            season = best

    # A product with a strong season of its own need not wait for the rest of the range to have one.
    own = next(_candidates(units, np.ones(season.shape), each_product, calendar, _STRONG_THIN))
    is_strong = _errors(units, own, calendar) < np.minimum(_STRONG_GAIN * without_season, errors)
    return np.where(is_strong[:, None], own, season)


def _candidates(units: Floats, season: Floats, group: Ints, calendar: Calendar, thin: float) -> Iterator[Floats]:
    """What a group's sales add to the season so far: more or less smoothed, and drawn to none where they are thin."""
    past = season[:, : calendar.past]
    usual = where_known(units, _yearly_level(units, past, calendar.year) * past)
    # Large products would drown out the rest, and their noise grows with their size.
    weight = np.sqrt(share(weight_in_range(units), usual.max(1, keepdims=True), 0))
    sold = _from_other_years(sum_by_group(np.nan_to_num(units) * weight, group), calendar, season.shape[1])
    expected = _from_other_years(sum_by_group(usual * weight, group), calendar, season.shape[1])
    for reach in sorted({round(calendar.periods(weeks)) for weeks in _SMOOTHING}):
        near_sold = sold + window_sum(sold, -reach, reach + 1)
        near_expected = expected + window_sum(expected, -reach, reach + 1)
        swing = (near_sold - near_expected) / (near_expected + thin)
        for strength in _STRENGTHS:
            yield season * (1 + strength * swing).clip(_LEAST_INDEX)[group]


def _yearly_level(units: Floats, season: Floats, year: int) -> Floats:
    """The mean of the whole year around each period; at the ends, of the first or the last year."""
    periods = units.shape[1]
    from_each_period = share(window_sum(units, 0, year), window_sum(where_known(units, season), 0, year), 0)
    return from_each_period[:, (np.arange(periods) - year // 2).clip(0, periods - year)]


def _from_other_years(values: Floats, calendar: Calendar, length: int) -> Floats:
    total = np.zeros((len(values), length))
    most_years = length // calendar.year
    for years in (*range(-most_years, 0), *range(1, most_years + 1)):
        other = np.arange(length) + calendar.years_apart(years)
        inside = (other >= 0) & (other < calendar.past)
        total[:, inside] += values[:, other[inside]]
    # The periods that have no second year in the history still need an index, to take it out of their sales.
    periods = np.arange(calendar.past)
    lone = np.flatnonzero((periods < calendar.year) & (periods + calendar.year >= calendar.past))
    total[:, lone] = values[:, lone]
    return total


def _errors(units: Floats, season: Floats, calendar: Calendar) -> Floats:
    """Each product's absolute error, over the last two years' periods that have a year behind them.

    That of the span says whether a peak is there, and that of the single period whether it is sharp.
    """
    judged = slice(max(calendar.year, calendar.past - 2 * calendar.year), calendar.past)
    span = calendar.whole_periods(_SPAN)
    past = season[:, : calendar.past]
    level = fading_ratio(units, past, calendar.periods(_HALF_LIFE))[:, judged]
    sold = units[:, judged]
    index = where_known(sold, past[:, judged])
    of_the_span = window_sum(sold, 0, span) - level * window_sum(index, 0, span)
    errors: Floats = np.nansum(np.abs(of_the_span), 1) + np.nansum(np.abs(sold - level * index), 1)
    return errors
