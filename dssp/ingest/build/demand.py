"""The demand's rows → one belief for each product and period."""

import polars as pl

from dssp.demand import fuzzy
from dssp.base.formatting import figure
from dssp.demand.fuzzy_sums import added_up, larger_of
from dssp.ingest.columns import DEMAND
from dssp.base.findings import Findings, Notice
from dssp.ingest.build.demand_kinds import kind_of
from dssp.ingest.build.months import by_week
from dssp.ingest.validate import Tables

_CELL = ["product", "period"]


def weekly_demand(tables: Tables, findings: Findings) -> pl.DataFrame:
    """Segments by product code and period, from period 1 on."""
    rows = by_week(_with_kinds(tables[DEMAND], findings), tables.settings.monday)
    _note_rows_that_add_up(rows, findings)
    key, crisp = [*_CELL, "booked"], fuzzy.has_form("crisp")
    summed = rows.filter(crisp).sort("value").group_by(key).agg(pl.col("value").sum())
    # A discrete belief spans several rows, and any other is a row by itself.
    one = pl.when(pl.col("membership").is_null()).then(pl.int_range(pl.len()))
    others = rows.filter(~crisp).select(
        *key, *fuzzy.CELLS, belief=pl.struct("file", "day", "site", one.alias("row")).hash()
    )
    beliefs = added_up(fuzzy.segments(pl.concat([others, summed], how="diagonal"), [*key, "belief"]), key)
    beliefs = larger_of(beliefs, _CELL) if rows["booked"].any() else beliefs.drop("booked")
    _note_past_demand(beliefs, tables, findings)
    return beliefs.filter(pl.col("period") >= 1)


def products_with_a_forecast(tables: Tables) -> pl.Series:
    """Booked orders are none, and neither are rows that are all past."""
    rows = by_week(_with_kinds(tables[DEMAND], Findings()), tables.settings.monday)
    return rows.filter(~pl.col("booked"), pl.col("period") >= 1)["product"].unique()


def _with_kinds(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A column whose values are neither forecasts nor orders, such as channels, only tells rows apart."""
    kinds = {text: kind_of(text) for text in rows["kind"].drop_nulls().unique()}
    if any(kinds.values()):
        strange = rows.filter(pl.col("kind").is_in([text for text, kind in kinds.items() if not kind]))
        findings.refuse(
            strange.unique("kind", maintain_order=True),
            "kind",
            "is neither forecast nor order",
            "Write one of the two, or choose rows under [keep.demand].",
        )
    return rows.with_columns(
        booked=pl.col("kind").is_in([text for text, kind in kinds.items() if kind == "order"]).fill_null(False)
    )


def _note_rows_that_add_up(rows: pl.DataFrame, findings: Findings) -> None:
    several = rows.filter(pl.col("membership").is_null(), pl.col("days").is_null()).filter(
        pl.struct(*_CELL, "booked").is_duplicated()
    )
    if several.height:
        findings.note(
            ", ".join(several["file"].unique().sort()), f"{several.height:,} rows share a week, and are added up."
        )


def _note_past_demand(beliefs: pl.DataFrame, tables: Tables, findings: Findings) -> None:
    past = beliefs.filter(pl.col("period") < 1).group_by("product").agg(units=fuzzy.expected_value())
    for product, units in past.filter(pl.col("units") != 0).sort("product").iter_rows():
        message = (
            f"Demand of {figure(units)} for {product} before {tables.settings.monday} is past and left out. "
            "Put what is still owed in stock.csv as backlog."
        )
        findings.notices.append(Notice("past_demand", message, product, quantity=units))
