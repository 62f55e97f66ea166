"""A table in a web page or in Excel's XML format → records. Systems that cannot write .xls often give it that name."""

import re
from html.parser import HTMLParser

from dssp.base.size_limits import MAX_COLUMNS
from dssp.sources.cell_text import EXACT
from dssp.sources.files.grid import Record

_OPENING = re.compile(r"(?i)\s*<(\?xml|!doctype|html|head|meta|style|table|div|body)\b")
_ROWS = ("tr", "row")
_CELLS = ("td", "th", "cell")


def is_markup(text: str) -> bool:
    return bool(_OPENING.match(text))


def markup_records(text: str) -> list[Record]:
    """Rows are numbered as a spreadsheet shows them."""
    parser = _TableParser()
    parser.feed(text)
    parser.close()
    return [(line, [" ".join(cell.split()) for cell in cells]) for line, cells in enumerate(parser.rows, 1)]


class _TableParser(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.rows: list[list[str]] = []
        self._in_cell = False
        self._is_number = False
        self._next_column = 0

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        numbers = {name: min(int(text), MAX_COLUMNS) for name, text in attrs if text and text.isdecimal()}
        if tag in _ROWS:
            self.rows.append([])
            self._in_cell = False
            self._next_column = 0
        elif tag in _CELLS and self.rows:
            column = max(self._next_column, numbers.get("ss:index", 1) - 1)
            self.rows[-1] += [""] * (column + 1 - len(self.rows[-1]))
            self._next_column = column + max(numbers.get("colspan", 1), 1 + numbers.get("ss:mergeacross", 0))
            self._in_cell = True
        self._is_number = ("ss:type", "Number") in attrs

    def handle_endtag(self, tag: str) -> None:
        if tag in _CELLS:
            self._in_cell = False

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self.rows[-1][-1] += EXACT + data if self._is_number and "." in data else data
