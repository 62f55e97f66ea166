"""Handing a Polars frame to DuckDB."""

import polars as pl


class ArrowStream:
    """DuckDB reads a bare Arrow stream by itself, whereas for a Polars frame it wants all of pyarrow."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self.__arrow_c_stream__ = rows.__arrow_c_stream__
