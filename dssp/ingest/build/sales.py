"""The sales history's rows → each product's sales by period, with the periods that say nothing left unknown."""

from datetime import date

import numpy as np
import polars as pl

from dssp.base.arrays import Ints, sum_by
from dssp.base.errors import rejection
from dssp.base.findings import Findings
from dssp.base.formatting import counted
from dssp.demand.forecast.history import Calendar, SalesHistory
from dssp.ingest.build.sales_periods import in_periods

_UNLIKELY = 0.05
_LONG_GAP = 4  # weeks; a firm may close for fewer


def sales_history(rows: pl.DataFrame, products: pl.DataFrame, as_of: date, findings: Findings) -> SalesHistory:
    """`products` have a `product` and a `category`. Returns are set against their period's sales."""
    file = rows["file"][0]
    _refuse_weeks_without_years(rows, file)
    rows, calendar = in_periods(rows, as_of, findings)
    rows = rows.select("product", "column", "value", "in_stock", across_the_top=pl.col("heading").is_not_null())
    rows = rows.join(products.select("product").with_row_index("row"), on="product").drop("product")
    if (rows["value"] % 1 != 0).any():  # a sum of fractions depends on its order
        rows = rows.sort("value")
    first = np.full(products.height, calendar.past)
    np.minimum.at(first, rows["row"].to_numpy(), rows["column"].to_numpy())

    rows = rows.filter(pl.col("column") >= 0)
    cell = rows["row"].to_numpy().astype(np.int64) * calendar.past + rows["column"].to_numpy()
    units = sum_by(cell, rows["value"].fill_null(0).to_numpy(), products.height * calendar.past)
    units[cell[(rows["in_stock"] == 0).fill_null(False).to_numpy()]] = np.nan
    units = np.where(np.arange(calendar.past) < first[:, None], np.nan, units.reshape(-1, calendar.past))
    if missing := _periods_not_exported(_filled_periods(rows), calendar, file, findings):
        units[:, -missing:] = np.nan
    category = products["category"].fill_null("").rank("dense").to_numpy().astype(np.int64) - 1
    return SalesHistory(units, calendar, category)


def period_name(calendar: Calendar) -> str:
    return {7: "week", 14: "fortnight", 30: "month", 31: "month"}.get(round(calendar.days_a_period), "period")


def _refuse_weeks_without_years(rows: pl.DataFrame, file: str) -> None:
    period = pl.col("period")
    after_a_year_end = period.shift().over("product").is_between(51, 53)
    numbered = rows.select("product", "period", "line").filter(rows["day"].is_null())
    wraps = numbered.filter(after_a_year_end, period <= 2, period.max() <= 53)
    if wraps.height:
        raise rejection(
            file,
            "has week numbers that begin again with the new year",
            "Write them with their year, as 2027-W01.",
            wraps["line"][0],
        )


def _filled_periods(rows: pl.DataFrame) -> Ints:
    """An empty column across the top has been given one row, of 0, which does not count."""
    if rows["across_the_top"].any() and rows["row"].n_unique() > 1:
        is_empty_column = pl.col("across_the_top") & (pl.len().over("column") == 1) & (pl.col("value") == 0)
        rows = rows.filter(~is_empty_column.fill_null(False))
    return rows["column"].unique().sort().to_numpy()


def _periods_not_exported(filled: Ints, calendar: Calendar, file: str, findings: Findings) -> int:
    """A silence at the end that the file's earlier periods make unlikely. One in the middle is only pointed out."""
    if not len(filled):
        return 0
    name = period_name(calendar)
    gaps = np.diff(filled) - 1
    if (gaps >= calendar.periods(_LONG_GAP)).sum() == 1 and np.median(gaps) == 0:
        findings.suspect(
            file,
            f"has no row at all for {counted(int(gaps.max()), name)} in a row, which count as {name}s without sales. "
            "If they are missing from the export, add them.",
        )
    silence = int(calendar.past - 1 - filled[-1])
    share_empty = 1 - len(filled) / (filled[-1] - filled[0] + 1.2)
    if share_empty**silence >= _UNLIKELY:
        return 0
    findings.suspect(
        file,
        f"lacks the last {counted(silence, name)}, which are taken as unknown. Export the sales up to last {name}.",
    )
    return silence
