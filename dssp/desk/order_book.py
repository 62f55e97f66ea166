"""The order book as the pages show it."""

from typing import Any

import polars as pl

from dssp.desk.week import Week
from dssp.results.order_tables import LIVE, OPEN_ORDERS

Row = dict[str, Any]

IS_LIVE = pl.col("state").is_in(LIVE)
IS_CANCELLED = pl.col("state") == "cancelled"


def orders_in(lines: pl.DataFrame) -> pl.DataFrame:
    """One row for each order among these rows of placed_orders, the newest first."""
    orders = lines.group_by("order").agg(
        pl.col("supplier", "order_date", "placed_at", "run_id", "erp_order").first(),
        lines=pl.len(),
        value=pl.col("value").filter(~IS_CANCELLED | IS_CANCELLED.all()).sum(),
        expected_date=pl.coalesce(pl.col("expected_date").filter(IS_LIVE).min(), pl.col("expected_date").max()),
        is_live=IS_LIVE.any(),
        is_cancelled=IS_CANCELLED.all(),
        has_arrived=(pl.col("state") == "received").any(),
        question=pl.col("question").drop_nulls().first(),
        asked_about=pl.col("product").filter(pl.col("question").is_not_null()),
    )
    return orders.sort("placed_at", "order", descending=True)


def placed_earlier_this_week(week: Week, site: str | None) -> list[Row]:
    """From the plans that this one has replaced."""
    run = week.plan.run
    lines = week.snapshot.book.filter(pl.col("order_date") >= run.week(1), pl.col("run_id") != run.run_id)
    if site:
        lines = lines.filter((pl.col("site") == site) | (pl.col("from_site") == site))
    return orders_in(lines).filter(~pl.col("is_cancelled")).to_dicts()


def questioned_orders(week: Week) -> list[Row]:
    book = week.snapshot.book
    asked = book.drop_nulls("question")["order"].unique()
    return orders_in(book.filter(pl.col("order").is_in(asked.implode()))).to_dicts()


def still_to_come(week: Week) -> pl.DataFrame:
    """The order book's open lines as they now stand, and the exports' other open orders as the plan read them."""
    columns = ["supplier", "product", "outstanding", "due_date", "order", "is_placed"]
    own = week.snapshot.book.filter(IS_LIVE).with_columns(due_date="expected_date", is_placed=True)
    others = week.plan.plan.table(OPEN_ORDERS).filter(pl.col("outstanding") > 0, pl.col("placed_order").is_null())
    rows = pl.concat([own.select(columns), others.with_columns(is_placed=False).select(columns)])
    return rows.sort("due_date", "order", "product")
