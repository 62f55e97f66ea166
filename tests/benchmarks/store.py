"""Five years of weekly runs of 30 suppliers, 300 products and 26 weeks: `python -m tests.benchmarks.store`.

One real plan is stored 260 times, each time with new demand files and with every figure moved a little, so that the
runs compress no better than real ones.
"""

import shutil
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from tests.benchmarks.measure import header, row  # isort: skip

import numpy as np
import polars as pl

import dssp
from dssp.base.findings import Findings
from dssp.base.settings import Settings
from dssp.ingest.load import load_sources
from dssp.pipeline.new_run import new_run
from dssp.results.record import Plan
from dssp.sources.source import Source
from dssp.store.store import Store
from tests.benchmarks.generator import generate


def seconds(action, *arguments):
    began = time.monotonic()
    action(*arguments)
    return time.monotonic() - began


def add_week(store, plan, tables, week):
    run = new_run(Settings())
    tables = tables | {"demand": generate("ordinary", 30, 300, 26, week)["demand"]}
    sources = [Source(f"{name}.csv", rows.write_csv().encode()) for name, rows in tables.items()]
    moved = pl.col(pl.Float64) * np.random.default_rng(week).uniform(0.99, 1)
    with store.running(run):
        store.add_inputs(run.run_id, sources, load_sources(sources, Settings(), Findings()))
        rows = {name: each.with_columns(moved, run_id=pl.lit(run.run_id)) for name, each in plan.tables.items()}
        store.add_results(Plan(replace(plan.run, run_id=run.run_id, started_at=run.started_at), rows))


def main(store):
    tables = generate("ordinary", 30, 300, 26)
    plan = dssp.plan(tables, time_limit=5)
    header(
        "runs", "publish one more, s", "over copying the file", "publish all anew, s", "plans.duckdb, MB", "private, MB"
    )
    for week in range(1, 261):
        if week in (26, 260):
            store.published.unlink(missing_ok=True)
            anew = seconds(store.publish)
        add_week(store, plan, tables, week)
        if week in (26, 260):
            one, copy = seconds(store.publish), seconds(shutil.copyfile, store.published, store.folder / "copy")
            sizes = (
                path.stat().st_size >> 20 for path in (store.published, store.folder / "private" / "history.duckdb")
            )
            row(week, f"{one:.1f}", f"{one / copy:.0f}", f"{anew:.1f}", *sizes)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Store(Path(scratch)))
