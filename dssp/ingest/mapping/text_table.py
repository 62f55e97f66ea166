"""The rows that count, as a table of text under dssp's names."""

import polars as pl

from dssp.base.findings import Findings
from dssp.base.size_limits import MAX_ROWS
from dssp.ingest.mapping import words
from dssp.ingest.mapping.layout import RETURNED, Layout, cell
from dssp.ingest.parsing.text_table import TextTable
from dssp.sources.files.grid import too_many_rows

_PART_OF = {"blocked": "on_hand", "received": "quantity", "shipped": "value"}  # a yes stands for all of it
_IN_WORDS = {word: value for word, value in words.FLAGS.items() if word.isalpha()}


def text_table(layout: Layout, findings: Findings) -> TextTable:
    is_told_apart = layout.labels and layout.table.name != "history"  # sales add up anyway
    rest = pl.struct(map(str, layout.labels)).hash() if is_told_apart else pl.lit(0, pl.UInt64)
    cells = {name: cell(index) for name, index in layout.known.items()}
    rows = layout.body.select("file", "line", RETURNED, rest=rest, **cells)
    for part, whole in _PART_OF.items():
        if {part, whole} <= set(rows.columns):
            flag = pl.col(part).str.strip_chars().str.to_lowercase().replace_strict(_IN_WORDS, default=None)
            rows = rows.with_columns(pl.when(flag == 1).then(whole).when(flag.is_null()).then(part).alias(part))
    if "confirmed_date" in cells:
        rows = rows.with_columns(due=pl.coalesce(name for name in ("confirmed_date", "due") if name in cells))
    headings = {name: layout.header[index] for name, index in layout.known.items()}
    if "includes_tax" not in headings and headings.get("unit_price", "") in words.headings("price_with_tax"):
        rows = rows.with_columns(includes_tax=pl.lit("yes"))
    if layout.across:
        rows = _periods_down(rows, layout)
        findings.guesses[layout.file]["layout"] = "periods across the top"
    return TextTable(rows, layout.file, layout.line, headings, layout.scales)


def _periods_down(rows: pl.DataFrame, layout: Layout) -> pl.DataFrame:
    """A row for each filled cell. A period with none gets a zero, so that it still counts for the horizon."""
    if rows.height * len(layout.across) > MAX_ROWS:
        raise too_many_rows(layout.file)
    parts = []
    for index in layout.across:
        at = pl.lit(layout.header[index])
        part = rows.with_columns(period=at, heading=at, value=layout.cells(index))
        filled = part.filter(~pl.col("value").str.strip_chars().str.to_lowercase().is_in(words.spellings("blank")))
        parts.append(filled if filled.height else part.head(1).with_columns(value=pl.lit("0")))
    return pl.concat(parts)
