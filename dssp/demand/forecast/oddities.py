"""Weeks that say nothing of the weeks to come: those before a launch, one-off spikes, and the end of a product."""

import numpy as np

from dssp.base.arrays import Floats, Mask
from dssp.demand.forecast.weeks import YEAR, fading_ratio, share

_UNLIKELY = 1e-3
_SPIKE, _ENOUGH_SALES = 3, 8
_LONG_SILENCE = 8  # ordinary weeks


def from_launch(units: Floats) -> Floats:
    """Zeros before the first sale are unknown, if a product that sells so often would hardly have had them."""
    before = np.nancumsum(units, 1) == 0
    selling = share((units > 0).sum(1), (~before & ~np.isnan(units)).sum(1), 0)
    launched = (1 - selling) ** (before & (units == 0)).sum(1) < 30 * _UNLIKELY
    return np.where(before & launched[:, None], np.nan, units)


def without_spikes(units: Floats, season: Floats) -> Floats:
    """The last year's largest week is cut to the next, where that is far below it. Lumps that recur stay."""
    usual = np.nan_to_num(units / season)[:, -YEAR:]
    if usual.shape[1] < _ENOUGH_SALES:
        return units
    second, largest = np.partition(usual, -2, axis=1)[:, -2:].T
    spiked = np.flatnonzero((largest > _SPIKE * second) & ((usual > 0).sum(1) >= _ENOUGH_SALES))
    week = usual[spiked].argmax(1) + units.shape[1] - usual.shape[1]
    cut = units.copy()
    cut[spiked, week] = second[spiked] * season[spiked, week]
    return cut


def has_died(units: Floats, season: Floats) -> Mask:
    """Whether the last weeks' silence, in stock and in season, is too long for how often the product used to sell.

    It is not, if the product has come back from one as long.
    """
    silent = np.nancumsum(units[:, ::-1], 1)[:, ::-1] == 0
    silence = np.where(silent & (units == 0), season.clip(max=1), 0).sum(1)
    selling = fading_ratio(np.where(silent | np.isnan(units), np.nan, units > 0), np.ones(units.shape), YEAR / 2)[:, -1]
    sold_in, week = units > 0, np.arange(units.shape[1])
    since_a_sale = week - np.maximum.accumulate(np.where(sold_in, week, -1), axis=1)
    came_back = np.where(sold_in[:, 1:] & (sold_in.cumsum(1)[:, 1:] > 1), since_a_sale[:, :-1], 0).max(1, initial=0)
    dead: Mask = (silence >= np.maximum(_LONG_SILENCE, came_back + 2)) & (
        (1 - np.nan_to_num(selling)) ** silence < _UNLIKELY
    )
    return dead
