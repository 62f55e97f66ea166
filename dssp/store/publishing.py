"""Writing `plans.duckdb`: a finished copy is renamed into place, so no reader blocks a run or sees half of one."""

import hashlib
import shutil
from collections.abc import Iterator
from contextlib import suppress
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


def publish(private: Path, engine: Engine, target: Path) -> None:
    """If the published file is as it was left, only the new runs are added to a copy of it.

    The caller holds the publishing lock. The history is not held while files are copied or flushed to the disk.
    """
    draft = private / "publishing.duckdb"
    remove_database(draft)
    try:
        copied = _copy_if_untouched(target, draft, _last_stamp(private, engine))
        with read_history(private, engine) as db:
            assert db
            layout = _layout(quantity_type_of(db))
            is_reusable = copied == _hash_of(layout)
            if not is_reusable:
                remove_database(draft)
            _write(db, draft, None if is_reusable else layout)
        stamp = f"{_size_and_time(draft)} {_hash_of(layout)}"
        try:
            # A tool that opened the old file for writing may have left a log, which DuckDB would replay onto the new.
            wal_of(target).unlink(missing_ok=True)
            replace_file(draft, target)
        except PermissionError as error:
            raise StoreError(f"{target} cannot be replaced, most likely because a tool has it open.") from error
    finally:
        remove_database(draft)
    with open_history(private, engine) as db, transaction(db):
        db.execute("DELETE FROM published")
        db.execute("INSERT INTO published VALUES (?)", [stamp])


def _last_stamp(private: Path, engine: Engine) -> str:
    """The size and time of the file that was last published, and the hash of its layout."""
    with read_history(private, engine) as db:
        assert db
        return next((stamp for (stamp,) in db.execute("SELECT stamp FROM published").fetchall()), "")


def _copy_if_untouched(target: Path, draft: Path, stamp: str) -> str | None:
    """The hash of the copy's layout, if there is a copy."""
    as_left, _, layout = stamp.rpartition(" ")
    with suppress(OSError):
        if _size_and_time(target) == as_left:
            shutil.copyfile(target, draft)
            flush(draft)  # or DuckDB would, at its checkpoint, while the history is held
            if _size_and_time(target) == as_left:
                return layout
    return None


def _size_and_time(path: Path) -> str:
    stat = path.stat()
    return f"{stat.st_size} {stat.st_mtime_ns}"


def _hash_of(layout: str) -> str:
    return hashlib.sha256(layout.encode()).hexdigest()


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
