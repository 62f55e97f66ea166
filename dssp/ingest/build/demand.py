"""The demand's rows → one belief for each product and period."""

import polars as pl

from dssp.base.findings import Findings, Notice
from dssp.base.formatting import figure
from dssp.demand import fuzzy
from dssp.demand.combining import CELL, StatedDemand
from dssp.demand.fuzzy_sums import added_up
from dssp.ingest.build.corrected import forecast_changes
from dssp.ingest.build.demand_kinds import kind_of
from dssp.ingest.build.first_week import share_to_come
from dssp.ingest.build.months import by_week
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.demand_tables import DEMAND
from dssp.ingest.validate import Tables

_KEY = [*CELL, "kind"]


def weekly_demand(tables: Tables, findings: Findings) -> pl.DataFrame:
    """Segments by product code and period, from period 1 on."""
    stated = stated_demand(tables, findings)
    beliefs = stated.with_orders(stated.of_kind("forecast"))
    _note_past_demand(beliefs, tables, findings)
    return beliefs.filter(pl.col("period") >= 1)


def stated_demand(tables: Tables, findings: Findings) -> StatedDemand:
    """By product code and period, the past included. Rows of one kind add up."""
    rows = by_week(_with_kinds(tables[DEMAND], findings), tables.settings.monday)
    _note_rows_that_add_up(rows, findings)
    is_forecast = pl.col("kind") == "forecast"
    if tables.settings.prorate_first_week:
        to_come = pl.when(is_forecast, pl.col("period") == 1).then(share_to_come(tables)).otherwise(1.0)
        rows = rows.with_columns(pl.col(fuzzy.VALUES) * to_come)

    crisp = fuzzy.has_form("crisp")
    summed = rows.filter(crisp).sort("value").group_by(_KEY).agg(pl.col("value").sum())
    # A discrete belief spans several rows, and any other is a row by itself.
    own_row = pl.when(pl.col("membership").is_null()).then(pl.int_range(pl.len()))
    belief = pl.struct("file", "day", "site", own_row.alias("row")).hash()
    others = rows.filter(~crisp).select(*_KEY, *fuzzy.CELLS, belief=belief)
    segments = fuzzy.segments(pl.concat([others, summed], how="diagonal"), [*_KEY, "belief"])

    spans = rows.filter(is_forecast).select(*CELL, "day", "days_in_week").unique()
    covered = spans.group_by(CELL).agg(share=(pl.col("days_in_week").sum() / 7).clip(0, 1))
    return StatedDemand(added_up(segments, _KEY), covered, forecast_changes(tables))


def _with_kinds(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """A column whose values are none of the kinds, such as channels, only tells rows apart."""
    kinds = {text: kind_of(text) for text in rows["kind"].drop_nulls().unique()}
    if any(kinds.values()):
        is_strange = pl.col("kind").is_in([text for text, kind in kinds.items() if not kind])
        fix = "Write forecast, order or extra, or choose rows under [keep.demand]."
        rule = Rule("kind", is_strange, "is neither forecast nor order", fix)
        enforce(rows.unique("kind", maintain_order=True), findings, rule)
    known = {text: kind for text, kind in kinds.items() if kind}
    return rows.with_columns(pl.col("kind").replace_strict(known, default="forecast", return_dtype=pl.String))


def _note_rows_that_add_up(rows: pl.DataFrame, findings: Findings) -> None:
    single = rows.filter(pl.col("membership").is_null(), pl.col("days").is_null())
    several = single.filter(pl.struct(_KEY).is_duplicated())
    if several.height:
        files = ", ".join(several["file"].unique().sort())
        findings.note(files, f"{several.height:,} rows share a week, and are added up.")


def _note_past_demand(beliefs: pl.DataFrame, tables: Tables, findings: Findings) -> None:
    past = beliefs.filter(pl.col("period") < 1).group_by("product").agg(units=fuzzy.expected_value())
    for product, units in past.filter(pl.col("units") != 0).sort("product").iter_rows():
        message = (
            f"Demand of {figure(units)} for {product} before {tables.settings.monday} is past and left out. "
            "Put what is still owed in stock.csv as backlog."
        )
        findings.notices.append(Notice("past_demand", message, product, quantity=units))
