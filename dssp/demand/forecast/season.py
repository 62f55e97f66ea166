"""Each product's season: the whole range's, its category's and its own, each as far as it helps out of sample."""

from collections.abc import Iterator

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.demand.forecast.weeks import YEAR, fading_ratio, say_in_range, share, window_sum

_WEEKS_A_YEAR = 365.25 / 7
_LEAST = 0.01  # of an ordinary week, so that sales can always be divided by their season
_HALF_LIFE, _AHEAD = 8, 4  # of the plain forecast by which the candidates are judged
_GAIN = 0.998  # a candidate must leave at most this share of the error
_THIN = 20  # weighted sales at which a group's own index counts half
_STRONG_GAIN, _STRONG_THIN = 0.6, 0.05  # the same two, for one product's own season


def season_of(units: Floats, category: Ints, ahead: int) -> Floats:
    """[product, week], `ahead` weeks past the history. A week's index comes from the other years alone."""
    products, weeks = units.shape
    season = np.ones((products, weeks + ahead))
    if weeks < YEAR + _AHEAD:
        return season
    say = say_in_range(units)[:, 0]
    errors, alone = _errors(units, season), np.arange(products)
    for _, group in sorted({int(group.max(initial=0)): group for group in (alone, category, 0 * alone)}.items()):
        tried = ((_errors(units, each), each) for each in _candidates(units, season, group, _THIN))
        if (best := min(tried, key=lambda pair: pair[0] @ say))[0] @ say < _GAIN * errors @ say:
            errors, season = best
    # A product with a strong season of its own need not wait for the rest of the range to have one.
    own = next(_candidates(units, season, alone, _STRONG_THIN))
    return np.where((_errors(units, own) < _STRONG_GAIN * errors)[:, None], own, season)


def _candidates(units: Floats, season: Floats, group: Ints, thin: float) -> Iterator[Floats]:
    """What a group's sales add to the season so far: more or less smoothed, and drawn to none where they are thin."""
    weeks = units.shape[1]
    usual = np.where(np.isnan(units), 0, _yearly_level(units, season[:, :weeks]) * season[:, :weeks])
    # Large products would drown out the rest, and their noise grows with their size.
    weight = np.sqrt(share(say_in_range(units), usual.max(1, keepdims=True), 0))
    sold, expected = (
        _from_other_years(_by_group(each * weight, group), season.shape[1]) for each in (np.nan_to_num(units), usual)
    )
    for reach in (0, 1, 4):
        near_sold, near_expected = (each + window_sum(each, -reach, reach + 1) for each in (sold, expected))
        for trust in (1, 0.7, 0.4, 0.2):
            index = 1 + trust * (near_sold - near_expected) / (near_expected + thin)
            yield season * index.clip(_LEAST)[group]


def _yearly_level(units: Floats, season: Floats) -> Floats:
    """The mean of the whole year around each week; at the ends, of the first or the last year."""
    first = (np.arange(units.shape[1]) - YEAR // 2).clip(0, units.shape[1] - YEAR)
    return share(window_sum(units, 0, YEAR), window_sum(np.where(np.isnan(units), 0, season), 0, YEAR), 0)[:, first]


def _by_group(values: Floats, group: Ints) -> Floats:
    return np.array([np.bincount(group, week) for week in values.T], np.float64).T


def _from_other_years(values: Floats, length: int) -> Floats:
    weeks, total = values.shape[1], np.zeros((len(values), length))
    for years in (years for years in range(-(length // YEAR), length // YEAR + 1) if years):
        other = np.arange(length) + round(years * _WEEKS_A_YEAR)
        inside = (other >= 0) & (other < weeks)
        total[:, inside] += values[:, other[inside]]
    # The months of a history that has no second year for them still need an index, to take it out of their sales.
    lone = np.flatnonzero((np.arange(weeks) < YEAR) & (np.arange(weeks) + YEAR >= weeks))
    total[:, lone] = values[:, lone]
    return total


def _errors(units: Floats, season: Floats) -> Floats:
    """Each product's, with a smoothed level, over the weeks that have a year behind them."""
    weeks = units.shape[1]
    judged, past = slice(max(YEAR, weeks - 2 * YEAR), weeks), season[:, :weeks]
    level = fading_ratio(units, past, _HALF_LIFE)[:, judged]
    forecast = level * window_sum(np.where(np.isnan(units), 0, past), 0, _AHEAD)[:, judged]
    errors: Floats = np.nansum(np.abs(window_sum(units, 0, _AHEAD)[:, judged] - forecast), axis=1)
    return errors
