"""What the store keeps of a run's input: its rows, its large files and its problem."""

import random
import zipfile
import zlib
from dataclasses import fields, is_dataclass

import duckdb
import numpy as np
import polars as pl
import pytest

from dssp.base.findings import Findings
from dssp.base.settings import Settings
from dssp.ingest import read_folder, read_input
from dssp.pipeline import steps
from dssp.pipeline.job import Job
from dssp.pipeline.new_run import new_run
from dssp.pipeline.watcher import Watcher
from dssp.sources.source import Source
from dssp.store import previous_plan
from dssp.store.history import History
from dssp.store.store import Store
from tests.store.test_store import FORMATS
from tests.support import DATA, cli, folder, run


def plain(value):
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {name: plain(each) for name, each in value.items()}
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    return (value.schema, value.rows()) if isinstance(value, pl.DataFrame) else value


def test_a_problem_comes_back_as_it_was_stored(tmp_path):
    given = read_input(read_folder(DATA / "example", Findings()), {})
    made = new_run(given.settings)
    Store(tmp_path).add_problem(made.run_id, given)
    stored = History(Store(tmp_path)).problem(made)
    assert plain(stored.problem) == plain(given.problem)
    assert plain(stored.catalog) | {"drafted": None} == plain(given.catalog) | {"drafted": None}


def test_validation_reads_the_rows_in_the_store(tmp_path):
    job = Job.of(folder(tmp_path / "in"), {"store": tmp_path / "store"}, Watcher())
    ingested = steps.ingest(job)
    with job.store.connect() as db:
        db.execute("UPDATE raw_rows SET cells = ['S1', 'P1', '12'] WHERE cells = ['S1', 'P1', '10']")
    assert steps.validate(job, ingested).tables.rows["offers"]["unit_price"].to_list() == [12]


def test_placing_and_the_next_run_parse_no_old_input(tmp_path, monkeypatch):
    run(folder(tmp_path / "in"), tmp_path / "store")
    monkeypatch.delattr(previous_plan, "read_input")
    assert "Placed DSSP-00001" in cli("place", "--store", tmp_path / "store").stdout
    run(folder(tmp_path / "in", offers="supplier,product,unit_price\nS1,P1,11"), tmp_path / "store")
    assert "unit_price" in cli("diff", "--store", tmp_path / "store").stdout


@pytest.mark.parametrize(
    ("more", "code", "words"), [(0, 0, "Placed"), (5, 1, "was made by an older dssp, and it cost")]
)
def test_an_older_releases_plan_is_placed_only_if_its_totals_still_hold(more, code, words, tmp_path):
    zipfile.ZipFile(FORMATS / "format-1.zip").extractall(tmp_path)
    with duckdb.connect(tmp_path / "private" / "history.duckdb") as db:
        db.execute("UPDATE runs SET total_cost = total_cost + ?", [more])
    assert words in cli("place", "--store", tmp_path, "--force", code=code).output
    assert History(Store(tmp_path)).query("SELECT count(*) FROM problems").item() == 1


@pytest.mark.parametrize("order", ["by date", "by product"])
def test_a_weeks_new_sales_do_not_cost_a_second_copy(order, tmp_path):
    rng = random.Random(0)
    lines = [f"{week:03},P{rng.randrange(40):02},{rng.getrandbits(800):x}" for week in range(104) for _ in range(1000)]
    store = Store(tmp_path)
    exports = {}
    sizes = []
    for week in range(4):
        rows = lines[1000 * week : 1000 * (week + 100)]
        rows = sorted(rows, key=lambda row: row[4:7]) if order == "by product" else rows
        made = new_run(Settings())
        exports[made] = Source("sales.csv", "\n".join(["week,product,order", *rows]).encode())
        store.add_inputs(made.run_id, [exports[made]])
        sizes.append((tmp_path / "private" / "history.duckdb").stat().st_size)
    assert sizes[-1] - sizes[0] < len(zlib.compress(exports[made].data)) / 2
    *old, last = exports
    store.remove([each.run_id for each in old])
    assert History(store).sources(last) == [exports[last]]
    store.remove([last.run_id])
    assert History(store).query("FROM large_files").is_empty()
