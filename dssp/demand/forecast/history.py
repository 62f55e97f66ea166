"""What a forecast is made from: sales by period, the calendar of those periods, and the promotions.

A row is whatever has sales of its own, so a product at each of several sites is several rows. Days count from the
Monday of the plan's first week, and are negative before it.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints, Mask

DAYS_A_YEAR = 365.25
PROMOTION_COLUMNS = pl.Schema(
    {
        "product": pl.Int64(),  # its row, or null for every product
        "monday": pl.Int64(),  # the day on which its week begins
        "days": pl.Float64(),  # of that week
        "name": pl.String(),
        "discount": pl.Float64(),
        "uplift": pl.Float64(),  # null unless it is stated
    }
)


@dataclass(frozen=True, eq=False)
class Calendar:
    """The periods of a history, usually weeks or months. Later ones are taken to be of the mean length."""

    edges: Ints  # the day on which each period begins, and the day after the last

    @classmethod
    def of_weeks(cls, count: int) -> "Calendar":
        """The weeks up to the plan's first."""
        return cls(7 * np.arange(-count, 1))

    @property
    def past(self) -> int:
        return len(self.edges) - 1

    @property
    def days_a_period(self) -> float:
        return float(self.edges[-1] - self.edges[0]) / self.past

    @property
    def weeks_a_period(self) -> float:
        return self.days_a_period / 7

    @property
    def year(self) -> int:
        return self.whole_periods(52)

    def periods(self, weeks: float) -> float:
        return weeks / self.weeks_a_period

    def whole_periods(self, weeks: float) -> int:
        return max(round(self.periods(weeks)), 1)

    def years_apart(self, years: int) -> int:
        """The periods between one and the same time of the year, so many years later."""
        return round(years * DAYS_A_YEAR / self.days_a_period)

    def lengths(self, ahead: int) -> Floats:
        """Each period's length over the mean, for the past and `ahead` more."""
        return np.pad(np.diff(self.edges) / self.days_a_period, (0, ahead), constant_values=1)

    def period_of(self, days: Ints) -> Ints:
        """The period that holds each day; -1 before the first."""
        later = (days - self.edges[-1]).clip(0) // self.days_a_period
        periods: Ints = np.searchsorted(self.edges, days, "right") - 1 + later.astype(np.int64)
        return periods

    def shares_of_weeks(self, first: int, end: int) -> Floats:
        """[period, week]: the share of each period that falls in each of the weeks from `first` up to `end`."""
        days = np.arange(7 * first, 7 * end)
        period = self.period_of(days)
        inside = period >= 0
        count = max(int(period.max(initial=0)) + 1, self.past)
        shares = np.zeros((count, end - first))
        np.add.at(shares, (period[inside], days[inside] // 7 - first), 1)
        return shares / (self.lengths(count - self.past) * self.days_a_period)[:, None]


@dataclass(frozen=True, eq=False)
class SalesHistory:
    units: Floats  # [product, period], less returns; NaN before a product began and when it was out of stock
    calendar: Calendar
    category: Ints
    promotions: pl.DataFrame = field(default_factory=PROMOTION_COLUMNS.to_frame)
    successor: Ints | None = None  # the last product of each one's chain of successors, which may be itself
    may_be_out_of_stock: Mask | None = None  # there is none now, and nothing says that there was some lately

    @property
    def is_weekly(self) -> bool:
        return self.calendar.days_a_period == 7

    def by_week(self, units: Floats | None = None) -> Floats:
        """The sales, or other units by period, spread over the weeks before the plan. A week with a gap is unknown."""
        units = self.units.clip(0) if units is None else units
        if self.is_weekly:
            return units
        shares = self.calendar.shares_of_weeks(int(self.calendar.edges[0]) // 7, 0)[: self.calendar.past]
        known_days = ~np.isnan(units) @ (shares * np.diff(self.calendar.edges)[:, None])
        return np.where(np.isclose(known_days, 7), np.nan_to_num(units) @ shares, np.nan)

    def of_last(self, weeks: int) -> "SalesHistory":
        periods = self.calendar.whole_periods(weeks)
        return replace(self, units=self.units[:, -periods:], calendar=Calendar(self.calendar.edges[-periods - 1 :]))

    def with_weeks(self, units: Floats, weeks_later: int = 0) -> "SalesHistory":
        """A weekly history with other sales, as it stands so many weeks later, or earlier."""
        return replace(
            self,
            units=units,
            calendar=Calendar.of_weeks(units.shape[1]),
            promotions=self.promotions.with_columns(pl.col("monday") - 7 * weeks_later),
            may_be_out_of_stock=None,
        )
