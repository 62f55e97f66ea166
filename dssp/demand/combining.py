"""What the buyer knows, joined with the forecast from the history, week by week.

demand = max(forecast, booked orders) + extra orders, where a stated forecast takes the place of the history's in the
weeks that it covers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from dssp.base.arrays import Floats
from dssp.demand import fuzzy
from dssp.demand.forecast import distribution
from dssp.demand.forecast.forecasting import Forecast
from dssp.demand.forecast.series import share
from dssp.demand.fuzzy_sums import added_up, larger_of

CELL = ["product", "period"]
_SEGMENT = ["alpha_from", "alpha_to", "value_from", "value_to"]
_NEXT_TO_NOTHING = 1e-12
# The buyer's word that a week's forecast f should be max(factor × f + units, 0).
FORECAST_CHANGES = pl.Schema({"product": pl.String, "period": pl.Int64, "factor": pl.Float64, "units": pl.Float64})


@dataclass(frozen=True, eq=False)
class StatedDemand:
    segments: pl.DataFrame  # in the form of `fuzzy`, by product, period and `kind`: forecast, order or extra
    covered: pl.DataFrame  # by product and period, the `share` of the week that a forecast is stated for
    changes: pl.DataFrame = field(default_factory=FORECAST_CHANGES.to_frame)

    def of_kind(self, kind: str) -> pl.DataFrame:
        return self.segments.filter(kind=kind).select(*CELL, *_SEGMENT)

    def with_orders(self, forecast: pl.DataFrame) -> pl.DataFrame:
        """The buyer's changes come first. Then booked orders consume the forecast, and extra ones come on top."""
        consumed = _merged(self._changed(forecast), self.of_kind("order"), larger_of)
        return _merged(consumed, self.of_kind("extra"), added_up)

    def _changed(self, forecast: pl.DataFrame) -> pl.DataFrame:
        if not self.changes.height:
            return forecast
        changes = self.changes.cast({name: forecast.schema[name] for name in CELL})
        unforecast = changes.filter(pl.col("units") > 0).join(forecast, on=CELL, how="anti")
        zeros = unforecast.select(*CELL, alpha_from=0.0, alpha_to=1.0, value_from=0.0, value_to=0.0)
        rows = pl.concat([forecast, zeros], how="diagonal").join(changes, on=CELL, how="left")
        values = pl.col("value_from", "value_to") * pl.col("factor").fill_null(1) + pl.col("units").fill_null(0)
        return rows.with_columns(values.clip(lower_bound=0)).select(forecast.columns).sort(*CELL, "alpha_from")

    def during(self, first: int, end: int) -> "StatedDemand":
        def moved(rows: pl.DataFrame) -> pl.DataFrame:
            period = pl.col("period")
            return rows.filter(period.is_between(first, end, "left")).with_columns(period - first)

        return StatedDemand(moved(self.segments), moved(self.covered), moved(self.changes))


@dataclass(frozen=True, eq=False)
class CombinedDemand:
    """A run's demand and all that it was made from. Products are rows, and periods count from 0."""

    forecast: Forecast
    stated: StatedDemand
    stated_correlation: Floats  # for each product; NaN where the input states none
    week_to_come: float = 1.0  # the share of the first week's sales that is still ahead

    @property
    def covered(self) -> Floats:
        """[product, week]: the share for which a forecast is stated."""
        return self._grid(self.stated.covered, "share")

    @property
    def ordered(self) -> Floats:
        """[product, week]: the expected units of booked and extra orders."""
        orders = self.stated.segments.filter(pl.col("kind") != "forecast")
        return self._grid(orders.group_by(CELL).agg(units=fuzzy.expected_value()), "units")

    def segments(self) -> pl.DataFrame:
        """A stated single figure gets the history's spread: no wider in proportion, and with no more dispersion."""
        forecast = self.forecast
        stated = self.stated.of_kind("forecast")
        is_single = self._is_single()
        figures = self._grid(stated.filter(is_single), "value_from") * (forecast.mean > 0)
        from_history = forecast.mean * (1 - self.covered)
        from_history[:, 0] *= self.week_to_come
        mean = from_history + figures

        narrower = np.sqrt(share(forecast.mean, mean, 1))
        variation = forecast.variation * np.where(figures > 0, narrower.clip(max=1), narrower)
        as_stated = stated.filter(~(is_single & pl.Series(figures[stated["product"], stated["period"]] > 0)))
        return self.stated.with_orders(_merged(_as_segments(mean, variation), as_stated, added_up))

    def correlation(self) -> Floats:
        """The history's for a product that takes most weeks' spread from it, else 1, unless one is stated."""
        ranges = self.stated.of_kind("forecast").filter(~self._is_single()).with_columns(stated=1.0)
        mostly_stated = self._grid(ranges, "stated").mean(1) > 0.5
        found = np.where(mostly_stated | ~(self.forecast.mean > 0).any(1), 1, self.forecast.correlation)
        return np.where(np.isnan(self.stated_correlation), found, self.stated_correlation)

    def again(self, forecast: Forecast, stated: StatedDemand) -> "CombinedDemand":
        """For the start of another week."""
        return replace(self, forecast=forecast, stated=stated, week_to_come=1.0)

    @staticmethod
    def _is_single() -> pl.Expr:
        return (pl.col("value_from").min() == pl.col("value_to").max()).over(CELL)

    def _grid(self, rows: pl.DataFrame, column: str) -> Floats:
        grid = np.zeros(self.forecast.mean.shape)
        grid[rows["product"], rows["period"]] = rows[column]
        return grid


def _as_segments(mean: Floats, variation: Floats) -> pl.DataFrame:
    product, period = np.nonzero(mean > _NEXT_TO_NOTHING)
    values = _rounded(distribution.corners(mean[product, period], variation[product, period]), mean[product, period])
    pieces = len(distribution.LEVELS) - 1
    return pl.DataFrame(
        {
            "product": product.repeat(pieces),
            "period": period.repeat(pieces),
            "alpha_from": np.tile(distribution.LEVELS[:-1], len(product)),
            "alpha_to": np.tile(distribution.LEVELS[1:], len(product)),
            "value_from": values[:, :-1].ravel(),
            "value_to": values[:, 1:].ravel(),
        }
    )


def _rounded(corners: Floats, mean: Floats) -> Floats:
    """To six digits of the mean, which take far less room in the store. The last corner keeps the mean exact."""
    scale = 10 ** (5 - np.floor(np.log10(mean)))[:, None]
    rounded: Floats = np.round(corners * scale) / scale
    levels = distribution.LEVELS
    rounded[:, -1] += (mean - np.trapezoid(rounded, levels)) / ((1 - levels[-2]) / 2)
    return rounded


def _merged(
    segments: pl.DataFrame, others: pl.DataFrame, merge: Callable[[pl.DataFrame, Sequence[str]], pl.DataFrame]
) -> pl.DataFrame:
    """Only the weeks that `others` speak of are worked on, as they are usually few."""
    if not others.height:
        return segments
    touched = segments.join(others, on=CELL, how="semi", maintain_order="left")
    untouched = segments.join(others, on=CELL, how="anti", maintain_order="left")
    merged = merge(pl.concat([touched, others]), CELL).select(segments.columns)
    return pl.concat([untouched, merged]).sort(*CELL, "alpha_from")
