"""The weekly flow. `prefect.yaml` and `dssp serve` deploy it, and `dssp run` calls it."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

from prefect import flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import State
from prefect.runtime import flow_run
from prefect.states import Cancelled

from dssp.errors import InputError
from dssp.inputs.config import peek_settings
from dssp.mart.record import Plan
from dssp.problem import Formulation
from dssp.report import summary
from dssp.report.export import orders_csv
from dssp.report.page import report_page
from dssp.run_steps import Pipeline
from dssp.warehouse.history import History

from . import artifacts
from .watching import CancelledError, FlowWatcher


def scheduled_date() -> date | None:
    """The day for which a schedule made this run, in the schedule's time zone; None for a run started by hand."""
    with get_client(sync_client=True) as client:
        run = client.read_flow_run(UUID(str(flow_run.id)))
        if not (run.auto_scheduled and run.deployment_id and run.expected_start_time):
            return None
        schedules = client.read_deployment(run.deployment_id).schedules
    own = [each for each in schedules if run.created_by and each.id == run.created_by.id] or schedules
    zone = getattr(own[0].schedule, "timezone", None) if own else None
    return run.expected_start_time.astimezone(ZoneInfo(zone or "UTC")).date()


def site_and_week(folder: str, flags: dict[str, Any]) -> str:
    settings = peek_settings(Path(folder), flags)
    return f"{settings.site} {settings.as_of:%G-W%V}"


def _run_name() -> str:
    given = flow_run.parameters
    return site_and_week(given["folder"], {"site": given["site"], "as_of": given["as_of"] or scheduled_date()})


@flow(name="plan-purchases", flow_run_name=_run_name, persist_result=False)
def plan_purchases(
    folder: str,
    store: str | None = None,
    site: str | None = None,
    as_of: date | None = None,
    formulation: Formulation | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    credibility: float | None = None,
    seed: int | None = None,
    work_limit: int | None = None,
    threads: int | None = None,
) -> Plan | State[Any]:
    """Plan purchases from a folder of supplier and demand files. What is left blank comes from its settings.toml.

    Args:
        folder: The input folder, on the machine that runs the flow.
        store: The folder in which runs are kept and plans.duckdb is published.
        site: The plant that is planned; each has its own latest plan.
        as_of: A day in the plan's first week. Blank: the scheduled date, or today.
        formulation: The model to plan with; paper is the one that was published.
        time_limit: Seconds to search for. Blank: 60, rising to 300 for the largest problems.
        gap: Stop once the plan is proven within this fraction of the best. Blank: 0.0001.
        credibility: Hold enough stock to meet demand with this credibility, such as 0.9.
        seed: The seed of the search.
        work_limit: Search for this many steps instead of by the clock, so that the run can be repeated.
        threads: The cores to use. Blank: all.
    """
    flags = {name: value for name, value in locals().items() if name != "folder"} | {"as_of": as_of or scheduled_date()}
    watcher = FlowWatcher()
    pipeline = Pipeline(Path(folder), flags, watcher)
    try:
        with showing_faults(pipeline.settings.site):
            plan = pipeline.make_plan()
    except CancelledError as error:
        return Cancelled(message=str(error))
    artifacts.announce_shortfall(plan)
    watcher.step("report", lambda: _report(pipeline))
    return plan


@contextmanager
def showing_faults(site: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        artifacts.show_faults(error, site)
        raise


def _report(pipeline: Pipeline) -> None:
    plan, files = pipeline.plan, pipeline.store.reports_of(pipeline.plan.run_id)
    pipeline.watcher.tell(summary.headline(plan))
    for message in plan.exceptions.filter(~plan.exceptions["kind"].is_in(["shortfall", "safety_stock"]))[
        "message"
    ].head(20):
        pipeline.watcher.warn(message)
    try:
        files.mkdir(parents=True, exist_ok=True)
        (files / "orders.csv").write_bytes(orders_csv(plan))
        (files / "orders-now.csv").write_bytes(orders_csv(plan, now_only=True))
        (files / "report.html").write_text(report_page(History(pipeline.store), plan.run), encoding="utf-8")
    except OSError as error:
        pipeline.watcher.warn(
            f"The plan is kept, but its files could not be written ({error}). Use `dssp report` and `dssp export`."
        )
    artifacts.show_plan(plan, files)
