"""The weekly flow. `prefect.yaml` and `dssp serve` deploy it, and `dssp run` calls it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import httpx
import polars as pl
from prefect import flow
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.objects import FlowRun, State
from prefect.logging import get_logger
from prefect.runtime import flow_run
from prefect.states import Cancelled, Failed

from dssp.base.errors import InputError, StoreError
from dssp.base.formatting import counted
from dssp.ingest.config import peek_settings
from dssp.network.problem import Formulation
from dssp.report import summary
from dssp.report.faults import sparing_the_plan
from dssp.report.run_files import write_run_files
from dssp.report.this_week import ThisWeek
from dssp.results.record import Plan
from dssp.store.history import History

from . import artifacts, catch_up
from .schedule import Schedule
from .watching import FlowWatcher, log
from .weekly_run import CancelledError, WeeklyRun, raise_alarm

_MOST_LOGGED = 20


@dataclass(frozen=True)
class _Start:
    """How this flow run came to be started."""

    run: FlowRun
    schedule: Schedule | None  # of its deployment, if it has one

    @classmethod
    def read(cls, client: SyncPrefectClient) -> "_Start":
        run = client.read_flow_run(UUID(str(flow_run.id)))
        if not run.deployment_id:
            return cls(run, None)
        schedules = client.read_deployment(run.deployment_id).schedules
        own = [each for each in schedules if run.created_by and each.id == run.created_by.id] or schedules
        if not (own or catch_up.is_scheduled(run)):
            return cls(run, None)
        given = own[0].schedule if own else None
        zone = getattr(given, "timezone", None) or "UTC"
        return cls(run, Schedule(cron=getattr(given, "cron", "@daily"), timezone=zone))

    @property
    def is_scheduled(self) -> bool:
        return self.schedule is not None and catch_up.is_scheduled(self.run)

    def dated(self, flags: dict[str, Any]) -> dict[str, Any]:
        """However late a run starts, the files are today's, so the plan must be too: today in the schedule's zone."""
        if not self.schedule:
            return flags
        if flags["as_of"] or not self.is_scheduled:
            return flags | {"timezone": self.schedule.timezone}
        now = datetime.now(UTC)
        moment = max(self.run.expected_start_time or now, now)  # a worker may start a little early
        return flags | {"as_of": moment.astimezone(ZoneInfo(self.schedule.timezone)).date()}


def site_and_week(folder: str, flags: dict[str, Any]) -> str:
    settings = peek_settings(Path(folder), flags)
    return f"{settings.site} {settings.as_of:%G-W%V}"


def _run_name() -> str:
    given = flow_run.parameters
    with get_client(sync_client=True) as client:
        flags = _Start.read(client).dated({"site": given["site"], "as_of": given["as_of"]})
    return site_and_week(given["folder"], flags)


def _repeat_on_a_work_pool(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    """Prefect calls this after a run has died or failed. Under `dssp serve`, the supervisor does the same."""
    if not (flow_run.deployment_id and catch_up.is_scheduled(flow_run)):
        return
    with get_client(sync_client=True) as client:
        deployment = client.read_deployment(flow_run.deployment_id)
        if not deployment.work_pool_name:
            return
        cut_short = catch_up.cut_short_in_a_row(client, deployment.id)
        if cut_short and catch_up.is_switched_on(deployment):
            catch_up.plan_again(client, deployment.id, f"after-{flow_run.id}", catch_up.pause_after(cut_short))
    if state.is_crashed():  # a run that fails has said so itself
        given = flow_run.parameters
        settings = peek_settings(Path(given["folder"]), {"site": given.get("site")})
        raise_alarm(settings, catch_up.death_in_words(flow_run.name, state), get_logger("dssp").warning)


@flow(
    name="plan-purchases",
    flow_run_name=_run_name,
    persist_result=False,
    on_crashed=[_repeat_on_a_work_pool],
    on_failure=[_repeat_on_a_work_pool],
)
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
    network: bool | None = None,
) -> Plan | State[Any]:
    """Plan purchases from a folder of supplier and demand files. What is left blank comes from its settings.toml.

    Args:
        folder: The input folder, on the machine that runs the flow.
        store: The folder in which runs are kept and plans.duckdb is published.
        site: The plant that is planned; each has its own latest plan.
        as_of: A day in the plan's first week. Blank: today.
        formulation: practical, hedged to buy safety stock where it pays, or paper for the model as published.
        time_limit: Seconds to search for. Blank: 60, rising to 300 for the largest problems.
        gap: Stop once the plan is proven within this fraction of the best. Blank: 0.0001.
        credibility: Hold enough stock to meet demand with this credibility, such as 0.9.
        seed: The seed of the search.
        work_limit: Search for this many steps instead of by the clock, so that the run can be repeated.
        threads: The cores to use. Blank: all.
        network: Plan all sites together, with transfers between them.
    """
    flags = {name: value for name, value in locals().items() if name != "folder"}
    with get_client(sync_client=True) as client:
        start = _Start.read(client)
        watcher = FlowWatcher(patient=start.is_scheduled)
        if start.is_scheduled and start.run.deployment_id:
            missed = catch_up.skip_missed_runs(client, start.run.deployment_id)
            if missed:
                watcher.tell(f"Skipped {counted(missed, 'missed run')}, to plan once for today.")

    schedule = start.schedule if start.is_scheduled else None
    weekly = WeeklyRun(Path(folder), start.dated(flags), watcher, schedule, watcher.look_up)
    try:
        with showing_faults(weekly.job.settings.site):
            plan = weekly.make_plan()
    except CancelledError as error:
        return Cancelled(message=str(error))
    except StoreError as error:
        if not start.is_scheduled:
            raise
        return Failed(name=catch_up.STORE_FAILED, message=str(error))
    with sparing_the_plan("its report", watcher.warn):
        artifacts.announce_shortfall(plan)
        watcher.step("report", _report, weekly, plan)
    return plan


@contextmanager
def showing_faults(site: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        with suppress(httpx.HTTPError):
            artifacts.show_faults(error, site)
        raise


def _report(weekly: WeeklyRun, plan: Plan) -> None:
    watcher = weekly.job.watcher
    store = weekly.job.store
    with sparing_the_plan("its lines in Prefect's log", watcher.warn):
        _log_outcome(plan)
    weekly.announce(plan, write_run_files(store, plan, watcher.warn))
    with sparing_the_plan("its artifacts in Prefect", watcher.warn):
        artifacts.show_plan(ThisWeek.load(History(store), plan), store.reports_of(plan.run_id))


def _log_outcome(plan: Plan) -> None:
    """Not to the screen, where the command line ends on the same in full."""
    about_the_input = plan.exceptions.filter(summary.IS_DOUBT)
    others = plan.exceptions.filter(~summary.IS_DOUBT, ~pl.col("kind").is_in(["shortfall", "safety_stock"]))
    for rows in (about_the_input, others):
        for message in rows["message"].head(_MOST_LOGGED):
            log(logging.WARNING, message)
    log(logging.INFO, summary.headline(plan))
