"""The store's promises, against real processes."""

import json
import multiprocessing
import os
import random
import signal
import subprocess
import sys
import time
from dataclasses import replace

import polars as pl
import pytest

from dssp.base.settings import Settings
from dssp.pipeline.checked_plan import finished
from dssp.pipeline.new_run import new_run
from dssp.results.record import Plan
from dssp.results.tables import CHANGES, PLAN_TABLES
from dssp.sources.source import Source
from dssp.store.history import History
from dssp.store.store import Store
from tests.benchmarks.generator import generate, write
from tests.support import SMALL_COST, cli, command, fill_disk, folder, query, run, start, wait_until

KILLS = 20  # the soak in tests/benchmarks has 200
WHOLE = (
    "SELECT count(*) FROM runs WHERE status = 'optimal' AND (SELECT sum(amount) "
    "FROM plan_costs AS c WHERE c.run_id = runs.run_id) IS DISTINCT FROM total_cost"
)


def holder(store, mode, statement="SELECT 1"):
    """A BI tool with the published file open. It answers each line with its count of runs."""
    script = f"""if True:
        import duckdb, sys
        db = duckdb.connect(sys.argv[1], read_only={mode == "read"})
        db.execute({statement!r})
        while True:
            print(db.execute("SELECT count(*) FROM runs").fetchone()[0], flush=True)
            input()"""
    return subprocess.Popen(
        [sys.executable, "-c", script, store / "plans.duckdb"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        bufsize=1,
    )


@pytest.mark.parametrize(("mode", "statement"), [("read", "SELECT 1"), ("write", "DELETE FROM plan_orders")])
def test_a_tool_that_holds_the_file_never_blocks_a_run_or_spoils_the_next(mode, statement, tmp_path):
    path, store = folder(tmp_path / "in"), tmp_path / "store"
    run(path, store)
    with holder(store, mode, statement) as tool:
        assert tool.stdout.readline() == "1\n"
        assert (store / "plans.duckdb.wal").exists() == (mode == "write")
        run(path, store)
        tool.stdin.write("\n")
        assert tool.stdout.readline() == "1\n"
        tool.kill()
    assert query(store, "SELECT count(*) FROM plan_orders") == [(2,)]


def in_a_process(target, *arguments):
    """Forked from a server that has dssp imported, as so many cold starts would take a minute."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "dssp.pipeline.sequence", "pandera.backends.polars.builtin_checks"])
    process = context.Process(target=target, args=arguments)
    process.start()
    return process


def plan_once(path, store, fatal_step=None, delay=0.0, file_limit=None):
    import threading

    from dssp.pipeline.job import Job
    from dssp.pipeline.sequence import make_plan
    from dssp.pipeline.watcher import Watcher

    class Doomed(Watcher):
        def step(self, name, function, *arguments):
            if name == fatal_step:
                threading.Timer(delay, os.kill, [os.getpid(), signal.SIGKILL]).start()
            return function(*arguments)

    if file_limit:
        fill_disk(file_limit)
    make_plan(Job.of(path, {"store": store}, Doomed()))


def store_again_and_again(store, plan, begun):
    """Only the steps that write, since those are where a kill could do harm."""
    while True:
        again = replace(plan.run, **{name: getattr(new_run(Settings()), name) for name in ("run_id", "started_at")})
        begun.touch()
        with store.running(replace(again, status="running")):
            store.add_inputs(again.run_id, [Source("demand.csv", os.urandom(50_000))])
            store.add_results(
                Plan(
                    again, {name: rows.with_columns(run_id=pl.lit(again.run_id)) for name, rows in plan.tables.items()}
                )
            )
        store.publish()


def test_runs_started_together_all_land(tmp_path):
    processes = [in_a_process(plan_once, folder(tmp_path / "in"), tmp_path / "store") for _ in range(3)]
    for process in processes:
        process.join()
    assert query(tmp_path / "store", "SELECT status, total_cost FROM runs") == [("optimal", SMALL_COST)] * 3


def test_after_kills_at_random_moments_every_run_is_whole_or_failed(tmp_path):
    path, store, rng = folder(tmp_path / "in"), Store(tmp_path / "store"), random.Random(0)
    first = run(path, store.folder)["run_id"]
    history, begun = History(store), tmp_path / "begun"
    plan = history.plan(history.find(first))
    began = time.monotonic()
    with store.running(spare := new_run(Settings())):
        store.add_results(finished(replace(plan.run, run_id=spare.run_id), plan.tables))
    store.publish()
    cycle = time.monotonic() - began
    steps = ["ingest", "validate", "solve", "check", "persist", "publish"]
    for kill in range(KILLS):
        if steps:
            process = in_a_process(plan_once, path, store.folder, steps.pop(0), rng.uniform(0, 0.03))
        else:
            begun.unlink(missing_ok=True)
            process = in_a_process(store_again_and_again, store, plan, begun)
            wait_until(begun.exists, pause=0.005)
            time.sleep(rng.uniform(0, cycle))
            process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL, kill
        assert query(store.folder, WHOLE) == [(0,)]
    last = run(path, store.folder)["run_id"]
    statuses = dict(query(store.folder, "SELECT status, count(*) FROM runs GROUP BY ALL"))
    assert statuses.keys() == {"optimal", "failed"}
    for table in (table for table in PLAN_TABLES if table is not CHANGES):  # those depend on the run before
        counts = query(
            store.folder,
            "SELECT DISTINCT status, count(t.run_id) "
            f"FROM runs LEFT JOIN {table.name} AS t USING (run_id) GROUP BY run_id, status",
        )
        assert set(counts) == {("optimal", plan.table(table).height), ("failed", 0)}
    assert query(store.folder, "SELECT run_id FROM latest_runs") == [(last,)]


@pytest.mark.parametrize("room", [500, 60_000, 600_000])
def test_a_full_disk_loses_nothing_and_the_next_run_works(room, tmp_path):
    """A limit on file size makes writes fail as a full disk does."""
    path, store = folder(tmp_path / "in"), tmp_path / "store"
    run(path, store)
    in_a_process(plan_once, path, store, None, 0, room).join()
    assert query(store, "SELECT count(*) FROM good_plans") == [(1,)]
    last = run(path, store)["run_id"]
    assert query(store, WHOLE) == [(0,)]
    assert query(store, "SELECT run_id FROM latest_runs") == [(last,)]
    assert all(each.status != "running" for each in History(Store(store)).runs())


def test_a_full_disk_is_reported_without_a_traceback(tmp_path):
    done = command(
        "run",
        folder(tmp_path / "in"),
        "--direct",
        "--store",
        tmp_path / "store",
        preexec_fn=lambda: fill_disk(9000),
    )
    assert (done.returncode, "free space" in done.stderr, "Traceback" in done.stderr) == (1, True, False)


def test_ctrl_c_stores_the_best_plan_so_far(tmp_path):
    path = write(tmp_path / "in", generate("ordinary", 4, 8, 12))
    with start(
        "run", path, "--store", tmp_path / "store", "--direct", "--json", "--gap", 0, "--time-limit", 1000
    ) as process:
        while "best cost" not in (line := process.stderr.readline()):
            assert line
        assert "running" in cli("history", "--store", tmp_path / "store").stdout
        process.send_signal(signal.SIGINT)
        outcome = json.loads(process.communicate(timeout=60)[0])
    assert (process.returncode, outcome["status"]) == (0, "feasible")
    kinds = query(tmp_path / "store", "SELECT kind FROM latest_exceptions ORDER BY kind")
    assert kinds == [("interrupted",), ("no_safety_stock",)]


def test_an_old_client_reads_every_table_and_view(tmp_path):
    if not (client := os.environ.get("OLD_DUCKDB")):
        pytest.skip("set OLD_DUCKDB to a folder that holds DuckDB 1.1, as .ci/run does")
    run(folder(tmp_path / "in"), tmp_path / "store")
    run(folder(tmp_path / "in", offers="supplier,product,unit_price\nS1,P1,11"), tmp_path / "store")
    script = """if True:
        import duckdb, json, sys
        db = duckdb.connect(sys.argv[1], read_only=True)
        names = [name for (name,) in db.execute("SHOW TABLES").fetchall()]
        rows = {name: sorted(map(repr, db.execute(f"SELECT * FROM {name}").fetchall())) for name in names}
        print(json.dumps([duckdb.__version__, rows]))"""
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "store" / "plans.duckdb"],
        env=os.environ | {"PYTHONPATH": client},
        capture_output=True,
        check=True,
    )
    version, rows = json.loads(done.stdout)
    assert version.startswith("1.")
    assert rows["latest_orders"]
    assert rows == {
        name: sorted(map(repr, query(tmp_path / "store", f"SELECT * FROM {name}")))
        for (name,) in query(tmp_path / "store", "SHOW TABLES")
    }
