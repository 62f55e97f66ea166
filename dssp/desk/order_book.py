"""The order book as the pages show it."""

from functools import lru_cache
from typing import Any

import polars as pl

from dssp.desk.snapshot import Snapshot
from dssp.desk.week import Week
from dssp.results.order_tables import LIVE, OPEN_ORDERS

Row = dict[str, Any]

IS_LIVE = pl.col("state").is_in(LIVE)
CAN_SHIP = IS_LIVE & pl.col("from_site").is_not_null() & pl.col("shipped_on").is_null()
IS_CANCELLED = pl.col("state") == "cancelled"


def orders_in(lines: pl.DataFrame) -> pl.DataFrame:
    """One row for each order among these rows of placed_orders, the newest first."""
    orders = lines.group_by("order").agg(
        pl.col("supplier", "order_date", "placed_at", "run_id", "erp_order", "site", "from_site").first(),
        lines=pl.len(),
        value=pl.col("value").filter(~IS_CANCELLED | IS_CANCELLED.all()).sum(),
        expected_date=pl.coalesce(pl.col("expected_date").filter(IS_LIVE).min(), pl.col("expected_date").max()),
        is_live=IS_LIVE.any(),
        can_ship=CAN_SHIP.any(),
        is_cancelled=IS_CANCELLED.all(),
        has_arrived=(pl.col("state") == "received").any(),
        question=pl.col("question").drop_nulls().first(),
        asked_about=pl.col("product").filter(pl.col("question").is_not_null()),
    )
    return orders.sort("placed_at", "order", descending=True)


@lru_cache(maxsize=1)
def recent_orders(snapshot: Snapshot) -> list[Row]:
    """The open ones first."""
    return orders_in(snapshot.book).sort("is_live", descending=True, maintain_order=True).to_dicts()


def placed_earlier_this_week(week: Week, site: str | None) -> list[Row]:
    """From the plans that this one has replaced."""
    run = week.plan.run
    return [
        order
        for order in recent_orders(week.snapshot)
        if order["order_date"] >= run.week(1) and order["run_id"] != run.run_id and not order["is_cancelled"]
        if not site or site in (order["site"], order["from_site"])
    ]


def still_to_come(week: Week) -> pl.DataFrame:
    """The order book's open lines as they now stand, and the exports' other open orders as the plan read them."""
    columns = ["supplier", "product", "outstanding", "due_date", "order", "is_placed"]
    own = week.snapshot.book.filter(IS_LIVE).with_columns(due_date="expected_date", is_placed=True)
    others = week.plan.plan.table(OPEN_ORDERS).filter(pl.col("outstanding") > 0, pl.col("placed_order").is_null())
    rows = pl.concat([own.select(columns), others.with_columns(is_placed=False).select(columns)])
    return rows.sort("due_date", "order", "product")
