"""A file that holds one table → a grid. A large one is read in batches, straight into columns."""

from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import polars as pl

from dssp.base.findings import Findings
from dssp.base.size_limits import MAX_TEXT_ROWS
from dssp.sources.files.delimited import SEPARATOR_LINE, SEPARATORS, HeaderScore, records, separator_of
from dssp.sources.files.encodings import encoding_of, pieces_of_text
from dssp.sources.files.grid import in_columns, to_grid, too_many_rows
from dssp.sources.files.markup import is_markup, markup_records
from dssp.sources.files.typed_rows import unless_parquet
from dssp.sources.source import Source

LARGE_FILE_BYTES = 2**22
_HEAD_ROWS = 2_000  # of a large file, from which its layout is told
_BATCHES_AT_ONCE = 2
_MOST_LINES_IN_A_CELL = 1_000


@dataclass(frozen=True)
class Dialect:
    encoding: str
    separator: str


@dataclass(frozen=True, eq=False)
class TextFile:
    grid: pl.DataFrame  # all its rows, or only the first of a large file
    dialect: Dialect | None = None  # of a large file, for `read_columns`


def read_text(source: Source, encoding: str | None, header_score: HeaderScore, findings: Findings) -> TextFile:
    source = unless_parquet(source)
    encoding = encoding_of(source, encoding, findings)
    pieces = pieces_of_text(source, encoding)
    text = next(pieces, "")
    if is_markup(text):
        return TextFile(to_grid(markup_records(text + "".join(pieces)), source.name))
    separator = separator_of(text, header_score, source.name)
    findings.guesses[source.name]["separator"] = SEPARATORS.get(separator, separator)
    if len(source.data) <= LARGE_FILE_BYTES:
        return TextFile(to_grid(records(_without_separator_line(text), separator, source.name), source.name))
    dialect = Dialect(encoding, separator)
    head = islice(records(next(_batches(source, dialect)), separator, source.name), _HEAD_ROWS)
    return TextFile(to_grid(head, source.name), dialect)


def read_columns(source: Source, file: TextFile) -> pl.DataFrame:
    """All rows, as `in_columns` gives them. Those of a large file are dictionary-encoded, at four bytes a cell."""
    if not file.dialect:
        return in_columns(file.grid)
    width = int(file.grid["cells"].list.len().to_numpy().max(initial=1))
    names = [str(index) for index in range(width + 1)]  # one more, to see a row that runs past the header
    encoded = {name: pl.Categorical(pl.Categories.random()) for name in names}
    separator = file.dialect.separator

    def read(text: str, first_line: int, lines: int) -> pl.DataFrame:
        rows = _plain_batch(text, encoded, separator, first_line, lines)
        if rows is None:
            grid = to_grid(records(text, separator, source.name, first_line), source.name)
            rows = in_columns(grid, len(names)).cast(encoded)  # type: ignore[arg-type]
        return rows

    parts: list[Future[pl.DataFrame]] = []
    first_line = 1
    with ThreadPoolExecutor(_BATCHES_AT_ONCE) as pool:
        for text in _batches(unless_parquet(source), file.dialect):
            wait(parts[:-_BATCHES_AT_ONCE])  # or all the text would be held at once
            lines = text.count("\n") + (not text.endswith("\n"))
            parts.append(pool.submit(read, text, first_line, lines))
            first_line += lines
            if first_line > MAX_TEXT_ROWS + _HEAD_ROWS:
                raise too_many_rows(source.name, MAX_TEXT_ROWS)
    return _without_blanks(pl.concat([part.result() for part in parts], rechunk=True), encoded)


def count_lines(source: Source) -> int:
    return unless_parquet(source).data.count(b"\n")


def _without_separator_line(text: str) -> str:
    declared = SEPARATOR_LINE.match(text)
    return text[declared.end() :] if declared else text


def _batches(source: Source, dialect: Dialect) -> Iterator[str]:
    """Pieces of the text that end where a row ends."""
    rest = ""
    for number, piece in enumerate(pieces_of_text(source, dialect.encoding)):
        text = rest + (piece if number else _without_separator_line(piece))
        if "\n" not in piece:
            text = text.replace("\r", "\n")
        end = _end_of_last_row(text)
        rest = text[end:]
        if end:
            yield text[:end]
    if rest:
        yield rest


def _end_of_last_row(text: str) -> int:
    """After an odd number of quotes, a line break stands inside a cell; or else some quote is just an inch sign."""
    last = end = text.rfind("\n") + 1
    quotes = text.count('"', 0, end) if '"' in text else 0
    for _ in range(_MOST_LINES_IN_A_CELL):
        if quotes % 2 == 0:
            return end
        earlier = text.rfind("\n", 0, end - 1) + 1
        quotes -= text.count('"', earlier, end)
        end = earlier
    return last


def _plain_batch(
    text: str, types: dict[str, pl.Categorical], separator: str, first_line: int, lines: int
) -> pl.DataFrame | None:
    """Polars reads it, if each line is a row and no quote is padded. Anything else is left to the csv module."""
    has_padded_quotes = '"' in text and (f'{separator} "' in text or f'" {separator}' in text)
    if has_padded_quotes or not separator.isascii():
        return None
    data = (separator.join(types) + "\n").encode() + text.encode(errors="replace")
    with suppress(pl.exceptions.PolarsError):
        rows = pl.read_csv(data, separator=separator, schema=types, truncate_ragged_lines=True)
        if rows.height == lines:
            line = pl.int_range(first_line, first_line + lines).alias("line")
            return rows.select(line, pl.lit(None, pl.UInt32).alias("width"), pl.all())
    return None


def _without_blanks(rows: pl.DataFrame, types: dict[str, pl.Categorical]) -> pl.DataFrame:
    """A cell of spaces is null, and a row of such cells is none."""
    for name in types:
        texts = rows[name].unique().cast(pl.String)
        if blanks := texts.filter(texts.str.strip_chars() == "").to_list():
            rows = rows.with_columns(pl.when(~pl.col(name).cast(pl.String).is_in(blanks)).then(name).alias(name))
    is_filled = rows.select(pl.any_horizontal(pl.col(types).is_not_null())).to_series()
    return rows if is_filled.all() else rows.filter(is_filled)
