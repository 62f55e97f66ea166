"""Opening the private history: one process at a time, in the current format."""

import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
import polars as pl
from filelock import FileLock, Timeout

from dssp.errors import DsspError, StoreError

Connection = duckdb.DuckDBPyConnection
MIGRATIONS = Path(__file__).with_name("migrations")
_LONGEST_WAIT = 3600  # seconds, for a process that is alive; a dead one's lock ends with it
_PAUSES = (0.05, 0.2, 0.75)  # seconds between tries at replacing a file that is in use
_NO_DOWNLOADS: dict[str, str | bool | int | float | list[str]] = {"autoinstall_known_extensions": False}


@contextmanager
def open_history(private: Path) -> Iterator[Connection]:
    try:
        private.mkdir(parents=True, exist_ok=True)
        with FileLock(private / "store.lock", timeout=_LONGEST_WAIT):
            path = private / "history.duckdb"
            with _in_current_format(path) as db:
                yield db
    except Timeout:
        raise StoreError(f"Another dssp has been using {private.parent} for an hour. See whether it hangs.") from None
    except (OSError, duckdb.OperationalError, duckdb.FatalException) as error:
        cause = str(error).splitlines()[0]
        advice = "Check its free space and permissions, and that no other tool has opened a file in private/."
        raise StoreError(f"The store {private.parent} cannot be used ({cause}). {advice}") from error


@contextmanager
def transaction(db: Connection) -> Iterator[None]:
    """On an error nothing is committed, and closing the connection rolls back."""
    db.begin()
    yield
    db.commit()


def fetch(db: Connection, select: str, *parameters: object) -> pl.DataFrame:
    return pl.DataFrame(db.sql(select, params=list(parameters)))


class _Stream:
    """DuckDB reads a bare Arrow stream by itself, whereas for a Polars frame it wants all of pyarrow."""

    def __init__(self, rows: pl.DataFrame) -> None:
        self.__arrow_c_stream__ = rows.__arrow_c_stream__


def insert(db: Connection, table: str, rows: pl.DataFrame) -> None:
    if rows.height:
        db.register("incoming", _Stream(rows))
        db.execute(f"INSERT INTO {table} BY NAME SELECT * FROM incoming")
        db.unregister("incoming")


def literal(text: object) -> str:
    """For the few statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


def replace_file(new: Path, target: Path) -> None:
    """Put a finished file in place, so that a crash or a power cut leaves either the old one or the new."""
    with new.open("rb+") as file:
        os.fsync(file.fileno())
    for pause in _PAUSES:  # on Windows a virus scanner or the search index holds any new file for a moment
        with suppress(PermissionError):
            new.replace(target)
            return
        time.sleep(pause)
    new.replace(target)


def remove_database(path: Path) -> None:
    for file in (wal_of(path), path):
        file.unlink(missing_ok=True)


def wal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


def _in_current_format(path: Path) -> Connection:
    scripts, version, store = sorted(MIGRATIONS.glob("*.sql")), 0, path.parent.parent
    if path.exists():
        db = duckdb.connect(path, config=_NO_DOWNLOADS)
        version = db.execute("SELECT version FROM store_format").fetchall()[0][0]
        if version == len(scripts):
            return db
        db.close()
    elif (store / "plans.duckdb").exists():
        advice = "Restore private/ from a backup, or choose another --store."
        raise DsspError(f"{path} is missing, so publishing would erase the runs in plans.duckdb. {advice}")
    if version > len(scripts):
        found = f"{store} has format {version}, from a newer dssp; this one reads up to {len(scripts)}"
        raise DsspError(f"{found}. Upgrade dssp. The store was not touched.")
    for number, script in enumerate(scripts[version:], version + 1):
        _migrate(path, number, script)
    return duckdb.connect(path, config=_NO_DOWNLOADS)


def _migrate(path: Path, number: int, script: Path) -> None:
    """It runs on a copy, which then takes the history's place, so a crash leaves one format or the other."""
    draft = path.with_name("migrating.duckdb")
    remove_database(draft)
    if path.exists():
        with duckdb.connect(path, config=_NO_DOWNLOADS) as db:
            db.execute("CHECKPOINT")
        shutil.copyfile(path, draft)
        replace_file(draft, path.with_name(f"backup-of-format-{number - 1}.duckdb"))
        shutil.copyfile(path, draft)
    with duckdb.connect(draft, config=_NO_DOWNLOADS) as db:
        db.execute(script.read_text(encoding="utf-8"))
        db.execute("UPDATE store_format SET version = ?", [number])
        db.execute("CHECKPOINT")
    wal_of(path).unlink(missing_ok=True)
    replace_file(draft, path)
