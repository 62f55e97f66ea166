"""A titled table of text: what the terminal, the Prefect artifacts and the page all show."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from dssp.base.formatting import counted
from dssp.report.text import markdown

Row = dict[str, Any]
Cell = str | Callable[[Row], str]  # a column's name, or how to word a row
NUMBER = ">"  # before a heading: the column is aligned to the right


@dataclass(frozen=True)
class Block:
    title: str
    headings: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    note: str = ""

    def as_markdown(self) -> str:
        def line(cells: list[str]) -> str:
            return "| " + " | ".join(cells) + " |"

        table = []
        if self.rows:
            table = [
                line([markdown(heading) for heading in self.headings]),
                line(["--:" if numeric else ":--" for numeric in self.numeric]),
            ]
            table += [line([markdown(cell) for cell in row]) for row in self.rows]
        return "\n".join([f"### {markdown(self.title)}", "", *table, "", markdown(self.note), ""])


def block(
    title: str,
    rows: pl.DataFrame,
    columns: Mapping[str, Cell],
    most: int | None = None,
    note: str = "",
    empty: str = "None.",
) -> Block:
    """`columns` are by heading. Rows beyond `most` are only counted, and without any the note is `empty`."""
    shown = rows if most is None else rows.head(most)
    cells = [[_text(cell, row) for cell in columns.values()] for row in shown.iter_rows(named=True)]
    more = f"And {counted(rows.height - shown.height, 'more row')}." if shown.height < rows.height else ""
    headings = [heading.removeprefix(NUMBER) for heading in columns]
    numeric = [heading.startswith(NUMBER) for heading in columns]
    return Block(title, headings, numeric, cells, f"{more} {note}".strip() if cells else empty)


def _text(cell: Cell, row: Row) -> str:
    if callable(cell):
        return cell(row)
    value = row[cell]
    if value is None:
        return ""
    return f"{value:,}" if isinstance(value, int) else str(value)
