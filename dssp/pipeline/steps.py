"""The steps of a run. Each is a function of the job and of earlier steps' results; `sequence.py` has their order."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

from dssp import solve as solver
from dssp.base.errors import InputChangedError, InputError, StoreError, rejection
from dssp.base.findings import Findings, Notice
from dssp.base.labels import Labels
from dssp.base.settings import SECRET_SETTINGS, Settings
from dssp.base.signals import stop_on_interrupt
from dssp.ingest import with_commitments
from dssp.ingest.build.problem import build_problem
from dssp.ingest.checks.last_week import compare_with_last_plan
from dssp.ingest.columns import STOCK, TABLES
from dssp.ingest.config import read_settings
from dssp.ingest.corrections import Corrections
from dssp.ingest.erp_tables import read_erp
from dssp.ingest.folder import read_folder
from dssp.ingest.load import Load, load_sources
from dssp.ingest.queries import run_queries
from dssp.ingest.stored_settings import as_stored
from dssp.ingest.validate import Tables
from dssp.ingest.validate import validate as valid_tables
from dssp.network.problem import Solution
from dssp.orders.in_run import as_exported, orders_left_out, with_order_book
from dssp.orders.reconciling import Reconciled
from dssp.pipeline.checked_plan import plan_of
from dssp.pipeline.corrections import without_what_is_settled
from dssp.pipeline.job import Job
from dssp.pipeline.results import Expected, Ingested, StoredLoad, Validated
from dssp.results.changes import Version, changes_table
from dssp.results.record import Plan
from dssp.results.tables import CHANGES
from dssp.sources.source import COMMITMENTS_FILE, CORRECTIONS_FILE, Source, erp_table_of
from dssp.store import previous_plan
from dssp.store.corrections import add_questions
from dssp.store.history import History
from dssp.store.order_book import OrderBook


def ingest(job: Job) -> Ingested:
    """The files and the queries' rows land in the store, whether or not they turn out to be valid."""
    if job.fault:
        raise job.fault
    findings = Findings()
    sources = list(_read_sources(job, findings))
    if job.corrections:
        sources.append(job.corrections.as_source())
    stored = [as_stored(source) for source in sources]
    try:
        settings = read_settings(sources, job.flags)
    except InputError:
        job.store.add_inputs(job.run.run_id, stored)
        raise
    if _stated(settings) != _stated(job.settings):
        raise InputChangedError("settings.toml changed while it was being read. Run again.")
    loads = load_sources(sources, job.settings, findings)
    job.store.add_inputs(job.run.run_id, stored, loads)
    job.watcher.tell(f"Read {sum(load.row_count for load in loads):,} rows from {len(sources)} files.")
    return Ingested(
        files={source.name: source.sha256 for source in stored},
        loads=tuple(
            StoredLoad(each.table.name, each.file, each.source.name, each.load_id, each.dialect) for each in loads
        ),
        findings=findings,
    )


def validate(job: Job, ingested: Ingested) -> Validated:
    """The stored rows of text become typed tables that have passed every check."""
    findings = deepcopy(ingested.findings)
    try:
        tables = valid_tables(_stored_loads(job, ingested), job.settings, findings)
        return Validated(replace(tables, corrections=_stored_corrections(job, ingested)), findings)
    finally:
        job.store.add_guesses(job.run.run_id, findings.guesses)


def expect(job: Job, ingested: Ingested, validated: Validated) -> Expected:
    """The tables become a problem, with forecasts from the sales and with the orders that are already placed."""
    findings = deepcopy(validated.findings)
    history = History(job.store)
    tables = validated.tables
    exported, catalog = build_problem(tables, findings)
    job = replace(job, run=job.run.for_sites(exported.site_codes))
    orders, placed = _order_book(job, ingested, tables, catalog.labels, findings)
    given = with_commitments(exported, catalog, placed, tables, findings)
    findings.notices += [*_stale_stock(job, ingested), *orders.notices]
    previous = None
    if job.run.kind == "plan":
        job.store.add_problem(job.run.run_id, given)
        previous = previous_plan.previous(history, job.run)
        compare_with_last_plan(given.problem, job.run.as_of, previous_plan.as_last_plan(previous), findings)
        findings.notices += orders_left_out(history, job.run)
        add_questions(job.store, job.run.run_id, findings.questions)
    if warning := job.store.warning_of_backups():
        findings.notices.append(Notice("suspect", warning))
    job.watcher.tell(f"Planning for {given.problem.size_in_words}.")
    files = {**ingested.files, placed.name: placed.sha256} if placed else ingested.files
    return Expected(given, files, orders, previous, tuple(findings.notices))


def solve(job: Job, expected: Expected) -> Solution:
    """The search starts from the last plan, so that orders move only where it pays."""
    problem = expected.given.problem
    start = None
    if old := expected.previous:
        start = previous_plan.moved_on(old, old.weeks_until(job.run, expected.files), problem)
    with stop_on_interrupt() as stop:
        return solver.solve(problem, job.settings, start, stop, job.watcher.progress)


def check(job: Job, expected: Expected, solution: Solution) -> Plan:
    """The evaluator recomputes every figure from the quantities alone."""
    given = expected.given
    plan = plan_of(job.run, given.problem, solution, expected.notices, given.catalog, expected.orders.orders)
    plan = without_what_is_settled(plan, given.tables.corrections)
    if not expected.previous:
        return plan
    changes = changes_table(expected.previous, Version(plan, expected.files, given.problem))
    run = replace(plan.run, previous_run_id=expected.previous.plan.run_id)
    return Plan(run, {**plan.tables, CHANGES.name: changes})


def persist(job: Job, expected: Expected, plan: Plan) -> None:
    """The plan and what it saw of the orders are stored in one transaction."""
    job.store.add_results(plan, expected.orders.states)


def publish(job: Job) -> None:
    """A finished copy takes the place of plans.duckdb."""
    try:
        job.store.publish()
    except StoreError as error:
        job.watcher.warn(f"The run is kept, but not published. {error} Then run `dssp publish`.")


def _read_sources(job: Job, findings: Findings) -> Sequence[Source]:
    if isinstance(job.source, Path):
        return read_folder(job.source, findings, job.flags)
    sources = [*job.source, *run_queries(job.source, job.settings, Path.cwd(), findings)]
    return sources + read_erp(sources, job.settings, findings)


def _stated(settings: Settings) -> dict[str, object]:
    return settings.model_dump(exclude_unset=True, exclude=set(SECRET_SETTINGS))


def _stored_loads(job: Job, ingested: Ingested) -> list[Load]:
    history = History(job.store)
    sources = {source.name: source for source in history.sources(job.run, {each.source for each in ingested.loads})}
    grids = history.grids(each.load_id for each in ingested.loads)
    return [
        Load(TABLES[each.table], sources[each.source], each.file, grids[each.load_id], each.dialect)
        for each in ingested.loads
    ]


def _stored_corrections(job: Job, ingested: Ingested) -> Corrections:
    if CORRECTIONS_FILE not in ingested.files:
        return Corrections()
    return Corrections.among(History(job.store).sources(job.run, {CORRECTIONS_FILE}))


def _order_book(
    job: Job, ingested: Ingested, tables: Tables, labels: Labels, findings: Findings
) -> tuple[Reconciled, Source | None]:
    """The open orders, and the file that says what the placed ones add to the exports. A replay brings its own."""
    history = History(job.store)
    replayed = history.sources(job.run, {COMMITMENTS_FILE}) if COMMITMENTS_FILE in ingested.files else []
    if replayed and job.run.kind != "backtest" and OrderBook(job.store).known_to(job.run).height:
        fix = "Remove it, or use another --store."
        raise rejection(COMMITMENTS_FILE, "would count beside this store's own orders", fix)
    if job.run.kind == "backtest":
        return as_exported(tables), next(iter(replayed), None)
    orders, commitments = with_order_book(history, job.run, tables, labels, findings)
    if replayed or commitments is None:
        return orders, next(iter(replayed), None)
    placed = commitments.as_source()
    job.store.add_inputs(job.run.run_id, [placed])
    return orders, placed


def _stale_stock(job: Job, ingested: Ingested) -> Iterator[Notice]:
    for load in (load for load in ingested.loads if load.table == STOCK.name):
        if job.settings.erp_url and erp_table_of(load.file):  # it has just been asked for
            continue
        if since := History(job.store).same_stock_since(job.run, load.load_id):
            advice = "Check that the export ran before you order."
            yield Notice("stale_stock", f"{load.file} is unchanged since the plan of {since}. {advice}")
