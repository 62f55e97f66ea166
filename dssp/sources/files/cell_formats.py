"""What a sheet shows beside its values: signs in number formats, errors, hidden rows and merged cells.

The fast reader gives values alone, so each format's markup is scanned for these.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from typing import IO, Any

from defusedxml import ElementTree

from dssp.sources.cell_text import currency_in

ERROR, UNCALCULATED = "#ERROR", "=(formula with no saved result)"
_BUILT_IN = {"9": "0%", "10": "0.00%"} | dict.fromkeys(("5", "6", "7", "8", "44"), "$")
_ROW, _ROW_END = re.compile(rb"<(?:\w+:)?row\b([^>]*)>"), re.compile(rb"</(?:\w+:)?row>")
_CELL = re.compile(rb"<(?:\w+:)?c\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?c>)", re.DOTALL)
_LINE, _COLUMN = re.compile(rb"""\br=["'](\d+)"""), re.compile(rb"""\br=["']([A-Z]+)""")
_STYLE, _HIDDEN = re.compile(rb"""\bs=["'](\d+)"""), re.compile(rb"""\bhidden=["'](?:1|true)""")
_IS_ERROR, _IS_TEXT = re.compile(rb"""\bt=["']e["']"""), re.compile(rb"""\bt=["']str["']""")
_FORMULA, _VALUE = re.compile(rb"<(?:\w+:)?f\b"), re.compile(rb"<(?:\w+:)?(?:v\b[^>/]*>[^<]|is\b)")


@dataclass
class Markings:
    """Lines count from 1 and columns from 0."""

    # By line: the columns that have a number format with a meaning, or that are `ERROR` or `UNCALCULATED`.
    cells: dict[int, tuple[tuple[int, str], ...]] = field(default_factory=dict)
    hidden: set[int] = field(default_factory=set)
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # first line, last line, column
    height: int = 0  # with `width`, how far the values reach
    width: int = 0

    def mark(self, line: int, cells: list[tuple[int, str]]) -> None:
        if cells:
            self.cells[line] = _shared(tuple(cells))


@cache
def _shared(cells: tuple[tuple[int, str], ...]) -> tuple[tuple[int, str], ...]:
    """Most rows are formatted alike, so a million of them need not take a million tuples."""
    return cells


def _has_meaning(shown_as: str) -> bool:
    return bool("%" in shown_as or currency_in(shown_as) or re.fullmatch("00+", shown_as))


def xlsx_markings(archive: zipfile.ZipFile, sheet: str) -> Markings:
    parts, found, line = parts_of(archive), Markings(), 0
    formats = _formats(archive, parts["styles"]) if "styles" in parts else {}
    styled = rb"""|s=["'](?:%s)["']""" % b"|".join(formats) if formats else b""
    noteworthy = re.compile(rb"""t=["']e["']|[<:]f[ >/]""" + styled)
    with archive.open(parts[f"sheet {sheet}"]) as stream:
        for chunk in _whole_rows(stream):
            plain, pieces = not noteworthy.search(chunk), _ROW.split(chunk)
            for head, row in zip(pieces[1::2], pieces[2::2], strict=True):
                line = int(number[1]) if (number := _LINE.search(head)) else line + 1
                if b"hidden" in head and _HIDDEN.search(head):
                    found.hidden.add(line)
                if (end := max(row.rfind(b"v>"), row.rfind(b"is>"))) >= 0:
                    last = _COLUMN.match(row, row.rfind(b" r=", 0, end) + 1)
                    found.height, found.width = line, max(found.width, _number_of(last[1]) + 1 if last else 1)
                if not plain and noteworthy.search(row):
                    found.mark(line, list(_marked_cells(row, formats)))
    return found


def _marked_cells(row: bytes, formats: dict[bytes, str]) -> Iterator[tuple[int, str]]:
    column = -1
    for head, body in _CELL.findall(row):
        column = _number_of(letters[1]) if (letters := _COLUMN.search(head)) else column + 1
        if not body:
            continue
        if _IS_ERROR.search(head):
            yield column, ERROR
        elif _FORMULA.search(body) and not _VALUE.search(body) and not _IS_TEXT.search(head):
            yield column, UNCALCULATED
        elif (style := _STYLE.search(head)) and style[1] in formats:
            yield column, formats[style[1]]


@cache
def _number_of(letters: bytes) -> int:
    return sum(26**place * (letter - 64) for place, letter in enumerate(reversed(letters))) - 1


def _whole_rows(stream: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while block := stream.read(2**22):
        chunk = rest + block
        end = max(chunk.rfind(b"</row>"), 0) or max((found.start() for found in _ROW_END.finditer(chunk)), default=0)
        yield chunk[:end]
        rest = chunk[end:]
    yield rest


def elements_in(archive: zipfile.ZipFile, name: str, tag: str) -> list[Any]:
    return list(ElementTree.fromstring(archive.read(name)).findall(f".//{{*}}{tag}"))


def parts_of(archive: zipfile.ZipFile) -> dict[str, str]:
    """The archive's member for the styles and for each sheet."""
    links = elements_in(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    members = {name.lower(): name for name in archive.namelist()}
    targets = {
        link.get("Id"): members.get(posixpath.normpath(posixpath.join("/xl", link.get("Target")))[1:].lower(), "")
        for link in links
    }
    parts = {"styles": next((targets[link.get("Id")] for link in links if link.get("Type").endswith("/styles")), "")}
    for sheet in elements_in(archive, "xl/workbook.xml", "sheet"):
        (link,) = (value for name, value in sheet.items() if name.endswith("}id"))
        parts[f"sheet {sheet.get('name')}"] = targets[link]
    return {part: member for part, member in parts.items() if member}


def _formats(archive: zipfile.ZipFile, styles: str) -> dict[bytes, str]:
    codes = _BUILT_IN | {
        each.get("numFmtId"): each.get("formatCode") for each in elements_in(archive, styles, "numFmt")
    }
    shown = (codes.get(style.get("numFmtId"), "") for style in elements_in(archive, styles, "cellXfs/{*}xf"))
    return {str(index).encode(): each for index, each in enumerate(shown) if _has_meaning(each)}


def xls_markings(data: bytes, name: str) -> Markings:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, on_demand=True, logfile=io.StringIO())
    sheet, shown = (
        book.sheet_by_name(name),
        [book.format_map[style.format_key].format_str or "" for style in book.xf_list],
    )
    formats = {index: each for index, each in enumerate(shown) if _has_meaning(each)}
    found = Markings(hidden={row + 1 for row, info in sheet.rowinfo_map.items() if info.hidden})
    for line, row in enumerate(sheet.get_rows(), 1):
        marks = (ERROR if cell.ctype == xlrd.XL_CELL_ERROR else formats.get(cell.xf_index) for cell in row)
        found.mark(line, [(column, mark) for column, mark in enumerate(marks) if mark])
    return found


def ods_markings(archive: zipfile.ZipFile) -> dict[str, Markings]:
    """Of every sheet, since they share one member."""
    sheets, found, line = {}, Markings(), 1
    with archive.open("content.xml") as stream:
        for _, element in ElementTree.iterparse(stream):
            tag = element.tag.rpartition("}")[2]
            if tag == "table-row":
                line += _mark_ods_row(element, line, found)
                element.clear()
            elif tag == "table":
                sheets[attributes_of(element)["name"]], found, line = found, Markings(), 1
    return sheets


def attributes_of(element: Any) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _mark_ods_row(row: Any, line: int, found: Markings) -> int:
    """Returns how many lines the row stands for."""
    own, column, marks = attributes_of(row), 0, []
    repeats, filled = int(own.get("number-rows-repeated", 1)), False
    for element in row:
        cell = attributes_of(element)
        count, kind, text = (
            int(cell.get("number-columns-repeated", 1)),
            cell.get("value-type"),
            "".join(element.itertext()),
        )
        padded = "0" * len(text) if kind == "float" and re.fullmatch(r"0\d+", text) else None
        signs = {"error": ERROR, "percentage": "0%", "currency": cell.get("currency", text)}
        if (
            mark := UNCALCULATED
            if "formula" in cell and not kind and not len(element)
            else signs.get(kind or "", padded)
        ):
            marks += [(column + step, mark) for step in range(min(count, 2**14))]
        if (span := int(cell.get("number-rows-spanned", 1))) > 1:
            found.merged.append((line, line + span - 1, column))
        column += count
        if kind:
            filled, found.height, found.width = True, line + repeats - 1, max(found.width, column)
    for each in range(line, line + min(repeats, 2**20) * filled):
        found.mark(each, marks)
        if own.get("visibility") in ("collapse", "filter"):
            found.hidden.add(each)
    return repeats
