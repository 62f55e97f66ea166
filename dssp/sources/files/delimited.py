"""Text with separators, such as CSV → records."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice

from dssp.base.errors import rejection
from dssp.base.size_limits import MAX_COLUMNS
from dssp.sources.files.grid import HEADER_WITHIN, Record

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t| ]*(?=[\r\n])', re.IGNORECASE)
_LONGEST_LINE = 20_000_000  # characters; an item list may hold a picture as text
_LONGEST_CELL = 10_000  # characters that are kept of such a cell

HeaderScore = Callable[[list[str]], int]


def separator_of(text: str, header_score: HeaderScore, file: str) -> str:
    """The one that the file names, else the one under which some early row looks most like the header."""
    if declared := SEPARATOR_LINE.match(text):
        if declared[1] in '" ':
            raise rejection(file, "names a separator that cannot be used", "Save it with commas or semicolons.", 1)
        return declared[1]
    lines = list(islice(filter(str.strip, re.split(r"\r\n?|\n", text[:200_000])), HEADER_WITHIN))

    def fit(separator: str) -> tuple[int, int]:
        score = max((header_score(line.split(separator)[:MAX_COLUMNS]) for line in lines), default=0)
        # Where no heading is known, it is the one that the most lines have. A comma may be a decimal mark.
        lines_with_it = sum(separator in line for line in lines)
        return score, 0 if score else 2 * lines_with_it + (separator != "," and lines_with_it > 0)

    return max(SEPARATORS, key=fit)


def records(text: str, separator: str, file: str, first_line: int = 1) -> Iterator[Record]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE))
    lines = _lines(text, separator, file, first_line)
    reader = csv.reader(lines, delimiter=separator, strict=True, skipinitialspace=True)
    line = first_line
    try:
        for cells in reader:
            if max(map(len, cells), default=0) > _LONGEST_CELL:
                cells = [cell[:_LONGEST_CELL] for cell in cells]
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        fix = 'Close the quote; write a quote inside a quoted cell as "".'
        raise rejection(file, f"has a quote that is out of place or never closed ({error})", fix, line) from None


def _lines(text: str, separator: str, file: str, first_line: int) -> Iterator[str]:
    # A StringIO would take four bytes for each character.
    stream = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline="")
    padding = re.compile(rf'((?:^|{re.escape(separator)}) *"[^"]*") +(?={re.escape(separator)}|\s*$)')
    for number, line in enumerate(stream, first_line):
        if len(line) > _LONGEST_LINE:
            raise rejection(file, f"has a line of over {_LONGEST_LINE:,} characters", "Export it again.", number)
        yield padding.sub(r"\1", line) if '" ' in line else line
