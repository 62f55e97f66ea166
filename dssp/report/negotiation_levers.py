"""The terms study as a buyer takes it to a negotiation: the savings, by supplier."""

import polars as pl

from dssp.base.formatting import counted
from dssp.base.labels import whole_units
from dssp.report.blocks import Block, Cell, Row, block
from dssp.report.pages import templates
from dssp.report.studies import Comparison
from dssp.report.text import money
from dssp.results.record import Run
from dssp.studies.negotiation_levers import SEPARATOR


def by_supplier(comparison: Comparison) -> list[Block]:
    """The supplier with the largest saving comes first. A shortfall that is avoided ranks above any money."""
    base = comparison.scenarios.row(0, named=True)
    parts = pl.col("scenario").str.extract_groups(f"(?s)^(.*){SEPARATOR}(.*)$")
    rows = comparison.scenarios.slice(1).with_columns(
        supplier=parts.struct[0],
        lever=parts.struct[1],
        saving=0 - pl.col("cost_change"),
        served=(base["shortfall"] - pl.col("shortfall")).round(2),
    )
    columns: dict[str, Cell] = {"ask them to": "lever", ">saving": lambda row: money(row["saving"]), "": _remark}
    ranked = rows.sort("served", "saving", descending=True, nulls_last=True)
    return [
        block(comparison.labels.supplier(str(code)), own, columns)
        for (code,), own in ranked.group_by("supplier", maintain_order=True)
    ]


def levers_page(comparison: Comparison, run: Run) -> str:
    return templates().get_template("negotiation_levers.html").render(run=run, suppliers=by_supplier(comparison))


def _remark(row: Row) -> str:
    if row["saving"] is None:
        return str(row["status"])
    if row["served"] > 0:
        return f"avoids a shortfall of {counted(whole_units(row['served']), 'unit')}"
    if row["saving"] < 0.005:
        return "no saving found"
    return "" if row["proven"] else "unproven"
