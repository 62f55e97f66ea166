"""Writing to a store: each run's inputs, its results and its end."""

import json
import logging
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path

from filelock import FileLock, Timeout

from dssp.base.errors import DsspError, Fault, InputError, StoreError
from dssp.base.formatting import storable
from dssp.base.signals import termination_put_off
from dssp.ingest.load import Load
from dssp.ingest.planning_input import PlanningInput
from dssp.results.by_site import as_published
from dssp.results.record import Plan, Run, now
from dssp.results.tables import RUN_FAULTS, RUN_FILES, RUN_LOADS, RUNS, TABLES
from dssp.sources.source import Source
from dssp.store import inputs, leaked_secrets, problems
from dssp.store.database import (
    HAD_SECRETS,
    HISTORY,
    LONGEST_WAIT,
    UNPUBLISHED,
    Connection,
    Engine,
    explaining_faults,
    insert,
    open_history,
    publishing_lock,
    read_history,
    transaction,
    wal_of,
)
from dssp.store.order_states import record_states
from dssp.store.publishing import has_unpublished, publish

DIED = "Its process ended before it did."


class Store:
    def __init__(self, folder: Path | str) -> None:
        self.folder = Path(folder).expanduser().resolve()
        self.published = self.folder / "plans.duckdb"
        self._private = self.folder / "private"
        self._engine = Engine()

    def exists(self) -> bool:
        return (self._private / HISTORY).exists()

    def reports_of(self, run_id: str) -> Path:
        return self.folder / "reports" / run_id

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        """To write. Everyone else waits meanwhile."""
        with open_history(self._private, self._engine) as db:
            self._close_dead_runs(db)
            yield db
        self._finish_removing_secrets()

    @contextmanager
    def read(self, wait: float = LONGEST_WAIT) -> Iterator[Connection]:
        """To read, beside other readers. After `wait` seconds behind a writer it raises `StoreBusyError`."""
        with read_history(self._private, self._engine, wait) as db:
            if db and not self._dead_runs(db) and not (self._private / HAD_SECRETS).exists():
                yield db
                return
        with self.connect() as db:  # which does the upkeep that is due
            yield db

    def stamp(self) -> tuple[int, ...]:
        """It changes whenever the history does, and takes no lock."""
        stamp: list[int] = []
        for file in (self._private / HISTORY, wal_of(self._private / HISTORY)):
            with suppress(FileNotFoundError):
                stat = file.stat()
                stamp += [stat.st_size, stat.st_mtime_ns]
        return tuple(stamp)

    @contextmanager
    def running(self, run: Run, publishing: bool = True) -> Iterator[None]:
        """Whatever ends the run early, it is recorded. Its lock lasts as long as its process, which shows it alive."""
        lock = self._lock_of(run.run_id)
        with self.connect() as db:
            lock.acquire()
            insert(db, RUNS.name, RUNS.frame([asdict(run)]))
        try:
            yield
        except BaseException as error:
            if isinstance(error, DsspError):
                error.run_id = run.run_id
            # If the store itself is at fault, the next process to open it marks the run as failed.
            with termination_put_off(), suppress(StoreError):
                self._record_failure(run, error)
                if publishing:
                    self.publish()
            raise
        finally:
            lock.release()
            _discard(lock)

    def add_inputs(self, run_id: str, sources: Sequence[Source], loads: Sequence[Load] = ()) -> None:
        with self.connect() as db, transaction(db):
            inputs.add_files(db, run_id, sources)
            inputs.add_loads(db, run_id, loads)

    def add_problem(self, run_id: str, given: PlanningInput) -> None:
        with self.connect() as db, transaction(db):
            if not _column(db, "SELECT run_id FROM problems WHERE run_id = ?", run_id):
                problems.add_problem(db, run_id, given)

    def share_inputs(self, source_id: str, run_id: str) -> None:
        """Record that a run read what another did."""
        with self.connect() as db, transaction(db):
            for name in (RUN_FILES.name, RUN_LOADS.name):
                db.execute(
                    f"INSERT INTO {name} SELECT * REPLACE (? AS run_id) FROM {name} WHERE run_id = ?",
                    [run_id, source_id],
                )

    def add_guesses(self, run_id: str, guesses: Mapping[str, Mapping[str, str]]) -> None:
        with self.connect() as db, transaction(db):
            for file, guessed in guesses.items():
                db.execute(
                    "UPDATE run_loads SET guesses = ? WHERE run_id = ? AND file = ?",
                    [json.dumps(guessed), run_id, file],
                )

    def add_results(self, plan: Plan, order_states: Sequence[Mapping[str, object]] = ()) -> None:
        """What the run saw of the placed orders is kept with its plan, or not at all."""
        with self.connect() as db, transaction(db):
            record_states(db, plan.run, order_states)
            for name, rows in as_published(plan).tables.items():
                insert(db, name, rows)
            _end(db, plan.run)

    def publish(self) -> None:
        """The history stays open to others while the published file is copied, which takes most of the time."""
        with self.read():  # which migrates the store and closes dead runs, before the publishing lock is taken
            pass
        with explaining_faults(self._private), publishing_lock(self._private):
            publish(self._private, self._engine, self.published)
            (self._private / UNPUBLISHED).unlink(missing_ok=True)

    def fall_behind(self) -> None:
        """Ask for publishing although no run and no order has changed, which `is_behind` sees by itself."""
        (self._private / UNPUBLISHED).touch()

    def warning_of_backups(self) -> str | None:
        return leaked_secrets.warning_of_backups(self._private)

    def is_behind(self) -> bool:
        """Whether plans.duckdb lacks something that the history has."""
        if not self.exists():
            return False
        with self.read() as db:
            return has_unpublished(db, self.published) or (self._private / UNPUBLISHED).exists()

    def remove(self, run_ids: Sequence[str]) -> None:
        """Delete runs, and the inputs that no other run read. One that orders were placed from stays."""
        with self.read():  # a migration may have to publish, so it comes before the lock
            pass
        with explaining_faults(self._private), publishing_lock(self._private), self.connect() as db:
            run_ids = sorted(set(run_ids) - _column(db, "SELECT run_id FROM order_lines"))
            with transaction(db):
                # What a run saw of the orders outlives it, unless it was withdrawn.
                gone = "SELECT run_id FROM withdrawn_runs INTERSECT SELECT unnest(?)"
                db.execute(f"DELETE FROM order_states WHERE run_id IN ({gone})", [run_ids])
                for name in (*TABLES, *problems.TABLES, "questions"):
                    db.execute(f"DELETE FROM {name} WHERE run_id IN (SELECT unnest(?))", [list(run_ids)])
                inputs.remove_unused(db)
                db.execute("DELETE FROM published")
            db.execute("CHECKPOINT")
        for run_id in run_ids:
            shutil.rmtree(self.reports_of(run_id), ignore_errors=True)

    def _finish_removing_secrets(self) -> None:
        """Whichever command migrated the store, the published file must lose them at once, and the user must know."""
        if not (self._private / HAD_SECRETS).exists():
            return
        (self._private / HAD_SECRETS).unlink(missing_ok=True)
        log = logging.getLogger("dssp")
        log.warning("%s", self.warning_of_backups())
        try:
            self.publish()
        except StoreError as error:
            log.warning("%s It still holds the secret; run `dssp publish`.", error)

    def _record_failure(self, run: Run, error: BaseException) -> None:
        status = error.status if isinstance(error, DsspError) else "failed"
        message = f"{type(error).__name__}: {error}" if isinstance(error, Exception) else "It was stopped."
        message = str(error) if isinstance(error, DsspError) else message
        with self.connect() as db, transaction(db):
            if _column(db, "SELECT status FROM runs WHERE run_id = ?", run.run_id) == {"running"}:
                faults = error.faults if isinstance(error, InputError) else ()
                insert(db, RUN_FAULTS.name, RUN_FAULTS.frame(map(_fault_row, faults), run_id=run.run_id))
                _end(db, replace(run, status=status, message=storable(message), finished_at=now()))

    def _lock_of(self, run_id: str) -> FileLock:
        return FileLock(self._private / f"run-{run_id}.lock", timeout=0, thread_local=False)

    def _dead_runs(self, db: Connection) -> list[str]:
        dead = []
        for run_id in _column(db, "SELECT run_id FROM runs WHERE status = 'running'"):
            with suppress(Timeout), self._lock_of(run_id):
                dead.append(run_id)
        return dead

    def _close_dead_runs(self, db: Connection) -> None:
        for run_id in self._dead_runs(db):
            db.execute("UPDATE runs SET status = 'failed', message = ? WHERE run_id = ?", [DIED, run_id])
            _discard(self._lock_of(run_id))


def _discard(lock: FileLock) -> None:
    """Windows refuses while another process is looking at the lock, and an empty file that stays does no harm."""
    with suppress(OSError):
        Path(lock.lock_file).unlink()


def _end(db: Connection, run: Run) -> None:
    db.execute("DELETE FROM runs WHERE run_id = ?", [run.run_id])
    insert(db, RUNS.name, RUNS.frame([asdict(run)]))


def _column(db: Connection, query: str, *parameters: object) -> set[str]:
    return {value for (value,) in db.execute(query, parameters).fetchall()}


def _fault_row(fault: Fault) -> dict[str, object]:
    row = asdict(fault) | {"heading": fault.column}
    return {name: storable(value) if isinstance(value, str) else value for name, value in row.items()}
