"""Each product's season: the whole range's, its category's and its own, each as far as it helps out of sample."""

from collections.abc import Iterator

import numpy as np

from dssp.beliefs.weeks import YEAR, fading_ratio, share, window_sum
from dssp.problem import Floats, Ints

_WEEKS_A_YEAR = 365.25 / 7
_LEAST = 0.05  # of an ordinary week, so that sales can always be divided by their season
_HALF_LIFE, _AHEAD = 8, 4  # of the plain forecast by which the candidates are judged
_GAIN = 0.998  # a candidate must leave at most this share of the error
_THIN = 20  # weighted sales at which a group's own index counts half


def season_of(units: Floats, category: Ints, ahead: int) -> Floats:
    """[product, week], `ahead` weeks past the history. A week's index comes from the other years alone."""
    products, weeks = units.shape
    season = np.ones((products, weeks + ahead))
    if weeks < YEAR + _AHEAD:
        return season
    error = _error(units, season)
    groupings = {
        int(group.max(initial=0)): group for group in (np.arange(products), category, np.zeros(products, np.int64))
    }
    for _, group in sorted(groupings.items()):
        tried = ((_error(units, each), each) for each in _candidates(units, season, group))
        if (best := min(tried, key=lambda pair: pair[0]))[0] < _GAIN * error:
            error, season = best
    return season


def _candidates(units: Floats, season: Floats, group: Ints) -> Iterator[Floats]:
    """What a group's sales add to the season so far: more or less smoothed, and drawn to none where they are thin."""
    weeks = units.shape[1]
    usual = np.where(np.isnan(units), 0, _yearly_level(units, season[:, :weeks]) * season[:, :weeks])
    # Large products would drown out the rest, and their noise grows with their size.
    weight = share(np.ones(1), np.sqrt(usual.max(1, keepdims=True)), 0)
    sold, expected = (
        _from_other_years(_by_group(each * weight, group), season.shape[1]) for each in (np.nan_to_num(units), usual)
    )
    for reach in (0, 1, 4):
        near_sold, near_expected = (each + window_sum(each, -reach, reach + 1) for each in (sold, expected))
        for trust in (1, 0.7, 0.4, 0.2):
            index = 1 + trust * (near_sold - near_expected) / (near_expected + _THIN)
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


def _error(units: Floats, season: Floats) -> float:
    """Of a smoothed level, over the weeks that have a year behind them."""
    weeks = units.shape[1]
    judged, past = slice(max(YEAR, weeks - 2 * YEAR), weeks), season[:, :weeks]
    level = fading_ratio(units, past, _HALF_LIFE)[:, judged]
    forecast = level * window_sum(np.where(np.isnan(units), 0, past), 0, _AHEAD)[:, judged]
    return float(np.nansum(np.abs(window_sum(units, 0, _AHEAD)[:, judged] - forecast)))
