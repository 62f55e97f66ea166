"""Bytes of an .xlsx workbook → a grid for each sheet."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from typing import Any

import polars as pl

from dssp.errors import InputError, rejection
from dssp.inputs.files.grid import Record, to_grid, too_many_rows
from dssp.inputs.files.sources import Source
from dssp.inputs.meaning.numbers import EXACT, currency_in
from dssp.limits import MAX_CELLS, MAX_ROWS, MAX_UNPACKED_BYTES

_LITERAL_PERCENT = r'" ?%"|\\%'
_UNCALCULATED = "=(formula with no saved result)"


class Workbook:
    def __init__(self, source: Source) -> None:
        import openpyxl  # slow to import, and most folders have no workbook

        self._name = source.name
        with self._reading():
            with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
                self._refuse_if_huge(archive)
            self._values, self._formulas = (
                openpyxl.load_workbook(io.BytesIO(source.data), read_only=True, data_only=values, keep_links=False)
                for values in (True, False)
            )
            self.sheet_names = [sheet.title for sheet in self._values.worksheets]

    def grid(self, sheet: str, file: str) -> pl.DataFrame:
        with self._reading():
            return to_grid(self._records(sheet, file), file)

    def _refuse_if_huge(self, archive: zipfile.ZipFile) -> None:
        # zipfile never gives more than a member's stated size, so the stated sizes can be trusted.
        if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
            cause = f"unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MB"
            raise rejection(self._name, cause, "Save the tables as CSV files.")

    def _records(self, sheet: str, file: str) -> Iterator[Record]:
        values: Any = self._values[sheet]
        formulas = _Formulas(self._formulas[sheet])
        values.reset_dimensions()  # exports often state a wrong size, which would cut rows off
        cells = 0
        for line, row in enumerate(values.iter_rows(), 1):
            cells += len(row)
            if line > MAX_ROWS or cells > MAX_CELLS:
                raise too_many_rows(file)
            yield line, [_UNCALCULATED if formulas.lacks_result(cell) else _text(cell) for cell in row]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """A damaged workbook can raise nearly any error from the zip and XML readers."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:
            cause = f"is not a workbook that can be read ({type(error).__name__})"
            raise rejection(self._name, cause, "Save it again as .xlsx without a password, or as CSV.") from error


class _Formulas:
    """A formula that was never calculated looks like a blank cell. The sheet is read again only as far as needed."""

    def __init__(self, sheet: Any) -> None:
        sheet.reset_dimensions()
        self._rows = enumerate(sheet.iter_rows(), 1)
        self._line, self._row = 0, ()

    def lacks_result(self, cell: Any) -> bool:
        if cell.value is not None or cell.data_type != "n" or not hasattr(cell, "row"):
            return False
        while self._line < cell.row:
            self._line, self._row = next(self._rows)
        return bool(self._row[cell.column - 1].data_type == "f")


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime | date):
        return value.strftime("%Y-%m-%d")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    return _number(value, cell.number_format or "")


def _number(value: float, shown_as: str) -> str:
    """With the percent or currency sign that its format shows."""
    if re.fullmatch("00+", shown_as) and value == int(value):
        return f"{int(value):0{len(shown_as)}d}"  # a code such as 007, stored as a formatted number
    if "%" in shown_as:  # in quotes the sign is only a label, and the cell holds the figure that is shown
        text = f"{value * (1 if re.search(_LITERAL_PERCENT, shown_as) else 100):.15g}%"
    else:
        text = f"{value:.15g}{currency_in(shown_as) or ''}"
    return EXACT + text if "." in text else text
