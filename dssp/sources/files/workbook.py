"""Bytes of an .xlsx, .xls or .ods workbook → a grid for each sheet."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import lru_cache

import polars as pl
from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum

from dssp.base.errors import InputError, rejection
from dssp.base.findings import Findings, Setting
from dssp.base.formatting import counted
from dssp.base.size_limits import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES
from dssp.sources.cell_text import EXACT, currency_in
from dssp.sources.files.cell_formats import ERROR, UNCALCULATED, Markings, ods_markings, xls_markings, xlsx_markings
from dssp.sources.files.grid import Record, to_grid, too_many_rows
from dssp.sources.files.struck_cells import struck_in_ods, struck_in_xls, struck_in_xlsx
from dssp.sources.source import Source

_LITERAL_PERCENT = r'" ?%"|\\%'


class Workbook:
    def __init__(self, source: Source, findings: Findings, hidden_rows: str | None = None) -> None:
        self._source, self._findings, self._hidden_rows = source, findings, hidden_rows
        self._archive: zipfile.ZipFile | None = None
        self._ods: dict[str, Markings] = {}
        with self._reading():
            if source.data.startswith(b"PK"):
                self._archive = self._unless_huge(zipfile.ZipFile(io.BytesIO(source.data)))
                if "content.xml" in self._archive.namelist():  # whose sheets are all loaded on opening
                    self._ods = {
                        name: _within_limits(each, source.name) for name, each in ods_markings(self._archive).items()
                    }
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
            self.sheet_names = [each.name for each in self._book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]

    def grid(self, name: str, file: str) -> pl.DataFrame:
        with self._reading():
            markings = _within_limits(self._markings(name), file)
            sheet = self._book.get_sheet_by_name(name)
            markings.merged += [
                (top + 1, end + 1, at) for (top, at), (end, _) in sheet.merged_cell_ranges or () if end > top
            ]
            grid = to_grid(_records(sheet, markings), file)
        if markings.merged:
            self._findings.guesses[file]["merged cells"] = "hold for each of their rows"
        return self._with_hidden_rows(grid, markings.hidden, file)

    def hidden_lines(self, sheet: str) -> set[int]:
        with self._reading():
            return self._markings(sheet).hidden

    def struck_lines(self, sheet: str) -> set[int]:
        with self._reading():
            if not self._archive:
                return struck_in_xls(self._source.data, sheet)
            return struck_in_ods(self._archive, sheet) if self._ods else struck_in_xlsx(self._archive, sheet)

    def _markings(self, sheet: str) -> Markings:
        if self._ods:
            return self._ods[sheet]
        return xlsx_markings(self._archive, sheet) if self._archive else xls_markings(self._source.data, sheet)

    def _with_hidden_rows(self, grid: pl.DataFrame, lines: set[int], file: str) -> pl.DataFrame:
        hidden = pl.col("line").is_in(list(lines))
        if not (count := grid.filter(hidden).height):
            return grid
        rows = f"{counted(count, 'row')} hidden by a filter or by hand"
        if self._hidden_rows:
            self._findings.note(file, f"{rows}: {'left out' if self._hidden_rows == 'skip' else 'read like the rest'}.")
        else:
            fix = f'To leave such rows out, add {Setting(("hidden_rows",), "skip")}; "read" ends this warning.'
            self._findings.suspect(file, f"{rows}: read like the rest. {fix}")
        return grid.filter(~hidden) if self._hidden_rows == "skip" else grid

    def _unless_huge(self, archive: zipfile.ZipFile) -> zipfile.ZipFile:
        # zipfile never gives more than a member's stated size, so the stated sizes can be trusted.
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            cause = f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB"
            raise rejection(self._source.name, cause, "Save the tables as CSV files.")
        return archive

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """A damaged workbook can raise nearly any error from the zip and XML readers, or make calamine panic."""
        try:
            yield
        except BaseException as error:
            if isinstance(error, InputError) or not (isinstance(error, Exception) or "Panic" in type(error).__name__):
                raise
            cause = f"is not a workbook that can be read ({type(error).__name__})"
            fix = "Save it again as .xlsx without a password, or as CSV."
            raise rejection(self._source.name, cause, fix) from error


def _within_limits(markings: Markings, file: str) -> Markings:
    """The reader holds the whole rectangle of a sheet's values, however empty."""
    if markings.height > MAX_ROWS or markings.height * markings.width > MAX_CELLS:
        raise too_many_rows(file)
    return markings


def _records(sheet: CalamineSheet, markings: Markings) -> Iterator[Record]:
    if not (sheet.start and sheet.end):
        return
    starts: dict[int, list[tuple[int, int]]] = {}
    for first, last, column in markings.merged:
        starts.setdefault(first, []).append((last, column))
    held: dict[int, tuple[int, str]] = {}  # by column: a merged cell's last line and its text
    for line, row in enumerate(sheet.iter_rows(), 1):
        values = [""] * (sheet.end[1] + 1 - len(row)) + row  # rows begin at the first column with a value
        cells = [value if type(value) is str else as_text(value) for value in values]
        for column, mark in markings.cells.get(line, ()):
            if mark in (ERROR, UNCALCULATED):
                cells += [""] * (column + 1 - len(cells))
                cells[column] = mark
            elif column < len(values):
                cells[column] = as_text(values[column], mark)
        for column, (last, text) in held.items():
            cells[column] = text if line <= last else cells[column]
        held |= {column: (last, cells[column]) for last, column in starts.get(line, ()) if column < len(values)}
        yield line, cells


@lru_cache(2**16, typed=True)
def as_text(value: object, shown_as: str = "") -> str:
    """A typed value in a form that can be read only one way, with the percent or currency sign of its format."""
    if isinstance(value, date):
        return f"{value.year:04d}-{value:%m-%d}"
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if re.fullmatch("00+", shown_as) and value == int(value):
        return f"{int(value):0{len(shown_as)}d}"  # a code such as 007, stored as a formatted number
    if "%" in shown_as:  # in quotes the sign is only a label, and the cell holds the figure that is shown
        text = f"{value * (1 if re.search(_LITERAL_PERCENT, shown_as) else 100):.15g}%"
    else:
        text = f"{value:.15g}{currency_in(shown_as) or ''}"
    return EXACT + text if "." in text else text
