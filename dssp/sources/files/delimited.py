"""Bytes of a delimited text file → a grid."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice

import polars as pl

from dssp.base.errors import InputError, rejection
from dssp.base.findings import Findings
from dssp.base.size_limits import MAX_COLUMNS, MAX_ROWS
from dssp.sources.files.grid import HEADER_WITHIN, Record, to_grid, too_many_rows
from dssp.sources.source import Source

SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar"}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t| ]*(?=[\r\n])', re.IGNORECASE)
_LONGEST_LINE = 1_000_000
_NAME_THE_CODE_PAGE = 'Save it as UTF-8, or name its code page in settings.toml, such as encoding = "cp1251".'


def read_delimited(
    source: Source, encoding: str | None, header_score: Callable[[list[str]], int], findings: Findings
) -> pl.DataFrame:
    """The separator is the one under which some early row looks most like the header."""
    text = decode(source, encoding, findings)
    if max(text.count("\n"), text.count("\r")) > 2 * MAX_ROWS:
        raise too_many_rows(source.name)
    if declared := _SEP_LINE.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(SEPARATORS, key=lambda each: _best_score(text[:200_000], each, header_score))
    if separator in '" ':
        raise rejection(source.name, "names a separator that cannot be used", "Save it with commas or semicolons.", 1)
    findings.guesses[source.name]["separator"] = SEPARATORS.get(separator, separator)
    return to_grid(_records(text, separator, source.name), source.name)


def decode(source: Source, encoding: str | None, findings: Findings) -> str:
    data = source.data
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise rejection(source.name, "is a workbook or an archive, not text", "Save it as .csv, or as .xlsx.")
    name = _unicode_form(data) or encoding or _western_code_page(source, findings)
    try:
        text = data.decode(name)
    except UnicodeError as error:
        raise _undecodable(source, name, getattr(error, "start", 0)) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # a DOS end-of-file mark, or padding
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise rejection(source.name, "holds binary data, not text", "Export it again as CSV.", line)
    findings.guesses[source.name]["encoding"] = name
    return text


def _unicode_form(data: bytes) -> str | None:
    if marked := next((name for mark, name in _MARKS if data.startswith(mark)), None):
        return marked
    head = data[:400]
    for zeros, name in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return name
    with suppress(UnicodeDecodeError):
        data.decode()
        return "utf-8"
    return None


def _western_code_page(source: Source, findings: Findings) -> str:
    """Code pages cannot be told apart for sure, so Windows-1252 is taken only where it is plausible, and said."""
    if re.search(rb"\xc3[\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]", source.data):
        return "utf-8"  # mostly UTF-8: decoding then points at the stray byte
    if foreign := re.search(rb"[\x80-\xff]{4}", source.data):
        raise _undecodable(source, "Western European", foreign.start())
    findings.note(source.name, "read as Windows-1252. If names look wrong, set `encoding` in settings.toml.")
    return "cp1252"


def _undecodable(source: Source, encoding: str, position: int) -> InputError:
    line = source.data.count(b"\n", 0, position) + 1
    return rejection(source.name, f"has bytes that are not {encoding} text", _NAME_THE_CODE_PAGE, line)


def _best_score(head: str, separator: str, header_score: Callable[[list[str]], int]) -> int:
    lines = islice(filter(str.strip, re.split(r"\r\n?|\n", head)), HEADER_WITHIN)
    return max((header_score(line.split(separator)[:MAX_COLUMNS]) for line in lines), default=0)


def _records(text: str, separator: str, file: str) -> Iterator[Record]:
    reader = csv.reader(_lines(text, separator, file), delimiter=separator, strict=True, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        fix = 'Close the quote; write a quote inside a quoted cell as "".'
        raise rejection(file, f"has a quote that is out of place or never closed ({error})", fix, line) from None


def _lines(text: str, separator: str, file: str) -> Iterator[str]:
    # A StringIO would take four bytes for each character.
    stream = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8", newline="")
    padding = re.compile(rf'((?:^|{re.escape(separator)}) *"[^"]*") +(?={re.escape(separator)}|\s*$)')
    for number, line in enumerate(stream, 1):
        if len(line) > _LONGEST_LINE:
            raise rejection(file, f"has a line of over {_LONGEST_LINE:,} characters", "Export it again.", number)
        yield padding.sub(r"\1", line) if '" ' in line else line
