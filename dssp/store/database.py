"""Opening the private history in the current format: for one writer, or for any number of readers."""

import os
import secrets
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import duckdb
import polars as pl
from filelock import FileLock, ReadWriteLock, Timeout

from dssp.base.errors import DsspError, StoreError
from dssp.base.files import copy_access
from dssp.sources.arrow_stream import ArrowStream
from dssp.store import leaked_secrets

Connection = duckdb.DuckDBPyConnection
MIGRATIONS = Path(__file__).with_name("migrations")
HISTORY = "history.duckdb"
UNPUBLISHED = "unpublished"  # a file in private/, while plans.duckdb must be written again
HAD_SECRETS = "had-secrets"  # likewise, from their removal until the next look at the store
_FIRST_WITHOUT_SECRETS = 3  # the format
LONGEST_WAIT = 3600  # seconds, for a process that is alive; a dead one's lock ends with it
_PAUSES = (0.05, 0.2, 0.75)  # seconds between tries at replacing a file that is in use
_NO_DOWNLOADS: dict[str, str | bool | int | float | list[str]] = {"autoinstall_known_extensions": False}


class Engine:
    """Starting DuckDB takes five times as long as opening a file, and one command opens the history many times."""

    def __init__(self) -> None:
        self._idle: list[Connection] = []  # one for each thread that has used it at the same time as others

    def __reduce__(self) -> tuple[type["Engine"], tuple[()]]:
        return Engine, ()

    @contextmanager
    def attached(self, path: Path, read_only: bool = False) -> Iterator[Connection]:
        """The file is let go of afterwards. After any error the engine ends too, as DuckDB may have invalidated it."""
        engine = self._take(path)
        is_sound = False
        try:
            with engine.cursor() as db:
                db.execute(f"ATTACH {literal(path)} AS history" + " (READ_ONLY)" * read_only)
                db.execute("USE history")
                yield db
            with suppress(duckdb.Error):  # if its checkpoint finds no room, what was committed is safe in the log
                engine.execute("DETACH history")
                is_sound = True
        finally:
            if is_sound:
                self._idle.append(engine)
            else:
                engine.close()

    def _take(self, path: Path) -> Connection:
        with suppress(IndexError):
            return self._idle.pop()
        # Readers run side by side, so each needs a place of its own to spill to.
        return duckdb.connect(config=_NO_DOWNLOADS | {"temp_directory": f"{path}.{secrets.token_hex(4)}.tmp"})


class StoreBusyError(StoreError):
    """Another process held the store for longer than the caller would wait."""


@contextmanager
def open_history(private: Path, engine: Engine) -> Iterator[Connection]:
    """For writing, so alone."""
    with (
        explaining_faults(private),
        closing(_store_lock(private)) as lock,
        lock.write_lock(LONGEST_WAIT),
        _in_current_format(private / HISTORY, engine) as db,
    ):
        yield db


@contextmanager
def read_history(private: Path, engine: Engine, wait: float = LONGEST_WAIT) -> Iterator[Connection | None]:
    """Beside other readers. It gives None if a writer must first make the history, or migrate it."""
    with explaining_faults(private), closing(_store_lock(private)) as lock, lock.read_lock(wait):
        if not (private / HISTORY).exists():
            yield None
            return
        with engine.attached(private / HISTORY, read_only=True) as db:
            yield db if _format_of(db) == len(_migrations()) else None


def publishing_lock(private: Path) -> FileLock:
    """It is taken before the store's own lock, never after."""
    return FileLock(private / "publishing.lock", timeout=LONGEST_WAIT)


@contextmanager
def explaining_faults(private: Path) -> Iterator[None]:
    try:
        yield
    except Timeout:
        message = f"Another dssp has been using {private.parent} for an hour. See whether it hangs."
        raise StoreBusyError(message) from None
    except (OSError, sqlite3.OperationalError, duckdb.OperationalError, duckdb.FatalException) as error:
        cause = str(error).splitlines()[0]
        advice = "Check its free space and permissions, and that no other tool has opened a file in private/."
        raise StoreError(f"The store {private.parent} cannot be used ({cause}). {advice}") from error


def _store_lock(private: Path) -> ReadWriteLock:
    """DuckDB's own lock fails where this one waits. Each use has its own, so that threads take turns too."""
    private.mkdir(parents=True, exist_ok=True)
    return ReadWriteLock(private / "access.lock", is_singleton=False)


def _migrations() -> list[Path]:
    return sorted(MIGRATIONS.glob("*.sql"))


def _format_of(db: Connection) -> int:
    version: int = db.execute("SELECT version FROM store_format").fetchall()[0][0]
    return version


def history_in_memory() -> Connection:
    db = duckdb.connect(config=_NO_DOWNLOADS | {"temp_directory": ""})
    for script in _migrations():
        db.execute(script.read_text(encoding="utf-8"))
    return db


@contextmanager
def transaction(db: Connection) -> Iterator[None]:
    """On an error nothing is committed, and closing the connection rolls back."""
    db.begin()
    yield
    db.commit()


def fetch(db: Connection, select: str, *parameters: object) -> pl.DataFrame:
    return pl.DataFrame(db.sql(select, params=list(parameters)))


def insert(db: Connection, table: str, rows: pl.DataFrame) -> None:
    if rows.height:
        db.register("incoming", ArrowStream(rows))
        db.execute(f"INSERT INTO {table} BY NAME SELECT * FROM incoming")
        db.unregister("incoming")


def literal(text: object) -> str:
    """For the few statements that take no parameters."""
    return "'" + str(text).replace("'", "''") + "'"


def flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def replace_file(new: Path, target: Path) -> None:
    """Put a finished file in place, so that a crash or a power cut leaves either the old one or the new."""
    flush(new)
    copy_access(target, new)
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


@contextmanager
def _in_current_format(path: Path, engine: Engine) -> Iterator[Connection]:
    scripts = _migrations()
    store = path.parent.parent
    version = 0
    if path.exists():
        with engine.attached(path) as db:
            version = _format_of(db)
            if version == len(scripts):
                yield db
                return
    elif (store / "plans.duckdb").exists():
        advice = "Restore private/ from a backup, or choose another --store."
        raise DsspError(f"{path} is missing, so publishing would erase the runs in plans.duckdb. {advice}")
    if version > len(scripts):
        found = f"{store} has format {version}, from a newer dssp; this one reads up to {len(scripts)}"
        raise DsspError(f"{found}. Upgrade dssp. The store was not touched.")
    if version:
        with FileLock(path.with_name("store.lock"), timeout=LONGEST_WAIT):  # the one that earlier releases take
            for number in range(version + 1, len(scripts) + 1):
                _migrate(path, number, [scripts[number - 1]])
    else:  # a new store has nothing to back up between the steps
        _migrate(path, len(scripts), scripts)
    with engine.attached(path) as db:
        yield db


def _forget_secrets(draft: Path) -> None:
    """Deleted rows stay in a file's free blocks, so the history is copied afresh. plans.duckdb has them too."""
    private = draft.parent
    fresh = draft.with_name("rewriting.duckdb")
    remove_database(fresh)
    with duckdb.connect(config=_NO_DOWNLOADS) as db:
        db.execute(f"ATTACH {literal(draft)} AS old; ATTACH {literal(fresh)} AS fresh")
        db.execute("COPY FROM DATABASE old TO fresh; DELETE FROM fresh.published; CHECKPOINT fresh")
    replace_file(fresh, draft)
    (private / UNPUBLISHED).touch()
    (private / HAD_SECRETS).touch()
    leaked_secrets.remember_backups(private)


def _migrate(path: Path, number: int, scripts: list[Path]) -> None:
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
        for script in scripts:
            db.execute(script.read_text(encoding="utf-8"))
        had_secrets = number == _FIRST_WITHOUT_SECRETS and leaked_secrets.remove_secrets(db)
        db.execute("UPDATE store_format SET version = ?", [number])
        db.execute("CHECKPOINT")
    if had_secrets:
        _forget_secrets(draft)
    wal_of(path).unlink(missing_ok=True)
    replace_file(draft, path)
