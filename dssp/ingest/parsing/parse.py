"""A text table → a typed table. What a cell leaves open is decided by its column, its file, then the settings."""

from collections.abc import Iterator

import polars as pl

from dssp.base.findings import Findings, written
from dssp.base.schema import Column, Table
from dssp.base.settings import Settings
from dssp.ingest.columns import INVERSE
from dssp.ingest.mapping.words import FLAGS
from dssp.ingest.parsing.number_columns import CELL_UNIT, NumberParser
from dssp.ingest.parsing.text_table import TextTable
from dssp.ingest.parsing.time_columns import TimeParser
from dssp.sources.cell_text import EXACT


class Parser:
    """Parses one table after another."""

    def __init__(self, settings: Settings, findings: Findings) -> None:
        self._findings = findings
        self._numbers = NumberParser(settings, findings)
        self._times = TimeParser(settings, findings)

    def parse(self, text: TextTable, table: Table) -> pl.DataFrame:
        """Every column of `table`, typed, beside its cells as written. A cell that cannot be read is null."""

        def columns(*parsers: str) -> list[Column]:
            return [column for column in table.columns if column.kind.parser in parsers]

        given = text.rows.columns
        absent = [name for name in (*table.names, "heading", CELL_UNIT) if name not in given]
        rows = text.rows.with_columns(pl.lit(None, pl.String).alias(name) for name in absent)
        rows = rows.with_columns(_none_as_blank(table, text))
        rows = rows.with_columns(pl.col(name).alias(written(name)) for name in table.names)
        rows = rows.with_columns(
            *(_as_text(rows[column.name], column) for column in columns("code", "text") if column.name in given),
            day=pl.lit(None, pl.Date),
        )
        if "days" not in table.names:
            rows = rows.with_columns(days=pl.lit(None, pl.Int64))  # of a month, which begins on `day`
        rows = self._numbers.parse(rows, columns("number"), text)
        rows = self._times.parse(rows, columns("date", "period"), text, table)
        for column in columns("flag"):
            rows = self._flags(rows, column.name, text)
        strict = (column.name for column in table.columns if column.name in given and not column.kind.lenient)
        unreadable = (pl.col(name).is_null() & pl.col(written(name)).is_not_null() for name in strict)
        rows = rows.with_columns(unreadable=pl.any_horizontal(False, *unreadable))
        return rows.select(sorted(rows.columns))

    def _flags(self, rows: pl.DataFrame, name: str, text: TextTable) -> pl.DataFrame:
        if name not in text.rows.columns:
            return rows.with_columns(pl.lit(None, pl.Float64).alias(name))
        flag = (
            pl.col(name)
            .str.strip_chars()
            .str.to_lowercase()
            .replace_strict(FLAGS, default=None, return_dtype=pl.Float64)
        )
        rows = rows.with_columns((1 - flag if text.scales.get(name) == INVERSE else flag).alias(name))
        wrong = rows.filter(pl.col(name).is_null(), pl.col(written(name)).is_not_null())
        self._findings.refuse(wrong, name, "is neither yes nor no", "Write yes or no.")
        return rows


def _as_text(cells: pl.Series, column: Column) -> pl.Series:
    """A code keeps its padding until it is matched, so that the notice can show it."""
    if cells.str.starts_with(EXACT).any():
        cells = cells.str.strip_prefix(EXACT)
    return cells.str.strip_chars() if column.kind.parser == "text" or column.name == "currency" else cells


def _none_as_blank(table: Table, text: TextTable) -> Iterator[pl.Expr]:
    """ERPs write zeros or their first possible day for no date, and under their own headings a zero for no pack."""
    for name, heading in text.headings.items():
        no_size = name in ("order_multiple", "conversion", "price_per") and heading.strip() != name
        if table[name].kind.parser == "date" or no_size:
            zeros = rf"^\s*{EXACT}?0([.,]0+)?\s*$" if no_size else r"^\s*0[0./-]{7,9}\s*$|^\s*(0001|1753|1899|1900)-"
            yield pl.when(~pl.col(name).str.contains(zeros)).then(name).alias(name)
