"""Writing `plans.duckdb`: a finished copy is renamed into place, so no reader blocks a run or sees half of one."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path

from dssp.base.errors import StoreError
from dssp.results.order_tables import LEDGERS
from dssp.results.relations import REAL, WHOLE, Relation
from dssp.results.tables import RUN_TABLES, TABLES
from dssp.results.views import LATEST, VIEWS, latest_query
from dssp.store.database import (
    Connection,
    Engine,
    flush,
    literal,
    open_history,
    read_history,
    remove_database,
    replace_file,
    transaction,
    wal_of,
)

_VIEW_FILES = Path(__file__).with_name("views")
_ENDED_RUNS = "(SELECT run_id FROM runs WHERE status <> 'running')"


@dataclass(frozen=True)
class _Stamp:
    """What the history remembers of the file that was last published."""

    size: str = ""
    time: str = ""
    layout: str = ""  # a hash of its tables and views
    contents: str = ""  # a hash of its runs and its order book

    @classmethod
    def last(cls, db: Connection) -> "_Stamp":
        rows = db.execute("SELECT stamp FROM published").fetchall()
        return cls(*rows[0][0].split()) if rows else cls()

    def describes(self, path: Path) -> bool:
        return _size_and_time(path) == (self.size, self.time)


def quantity_type_of(db: Connection) -> str:
    """Queries that take quantities for integers keep working until goods are bought in fractions."""
    quantities = "SELECT quantity FROM plan_orders UNION ALL SELECT quantity FROM plan_transfers"
    fractions = db.execute(f"SELECT 1 FROM ({quantities}) WHERE quantity <> round(quantity) LIMIT 1").fetchall()
    return REAL if fractions else WHOLE


def view_queries(quantity_type: str = REAL) -> Iterator[tuple[Relation, str]]:
    for view in VIEWS:
        yield view, (_VIEW_FILES / f"{view.name}.sql").read_text(encoding="utf-8").format(quantity_type=quantity_type)
    for table, view in LATEST.items():
        yield view, latest_query(TABLES[table])


def has_unpublished(db: Connection, target: Path) -> bool:
    """It goes by what is stored, so no writer has to say so, and a kill just after a commit hides nothing."""
    if target.exists():
        return _Stamp.last(db).contents != _contents_of(db)
    return bool(db.execute(f"FROM {_ENDED_RUNS} LIMIT 1").fetchall())


def publish(private: Path, engine: Engine, target: Path) -> None:
    """If the published file is as it was left, only the new runs are added to a copy of it.

    The caller holds the publishing lock. The history is not held while files are copied or flushed to the disk.
    """
    draft = private / "publishing.duckdb"
    remove_database(draft)
    try:
        stamp = _write_draft(private, engine, target, draft)
        _put_in_place(draft, target)
    finally:
        remove_database(draft)
    with open_history(private, engine) as db, transaction(db):
        db.execute("DELETE FROM published")
        db.execute("INSERT INTO published VALUES (?)", [" ".join(astuple(stamp))])


def _write_draft(private: Path, engine: Engine, target: Path, draft: Path) -> _Stamp:
    with read_history(private, engine) as db:
        assert db
        last = _Stamp.last(db)
    is_copied = _copy_if_untouched(target, draft, last)
    with read_history(private, engine) as db:
        assert db
        layout = _layout(quantity_type_of(db))
        contents = _contents_of(db)
        is_reusable = is_copied and last.layout == _hash_of(layout)
        if not is_reusable:
            remove_database(draft)
        _write(db, draft, None if is_reusable else layout)
    return _Stamp(*_size_and_time(draft), _hash_of(layout), contents)


def _put_in_place(draft: Path, target: Path) -> None:
    try:
        # A tool that opened the old file for writing may have left a log, which DuckDB would replay onto the new.
        wal_of(target).unlink(missing_ok=True)
        replace_file(draft, target)
    except PermissionError as error:
        raise StoreError(f"{target} cannot be replaced, most likely because a tool has it open.") from error


def _copy_if_untouched(target: Path, draft: Path, last: _Stamp) -> bool:
    with suppress(OSError):
        if last.describes(target):
            shutil.copyfile(target, draft)
            flush(draft)  # or DuckDB would, at its checkpoint, while the history is held
            return last.describes(target)
    return False


def _contents_of(db: Connection) -> str:
    """A run's tables never change once it has ended, so its id stands for them."""
    tables = [_ENDED_RUNS, *(ledger.name for ledger in LEDGERS)]
    sums = [db.execute(f"SELECT count(*), sum(hash(each)) FROM {table} AS each").fetchall() for table in tables]
    return _hash_of(repr(sums))


def _size_and_time(path: Path) -> tuple[str, str]:
    stat = path.stat()
    return str(stat.st_size), str(stat.st_mtime_ns)


def _hash_of(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _write(db: Connection, draft: Path, layout: str | None) -> None:
    # BI drivers lag behind, and 1.x clients refuse the default format.
    db.execute(f"ATTACH {literal(draft)} AS mart (STORAGE_VERSION 'v1.0.0')")
    db.execute("USE mart")
    with transaction(db):
        if layout:
            db.execute(layout)
        unpublished = "SELECT run_id FROM history.runs WHERE status <> 'running' EXCEPT SELECT run_id FROM mart.runs"
        new = [run_id for (run_id,) in db.execute(unpublished).fetchall()]
        for ledger in LEDGERS:
            db.execute(f"DELETE FROM mart.{ledger.name}")
            db.execute(f"INSERT INTO mart.{ledger.name} BY NAME SELECT * FROM history.{ledger.name}")
        for name in RUN_TABLES if new else ():
            # With the least id stated, DuckDB skips the row groups of earlier runs.
            rows = f"SELECT * FROM history.{name} WHERE run_id >= ? AND run_id IN (SELECT unnest(?))"
            db.execute(f"INSERT INTO mart.{name} BY NAME {rows}", [min(new), new])
    db.execute("CHECKPOINT mart")
    db.execute("USE history")
    db.execute("DETACH mart")


def _layout(quantity_type: str) -> str:
    statements = []
    for table in TABLES.values():
        columns = ", ".join(f'"{field.name}" {field.published_as(quantity_type)}' for field in table.fields)
        statements += [f"CREATE TABLE {table.name} ({columns})", *_comments("TABLE", table)]
    for view, query in view_queries(quantity_type):
        statements += [f"CREATE VIEW {view.name} AS {query}", *_comments("VIEW", view)]
    return ";\n".join(statements)


def _comments(kind: str, relation: Relation) -> Iterator[str]:
    yield f"COMMENT ON {kind} {relation.name} IS {literal(relation.grain)}"
    for field in relation.fields:
        yield f'COMMENT ON COLUMN {relation.name}."{field.name}" IS {literal(field.meaning)}'
