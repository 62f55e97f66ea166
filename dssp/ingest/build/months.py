"""Demand by the month, spread evenly over its days."""

from datetime import date

import polars as pl

from dssp.demand import fuzzy

_LAST_DAY = pl.col("day") + pl.duration(days=pl.col("days") - 1)


def _last(monday: date) -> pl.Expr:
    return pl.coalesce((_LAST_DAY - monday).dt.total_days() // 7 + 1, "period")


def last_period(demand: pl.DataFrame, monday: date) -> int:
    return int(demand.select(_last(monday).max()).item() or 0)


def by_week(demand: pl.DataFrame, monday: date) -> pl.DataFrame:
    """Each month's row becomes one for each of its weeks from period 1 on, with its `days_in_week` and their share."""
    is_spread = pl.col("days").is_not_null() & (_last(monday) >= 1)
    periods = pl.int_ranges(pl.col("period").clip(1), _last(monday) + 1)
    weeks = demand.filter(is_spread).with_columns(period=periods).explode("period")

    begins = monday + pl.duration(weeks=pl.col("period") - 1)
    inside = pl.min_horizontal(_LAST_DAY, begins + pl.duration(days=6)) - pl.max_horizontal("day", begins)
    weeks = weeks.with_columns(days_in_week=inside.dt.total_days() + 1)
    spread = weeks.with_columns(pl.col(fuzzy.VALUES) * pl.col("days_in_week") / pl.col("days"))
    return pl.concat([demand.filter(~is_spread).with_columns(days_in_week=pl.lit(7, pl.Int64)), spread])
