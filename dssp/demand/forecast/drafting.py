"""Sales history → a belief for each product and week ahead. `docs/history.md` gives the method in words."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints, Mask
from dssp.demand.forecast import oddities
from dssp.demand.forecast.level import SPANS, levels_of, span_of
from dssp.demand.forecast.season import season_of
from dssp.demand.forecast.spread import LEVELS, corners, correlation_of, noise_of, value_at

CHECKED_LEVELS = (0.5, 0.8, 0.95)
_LEAST_IN_CLASS = 2000  # forecasts from which slow, middling or fast movers get a correlation of their own


@dataclass(frozen=True, eq=False)
class Sales:
    units: Floats  # [product, week], up to the week before period 1; NaN before a product began and when out of stock
    category: Ints


class Draft:
    """`cover` is the weeks that an order must last: the usual lead time and one more."""

    def __init__(self, sales: Sales, weeks: int, cover: int = 3) -> None:
        self._cover, self._past = min(max(cover, 2), 2 * SPANS[-1]), sales.units.shape[1]
        units = oddities.from_launch(sales.units)
        self._season = season_of(units, sales.category, max(weeks, self._cover + 2, SPANS[-1]))
        season = self._season[:, : self._past]
        self._units = oddities.without_spikes(units, season)
        self._levels = levels_of(self._units, season)
        self._noise = [noise_of(self._expected(ahead)[:, :-1], self._sold(ahead), ahead) for ahead in SPANS[:-1]]
        self.dead, self.spiked = oddities.has_died(units, season), np.asarray((self._units < units).any(1))
        last = slice(-1, None)
        self.mean = np.hstack([self._expected(ahead)[:, last] for ahead in range(weeks)]) * ~self.dead[:, None]
        self.deviation = np.hstack([self._noise[span_of(t)].deviation(self.mean[:, [t]], last) for t in range(weeks)])

    @cached_property
    def corners(self) -> Floats:
        """[product, period, level]"""
        return corners(self.mean, self.deviation)

    def segments(self, products: Ints) -> pl.DataFrame:
        """Some products' beliefs in the form of `fuzzy`, by product and period index."""
        values = self.corners[products]
        row, period, piece = np.indices(values[..., 1:].shape).reshape(3, -1)
        levels = {"alpha_from": LEVELS[piece], "alpha_to": LEVELS[piece + 1]}
        ends = {"value_from": values[..., :-1].ravel(), "value_to": values[..., 1:].ravel()}
        return pl.DataFrame({"product": products[row], "period": period, **levels, **ends})

    @cached_property
    def correlation(self) -> Floats:
        return self._correlations[:, -1]

    @cached_property
    def _correlations(self) -> Floats:
        weeks = range(self._cover + 2)  # errors count for longer than the lead time, as orders do not go out weekly
        errors = np.sum([self._sold(t) - self._expected(t)[:, :-1] for t in weeks], axis=0)
        deviations, known = np.sum([self._deviation(t) for t in weeks], axis=0), ~np.isnan(errors)
        level, classes = self._levels.ahead(0), min(3, int(known.sum()) // _LEAST_IN_CLASS)
        speed = np.searchsorted(
            np.quantile(level[:, :-1][known], np.arange(1, classes) / classes) if classes > 1 else [], level
        )
        of_class = (known & (speed[:, :-1] == each) for each in range(max(classes, 1)))
        return np.array([correlation_of(errors[at], deviations[at], len(weeks)) for at in of_class])[speed]

    def calibration(self) -> pl.DataFrame:
        """The share of past sales that stayed within each level of the belief drafted before them."""
        rows = []
        for weeks in (1, self._cover):
            sold = np.sum([self._sold(t) for t in range(weeks)], axis=0)
            at = tuple(each[:: 1 + len(each) // 200_000] for each in np.nonzero(~np.isnan(sold)))
            means = [self._expected(t)[at] for t in range(weeks)]
            values = np.sum([corners(mean, self._deviation(t)[at]) for t, mean in enumerate(means)], axis=0)
            mean, scale = np.sum(means, axis=0), np.sqrt((1 + self._correlations[at] * (weeks - 1)) / weeks)
            for level in CHECKED_LEVELS if len(mean) else ():
                under = sold[at] <= mean + scale * (value_at(values, level) - mean) + 1e-9
                rows.append((weeks, level, float(under.mean()), len(mean)))
        schema = {"weeks": pl.Int64, "level": pl.Float64, "share_under": pl.Float64, "cases": pl.Int64}
        return pl.DataFrame(rows, schema, orient="row")

    def _expected(self, ahead: int) -> Floats:
        """[product, week + 1]: from each week's start, for the week that lies `ahead`."""
        return self._levels.ahead(ahead) * self._season[:, ahead : ahead + self._past + 1]

    def _deviation(self, ahead: int) -> Floats:
        return self._noise[span_of(ahead)].deviation(self._expected(ahead)[:, :-1], slice(-1))

    def _sold(self, ahead: int) -> Floats:
        later = np.pad(self._units, ((0, 0), (0, ahead)), constant_values=np.nan)[:, ahead:]
        return np.where(self._levels.judged, later, np.nan)


@dataclass(frozen=True, eq=False)
class Drafted:
    """A run's draft, with what it takes to draft again."""

    sales: Sales
    draft: Draft
    products: Mask  # those whose beliefs it gives
    cover: int
    booked: pl.DataFrame  # their booked orders, as segments
    correlation: Floats  # as the input states it, else NaN
