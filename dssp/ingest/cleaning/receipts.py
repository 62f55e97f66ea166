"""Goods receipts: returns, lines that have not come, and dates that cannot be right."""

import polars as pl

from dssp.base.findings import Findings, written
from dssp.base.formatting import counted
from dssp.base.settings import Settings
from dssp.ingest.mapping.layout import RETURNED
from dssp.ingest.parsing.text_table import TextTable

_QUANTITY = pl.col("quantity")


def arrived(rows: pl.DataFrame, text: TextTable, findings: Findings) -> pl.DataFrame:
    """The lines that have come, with a return below 0. A list of order lines also has those that are still open."""
    is_open = pl.col(written("received_date")).is_null()
    if (waiting := rows.filter(is_open)).height:
        lines = f"{counted(waiting.height, 'row')} from line {waiting['line'][0]}"
        tell = findings.suspect if waiting.height == rows.height else findings.note
        tell(text.file, f"{lines} left out of the receipts, as without a received_date they have not come.")
    quantity = pl.when(RETURNED).then(-_QUANTITY.abs()).otherwise(_QUANTITY)
    return rows.remove(is_open).with_columns(quantity=quantity)


def up_to_today(receipts: pl.DataFrame, settings: Settings, findings: Findings) -> pl.DataFrame:
    """A run knows nothing of later days, and an order cannot have been placed after it came."""
    is_ahead = pl.col("received_date") > settings.as_of
    if (ahead := receipts.filter(is_ahead)).height:
        lines = f"{counted(ahead.height, 'row')} from line {ahead['line'][0]}"
        findings.suspect(ahead["file"][0], f"{lines} left out, as received after the plan's date, {settings.as_of}.")
    receipts = receipts.remove(is_ahead | (_QUANTITY == 0))

    is_reversed = (pl.col("order_date") > pl.col("received_date")) & (_QUANTITY > 0)
    if (reversed_rows := receipts.filter(is_reversed)).height:
        lines = f"{counted(reversed_rows.height, 'row')} from line {reversed_rows['line'][0]}"
        findings.note(
            reversed_rows["file"][0], f"{lines} came before their order_date, so they tell nothing of the lead time."
        )
    return receipts.with_columns(
        pl.when(is_reversed).then(None).otherwise(name).alias(name) for name in ("order_date", "due_date")
    )
