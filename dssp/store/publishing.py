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
from dssp.results.views import LATEST, VIEWS
from dssp.store.database import Connection, literal, remove_database, replace_file, transaction, wal_of

_VIEW_FILES = Path(__file__).with_name("views")


def quantity_type_of(db: Connection) -> str:
    """Queries that take quantities for integers keep working until goods are bought in fractions."""
    return (
        REAL if db.execute("SELECT 1 FROM plan_orders WHERE quantity <> round(quantity) LIMIT 1").fetchall() else WHOLE
    )


def view_queries(quantity_type: str = REAL) -> Iterator[tuple[Relation, str]]:
    for view in VIEWS:
        yield view, (_VIEW_FILES / f"{view.name}.sql").read_text(encoding="utf-8").format(quantity_type=quantity_type)
    for table, view in LATEST.items():
        yield view, f"SELECT {table}.*, site FROM {table} JOIN latest_runs USING (run_id)"


def publish(db: Connection, target: Path, draft: Path) -> None:
    """If the published file is as it was left, only the new runs are added to a copy of it."""
    remove_database(draft)
    layout = _layout(quantity_type_of(db))
    try:
        _write(db, draft, None if _copy_if_untouched(db, target, draft, layout) else layout)
        stamp = _stamp(draft, layout)
        try:
            # A tool that opened the old file for writing may have left a log, which DuckDB would replay onto the new.
            wal_of(target).unlink(missing_ok=True)
            replace_file(draft, target)
        except PermissionError as error:
            raise StoreError(f"{target} cannot be replaced, most likely because a tool has it open.") from error
    finally:
        remove_database(draft)
    with transaction(db):
        db.execute("DELETE FROM published")
        db.execute("INSERT INTO published VALUES (?)", [stamp])


def _copy_if_untouched(db: Connection, target: Path, draft: Path, layout: str) -> bool:
    stamps = db.execute("SELECT stamp FROM published").fetchall()
    with suppress(OSError):
        if (
            [(_stamp(target, layout),)] == stamps
            and shutil.copyfile(target, draft)
            and [(_stamp(target, layout),)] == stamps
        ):
            return True
    remove_database(draft)
    return False


def _stamp(path: Path, layout: str) -> str:
    stat = path.stat()
    return f"{stat.st_size} {stat.st_mtime_ns} {hashlib.sha256(layout.encode()).hexdigest()}"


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
