"""When a product was on sale: its launch, its successor, its end, and the weeks in which the firm shuts."""

from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats, Ints, Mask, sum_by
from dssp.demand.forecast.history import Calendar
from dssp.demand.forecast.series import fading_sum, share, sum_by_group, where_known

_UNLIKELY = 1e-3  # a run of zeros with a lesser chance has a cause
_LAUNCHED = 0.03  # the same before a first sale, where a cause is common
_PIPELINE_FILL = 3  # a first sale of this many times the next few has stocked the customers
_ENDED_AFTER = 8  # weeks of silence, in season
_LONGEST_SHUTDOWN = 4  # weeks; a longer gap is more likely a hole in the export
_STILL_SELLING = 0.15  # of the usual number of products, at most, in a shutdown
_RECENT = 2  # weeks: the half-life by which a product and its successor share their demand


def from_launch(units: Floats) -> Floats:
    """The periods before a launch are unknown, and so is a first sale that filled the customers' shelves.

    A product counts as launched if one that sells so often would hardly have been silent for so long. Its history
    then begins one usual gap before its first sale: to begin with a sale would flatter a slow mover.
    """
    periods = np.arange(units.shape[1])
    sales = (units > 0).sum(1)
    first = (units > 0).argmax(1)
    since = (~np.isnan(units) & (periods >= first[:, None])).sum(1)
    frequency = share(sales, since, 0)
    launched = (1 - frequency) ** first < _LAUNCHED
    begins = np.where(launched, first - np.round(share(since - sales, sales, 0)), 0)

    before = (periods < first[:, None]) & (launched & (sales > 0))[:, None]
    known = np.where(before, np.where(periods < begins[:, None], np.nan, 0), units)
    filled = np.flatnonzero(launched & _fills_the_pipeline(units, first))
    known[filled, first[filled]] = np.nan
    return known


def _fills_the_pipeline(units: Floats, first: Ints) -> Mask:
    padded = np.pad(units, ((0, 0), (0, 4)), constant_values=np.nan)
    opening = np.take_along_axis(padded, first[:, None] + np.arange(5), 1)
    following = opening[:, 1:]
    steady = ((following > 0).sum(1) >= 2) & ~(following == 0).any(1)
    fills: Mask = steady & (opening[:, 0] > _PIPELINE_FILL * np.nan_to_num(following).max(1))
    return fills


def with_predecessors(units: Floats, successor: Ints) -> Floats:
    """A chain of successors has one demand, so its last product gets the sales of all, and the others none."""
    total = sum_by_group(np.nan_to_num(units), successor, len(units))
    known = sum_by_group(where_known(units), successor, len(units)) > 0
    # While one that is selling is out of stock, the others' zeros say nothing.
    begun = np.nancumsum(units, 1) > 0
    out_of_stock = sum_by_group((begun & np.isnan(units)).astype(float), successor, len(units)) > 0
    return np.where(known & ~(out_of_stock & (total == 0)), total, np.nan)


def shares_in_chain(units: Floats, successor: Ints, calendar: Calendar) -> Floats:
    """Each product's share of its chain's latest sales, so that the old one's stock is used while it still sells."""
    recent = fading_sum(units, calendar.periods(_RECENT))[:, -1]
    total = sum_by(successor, recent, len(units))[successor]
    return np.where(total > 0, share(recent, total, 0), successor == np.arange(len(units)))


def shutdowns(units: Floats, calendar: Calendar, ahead: int) -> Mask:
    """The periods, past and `ahead`, in which next to nothing sells although many products usually do.

    One is expected where the firm was shut at that time in every year of the history.
    """
    selling = (units > 0).sum(0)
    on_sale = (~np.isnan(units)).sum(0)
    usual = np.median(share(selling, on_sale, 0)) * on_sale
    shut = (np.exp(-usual) < 10 * _UNLIKELY) & (selling < _STILL_SELLING * usual)
    run = np.cumsum(~shut)
    shut &= np.bincount(run, shut)[run] <= calendar.whole_periods(_LONGEST_SHUTDOWN)

    expected = np.zeros(ahead, bool)
    for step in range(ahead):
        years_ago = (calendar.past + step - calendar.years_apart(years) for years in range(1, 12))
        same_time = [period for period in years_ago if 0 <= period < calendar.past]
        expected[step] = bool(same_time) and shut[same_time].all()
    return np.concatenate([shut, expected])


@dataclass(frozen=True, eq=False)
class Silence:
    """The periods since each product's last sale."""

    periods: Mask  # [product, period]
    unlikely: Mask  # too long for how often it used to sell, and longer than any that it came back from
    ended: Mask  # and long enough to expect no more


def silence_of(units: Floats, season: Floats, calendar: Calendar) -> Silence:
    """Only periods in stock count, and those out of season for less."""
    sold = units > 0
    silent = sold[:, ::-1].cumsum(1)[:, ::-1] == 0
    zeros = np.where(units == 0, season.clip(max=1), 0)
    length = (zeros * silent).sum(1)

    before = np.where(silent, np.nan, units)
    half_life = calendar.periods(26)
    weight = 0.5 ** (np.cumsum(~silent[:, ::-1], 1)[:, ::-1] / half_life)
    frequency = (weight * sold).sum(1) / ((weight * where_known(before, season.clip(max=1))).sum(1) + 1)
    chance = (1 - frequency.clip(max=0.99)) ** length

    so_far = np.cumsum(zeros * (sold.cumsum(1) > 0) * ~silent, 1)
    longest_gap = (so_far - np.maximum.accumulate(so_far * sold, axis=1)).max(1)
    unlikely = (chance < _UNLIKELY) & (length >= longest_gap + 2)
    return Silence(silent, unlikely, unlikely & (length >= calendar.periods(_ENDED_AFTER)))
