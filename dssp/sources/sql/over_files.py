"""Queries over the folder's own files, in DuckDB. Each file is a table of text, named by its stem."""

import json
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache

import duckdb
import polars as pl

from dssp.base.findings import Findings
from dssp.base.names import did_you_mean
from dssp.base.size_limits import MAX_TEXT_ROWS
from dssp.sources.arrow_stream import ArrowStream
from dssp.sources.files.typed_rows import frame_as_csv
from dssp.sources.source import Source
from dssp.sources.sql.query import Query

# A query sees the tables that it is given, and no other file or address.
_CLOSED_OFF: dict[str, str | bool | int | float | list[str]] = {
    "enable_external_access": False,
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
    "lock_configuration": True,
}

FileReader = Callable[[], pl.DataFrame]


@cache
def tables_in(sql: str) -> set[str]:
    """The names that a query reads from, in lower case; none if it cannot be parsed."""
    with duckdb.connect(config=_CLOSED_OFF) as db:
        ((tree,),) = db.execute("SELECT json_serialize_sql(?::VARCHAR)", [sql]).fetchall()
    names = set()

    def collect(node: dict[str, object]) -> dict[str, object]:
        if node.get("type") == "BASE_TABLE":
            names.add(str(node["table_name"]).casefold())
        return node

    json.loads(tree, object_hook=collect)
    return names


def query_files(
    queries: Sequence[Query], files: Mapping[str, FileReader], stems: Sequence[str], findings: Findings
) -> Iterator[Source]:
    """`files` are those that the queries name, and `stems` all that they could have named."""
    with duckdb.connect(config=_CLOSED_OFF) as db:
        for name, read in files.items():
            db.register("incoming", ArrowStream(read()))
            db.execute(f"CREATE TABLE {quoted_name(name)} AS SELECT * FROM incoming")
            db.unregister("incoming")
        for query in queries:
            with findings.collecting():
                yield Source(query.file, frame_as_csv(_rows(db, query, set(files), stems)))


def quoted_name(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _rows(db: duckdb.DuckDBPyConnection, query: Query, given: set[str], stems: Sequence[str]) -> pl.DataFrame:
    query.require_select()
    try:
        with _interrupted_after(db, query.seconds):
            if any(statement.type != duckdb.StatementType.SELECT for statement in db.extract_statements(query.sql)):
                raise query.failed("it would write")
            result = db.sql(query.sql).limit(MAX_TEXT_ROWS + 1)
            # A table holds the result, so that every error is raised here and not inside a stream.
            result.create("dssp_result")
            rows = pl.DataFrame(db.sql(_as_plain_types(db.table("dssp_result"))))
            db.execute("DROP TABLE dssp_result")
    except duckdb.InterruptException:
        raise query.too_slow() from None
    except duckdb.Error as error:
        lacking = sorted(name for name in tables_in(query.sql) - given if name in str(error).casefold())
        if isinstance(error, duckdb.CatalogException) and lacking:
            fix = f"{did_you_mean(lacking[0], stems)}Name a file without its ending, or set `database`."
            raise query.rejected(f"reads '{lacking[0]}', but no such file is there", fix) from None
        raise query.failed(str(error)) from None
    if rows.height > MAX_TEXT_ROWS:
        raise query.too_long()
    return rows


def _as_plain_types(table: duckdb.DuckDBPyRelation) -> str:
    """Polars takes no interval, which becomes days."""
    columns = []
    for name, dtype in zip(map(quoted_name, table.columns), table.types, strict=True):
        value = f"epoch({name}) / 86400 || ' days'" if str(dtype) == "INTERVAL" else name
        columns.append(f"{value} AS {name}")
    return f"SELECT {', '.join(columns)} FROM dssp_result"


@contextmanager
def _interrupted_after(db: duckdb.DuckDBPyConnection, seconds: float) -> Iterator[None]:
    timer = threading.Timer(seconds, db.interrupt)
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
