import json
import shutil
import zipfile
from pathlib import Path

import duckdb
import polars as pl
import pytest

from dssp.results.tables import TABLES
from dssp.store import database
from dssp.store.history import History
from dssp.store.publishing import view_queries
from dssp.store.store import Store
from tests.support import SMALL_COST, cli, files, folder, query, run

FORMATS = Path(__file__).with_name("formats")
ODD = 'O\'Neil "x"; DROP TABLE runs;-- [red]\x1b[2J'


@pytest.fixture(scope="module")
def two_runs(tmp_path_factory):
    home = tmp_path_factory.mktemp("it's a store")
    first = run(folder(home / "in"), home / "store")
    second = run(folder(home / "in", offers="supplier;product;unit_price\r\nS1;P1;10,5"), home / "store")
    return home / "store", first["run_id"], second["run_id"]


@pytest.fixture
def store(two_runs, tmp_path):
    return Path(shutil.copytree(two_runs[0], tmp_path / "store"))


def private(store, select):
    return History(Store(store)).query(select).rows()


def test_a_run_is_traced_to_what_it_read_and_an_unchanged_file_is_stored_once(two_runs):
    store, _, second = two_runs
    assert private(store, "SELECT (SELECT count(*) FROM run_files), count(*) FROM raw_files") == [(8, 5)]
    assert private(store, "SELECT count(DISTINCT load_id), count(*) FROM raw_rows") == [(5, 12)]
    rows = (
        "SELECT line, cells, guesses FROM run_loads JOIN raw_rows USING (load_id) "
        f"WHERE run_id = '{second}' AND input = 'offers' ORDER BY line"
    )
    line, cells, guesses = private(store, rows)[1]
    assert (line, cells, json.loads(guesses)["decimal"]) == (2, ["S1", "P1", "10,5"], "comma")
    ((settings, code, solver),) = query(store, "SELECT settings, code_version, solver_version FROM latest_runs")
    assert (json.loads(settings)["gap"], "+" in code, solver[:5]) == (1e-4, True, "SCIP ")


def test_inputs_come_back_byte_for_byte_and_replan(two_runs, tmp_path):
    store, first, _ = two_runs
    cli("inputs", "--store", store, "--run", first, "--out", tmp_path / "back")
    assert {path.name: path.read_bytes() for path in (tmp_path / "back").iterdir()} == files()
    assert run(tmp_path / "back", tmp_path / "replay")["total_cost"] == SMALL_COST


def test_a_rejected_or_infeasible_run_is_recorded_and_the_last_good_plan_stays(two_runs, store, tmp_path):
    rejected = run(folder(tmp_path / "in", demand="product,period,value\nP1,1,x"), store, code=2)
    infeasible = run(
        folder(tmp_path / "in", offers="supplier,product,unit_price,capacity\nS1,P1,1,1"),
        store,
        "--formulation",
        "paper",
        code=3,
    )
    run(folder(tmp_path / "in", settings="gap = ["), store, code=2)
    assert (rejected["status"], infeasible["status"], rejected["total_cost"]) == ("rejected", "infeasible", None)
    assert query(store, "SELECT status FROM runs ORDER BY started_at")[2:] == [
        ("rejected",),
        ("infeasible",),
        ("rejected",),
    ]
    assert query(store, "SELECT file, line, heading, value FROM run_faults WHERE run_id = ?", rejected["run_id"]) == [
        ("demand.csv", 2, "value", "x")
    ]
    assert query(store, "SELECT DISTINCT run_id FROM latest_orders") == [(two_runs[2],)]


def test_sites_are_kept_apart_and_names_stay_text(two_runs, store, tmp_path):
    quoted = '"' + ODD.replace('"', '""') + '"'
    path = folder(
        tmp_path / "in", suppliers=f"supplier\n{quoted}", offers=f"supplier,product,unit_price\n{quoted},P1,1"
    )
    shown = cli("run", path, "--store", store, "--direct", "--site", ODD).stdout
    assert "[red]\\x1b[2J" in shown
    assert "\x1b" not in shown + cli("history", "--store", store).stdout
    assert query(store, "SELECT DISTINCT site, supplier FROM latest_orders ORDER BY ALL") == [
        (ODD, ODD),
        ("default", "S1"),
    ]


def test_every_published_column_has_a_comment_and_its_declared_type(two_runs):
    declared = {each.name: each for each in (*TABLES.values(), *(view for view, _ in view_queries()))}
    columns = (
        "SELECT table_name, column_name, data_type, comment FROM duckdb_columns() "
        "WHERE NOT internal ORDER BY table_name, column_index"
    )
    assert query(two_runs[0], columns) == [
        (name, f.name, f.published_as("BIGINT"), f.meaning) for name in sorted(declared) for f in declared[name].fields
    ]
    grains = (
        "SELECT table_name, comment FROM duckdb_tables() "
        "UNION SELECT view_name, comment FROM duckdb_views() WHERE NOT internal"
    )
    assert dict(query(two_runs[0], grains)) == {name: each.grain for name, each in declared.items()}
    for name, each in declared.items():
        if key := ", ".join(f'"{column}"' for column in each.key):
            assert query(two_runs[0], f"SELECT count(*) - count(DISTINCT ({key})) FROM {name}") == [(0,)]


def test_quantities_are_published_as_integers_until_one_is_a_fraction(tmp_path):
    select = "SELECT quantity FROM plan_orders UNION ALL SELECT quantity FROM order_versions ORDER BY 1"
    run(folder(tmp_path / "in", demand="product,period,value\nP1,1,3"), tmp_path / "store")
    assert repr(query(tmp_path / "store", select)) == "[(3,), (3,)]"
    by_weight = {
        "offers": "supplier,product,unit_price,order_multiple\nS1,P1,1,0.25",
        "demand": "product,period,value\nP1,1,0.75",
    }
    run(folder(tmp_path / "in", **by_weight), tmp_path / "store")
    assert query(tmp_path / "store", select) == [(0.75,), (0.75,), (3,), (3,)]


def test_the_migrations_give_the_declared_tables(two_runs):
    for table in TABLES.values():
        assert History(Store(two_runs[0])).query(f"SELECT * FROM {table.name}").schema == table.schema


def test_parquet_has_what_is_published(two_runs, tmp_path):
    cli("parquet", "--store", two_runs[0], "--out", tmp_path)
    for name in ("runs", "latest_orders", "spend_by_supplier"):
        assert sorted(pl.read_parquet(tmp_path / f"{name}.parquet").rows()) == sorted(
            query(two_runs[0], f"SELECT * FROM {name}")
        )


def test_runs_are_pruned_only_on_request(two_runs, store):
    cli("prune", "--store", store, "--keep", 1)
    assert query(store, "SELECT count(*) FROM runs") == [(2,)]
    cli("prune", "--store", store, "--keep", 1, "--yes")
    assert query(store, "SELECT run_id FROM runs UNION SELECT run_id FROM plan_stock") == [(two_runs[2],)]
    assert private(store, "SELECT count(*) FROM raw_files") == [(4,)]


def test_a_file_that_cannot_be_replaced_is_published_later(store, tmp_path, monkeypatch):
    def as_on_windows(path, target):
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", as_on_windows)
        result = cli("run", folder(tmp_path / "in"), "--store", store, "--direct")
    assert "kept, but not published" in result.stderr
    assert "dssp publish" in result.stderr
    assert query(store, "SELECT count(*) FROM runs") == [(2,)]
    cli("publish", "--store", store)
    assert query(store, "SELECT count(*) FROM runs") == [(3,)]


def test_an_edited_published_file_is_written_anew(store):
    with duckdb.connect(store / "plans.duckdb") as db:
        db.execute("UPDATE plan_orders SET quantity = 1")
    cli("publish", "--store", store)
    assert query(store, "SELECT quantity FROM plan_orders") == [(30,), (30,)]


def test_published_runs_are_not_erased_when_the_history_is_lost(store, tmp_path):
    shutil.rmtree(store / "private")
    assert "is missing" in cli("run", folder(tmp_path / "in"), "--store", store, "--direct", code=1).stderr
    assert query(store, "SELECT count(*) FROM runs") == [(2,)]


def all_rows(path):
    with duckdb.connect(path, read_only=True) as db:
        names = [name for (name,) in db.execute("SHOW TABLES").fetchall() if name not in ("store_format", "published")]
        return {name: pl.DataFrame(db.sql(f"SELECT * FROM {name}")) for name in names}


@pytest.mark.parametrize("version", range(1, len(list(database.MIGRATIONS.glob("*.sql"))) + 1))
def test_a_store_of_every_format_opens_whole(version, tmp_path):
    zipfile.ZipFile(FORMATS / f"format-{version}.zip").extractall(tmp_path)
    history = tmp_path / "private" / "history.duckdb"
    before = all_rows(history)
    assert all(rows.height for rows in before.values())
    cli("publish", "--store", tmp_path)
    cli("report", "--store", tmp_path, "--out", tmp_path / "report.html")
    for path in (history, tmp_path / "plans.duckdb"):
        after = all_rows(path)
        for name in before.keys() if path is history else before.keys() & TABLES.keys():
            assert sorted(map(repr, after[name].select(before[name].columns).rows())) == sorted(
                map(repr, before[name].cast(after[name].select(before[name].columns).schema).rows())
            )


@pytest.fixture
def next_migration(tmp_path, monkeypatch):
    scripts = Path(shutil.copytree(database.MIGRATIONS, tmp_path / "migrations"))
    monkeypatch.setattr(database, "MIGRATIONS", scripts)
    return scripts / "9999_next.sql"


def test_a_migration_leaves_a_backup_and_an_older_release_then_keeps_out(store, next_migration):
    history, version = store / "private" / "history.duckdb", private(store, "SELECT version FROM store_format")[0][0]
    next_migration.write_text("ALTER TABLE raw_files ADD COLUMN note VARCHAR DEFAULT 'new';")
    assert private(store, "SELECT DISTINCT note FROM raw_files") == [("new",)]
    assert all_rows(history.with_name(f"backup-of-format-{version}.duckdb"))["raw_files"].shape == (5, 2)
    next_migration.unlink()
    untouched = history.read_bytes()
    assert "from a newer dssp" in cli("publish", "--store", store, code=1).stderr
    assert history.read_bytes() == untouched


def test_a_migration_that_fails_changes_nothing(store, next_migration):
    next_migration.write_text("DELETE FROM runs; SELECT missing FROM runs;")
    with pytest.raises(duckdb.BinderException):
        private(store, "SELECT 1")
    next_migration.unlink()
    assert private(store, "SELECT count(*) FROM runs") == [(2,)]


def test_a_new_store_has_no_backups_of_formats_that_it_never_had(tmp_path):
    with Store(tmp_path).connect():
        assert [path.name for path in (tmp_path / "private").glob("*.duckdb")] == ["history.duckdb"]
