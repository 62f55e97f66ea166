"""Open purchase orders: returns, over-receipts, lines without a date, and lines that the ERP no longer expects."""

import polars as pl

from dssp.base.findings import Findings, written
from dssp.base.formatting import counted, figure, quoted
from dssp.base.settings import Settings
from dssp.base.size_limits import MAX_UNITS
from dssp.ingest.parsing.text_table import TextTable

OUTSTANDING = (pl.col("quantity") - pl.col("received").fill_null(0)).clip(0)


def without_returns(orders: pl.DataFrame, text: TextTable, findings: Findings) -> pl.DataFrame:
    """A line that was received over has nothing more to come, and one below 0 goes back to the supplier."""
    is_negative = pl.col("quantity").is_between(-MAX_UNITS, 0, closed="left")
    if "outstanding" in text.headings:
        return orders.with_columns(
            pl.when(is_negative).then(0.0).otherwise(name).alias(name) for name in ("quantity", "outstanding")
        )
    if "cancelled" in text.headings:
        less = (pl.col("quantity") - pl.col("cancelled").fill_null(0)).clip(0)
        orders = orders.with_columns(pl.when(is_negative).then("quantity").otherwise(less))
    returns = orders.filter(is_negative)
    if returns.height:
        rows = f"{counted(returns.height, 'row')} from line {returns['line'][0]}"
        findings.note(text.file, f"{rows} left out, as a quantity below 0 is a return to the supplier.")
    return orders.remove(is_negative)


def with_due_dates(orders: pl.DataFrame, offers: pl.DataFrame, settings: Settings, findings: Findings) -> pl.DataFrame:
    """A line without one is due a lead time after it was ordered. `offers` have their lead times in `lead_days`."""
    undated = pl.col(written("due")).is_null()
    if not orders.select(undated.any()).item():
        return orders
    of_offer = offers.group_by("supplier", "product").agg(of_offer=pl.col("lead_days").max())
    of_product = offers.group_by("product").agg(of_product=pl.col("lead_days").max())
    orders = orders.join(of_offer, on=["supplier", "product"], how="left", maintain_order="left")
    orders = orders.join(of_product, on="product", how="left", maintain_order="left")
    lead_days = pl.coalesce("of_offer", "of_product", 0).ceil().cast(pl.Int64)
    day = pl.col("order_date").fill_null(settings.as_of) + pl.duration(days=lead_days)
    period = (day - settings.monday).dt.total_days() // 7 + 1
    open_lines = orders.filter(undated, OUTSTANDING > 0)
    if (dated := open_lines.drop_nulls("order_date")).height:
        lines = counted(dated.height, "line")
        findings.note(dated["file"][0], f"{lines} without a due date: due a lead time after the order date.")
    if (bare := open_lines.filter(pl.col("order_date").is_null())).height:
        units = figure(bare.select(OUTSTANDING.sum()).item())
        message = (
            f"{units} units of {quoted(bare['product'].unique().sort(), 3)} have no date, and are taken to come a lead "
            "time from now. Export their due date or their order date."
        )
        findings.ask(bare["file"][0], message, key="orders without a date")
    return orders.with_columns(
        day=pl.when(undated).then(day).otherwise("day"), due=pl.when(undated).then(period).otherwise("due")
    ).drop("of_offer", "of_product")
