"""The sales history's rows → each product's weekly sales, with the weeks that say nothing left unknown."""

import numpy as np
import polars as pl

from dssp.demand.forecast.drafting import Sales
from dssp.base.errors import rejection
from dssp.base.formatting import counted
from dssp.base.findings import Findings
from dssp.base.arrays import Ints, sum_by

_LONGEST = 260  # weeks; older sales say little, and cost time
_UNLIKELY = 0.05
_LONG_GAP = 4  # weeks; a firm may close for fewer


def weekly_sales(rows: pl.DataFrame, products: pl.DataFrame, findings: Findings) -> Sales:
    """`products` have a `product` and a `category`. Returns are set against their week's sales."""
    file = rows["file"][0]
    _refuse_misreadings(rows, file)
    rows = (
        _whole_weeks(rows, findings).join(products.select("product").with_row_index("row"), on="product").sort("value")
    )
    weeks = int(np.clip(1 - rows["period"].to_numpy().min(initial=0), 1, _LONGEST))
    row, week = rows["row"].to_numpy().astype(np.int64), rows["period"].to_numpy() + weeks - 1
    first, inside = np.full(products.height, weeks), week >= 0
    np.minimum.at(first, row, week)
    cell = (row * weeks + week)[inside]
    units = sum_by(cell, rows["value"].fill_null(0).to_numpy()[inside], products.height * weeks).clip(0)
    units[cell[(rows["in_stock"] == 0).fill_null(False).to_numpy()[inside]]] = np.nan
    units = np.where(np.arange(weeks) < first[:, None], np.nan, units.reshape(-1, weeks))
    # An empty column across the top has been given one row, of 0.
    blank = (
        pl.col("heading").is_not_null()
        & (pl.len().over("period") == 1)
        & (pl.col("value") == 0)
        & (pl.col("row").n_unique() > 1)
    )
    if missing := _weeks_not_exported(
        np.unique(week[inside & ~rows.select(blank).to_series().to_numpy()]), weeks, file, findings
    ):
        units[:, -missing:] = np.nan
    return Sales(units, products["category"].fill_null("").rank("dense").to_numpy().astype(np.int64) - 1)


def _refuse_misreadings(rows: pl.DataFrame, file: str) -> None:
    days, numbers = rows["day"].drop_nulls().unique(), rows.filter(pl.col("day").is_null())
    if len(days) > 2 and ((days.dt.day() == 1).all() or (days == days.dt.month_end()).all()):
        raise rejection(
            file, "has one date a month, which cannot show how weeks vary", "Export the sales by day or by week."
        )
    before = pl.col("period").shift().over("product")
    if (wraps := numbers.filter(before.is_between(51, 53), pl.col("period") <= 2, pl.col("period").max() <= 53)).height:
        raise rejection(
            file,
            "has week numbers that begin again with the new year",
            "Write them with their year, as 2027-W01.",
            wraps["line"][0],
        )
    if (rows["value"] < 0).sum() > (rows["value"] > 0).sum():
        raise rejection(
            file,
            "has more amounts below 0 than above, which would be returns",
            "Export the units sold as positive numbers.",
        )


def _whole_weeks(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Numbered weeks end with the last one. A week that has begun would pass for a poor one, as would a part week."""
    if rows["day"].is_null().all():
        return rows.with_columns(pl.col("period") - pl.col("period").max())
    if (later := rows.filter(pl.col("period") >= 1)).height:
        findings.note(
            rows["file"][0], f"{counted(later.height, 'row')} from period 1 on left out, as those weeks are not over."
        )
    ended, weekday = rows.filter(pl.col("period") < 1), pl.col("day").dt.weekday()
    weeks = ended.group_by("period").agg(first=weekday.min(), last=weekday.max()).sort("period")
    if weeks.height < 5:
        return ended
    late = weeks["first"][0] > weeks["first"].slice(1).to_numpy().max() + 1
    early = not later.height and weeks["last"][-1] < np.quantile(weeks["last"].to_numpy()[:-1], 0.1) - 1
    return ended.filter(~pl.col("period").is_in([weeks["period"][0]] * int(late) + [weeks["period"][-1]] * int(early)))


def _weeks_not_exported(filled: Ints, weeks: int, file: str, findings: Findings) -> int:
    """A silence at the end that the file's earlier weeks make unlikely. One in the middle is only pointed out."""
    if not len(filled):
        return 0
    gaps = np.diff(filled) - 1
    if (gaps >= _LONG_GAP).sum() == 1 and np.median(gaps) == 0:
        message = (
            f"has no row at all for {counted(int(gaps.max()), 'week')} in a row, which count as weeks without sales."
        )
        findings.suspect(file, f"{message} If they are missing from the export, add them.")
    silence, empty = int(weeks - 1 - filled[-1]), 1 - len(filled) / (filled[-1] - filled[0] + 1.2)
    if empty**silence >= _UNLIKELY:
        return 0
    findings.suspect(
        file,
        f"lacks the last {counted(silence, 'week')}, which are taken as unknown. Export the sales up to last week.",
    )
    return silence
