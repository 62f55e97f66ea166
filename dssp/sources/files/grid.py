"""A file or sheet as a grid of text, before any cell has a meaning."""

from collections.abc import Iterable
from itertools import islice

import polars as pl

from dssp.base.errors import InputError, rejection
from dssp.base.size_limits import MAX_CELLS, MAX_COLUMNS, MAX_ROWS

HEADER_WITHIN = 50  # rows; titles may stand above the header
_SCHEMA = pl.Schema({"line": pl.Int64(), "cells": pl.List(pl.String())})
_BATCH = 20_000  # rows are moved into Polars in batches, as Python strings take ten times the memory

Record = tuple[int, list[str]]


def to_grid(records: Iterable[Record], file: str) -> pl.DataFrame:
    """The records that are not empty, with their `line` and `cells`."""
    batches, rows, cells = [_SCHEMA.to_frame()], 0, 0
    filled = (_within_width(record, file) for record in records if any(map(str.strip, record[1])))
    while batch := list(islice(filled, _BATCH)):
        rows, cells = rows + len(batch), cells + sum(len(record[1]) for record in batch)
        if rows > MAX_ROWS + HEADER_WITHIN or cells > MAX_CELLS:
            raise too_many_rows(file)
        # One string for each row crosses into Polars many times faster than a list does.
        joined = pl.Series(["\0".join(record[1]) for record in batch], dtype=pl.String)
        batches.append(pl.DataFrame({"line": [record[0] for record in batch], "cells": joined.str.split("\0")}))
    return pl.concat(batches, rechunk=True)


def in_columns(grid: pl.DataFrame, count: int | None = None) -> pl.DataFrame:
    """A grid's `line`, each row's `width` in cells, and the columns "0", "1" and so on, with null for a blank."""
    width = pl.col("cells").list.len()
    if count is None:
        count = grid.select(width.max()).item() or 0
    cells = [pl.col("cells").list.get(index, null_on_oob=True).alias(str(index)) for index in range(count)]
    filled = pl.exclude("line", "width")
    columns = grid.select("line", width.alias("width"), *cells)
    return columns.with_columns(pl.when(filled.str.strip_chars() != "").then(filled).name.keep())


def too_many_rows(file: str, limit: int | None = None) -> InputError:
    cause = (
        f"is over the limit of {limit:,} rows"
        if limit
        else f"is over the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells"
    )
    return rejection(file, cause, "Export fewer periods or columns, or plan each site on its own.")


def _within_width(record: Record, file: str) -> Record:
    line, cells = record
    if len(cells) <= MAX_COLUMNS:
        return record
    if any(map(str.strip, cells[MAX_COLUMNS:])):
        raise rejection(file, f"is over the limit of {MAX_COLUMNS:,} columns", "Remove the surplus columns.", line)
    return line, cells[:MAX_COLUMNS]
