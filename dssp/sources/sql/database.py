"""Queries to a database, through SQLAlchemy. They share one read-only transaction, and so one snapshot."""

import math
import sqlite3
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError, NoSuchModuleError, SQLAlchemyError

from dssp.base.errors import DsspError, InputError, SourceUnavailableError, rejection
from dssp.base.findings import Findings
from dssp.base.secrets import with_variables
from dssp.base.size_limits import MAX_TEXT_ROWS
from dssp.sources.files.typed_rows import rows_as_csv
from dssp.sources.source import SETTINGS_FILE, Source
from dssp.sources.sql.query import Query

# For a URL that names no driver: the one that dssp's extra installs, and that extra.
_DRIVERS = {
    "postgres": ("postgresql+psycopg", "postgres"),
    "postgresql": ("postgresql+psycopg", "postgres"),
    "mysql": ("mysql+pymysql", "mysql"),
    "mariadb": ("mariadb+pymysql", "mysql"),
}
_CONNECT_SECONDS = 15
_ROWS_A_FETCH = 20_000
_SQLITE_STEPS = 100_000  # between looks at the clock


def query_database(address: str, folder: Path, queries: Sequence[Query], findings: Findings) -> list[Source]:
    url = _url(address, folder)
    results = []
    with _connection(url, queries) as connection:
        _begin_snapshot(connection, queries[0].seconds)
        for query in queries:
            try:
                results.append(Source(query.file, _rows(connection, query, url)))
            except InputError as error:
                # The run is rejected, so the snapshot may end; the other queries are still tried for their faults.
                findings.faults.extend(error.faults)
                connection.rollback()
                _begin_snapshot(connection, query.seconds)
    return results


def _url(address: str, folder: Path) -> sa.URL:
    """No message repeats the address, which may hold a password."""
    try:
        url = sa.make_url(with_variables(address))
    except DsspError as error:
        raise rejection(SETTINGS_FILE, "database cannot be used", str(error)) from None
    except (ArgumentError, ValueError):
        fix = "Write one such as postgresql://reader:${PASSWORD}@host/firm."
        raise rejection(SETTINGS_FILE, "database is not a SQLAlchemy URL", fix) from None
    if "@" in (url.host or ""):
        raise rejection(SETTINGS_FILE, "database has an @ in its password", "Write it as %40, or use ${PASSWORD}.")
    if url.get_backend_name() == "sqlite":
        path = (folder / Path(url.database or "").expanduser()).resolve()
        if not path.is_file():
            raise rejection(SETTINGS_FILE, f"database names {path}, which is not there", "Correct its path.")
        return url.set(database=str(path))
    return url.set(drivername=_DRIVERS[url.drivername][0]) if url.drivername in _DRIVERS else url


@contextmanager
def _connection(url: sa.URL, queries: Sequence[Query]) -> Iterator[sa.Connection]:
    engine = _engine(url, queries[0].seconds)
    try:
        with engine.connect() as connection:  # leaving it rolls back
            yield connection.execution_options(no_parameters=True)  # a % or a colon in a query is plain text
    except SQLAlchemyError as error:
        tables = ", ".join(query.table for query in queries)
        raise SourceUnavailableError(
            f"The database did not give {tables} ({_message(error, url)}). Check that it runs, and `database`."
        ) from None
    finally:
        engine.dispose()


def _engine(url: sa.URL, seconds: float) -> sa.Engine:
    if url.get_backend_name() == "sqlite":
        read_only = f"{Path(str(url.database)).as_uri()}?mode=ro"
        return sa.create_engine(
            "sqlite://",
            creator=lambda: sqlite3.connect(read_only, uri=True, isolation_level=None),
            poolclass=sa.NullPool,
        )
    # A server that has gone silent cannot end the query itself.
    waits = {
        "postgresql+psycopg": {"connect_timeout": _CONNECT_SECONDS, "keepalives_idle": _CONNECT_SECONDS},
        "mysql+pymysql": {"connect_timeout": _CONNECT_SECONDS, "read_timeout": seconds + _CONNECT_SECONDS},
    }.get(url.drivername.replace("mariadb", "mysql"), {})
    try:
        return sa.create_engine(url, connect_args=waits, poolclass=sa.NullPool)
    except (ImportError, NoSuchModuleError) as error:
        known = _DRIVERS.get(url.get_backend_name())
        fix = f"Install dssp with the extra [{known[1]}]." if known else "Install its SQLAlchemy driver."
        raise rejection(SETTINGS_FILE, f"database needs a driver that is not installed ({error})", fix) from None


def _begin_snapshot(connection: sa.Connection, seconds: float) -> None:
    milliseconds = math.ceil(1000 * seconds)
    dialect = connection.dialect
    if dialect.name == "postgresql":
        statements = [
            "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",
            f"SET LOCAL statement_timeout = {milliseconds}",
        ]
    elif dialect.name in ("mysql", "mariadb"):
        is_mariadb = getattr(dialect, "is_mariadb", False)
        limit = f"max_statement_time = {milliseconds / 1000}" if is_mariadb else f"max_execution_time = {milliseconds}"
        statements = [
            f"SET SESSION {limit}",
            "SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY",
            "START TRANSACTION WITH CONSISTENT SNAPSHOT",
        ]
    elif dialect.name == "sqlite":
        statements = ["BEGIN"]
    else:
        statements = []
        connection.execution_options(isolation_level="SERIALIZABLE")
    for statement in statements:
        connection.exec_driver_sql(statement)


def _rows(connection: sa.Connection, query: Query, url: sa.URL) -> bytes:
    query.require_select()
    deadline = time.monotonic() + query.seconds
    driver = connection.connection.driver_connection
    if isinstance(driver, sqlite3.Connection):
        driver.set_progress_handler(lambda: time.monotonic() > deadline, _SQLITE_STEPS)
    try:
        streamed = {"yield_per": _ROWS_A_FETCH}
        with connection.exec_driver_sql(query.sql.strip().rstrip(";"), execution_options=streamed) as result:
            return rows_as_csv(list(result.keys()), _within_limits(result, query, deadline))
    except DBAPIError as error:
        if time.monotonic() > deadline:
            raise query.too_slow() from None
        if error.connection_invalidated or "database is locked" in str(error.orig):
            raise
        raise query.failed(_message(error, url)) from None


def _within_limits(result: sa.Result[*tuple[object, ...]], query: Query, deadline: float) -> Iterator[Sequence[object]]:
    fetched = 0
    for rows in result.partitions(_ROWS_A_FETCH):
        fetched += len(rows)
        if fetched > MAX_TEXT_ROWS:
            raise query.too_long()
        if time.monotonic() > deadline:
            raise query.too_slow()
        yield from rows


def _message(error: SQLAlchemyError, url: sa.URL) -> str:
    """The database's own words."""
    words = " ".join(str(getattr(error, "orig", None) or error).split())
    for secret in filter(None, (url.password, url.query.get("password"))):
        words = words.replace(str(secret), "***")
    return words
