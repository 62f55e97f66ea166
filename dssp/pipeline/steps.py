"""The steps of a stored run. The Prefect flow makes a task of each; `--direct` just calls them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from dssp.base.errors import InputChangedError, InputError, StoreError, rejection
from dssp.base.findings import Findings, Notice
from dssp.base.settings import Settings, store_folder
from dssp.base.signals import stop_on_interrupt
from dssp.ingest import with_commitments
from dssp.ingest.build.problem import build_problem
from dssp.ingest.catalog import Catalog
from dssp.ingest.config import peek_settings, read_settings
from dssp.ingest.folder import read_folder
from dssp.ingest.load import Load, load_sources
from dssp.ingest.validate import Tables, validate
from dssp.network.problem import Problem, Solution
from dssp.orders.last_plan import orders_dated_later, reconcile
from dssp.orders.reconciling import Reconciled, commitments_of, exported_orders
from dssp.pipeline.checked_plan import plan_of
from dssp.pipeline.new_run import new_run
from dssp.results.changes import Version, changes_table
from dssp.results.record import Plan
from dssp.results.tables import CHANGES
from dssp.solve import Progress, solve
from dssp.sources.files.addresses import without_addresses
from dssp.sources.source import Source
from dssp.store import previous_plan
from dssp.store.history import History
from dssp.store.order_book import OrderBook
from dssp.store.store import Store

T = TypeVar("T")


class Watcher:
    """How a run is carried out and watched. This one calls each step as it is, and says nothing."""

    def step(self, name: str, step: Callable[[], T]) -> T:
        return step()

    def progress(self, progress: Progress) -> None:
        pass

    def tell(self, message: str) -> None:
        pass

    def warn(self, message: str) -> None:
        pass


class Pipeline:
    """`source` is a folder, or files that are already in memory."""

    # Each step sets the next of these.
    sources: Sequence[Source]
    loads: list[Load]
    tables: Tables
    problem: Problem
    catalog: Catalog
    reconciled: Reconciled
    solution: Solution
    plan: Plan

    def __init__(self, source: Path | Sequence[Source], flags: Mapping[str, object], watcher: Watcher) -> None:
        self._source, self._flags, self.watcher = source, flags, watcher
        folder = source if isinstance(source, Path) else None
        self.settings = peek_settings(folder, flags)
        self.store = Store(store_folder(flags.get("store"), self.settings, folder))
        self.run = new_run(self.settings, folder)
        self.findings = Findings()
        self._previous: Version | None = None

    def make_plan(self) -> Plan:
        with self.store.running(self.run):
            self.read()
            self._do(self.solve, self.check, self.persist)
        self._do(self.publish)
        return self.plan

    def read(self) -> None:
        self._do(self.ingest, self.validate, self.expect)

    def _do(self, *steps: Callable[[], None]) -> None:
        for step in steps:
            self.watcher.step(step.__name__, step)

    def ingest(self) -> None:
        """The files land in the store as bytes and as rows of text, whether or not they turn out to be valid."""
        self.findings = Findings()  # afresh, as this step may be tried again
        sources = (
            read_folder(self._source, self.findings, self._flags) if isinstance(self._source, Path) else self._source
        )
        self.sources = [without_addresses(source) for source in sources]
        try:
            settings = read_settings(self.sources, self._flags)
        except InputError:
            self.store.add_inputs(self.run.run_id, self.sources)
            raise
        if _stated(settings) != _stated(self.settings):
            raise InputChangedError("settings.toml changed while it was being read. Run again.")
        self.loads = load_sources(self.sources, self.settings, self.findings)
        self.store.add_inputs(self.run.run_id, self.sources, self.loads)
        self.watcher.tell(f"Read {sum(load.grid.height for load in self.loads):,} rows from {len(self.sources)} files.")

    def validate(self) -> None:
        try:
            self.tables = validate(self.loads, self.settings, self.findings)
        finally:
            self.store.add_guesses(self.run.run_id, self.findings.guesses)

    def expect(self) -> None:
        self.problem, self.catalog = build_problem(self.tables, self.findings)
        self.reconciled = Reconciled(exported_orders(self.tables))
        if self.run.kind != "backtest" and (book := OrderBook(self.store).known_to(self.run)).height:
            self.reconciled = reconcile(book, History(self.store), self.run, self.tables, self.problem, self.findings)
            self.findings.notices += self.reconciled.notices
            placed = commitments_of(book, self.reconciled.orders, self.run.as_of).as_source()
            if any(source.is_commitments for source in self.sources):
                raise rejection(
                    placed.name, "would count beside this store's own orders", "Remove it, or use another --store."
                )
            self.add_source(placed)
            self.sources = [*self.sources, placed]
        if self.run.kind == "plan":
            self.findings.notices += orders_dated_later(OrderBook(self.store), History(self.store), self.run)
        self.problem = with_commitments(self.problem, self.sources, self.settings)
        self.watcher.tell(f"Planning for {self.problem.size_in_words}.")

    def solve(self) -> None:
        self._previous = previous_plan.previous(History(self.store), self.run)
        start = None
        if old := self._previous:
            start = previous_plan.moved_on(old, old.weeks_until(self.run, self._files()), self.problem)
        with stop_on_interrupt() as stop:
            self.solution = solve(self.problem, self.settings, start, stop, self.watcher.progress)

    def check(self) -> None:
        self.plan = plan_of(
            self.run,
            self.problem,
            self.solution,
            [*self._stale_stock(), *self.findings.notices],
            self.catalog,
            self.reconciled.orders,
        )
        if self._previous:
            changes = changes_table(self._previous, Version(self.plan, self._files(), self.problem))
            run = replace(self.plan.run, previous_run_id=self._previous.plan.run_id)
            self.plan = Plan(run, {**self.plan.tables, CHANGES.name: changes})

    def persist(self) -> None:
        self.store.add_results(self.plan, self.reconciled.states)

    def publish(self) -> None:
        try:
            self.store.publish()
        except StoreError as error:
            self.watcher.warn(f"The run is kept, but not published. {error} Then run `dssp publish`.")

    def add_source(self, source: Source, *loads: Load) -> None:
        """Keep another file that the run depends on."""
        self.store.add_inputs(self.run.run_id, [source], loads)

    def _files(self) -> dict[str, str]:
        return {source.name: source.sha256 for source in self.sources}

    def _stale_stock(self) -> Iterator[Notice]:
        for load in (load for load in self.loads if load.table.name == "stock"):
            if since := History(self.store).same_stock_since(self.run, load.load_id):
                message = (
                    f"{load.file} is unchanged since the plan of {since}. Check that the export ran before you order."
                )
                yield Notice("stale_stock", message)


def _stated(settings: Settings) -> dict[str, object]:
    return settings.model_dump(exclude_unset=True, exclude={"notify"})
