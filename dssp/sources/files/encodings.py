"""Bytes of a text file → text."""

import codecs
import re
from collections.abc import Iterator

from dssp.base.errors import InputError, rejection
from dssp.base.findings import Findings
from dssp.sources.source import Source

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_PIECE_BYTES = 2**23  # a large file is decoded in pieces, as text can take four times its bytes
_NAME_THE_CODE_PAGE = 'Save it as UTF-8, or name its code page in settings.toml, such as encoding = "cp1251".'


def decode(source: Source, stated: str | None, findings: Findings) -> str:
    return "".join(pieces_of_text(source, encoding_of(source, stated, findings)))


def encoding_of(source: Source, stated: str | None, findings: Findings) -> str:
    if source.data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise rejection(source.name, "is a workbook or an archive, not text", "Save it as .csv, or as .xlsx.")
    name = _unicode_form(source.data) or stated or _western_code_page(source, findings)
    findings.guesses[source.name]["encoding"] = name
    return name


def pieces_of_text(source: Source, encoding: str) -> Iterator[str]:
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(source.data), _PIECE_BYTES):
        is_last = start + _PIECE_BYTES >= len(source.data)
        try:
            text = decoder.decode(source.data[start : start + _PIECE_BYTES], is_last)
        except UnicodeError as error:
            raise _undecodable(source, encoding, start + getattr(error, "start", 0)) from None
        if start == 0:
            text = text.lstrip("\ufeff")
        if is_last:
            text = text.rstrip("\x1a\0")  # a DOS end-of-file mark, or padding
        if "\0" in text:
            line = source.data.count(b"\n", 0, start) + text.count("\n", 0, text.index("\0")) + 1
            raise rejection(source.name, "holds binary data, not text", "Export it again as CSV.", line)
        yield text


def _unicode_form(data: bytes) -> str | None:
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    head = data[:400]
    for zeros, name in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return name
    return "utf-8" if _is_utf8(data) else None


def _is_utf8(data: bytes) -> bool:
    if data.isascii():
        return True
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _PIECE_BYTES):
            decoder.decode(data[start : start + _PIECE_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return True


def _western_code_page(source: Source, findings: Findings) -> str:
    """Code pages cannot be told apart for sure, so Windows-1252 is taken only where it is plausible, and said."""
    sample = source.data[:_PIECE_BYTES]
    if re.search(rb"\xc3[\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]", sample):
        return "utf-8"  # mostly UTF-8: decoding then points at the stray byte
    if foreign := re.search(rb"[\x80-\xff]{4}", sample):
        raise _undecodable(source, "Western European", foreign.start())
    findings.note(source.name, "read as Windows-1252. If names look wrong, set `encoding` in settings.toml.")
    return "cp1252"


def _undecodable(source: Source, encoding: str, position: int) -> InputError:
    line = source.data.count(b"\n", 0, position) + 1
    return rejection(source.name, f"has bytes that are not {encoding} text", _NAME_THE_CODE_PAGE, line)
