"""Rows that have types, from a query, a frame or a Parquet file → CSV text, so that they get a file's checks.

A number with decimals is marked as exact, like a workbook's, so that no decimal mark is ever guessed for it.
"""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from datetime import timedelta
from decimal import Decimal

import polars as pl

from dssp.base.errors import rejection
from dssp.base.size_limits import MAX_TEXT_ROWS
from dssp.sources.cell_text import EXACT
from dssp.sources.files.grid import too_many_rows
from dssp.sources.files.workbook import as_text
from dssp.sources.source import Source, suffix_of

_SECONDS_A_DAY = 86_400


def rows_as_csv(headings: Sequence[object], rows: Iterable[Sequence[object]]) -> bytes:
    data = io.BytesIO()
    text = io.TextIOWrapper(data, encoding="utf-8", errors="replace", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, headings))
    writer.writerows(map(_cell, row) for row in rows)
    text.flush()
    return data.getvalue()


def frame_as_csv(frame: pl.DataFrame) -> bytes:
    """The same as `rows_as_csv`, a column at a time."""
    data = io.BytesIO()
    frame.select(_as_text(column) for column in frame).write_csv(data)
    return data.getvalue()


def unless_parquet(source: Source) -> Source:
    """A Parquet file as CSV text, and any other as it is."""
    if suffix_of(source.name) != ".parquet":
        return source
    try:
        rows = pl.scan_parquet(io.BytesIO(source.data))
        if rows.select(pl.len()).collect().item() > MAX_TEXT_ROWS:
            raise too_many_rows(source.name, MAX_TEXT_ROWS)
        return Source(source.name, frame_as_csv(rows.collect()))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        raise rejection(source.name, "is not a Parquet file that can be read", "Export it again.") from None


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype == pl.String or column.dtype.is_integer():
        return column
    if column.dtype in (pl.Date, pl.Datetime):
        return column.dt.date()
    if column.dtype.is_nested() or column.dtype in (pl.Object, pl.Null):
        return pl.Series(column.name, map(_cell, column.to_list()), pl.String)
    if column.dtype == pl.Float32:  # or 0.1 would become 0.10000000149
        column = column.cast(pl.String).cast(pl.Float64)
    distinct = column.drop_nulls().unique()
    texts = pl.Series(map(_cell, distinct), dtype=pl.String)
    return column.replace_strict(distinct, texts, default=None, return_dtype=pl.String)


def _cell(value: object) -> str:
    if value is None or isinstance(value, bytes | memoryview):
        return ""
    if isinstance(value, str):
        return value.replace("\0", "")
    if isinstance(value, timedelta):
        return f"{value.total_seconds() / _SECONDS_A_DAY:.9g} days"
    if isinstance(value, bool) or not isinstance(value, int | float | Decimal):
        return as_text(value) if hasattr(value, "isoformat") else str(value)
    if not math.isfinite(value):
        return str(value)
    return str(int(value)) if value == int(value) else f"{EXACT}{float(value)!r}"
