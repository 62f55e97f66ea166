"""A file's rows, with what each of its columns stands for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import polars as pl

from dssp.base.errors import Fault
from dssp.base.findings import Setting
from dssp.base.schema import Table
from dssp.ingest.columns import IGNORE
from dssp.ingest.parsing import numbers

RETURNED = "returned"  # a column of the body: the row's quantity came back, whatever its sign
# The column that says how much a table's row is about.
MEASURES = {
    "stock": "on_hand",
    "open_orders": "quantity",
    "receipts": "quantity",
    "demand": "value",
    "history": "value",
    "offers": "unit_price",
    "components": "quantity",
    "open_transfers": "quantity",
}


@dataclass(frozen=True, eq=False)
class Layout:
    """Columns go by their position in the header."""

    table: Table
    file: str
    line: int  # of the header
    header: list[str]
    body: pl.DataFrame  # `file`, and what `in_columns` gives
    known: Mapping[str, int]
    scales: Mapping[str, str]  # for a column, what its mapping says of its numbers, such as "%"
    across: list[int]  # periods, if they run across the top
    unmapped: list[int]
    labels: list[int]  # all that the header leaves unread, on purpose or not; they tell rows apart
    answered: frozenset[int] = field(default_factory=frozenset)  # unmapped, but named under [keep] or [returns]
    filters: frozenset[int] = field(default_factory=frozenset)  # those by whose values dssp has told rows apart

    @property
    def measure(self) -> int | None:
        return self.known.get(MEASURES.get(self.table.name, ""))

    def heading(self, index: int) -> str:
        return self.header[index].strip()

    def cells(self, index: int) -> pl.Series:
        return self.body.select(cell(index)).to_series()

    def column(self, name: str) -> pl.Series:
        """The cells of a known column without their padding; all blank if the file lacks it."""
        if name not in self.known:
            return pl.repeat(None, self.body.height, dtype=pl.String, eager=True)
        return self.cells(self.known[name]).str.strip_chars()

    def distinct(self, index: int) -> pl.Series:
        """The filled cells of a column, each once. A test on these is far quicker than one on every row."""
        cells = self.body[str(index)]
        return cells.gather(cells.to_physical().arg_unique()).drop_nulls().cast(pl.String)

    def numbers(self, index: int) -> pl.Series:
        """For a first look, with a point for the decimal mark where that is possible."""
        read = numbers.readings(self.distinct(index)).select("text", value=pl.coalesce(".", ","))
        return self.cells(index).replace_strict(read["text"], read["value"], default=None, return_dtype=pl.Float64)

    def without(self, rows: pl.Expr | pl.Series) -> "Layout":
        return replace(self, body=self.body.remove(rows))

    def reading(self, index: int, mapped_to: str) -> "Layout":
        """With one more known column."""
        name, _, scale = mapped_to.partition(" ")
        return replace(
            self,
            known={**self.known, name: index},
            scales={**self.scales, name: scale},
            unmapped=[each for each in self.unmapped if each != index],
        )

    def mapping(self, heading: str, name: str) -> Setting:
        return Setting(("columns", self.table.name, heading.strip()), name)

    def keeping(self, heading: str, values: list[str]) -> Setting:
        return Setting(("keep", self.table.name, heading.strip()), values)

    def or_ignore(self, heading: str) -> str:
        line = self.mapping(heading, IGNORE).line
        return f"To leave it out on purpose, add {line} under [columns.{self.table.name}]."

    def fault(self, heading: str, cause: str, fix: str) -> Fault:
        return Fault(self.file, cause, f"{fix} {self.or_ignore(heading)}", self.line, heading.strip())


def cell(index: int) -> pl.Expr:
    return pl.col(str(index)).cast(pl.String)


def is_blank(index: int) -> pl.Expr:
    return pl.col(str(index)).is_null()


def is_among(index: int, texts: Iterable[str]) -> pl.Expr:
    """An empty text stands for a blank."""
    listed = list(texts)
    return cell(index).is_in(listed).fill_null("" in listed) if listed else pl.lit(False)
