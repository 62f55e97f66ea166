"""A sales file's rows, so that a sale is above 0, a return below, and a week without stock is marked."""

import polars as pl

from dssp.base.findings import Answer, Findings, Setting
from dssp.base.formatting import counted, figure
from dssp.ingest.columns import NEGATIVE
from dssp.ingest.mapping.layout import RETURNED
from dssp.ingest.parsing.text_table import TextTable

_VALUE = pl.col("value")
_MOST_RETURNS = 0.3  # of the units sold; more entries on the other side are receipts
_LEAST_IN_STOCK = 0.5  # of a row's days; with fewer, its sales say nothing


def net_sales(rows: pl.DataFrame, text: TextTable, findings: Findings) -> pl.DataFrame:
    rows = _with_sales_above_zero(rows, text, findings)
    rows = rows.with_columns(pl.when(RETURNED).then(-_VALUE.abs()).otherwise(_VALUE).alias("value"))
    return _with_stock_outs(rows) if "days_out_of_stock" in text.headings else rows


def ask_about_overlaps(rows: pl.DataFrame, findings: Findings) -> None:
    """Files that each hold a stretch of time may share some days, whose sales would then count twice."""
    if not rows.height or rows["file"][0] == rows["file"][-1]:
        return
    days = rows.group_by("file", "product", "day", "period", "site").agg(_VALUE.sum()).filter(_VALUE != 0)
    twice = days.filter(pl.struct("product", "day", "period", "site", "value").is_duplicated())
    if not twice.height:
        return
    # Two channels of one firm seldom sell the same amounts on a day, and two exports of that day always do.
    shared = days.filter(pl.col("file").n_unique().over("day", "period") > 1)
    if 2 * twice.height > shared.height:
        files = " and ".join(twice["file"].unique().sort().head(3))
        message = (
            f"they have the same sales on {counted(twice['day'].n_unique(), 'day')}, which count twice. "
            "Export each day in one file only."
        )
        findings.ask(files, message, key="the histories add up")


def _with_sales_above_zero(rows: pl.DataFrame, text: TextTable, findings: Findings) -> pl.DataFrame:
    """A stock ledger writes what leaves below 0."""
    values = rows.select(_VALUE.filter(~pl.col(RETURNED)))["value"]
    if text.scales.get("value") == NEGATIVE or (values < 0).sum() <= (values > 0).sum():
        return rows
    heading = text.headings.get("value", "value").strip()
    sold = -float(values.clip(upper_bound=0).sum())
    came_in = float(values.clip(0).sum())
    if came_in > _MOST_RETURNS * sold:
        line = Setting(("columns", "history", heading), f"value {NEGATIVE}")
        message = (
            f"is this a stock ledger? The {figure(sold)} units below 0 are taken as sales, and the {figure(came_in)} "
            f"above 0 as receipts, which are left out. If they are returns, add {line}."
        )
        findings.ask(text.file, message, key="history is a ledger", answers=[Answer("They are returns", line)])
        rows = rows.remove(_VALUE > 0, ~pl.col(RETURNED))
    else:
        findings.note(text.file, f"'{heading}' is mostly below 0, which is taken as sold, and above 0 as returned.")
    return rows.with_columns(value=-_VALUE)


def _with_stock_outs(rows: pl.DataFrame) -> pl.DataFrame:
    """Sales are raised to what the whole week or month would have brought."""
    days = rows.select("product", "day").drop_nulls().unique().sort("product", "day")
    gaps = days.select(pl.col("day").diff().over("product").dt.total_days()).to_series().drop_nulls()
    usual_span = 7 if gaps.is_empty() else gaps.median()
    in_stock = 1 - pl.col("days_out_of_stock").fill_null(0) / pl.col("days").fill_null(usual_span)
    is_telling = in_stock >= _LEAST_IN_STOCK
    return rows.with_columns(
        value=pl.when(is_telling).then(_VALUE / in_stock).otherwise(_VALUE),
        in_stock=pl.when(is_telling).then("in_stock").otherwise(0.0),
    )
