"""The reference pages, from the definitions that the code uses: `python -m tests.docs.generate` writes them."""

import math

from dssp.base import size_limits as limits
from dssp.base.settings import Settings
from dssp.ingest.columns import ACTUALS, TABLES
from dssp.results import tables
from dssp.results.binding import WORDS
from dssp.results.exceptions import KINDS
from dssp.results.kpis import KPIS
from dssp.results.order_tables import STATES
from dssp.results.views import LATEST, VIEWS
from tests.support import ROOT

GENERATED = "<!-- Written by `python -m tests.docs.generate`; change the definitions in {}, not this page. -->"


def table(headings, rows):
    return "\n".join("| " + " | ".join(cells) + " |" for cells in (headings, ["---"] * len(headings), *rows))


def _column(column):
    default = "" if column.default is None else "no limit" if math.isinf(column.default) else f"{column.default:g}"
    default = (
        "**required**"
        if column.required
        else ("no", "yes")[bool(column.default)]
        if column.kind.parser == "flag"
        else default
    )
    return f"`{column.name}`", column.kind.name, default, column.meaning + " May be a belief." * column.uncertain


def _limits():
    return table(
        ["what", "limit"],
        [
            (
                "a file; a folder; a workbook, unpacked",
                f"{limits.MAX_FILE_BYTES >> 20:,} MB; {limits.MAX_FOLDER_BYTES >> 20:,} "
                f"MB; {limits.MAX_UNPACKED_BYTES >> 20} MB",
            ),
            (
                "rows; columns; cells of a sheet",
                f"{limits.MAX_ROWS:,}; {limits.MAX_COLUMNS:,}; {limits.MAX_CELLS:,}",
            ),
            ("rows of a CSV or Parquet file, or of a query", f"{limits.MAX_TEXT_ROWS:,}"),
            ("periods", f"{limits.MAX_PERIODS}"),
            ("offers, products or suppliers, times periods", f"{limits.MAX_MODEL_CELLS:,}"),
            ("price breaks of an offer", f"{limits.MAX_BREAKS}"),
            ("a number of units", f"{limits.MAX_UNITS:,.0f}"),
            ("a price or cost", f"{limits.MAX_MONEY:,.0f}"),
            ("a capacity or budget", f"{limits.MAX_LIMIT:,.0f}"),
            ("`load_per_unit`; the least `truck_capacity`", f"{limits.MAX_LOAD:,.0f}; {limits.MIN_TRUCK_CAPACITY:g}"),
            ("`late_rate` + `defect_rate`", f"{1 - limits.MIN_ON_TIME_SHARE:g}"),
        ],
    )


def input_reference():
    yield from ("# Input reference", GENERATED.format("dssp/ingest and dssp/base/settings.py"))
    yield "[How exports are read](reading.md) explains beliefs, periods and the ways in which a file may be saved."
    for each in (*TABLES.values(), ACTUALS):
        yield from (f"## {each.name}.csv", each.meaning + ("" if each.required else " Optional."))
        yield table(["column", "unit", "if blank", "meaning"], map(_column, each.columns))
    yield from ("## settings.toml", "A flag of the same name wins. A relative `store` starts at the input folder.")
    yield table(
        ["key", "meaning"], ((f"`{f.alias or name}`", f.description) for name, f in Settings.model_fields.items())
    )
    yield from (
        "## Limits",
        "Past these the input is rejected: sizes keep a refusal quick, "
        "and magnitudes keep the solver within its tolerances.",
        _limits(),
    )


def data_dictionary():
    yield from ("# Data dictionary", GENERATED.format("dssp/results"))
    yield (
        "The tables and views of `plans.duckdb`. The same words stand in the file as comments. Order quantities "
        "are BIGINT until the store holds one that is not whole."
    )
    for relation in (*tables.TABLES.values(), *VIEWS):
        key = f" Key: {', '.join(f'`{name}`' for name in relation.key)}." if relation.key else ""
        yield from (f"## {relation.name}", "View. " * (relation in VIEWS) + relation.grain + key)
        yield table(
            ["column", "type", "meaning"],
            ((f"`{f.name}`", f.published_as("BIGINT or DOUBLE"), f.meaning) for f in relation.fields),
        )
    yield from ("## The latest views", "Each has its table's columns, and `site`. No scenario or backtest shows there.")
    yield table(["view", "grain"], ((f"`{view.name}`", view.grain) for view in LATEST.values()))
    for title, heading, words in (
        ("KPIs", "kpi", KPIS),
        ("Kinds of exception", "kind", KINDS),
        ("States of a placed order", "state", STATES),
        ("Limits and causes", "shaped_by, obstacle or cause", WORDS),
    ):
        yield from (
            f"## {title}",
            table([heading, "meaning"], ((f"`{name}`", meaning) for name, meaning in words.items())),
        )


def pages():
    made = {"input-reference.md": input_reference(), "data-dictionary.md": data_dictionary()}
    return {ROOT / "docs" / name: "\n\n".join(parts) + "\n" for name, parts in made.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
