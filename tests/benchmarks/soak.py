"""A year of planning and placing, with kills at random moments, a full disk and a BI tool that never lets go.

python -m tests.benchmarks.soak [--weeks 52] [--kills 200] [--seed 0]

It stops at the first broken promise, and keeps its folder for a look.
"""

import argparse
import multiprocessing
import os
import random
import shutil
import signal
import statistics
import tempfile
import time
import zipfile
from collections import Counter
from itertools import chain
from pathlib import Path

import duckdb

from dssp.results.tables import ORDERS
from dssp.store.history import History
from dssp.store.store import Store
from dssp_flows.cli import app
from tests.benchmarks.soak_firm import Firm
from tests.benchmarks.soak_serving import MISHAPS, survive
from tests.store.test_processes import WHOLE
from tests.support import ROOT, fill_disk, query

OLD_STORE = ROOT / "tests" / "store" / "formats" / "format-1.zip"
SHARES = {"run": 8, "place": 6, "publish": 3, "migration": 3}
FINISHED = (
    f"SELECT run_id, total_cost, (SELECT count(*) FROM {ORDERS.name} AS o WHERE o.run_id = runs.run_id) "
    "FROM runs WHERE status IN ('optimal', 'feasible')"
)
PLACED = 'SELECT "order", supplier, product, quantity, due_date FROM placed_orders'
# Commands are forked from a server that has dssp imported, as hundreds of cold starts would take half an hour.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(
    [
        "tests.benchmarks.soak_serving",
        "tests.store.test_processes",
        "dssp_flows.cli.running",
        "dssp.report.page",
        "pandera.backends.polars.builtin_checks",
    ]
)


def _command(arguments, log, room, begun, seconds):
    output = os.open(os.devnull if room else log, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)
    os.dup2(output, 1)
    os.dup2(output, 2)
    if room:
        fill_disk(room)
    begun.set()
    try:
        app(arguments)
    finally:
        seconds.value = time.process_time()


def _read_like_a_bi_tool(file, stop, reads):
    """It holds the first file all year, and every second opens whichever is the newest."""
    with duckdb.connect(file, read_only=True) as held:
        first = held.execute(FINISHED).fetchall()
        while not stop.wait(1):
            with duckdb.connect() as db:
                db.execute(f"ATTACH '{file}' AS plans (READ_ONLY); USE plans")
                assert db.execute(WHOLE).fetchall() == [(0,)]
            reads.value += 1
        assert held.execute(FINISHED).fetchall() == first


class Soak:
    def __init__(self, home, weeks, kills, seed):
        self.home, self.store, self.rng = home, home / "store", random.Random(seed)
        self.firm, self.weeks = Firm(home / "in", weeks, seed), weeks
        mishaps = MISHAPS[: weeks // 4]
        self.mishaps = dict(zip(sorted(self.rng.sample(range(1, weeks), len(mishaps))), mishaps, strict=True))
        left = kills - sum(mishap not in ("full disk", "stop") for mishap in mishaps)
        doomed = zip(
            self.rng.choices(range(1, weeks), k=left),
            self.rng.choices(*zip(*SHARES.items(), strict=True), k=left),
            strict=True,
        )
        self.doomed, self.kills, self.took = Counter(doomed), Counter(), {}
        self.finished, self.placed, self.full = set(), set(), Counter()
        self.seconds, self.sizes, self.resumed = [], [], []

    def start(self, *arguments, store=None, room=None):
        arguments, begun = [*map(str, arguments), "--store", str(store or self.store)], FORKS.Event()
        self.cpu = FORKS.Value("d", lock=False)
        process = FORKS.Process(target=_command, args=(arguments, self.home / "said", room, begun, self.cpu))
        process.start()
        while not begun.is_set():
            time.sleep(0.002)
        return process

    def do(self, kind, *arguments, store=None):
        process, began = self.start(*arguments, store=store), time.monotonic()
        process.join()
        self.took[kind] = time.monotonic() - began
        assert process.exitcode == 0, (self.home / "said").read_text()

    def kill(self, kind, *arguments, prepare=lambda: None):
        """As often as this week's share says. A kill that comes after the end does not count, and is tried again."""
        while self.doomed[self.firm.week, kind]:
            store = prepare()
            process = self.start(*arguments, store=store)
            process.join(self.rng.uniform(0, self.took[kind]))
            process.kill()
            process.join()
            assert process.exitcode in (0, -signal.SIGKILL), (self.home / "said").read_text()
            if process.exitcode:
                self.doomed[self.firm.week, kind] -= 1
                self.kills[kind] += 1
            yield store

    def on_a_full_disk(self, *arguments):
        if self.firm.week % 5 == 2:
            process = self.start(*arguments, room=int(10 ** self.rng.uniform(2.5, 5.5)))
            process.join()
            self.full["failed" if process.exitcode else "fitted"] += 1
            yield

    def check(self):
        """What has once been seen finished or placed is there for good, and once."""
        history = History(Store(self.store))
        for known, select in ((self.finished, FINISHED), (self.placed, PLACED)):
            rows = history.query(select).rows()
            assert len(rows) == len(set(rows)), f"doubled: {select}"
            assert known <= set(rows), f"lost: {known - set(rows)}"
            known.update(rows)
        assert history.query(WHOLE).item() == 0

    def plan(self):
        command = ("run", self.firm.path, "--direct", "--as-of", self.firm.monday)
        for _ in chain(self.on_a_full_disk(*command), self.kill("run", *command)):
            assert query(self.store, WHOLE) == [(0,)]
        self.check()
        self.do("run", *command)
        self.seconds.append(self.cpu.value)
        if mishap := self.mishaps.get(self.firm.week):
            self.resumed.append(survive(mishap, self.home, self.firm.monday, self.rng))
            self.kills["server"] += mishap not in ("full disk", "stop")
            print(f"  {mishap}: planned again after {self.resumed[-1]:.0f} s", flush=True)
        self.check()

    def place(self):
        history, before = History(Store(self.store)), set(self.placed)
        latest = history.plan(history.find(None, "soak"))
        assert latest.run.as_of == self.firm.monday
        planned = sorted(latest.orders.filter(period=1).select("supplier", "product", "quantity").rows())
        command = ("place", "--site", "soak", "--out", self.home / "orders")
        for _ in chain(self.on_a_full_disk(*command), self.kill("place", *command)):
            self.check()
            assert sorted(line[1:4] for line in self.placed - before) in ([], planned), "placed in part"
        if planned:
            self.do("place", *command)
        self.check()
        assert sorted(line[1:4] for line in self.placed - before) == planned
        return sorted(self.placed - before)

    def publish(self):
        for _ in self.kill("publish", "publish"):
            assert set(query(self.store, FINISHED)) <= self.finished
        self.do("publish", "publish")
        assert sorted(query(self.store, FINISHED)) == sorted(self.finished)
        assert sorted(query(self.store, PLACED)) == sorted(self.placed)

    def old_store(self):
        shutil.rmtree(store := self.home / "old", ignore_errors=True)
        zipfile.ZipFile(OLD_STORE).extractall(store)
        return store

    def migrate(self):
        for store in self.kill("migration", "history", prepare=self.old_store):
            assert sorted(History(Store(store)).query(FINISHED).rows()) == self.inherited

    def a_year(self):
        with duckdb.connect(self.old_store() / "private" / "history.duckdb") as db:
            self.inherited = sorted(db.execute(FINISHED).fetchall())
        self.finished.update(self.inherited)
        self.do("migration", "history", store=self.old_store().rename(self.store))
        self.do("publish", "publish")
        stop, reads = FORKS.Event(), FORKS.Value("i")
        tool = FORKS.Process(target=_read_like_a_bi_tool, args=(self.store / "plans.duckdb", stop, reads), daemon=True)
        tool.start()
        for week in range(self.weeks):
            self.firm.export()
            self.plan()
            placed = self.place()
            self.publish()
            self.migrate()
            self.firm.live_a_week(placed)
            self.sizes.append((len(self.finished), _megabytes(self.store)))
            print(f"week {week + 1}: {self.kills.total()} kills, {self.sizes[-1][1]:.1f} MB", flush=True)
        stop.set()
        tool.join()
        assert tool.exitcode == 0
        return reads.value

    def report(self, reads):
        quarter = max(self.weeks // 4, 1)
        early, late = (statistics.median(part) for part in (self.seconds[:quarter], self.seconds[-quarter:]))
        (runs_then, size_then), (runs, size) = self.sizes[quarter - 1], self.sizes[-1]
        print(f"Kills: {dict(self.kills)}. On a full disk: {dict(self.full)}. Reads by the BI tool: {reads}.")
        print(f"Kept, once each: {runs} finished runs and {len(self.placed)} placed order lines.")
        print(f"dssp serve planned again within {max(self.resumed, default=0):.0f} s.")
        print(
            f"After {runs_then} runs {size_then:.1f} MB, and after {runs} {size:.1f} MB, without reports and Prefect."
        )
        print(f"A run's processor time: {early:.2f} s in the first quarter, {late:.2f} s in the last.")
        assert max(size / size_then, late / early) <= runs / runs_then, "it grew faster than its history"


def _megabytes(store):
    return sum(path.stat().st_size for path in [store / "plans.duckdb", *(store / "private").iterdir()]) / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("weeks", 52), ("kills", 200), ("seed", 0)):
        parser.add_argument(f"--{name}", type=int, default=default)
    home = Path(tempfile.mkdtemp(prefix="dssp-soak-"))
    os.environ["PREFECT_HOME"] = str(home / "client")
    os.environ.pop("PREFECT_API_URL", None)
    print(f"In {home}", flush=True)
    soak = Soak(home, **vars(parser.parse_args()))
    soak.report(soak.a_year())
    shutil.rmtree(home)


if __name__ == "__main__":
    main()
