"""Whether planning is keeping up, for people and for monitors."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import httpx
import humanize

from dssp.base.errors import DsspError, StoreError
from dssp.report.text import one_line
from dssp.results.record import Run
from dssp.store.history import History
from dssp.store.store import Store

from .schedule import WEEK, Served, is_being_served, served_in


@dataclass(frozen=True)
class RunStatus:
    run_id: str
    status: str
    as_of: date
    started_at: datetime
    age_hours: float
    message: str | None


@dataclass(frozen=True)
class SiteStatus:
    site: str
    overdue: bool
    plan_due: datetime | None  # when the plan after the last good one is, or was, due
    last_good_plan: RunStatus | None
    last_run: RunStatus | None
    serving: bool
    next_run: datetime | None
    server: str | None
    server_answers: bool | None


@dataclass(frozen=True)
class Status:
    store: Path
    overdue: bool
    error: str | None
    published: bool
    disk_free_bytes: int
    sites: list[SiteStatus]


def status_of(folder: Path, site: str | None, grace: timedelta, now: datetime) -> Status:
    store = Store(folder)
    served = {each.site: each for each in served_in(store.folder)}
    runs, plans, error, is_published = [], [], None, False
    try:
        if store.exists() or not served:
            history = History(store)
            runs, plans = [run for run in history.runs(site) if run.kind == "plan"], history.good_plans(site)
        is_published = not store.is_behind()
    except StoreError as raised:  # a full disk, most likely, which is just when the rest is wanted
        error = str(raised)
    names = sorted({run.site for run in runs} | {name for name in served if site in (None, name)})
    if site and not (names or error):
        raise DsspError(f"The site {site} has no runs and no schedule in {store.folder}. See `dssp history`.")
    sites = [
        _site_status(store, name, _first(plans, name), _first(runs, name), served.get(name), grace, now)
        for name in names
    ]
    overdue = bool(error) or not sites or any(each.overdue for each in sites)
    return Status(store.folder, overdue, error, is_published, shutil.disk_usage(store.folder).free, sites)


def _site_status(
    store: Store, site: str, plan: Run | None, last: Run | None, served: Served | None, grace: timedelta, now: datetime
) -> SiteStatus:
    due = _due(plan, served)
    serving = served is not None and is_being_served(store.folder, site)
    return SiteStatus(
        site=site,
        overdue=due is None or now > due + grace,
        plan_due=due,
        last_good_plan=_run_status(plan, now) if plan else None,
        last_run=_run_status(last, now) if last else None,
        serving=serving,
        next_run=served.first_after(now) if served else None,
        server=served.url if served else None,
        server_answers=_answers(served.url) if served else None,
    )


def _due(plan: Run | None, served: Served | None) -> datetime | None:
    """Without a schedule of `dssp serve`, something else is taken to plan once a week."""
    if served:
        return served.first_after(max(_current_at(plan), served.since) if plan else served.since)
    return _current_at(plan) + WEEK if plan else None


def _current_at(plan: Run) -> datetime:
    """A plan made today for a day long past is as old as that day, which ends last at UTC-12."""
    day_ended = datetime.combine(plan.as_of, time(12), UTC) + timedelta(days=1)
    return min(plan.started_at.replace(tzinfo=UTC), day_ended)


def _first(runs: list[Run], site: str) -> Run | None:
    return next((run for run in runs if run.site == site), None)


def _run_status(run: Run, now: datetime) -> RunStatus:
    started_at = run.started_at.replace(tzinfo=UTC)
    hours = round((now - started_at) / timedelta(hours=1), 3)
    return RunStatus(run.run_id, run.status, run.as_of, started_at, hours, run.message)


def _answers(url: str) -> bool:
    """Its health needs no password. A server elsewhere that asks for a key has answered too."""
    with suppress(httpx.HTTPError):
        return not httpx.get(f"{url}/health", timeout=10).is_server_error
    return False


def in_words(status: Status) -> Iterator[str]:
    for site in status.sites:
        yield f"Site {one_line(site.site)}: {'a plan is OVERDUE' if site.overdue else 'on time'}"
        yield from (f"  {name:<16}{one_line(text)}" for name, text in _facts(site))
    if status.error or not status.sites:
        yield status.error or "No plan has been made. Use `dssp run` or `dssp serve`."
    if not (status.published or status.error):
        yield "plans.duckdb is behind. Close the tool that has it open, and run `dssp publish`."
    yield f"Disk: {humanize.naturalsize(status.disk_free_bytes)} free for {status.store}"


def _facts(site: SiteStatus) -> Iterator[tuple[str, str]]:
    plan, last = site.last_good_plan, site.last_run
    yield "last good plan", f"{plan.run_id}, as of {plan.as_of}, {_age(plan)}" if plan else "none"
    yield "last run", f"{last.run_id}, {last.status}, {_age(last)}" if last else "none"
    if last and last.message:
        yield "why", " ".join(last.message.splitlines()[:2])
    if site.overdue and site.plan_due:
        yield "was due", _local(site.plan_due)
    if site.next_run:
        yield "next run", _local(site.next_run) + ("" if site.serving else ", but dssp serve is not running")
        yield "server", f"{site.server} {'answers' if site.server_answers else 'does not answer'}"
    else:
        yield "next run", "none, as dssp serve has not been started for it"


def _age(run: RunStatus) -> str:
    return f"{humanize.naturaldelta(timedelta(hours=run.age_hours), months=False)} ago"


def _local(moment: datetime) -> str:
    return f"{moment.astimezone():%a %Y-%m-%d %H:%M %Z}"
