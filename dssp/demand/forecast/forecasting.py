"""A sales history → a forecast range for each product and week ahead."""

from functools import cached_property

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints
from dssp.demand.forecast import distribution, life_cycle, outliers
from dssp.demand.forecast.history import SalesHistory
from dssp.demand.forecast.level import levels_of
from dssp.demand.forecast.promotions import Uplift
from dssp.demand.forecast.season import season_of
from dssp.demand.forecast.series import share
from dssp.demand.forecast.spread import INDEX_POWER, PastForecasts, for_adding_up, variance_of, width_and_correlation

CHECKED_LEVELS = np.array([0.5, 0.8, 0.95])
_LONGEST_COVER = 13  # weeks; the errors of longer sums are too few to learn from
_CLASSES = 3  # steady, middling and lumpy products, which each get a width and a correlation
_CASES_IN_CLASS = (600, 2500)  # the past forecasts that a class needs, and the most that it uses
_MOST_CASES_CHECKED = 100_000


class Forecast:
    """`cover` is the weeks that an order must last: the usual lead time and one more.

    Sales are taken as level × season × uplift. `mean` and `variation`, the coefficient of variation, are laid out
    [product, week]. What was found in the history stands in the row of the last of each chain of successors.
    """

    def __init__(self, history: SalesHistory, weeks: int, cover: int = 3) -> None:
        self.history = history
        self.cover = cover
        calendar = history.calendar
        self._span = max(calendar.whole_periods(min(cover + 1, _LONGEST_COVER)), 2)
        in_weeks = calendar.shares_of_weeks(0, weeks)[calendar.past :]
        ahead = max(len(in_weeks), 2 * self._span)
        successor = np.arange(len(history.units)) if history.successor is None else history.successor

        sold = outliers.net_of_returns(history.units, calendar)
        self.sold = life_cycle.with_predecessors(sold, successor)
        self._take_apart(successor, ahead)
        past_index = self._index[:, : calendar.past]
        self._levels = levels_of(self.ordinary, past_index, calendar)
        self._variance = variance_of(self.ordinary, past_index, self._levels, calendar)
        self._calibrate()

        now = np.full(len(sold), calendar.past)
        by_period, variation = self._forecasts(np.arange(len(sold)), now, len(in_weeks))
        expected = ~self.shut[calendar.past :][: len(in_weeks), None] & ~self.ended
        uplift = self.uplift.of_weeks_ahead(weeks)
        mean = (by_period * expected).T @ in_weeks * uplift
        variation = variation.T @ share(in_weeks, in_weeks.sum(0), 0) * uplift.clip(1) ** (INDEX_POWER / 2 - 1)

        self.mean: Floats = mean[successor] * life_cycle.shares_in_chain(sold, successor, calendar)[:, None]
        self.variation: Floats = (variation * self._width[:, -1:])[successor]
        self.correlation: Floats = self._correlation[successor, -1]

    @cached_property
    def corners(self) -> Floats:
        """[product, week, level]"""
        return distribution.corners(self.mean, self.variation)

    def calibration(self) -> pl.DataFrame:
        """The share of past sales that stayed within each level of the forecast made before them."""
        calendar = self.history.calendar
        rows = []
        for periods in sorted({1, calendar.whole_periods(min(self.cover, _LONGEST_COVER))}):
            product, start = self._cases(periods)
            product = product[:: 1 + len(product) // _MOST_CASES_CHECKED]
            start = start[:: 1 + len(start) // _MOST_CASES_CHECKED]
            if not len(product):
                continue
            past = self._past_forecasts(product, start, periods)
            weeks = periods * calendar.weeks_a_period
            width = self._width[product, start]
            quantiles = past.quantiles(periods, weeks, width, self._correlation[product, start], CHECKED_LEVELS)
            held = (past.sold.sum(0)[:, None] <= quantiles + 1e-9).mean(0)
            rows += [(round(weeks), *each, len(product)) for each in zip(CHECKED_LEVELS, held, strict=True)]
        schema = {"weeks": pl.Int64, "level": pl.Float64, "share_under": pl.Float64, "cases": pl.Int64}
        return pl.DataFrame(rows, schema, orient="row")

    def _take_apart(self, successor: Ints, ahead: int) -> None:
        """Find what the level must not learn from, and the index by which each period differs from an ordinary one."""
        history = self.history
        calendar = history.calendar
        lengths = calendar.lengths(ahead)
        units = life_cycle.from_launch(self.sold)
        self.shut = life_cycle.shutdowns(units, calendar, ahead)
        units[:, self.shut[: calendar.past]] = np.nan

        of_chain = history.promotions.with_columns(product=pl.Series(successor).gather(history.promotions["product"]))
        self.uplift = Uplift(of_chain, units / lengths[: calendar.past], history.category, calendar)
        explained = self.uplift.of_the_past() * lengths[: calendar.past]
        self.ordinary = outliers.without_giants(units, explained, calendar)
        self.giants = self.ordinary < units

        self._index = season_of(self.ordinary / explained, history.category, calendar, ahead)
        self.silence = life_cycle.silence_of(self.ordinary, self._index[:, : calendar.past], calendar)
        self._index[:, : calendar.past] *= explained
        self.ended = self.silence.ended
        if history.may_be_out_of_stock is not None:
            stock_out = history.may_be_out_of_stock & self.silence.unlikely & ~self.ended
            self.ordinary[stock_out[:, None] & self.silence.periods] = np.nan

    def _calibrate(self) -> None:
        """Set the width and the correlation, [product, period + 1], for classes of products that vary alike."""
        level = self._levels.ahead(0)
        variation = share(np.sqrt(self._variance), level, 0)
        product, start = self._cases(self._span)
        least, most = _CASES_IN_CLASS
        classes = int(np.clip(len(product) // least, 1, _CLASSES))
        borders = (
            np.quantile(variation[product, start], np.arange(1, classes) / classes) if classes > 1 else np.empty(0)
        )
        class_of = np.searchsorted(borders, variation)

        spans = [1, self._span, 2 * self._span]
        found = np.zeros((2, classes))
        for each in range(classes):
            cases = np.flatnonzero(class_of[product, start] == each)
            cases = cases[np.linspace(0, len(cases) - 1, min(len(cases), most)).astype(np.int64)]
            past = self._past_forecasts(product[cases], start[cases], spans[-1])
            found[:, each] = width_and_correlation(past, spans, self.history.calendar.weeks_a_period)
        width = found[0, class_of]
        weeks = self._span * self.history.calendar.weeks_a_period
        narrower, self._correlation = for_adding_up(width * variation, found[1, class_of], weeks)
        self._width = width * narrower

    def _cases(self, periods: int) -> tuple[Ints, Ints]:
        """The products and starts whose next `periods` are known."""
        unknown = np.pad(np.isnan(self.ordinary), ((0, 0), (0, periods)), constant_values=True)
        fair = self._levels.judged.copy()
        for step in range(periods):
            fair &= ~unknown[:, step : step + fair.shape[1]]
        product, start = np.nonzero(fair)
        return product, start

    def _past_forecasts(self, product: Ints, start: Ints, periods: int) -> PastForecasts:
        mean, variation = self._forecasts(product, start, periods)
        period = start + np.arange(periods)[:, None]
        past = self.history.calendar.past
        sold = np.where(period < past, self.ordinary[product, period.clip(max=past - 1)], np.nan)
        return PastForecasts(mean, variation, sold, self._levels.long_run[product, start])

    def _forecasts(self, product: Ints, start: Ints, periods: int) -> tuple[Floats, Floats]:
        """The mean and the variation before calibration, [period ahead, case], as known at each case's start."""
        level = np.array([self._levels.ahead(step)[product, start] for step in range(periods)])
        index = self._index[product, start + np.arange(periods)[:, None]]
        mean = level * index
        return mean, share(np.sqrt(self._variance[product, start] * index**INDEX_POWER), mean, 0)
