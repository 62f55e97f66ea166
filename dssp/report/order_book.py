"""The placed orders, and how each supplier has delivered."""

from datetime import timedelta

import polars as pl

from dssp.base.formatting import figure
from dssp.report.blocks import Block, Cell, block
from dssp.report.text import percent, with_unit
from dssp.results.order_tables import LIVE
from dssp.store.history import History


def listed(lines: pl.DataFrame, everything: bool) -> Block:
    recent = pl.col("state").is_in(LIVE) | (pl.col("expected_date") >= pl.col("order_date").max() - timedelta(weeks=4))
    shown = lines if everything else lines.filter(recent)
    columns: dict[str, Cell] = {
        "order": "order",
        "supplier": "supplier",
        "product": "product",
        ">quantity": lambda row: with_unit(row["quantity"]),
        ">to come": lambda row: with_unit(row["outstanding"]),
        "ordered": "order_date",
        "due": "expected_date",
        "state": lambda row: row["state"].replace("_", " "),
    }
    note = "--all shows the older ones too." if shown.height < lines.height else ""
    return block("Placed orders", shown, columns, note=note, empty="No order has been placed. See `dssp place`.")


def performance(history: History, site: str | None) -> Block:
    rows = history.query(
        "SELECT * FROM supplier_performance WHERE site = coalesce(?, site) ORDER BY supplier, site", site
    )
    columns: dict[str, Cell] = {
        "supplier": "supplier",
        ">lines received": "lines",
        ">lead time, stated": lambda row: f"{figure(row['stated_lead_days'])} days",
        ">real": lambda row: f"{figure(row['real_lead_days'])} days",
        ">late, stated": lambda row: percent(row["stated_late_rate"], 0),
        ">real ": lambda row: percent(row["real_late_rate"], 0),
    }
    note = "A line is late if it came in a later week than was asked for."
    return block(
        "How suppliers delivered", rows, columns, note=note, empty="No placed order has been seen to arrive yet."
    )
