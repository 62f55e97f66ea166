"""The cells of a review sheet, as the buyer has left them. No row is passed over without a word."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from dssp.base.errors import rejection
from dssp.base.findings import Findings
from dssp.base.formatting import shorten
from dssp.base.names import fold_name
from dssp.sources.cell_text import EXACT
from dssp.sources.files.workbook import Workbook
from dssp.sources.source import Source

ORDERS_SHEET = "Orders"
ABOUT_SHEET = "About"
RUN_LABEL = "run"
FINGERPRINT_LABEL = "checksum"
AS_PLANNED = "as planned"  # a hidden column: the run, and the row's figures as they were written
LINE_VALUE = "line value"

READ = (
    *("supplier", "site", "product", "offer"),
    *("quantity", "purchase_quantity", "unit_price", "purchase_price", "due_date"),
)
SHOWN = (
    *("supplier name", "description", "stock", "on order", "weekly sales", "runs out", "unit", "bought as"),
    *("currency", LINE_VALUE, "runs out with order", "weeks of cover", "reason", AS_PLANNED),
)
_REQUIRED = {"supplier", "product", "quantity"}
_NAMES = {fold_name(name): name for name in (*READ, *SHOWN)}

_READS_AS_QUANTITY = re.compile(r"(?i)^$|q(ua)?n?ty|quant|cantidad|menge|anzahl|order|bestell|units|cases|new|final")
_NUMBER = re.compile(r"\s*\d[\d\s.,']*")
_DOUBTING_NOTE = re.compile(
    r"(?i)\?|^\s*x\s*$|\b(no|not|don.?t|cancel\w*|skip|delete|remove|drop|hold|wait|later|nein|nicht|storn\w+|non)\b"
)


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]  # the filled ones under dssp's headings
    added: dict[int, str]  # the filled ones in the buyer's own columns, by their place


@dataclass(frozen=True)
class AddedColumn:
    """One of the buyer's own, with numbers in it."""

    place: int
    heading: str

    @property
    def name(self) -> str:
        return self.heading or f"column {self.place + 1}"

    @property
    def reads_as_quantity(self) -> bool:
        return bool(_READS_AS_QUANTITY.search(self.heading))


class ReviewSheet:
    def __init__(self, source: Source) -> None:
        self.file = source.name
        self._book = Workbook(source, Findings(), "read")
        if ORDERS_SHEET not in self._book.sheet_names:
            raise rejection(self.file, f"has no sheet '{ORDERS_SHEET}'", "Write the workbook with `dssp review`.")
        self._grid: list[tuple[int, list[str]]] = self._book.grid(ORDERS_SHEET, self.file).rows()
        # A sort may have moved the header, so it is looked for in every row, and the rows above it count too.
        self._header = next((cells for _, cells in self._grid if _is_header(cells)), [])
        if not self._header:
            cause = "has no row with the headings supplier, product and quantity"
            raise rejection(self.file, cause, "Put the headings back, or write the workbook anew with `dssp review`.")

    @cached_property
    def rows(self) -> list[Row]:
        names = self._names()
        rows = []
        for line, cells in self._grid:
            if _is_header(cells):
                continue
            filled = {place: cell for place, cell in enumerate(cells) if cell.strip()}
            own = {names[place]: cell for place, cell in filled.items() if place in names}
            added = {place: cell for place, cell in filled.items() if place not in names}
            rows.append(Row(line, own, added))
        return rows

    @property
    def run_id(self) -> str | None:
        """Of the plan that it was written from. Its rows know that too, should the About sheet be gone."""
        in_rows = Counter(row.cells[AS_PLANNED].split()[0] for row in self.rows if AS_PLANNED in row.cells)
        return self._about(RUN_LABEL) or next((run_id for run_id, _ in in_rows.most_common(1)), None)

    @cached_property
    def fingerprint(self) -> str:
        """The same for the same rows in any order, whichever program saved them."""
        rows = []
        for row in self.rows:
            stated = [row.cells.get(name, "") for name in (*READ, AS_PLANNED)]
            rows.append([*stated, *row.added.values(), self._markings.get(row.line, "")])
        return hashlib.sha256(json.dumps(sorted(rows)).encode()).hexdigest()[:16]

    @property
    def written_fingerprint(self) -> str | None:
        """As `dssp review` wrote it. Earlier releases did not."""
        return self._about(FINGERPRINT_LABEL)

    @cached_property
    def added_columns(self) -> list[AddedColumn]:
        places = {
            place
            for row in self.rows
            if "product" in row.cells
            for place, cell in row.added.items()
            if _NUMBER.fullmatch(cell.removeprefix(EXACT))
        }
        headings = dict(enumerate(self._header))
        return [AddedColumn(place, headings.get(place, "").strip()) for place in sorted(places)]

    def doubts(self) -> Iterator[tuple[Row, str]]:
        """The rows that the buyer may have meant to take out, each with what suggests so."""
        for row in self.rows:
            if "product" not in row.cells or row.cells.get("quantity") == "0":
                continue
            notes = [cell for cell in row.added.values() if _DOUBTING_NOTE.search(cell)]
            if marking := self._markings.get(row.line):
                yield row, f"is {marking}"
            elif notes:
                yield row, f"has the note '{shorten(notes[0])}'"

    @cached_property
    def _markings(self) -> dict[int, str]:
        hidden = dict.fromkeys(self._book.hidden_lines(ORDERS_SHEET), "hidden")
        return hidden | dict.fromkeys(self._book.struck_lines(ORDERS_SHEET), "struck through")

    def _names(self) -> dict[int, str]:
        """dssp's columns by their place. A second column of one name is the buyer's own."""
        names: dict[int, str] = {}
        for place, heading in enumerate(self._header):
            name = _NAMES.get(fold_name(heading))
            if name and name not in names.values():
                names[place] = name
        return names

    def _about(self, label: str) -> str | None:
        if ABOUT_SHEET not in self._book.sheet_names:
            return None
        rows = self._book.grid(ABOUT_SHEET, self.file)["cells"].to_list()
        return next((cells[1] for cells in rows if cells[:1] == [label] and len(cells) > 1), None)


def _is_header(cells: list[str]) -> bool:
    return set(map(fold_name, cells)) >= _REQUIRED
