"""The files and sheets in a folder of exports, with orders joined to their lines."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property
from itertools import permutations
from pathlib import Path

import polars as pl

from dssp.base.errors import InputError
from dssp.base.findings import Findings
from dssp.base.names import fold_word
from dssp.base.settings import Settings
from dssp.ingest.columns import TABLES
from dssp.ingest.file_names import matches
from dssp.ingest.folder import DATE_IN_NAME, listing, newest
from dssp.ingest.mapping import words
from dssp.ingest.mapping.vocabulary import Vocabulary, vocabularies
from dssp.ingest.parsing import periods
from dssp.ingest.queries import run_queries
from dssp.sources.files.grid import HEADER_WITHIN, in_columns
from dssp.sources.files.text_file import read_text
from dssp.sources.files.workbook import Workbook
from dssp.sources.source import SETTINGS_FILE, TEXTS, WORKBOOKS, Source, is_named, read_file, stem_of, suffix_of
from dssp.sources.sql.over_files import quoted_name

OWN_NAMES = Vocabulary(
    "dssp", {name: {"files": [name]} | {column: [column] for column in table.names} for name, table in TABLES.items()}
)
_DATES_LOOKED_AT = 500


@dataclass(frozen=True, eq=False)
class Export:
    """A file, a sheet of one, or a query that joins two."""

    pattern: str  # as `[files]` names it
    name: str  # what its name says: the sheet's and the file's
    grid: pl.DataFrame  # of a large file, the first rows
    source: Source
    earlier: Path | None = None  # another file that its pattern matches
    query: str | None = None

    @cached_property
    def cells(self) -> dict[str, pl.Series]:
        """The filled cells under each heading."""
        early = self.grid["cells"].head(HEADER_WITHIN).to_list()
        if not early:
            return {}
        at = max(range(len(early)), key=lambda row: known_headings(early[row]))
        body = in_columns(self.grid).slice(at + 1)
        return {text.strip(): body[str(index)].drop_nulls() for index, text in enumerate(early[at]) if text.strip()}

    def days_in(self, heading: str | None) -> list[date]:
        """A sample of a column's dates, or of those across the top."""
        texts = self.cells[heading].unique().sort() if heading else pl.Series(list(self.cells))
        return list(filter(None, map(periods.date_if_any, texts.gather_every(1 + len(texts) // _DATES_LOOKED_AT))))


def known_headings(cells: list[str]) -> int:
    """How much a row looks like the header of any export."""
    return sum(fold_word(text[:200]) in _usual_headings() for text in cells)


def exports_in(folder: Path) -> tuple[list[Export], dict[str, str]]:
    """With the files that cannot be read, and why. Of files that differ only in a date, the newest stands for all."""
    files = listing(folder)
    found = []
    unread = {}
    for pattern in sorted(
        {DATE_IN_NAME.sub("*", path.name) for path in files if not is_named(path.name, SETTINGS_FILE)}
    ):
        alike = [path for path in files if matches(path.name, pattern)] or list(files)
        path = newest(alike, files)
        others = [each for each in alike if each != path]
        try:
            if suffix_of(path.name) in TEXTS + WORKBOOKS:
                found += tables_in(path, pattern, newest(others, files) if others else None)
            else:
                unread[path.name] = "it is neither a CSV file nor a workbook"
        except InputError as error:
            unread[path.name] = f"it {error.faults[0].cause}"
    return _with_joins(found), unread


def tables_in(path: Path, pattern: str, earlier: Path | None = None) -> list[Export]:
    source = read_file(path)
    if not source.is_workbook:
        return [Export(pattern, source.stem, read_text(source, None, known_headings, Findings()).grid, source, earlier)]
    workbook = Workbook(source, Findings())
    grids = {sheet: grid for sheet in workbook.sheet_names if (grid := workbook.grid(sheet, path.name)).height}
    if len(grids) == 1:  # its sheet's name may change from one export to the next
        return [Export(pattern, f"{source.stem} {sheet}", grid, source, earlier) for sheet, grid in grids.items()]
    return [Export(f"{pattern}#{sheet}", sheet, grid, source) for sheet, grid in grids.items()]


@cache
def _usual_headings(column: str | None = None) -> set[str]:
    """Folded: those of one of dssp's columns, or all."""
    return {
        fold_word(heading)
        for vocabulary in (OWN_NAMES, *vocabularies())
        for table in vocabulary.tables
        for name, headings in vocabulary.headings(table).items()
        if column in (None, name)
        for heading in headings
    }


def _with_joins(exports: list[Export]) -> list[Export]:
    """A database dump has the dates, suppliers and customers on the orders, and the quantities on their lines."""
    joined = list(exports)
    for lines, orders in permutations(exports, 2):
        if lines in joined and orders in joined and (key := _key_of_orders(lines, orders)):
            both = list(_joined(lines, orders, key))
            joined = [each for each in joined if each not in (lines, orders) or not both] + both
    return joined


def _key_of_orders(lines: Export, orders: Export) -> str | None:
    """The heading of an order's number that both have, and that stands once among the orders."""

    def has(export: Export, *columns: str) -> bool:
        return any(fold_word(heading) in _usual_headings(name) for heading in export.cells for name in columns)

    if not has(lines, "product") or not has(lines, "quantity", "value") or has(orders, "quantity", "value"):
        return None
    for heading, numbers in orders.cells.items():
        is_key = heading in lines.cells and heading in words.headings("order_number") and numbers.is_unique().all()
        if is_key and lines.cells[heading].is_in(numbers.implode()).any():
            return heading
    return None


def _joined(lines: Export, orders: Export, key: str) -> Iterator[Export]:
    """Nothing, if the query fails."""
    taken = {heading.casefold() for heading in lines.cells}
    shared = ", ".join(quoted_name(heading) for heading in orders.cells if heading.casefold() in taken)
    query = (
        f"select lines.*, orders.* exclude ({shared}) from {_table_of(lines)} as lines "
        f"left join {_table_of(orders)} as orders using ({quoted_name(key)})"
    )
    sources = list({export.source.name: export.source for export in (lines, orders)}.values())
    for result in run_queries(sources, Settings.model_validate({"sql": {"history": query}}), Path(), Findings()):
        grid = read_text(result, None, known_headings, Findings()).grid
        yield Export(
            f"{lines.pattern} joined to {orders.pattern}", f"{lines.name} {orders.name}", grid, result, query=query
        )


def _table_of(export: Export) -> str:
    file, mark, sheet = export.pattern.rpartition("#")
    return quoted_name(f"{stem_of(file)}#{sheet}" if mark and suffix_of(file) in WORKBOOKS else stem_of(export.pattern))
