"""The placed orders, and how each supplier has delivered."""

from datetime import timedelta
from typing import Any

import polars as pl

from dssp.base.formatting import day_in_words, figure
from dssp.base.references import without_references
from dssp.report.blocks import Block, Cell, block
from dssp.report.text import percent, with_unit
from dssp.results.order_tables import LIVE
from dssp.store.history import History

_NO_ARRIVALS = "No placed order has a known day of arrival yet. The setting `receipts` gives those."
_IS_ASKED_ABOUT = pl.col("question").is_not_null()


def listed(lines: pl.DataFrame, everything: bool) -> Block:
    is_recent = pl.col("expected_date") >= pl.col("order_date").max() - timedelta(weeks=4)
    shown = lines if everything else lines.filter(pl.col("state").is_in(LIVE) | is_recent | _IS_ASKED_ABOUT)
    shown = shown.with_columns(in_erp=pl.coalesce("erp_order", "export_order"))
    columns: dict[str, Cell | None] = {
        "order": "order",
        "in the ERP": (lambda row: without_references(row["in_erp"])) if shown["in_erp"].count() else None,
        "supplier": "supplier",
        "for": "site" if shown["site"].n_unique() > 1 or shown["from_site"].count() else None,
        "product": "product",
        ">quantity": lambda row: with_unit(row["quantity"]),
        ">to come": lambda row: with_unit(row["outstanding"]),
        "ordered": "order_date",
        "due": "expected_date",
        "state": _state_in_words,
    }
    note = "--all shows the older ones too." if shown.height < lines.height else ""
    filled = {heading: cell for heading, cell in columns.items() if cell}
    return block("Placed orders", shown, filled, note=note, empty="No order has been placed. See `dssp place`.")


def _state_in_words(line: dict[str, Any]) -> str:
    if line["arrived_on"]:
        return f"received {day_in_words(line['arrived_on'])}"
    return "shipped" if line["state"] == "placed" and line["shipped_on"] else str(line["state"]).replace("_", " ")


def questions(lines: pl.DataFrame) -> Block:
    asked = lines.filter(_IS_ASKED_ABOUT).unique("order", keep="first", maintain_order=True)
    note = "Answer with --received, --reopen, --cancel, --in-export or --shipped; add --product for single lines."
    return block("Questions", asked, {"order": "order", "question": "question"}, note=note)


def performance(history: History, site: str | None) -> Block:
    rows = history.query(
        "SELECT * FROM supplier_performance WHERE site = coalesce(?, site) ORDER BY supplier, site", site
    )
    columns: dict[str, Cell] = {
        "supplier": "supplier",
        **({"for": "site"} if rows["site"].n_unique() > 1 else {}),
        ">lines received": "lines",
        ">lead time, stated": lambda row: f"{figure(row['stated_lead_days'])} days",
        ">real": lambda row: f"{figure(row['real_lead_days'])} days",
        ">late, stated": lambda row: percent(row["stated_late_rate"], 0),
        ">real ": lambda row: percent(row["real_late_rate"], 0),
    }
    note = "A line is late if it came in a later week than was asked for."
    return block("How suppliers delivered", rows, columns, note=note, empty=_NO_ARRIVALS)
