"""Whether planning is keeping up, for people and for monitors."""

import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path

import httpx
import humanize
from pydantic import BaseModel

from dssp.base.errors import DsspError, StoreError
from dssp.base.settings import monday_of
from dssp.report.text import one_line
from dssp.results.record import Run
from dssp.store.history import History
from dssp.store.store import Store

from .schedule import WEEK, Served, is_being_served, read_note, served_in, site_file, write_note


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
    planned_together: tuple[str, ...]  # the sites of a network
    not_watched: str | None  # why its lack of a new plan raises no alarm


@dataclass(frozen=True)
class Status:
    store: Path
    overdue: bool
    error: str | None
    published: bool
    disk_free_bytes: int
    sites: list[SiteStatus]


class Forgotten(BaseModel):
    at: datetime


@dataclass(frozen=True)
class _Records:
    """What a store knows of its sites. A network goes by its own name, and counts for each of its sites too."""

    folder: Path
    schedules: dict[str, Served]
    runs: list[Run] = field(default_factory=list)  # newest first
    plans: list[Run] = field(default_factory=list)  # the good ones, latest first

    def names(self) -> list[str]:
        return sorted({run.site for run in self.runs} | self.schedules.keys())

    def knows(self, site: str) -> bool:
        return site in self.schedules or bool(_covering(self.runs, site))

    def is_replaced(self, name: str) -> bool:
        """Whether all its sites have since been planned under other names: in a network, or each by itself again."""
        own = next((plan for plan in self.plans if plan.site == name), None)
        if own is None or (name in self.schedules and is_being_served(self.folder, name)):
            return False
        return all(_covering(self.plans, site)[0].site != name for site in own.sites)

    def why_not_watched(self, name: str) -> str | None:
        own_runs = [run for run in self.runs if run.site == name]
        used = [_started(run) for run in own_runs[:1]]
        if name in self.schedules:
            used.append(self.schedules[name].since)
        forgotten = read_note(_forgetting_file(self.folder, name), Forgotten)
        if forgotten and forgotten.at > max(used):
            return "it was forgotten"
        # A trial, or a mistyped name: never on a schedule, planned for one week at most, and left for another site.
        weeks = {monday_of(plan.as_of) for plan in self.plans if plan.site == name}
        is_left = any(plan.site != name and _started(plan) > max(used) for plan in self.plans)
        if name not in self.schedules and len(weeks) <= 1 and is_left:
            return "it was only tried"
        return None


def status_of(folder: Path, site: str | None, grace: timedelta, now: datetime) -> Status:
    store = Store(folder)
    records = _Records(store.folder, {each.site: each for each in served_in(store.folder)})
    error = None
    is_published = False
    try:
        if store.exists() or not records.schedules:
            history = History(store)
            runs = [run for run in history.runs() if run.kind == "plan"]
            records = _Records(store.folder, records.schedules, runs, history.good_plans())
        is_published = not store.is_behind()
    except StoreError as raised:  # a full disk, most likely, which is just when the rest is wanted
        error = str(raised)

    if site is None:
        names = [name for name in records.names() if not records.is_replaced(name)]
    elif records.knows(site):
        names = [site]
    elif error:
        names = []
    else:
        raise DsspError(f"The site {site} has no runs and no schedule in {store.folder}. See `dssp history`.")

    sites = [_site_status(records, name, site is not None, grace, now) for name in names]
    nothing_is_watched = all(each.not_watched for each in sites)
    overdue = bool(error) or nothing_is_watched or any(each.overdue for each in sites)
    return Status(store.folder, overdue, error, is_published, shutil.disk_usage(store.folder).free, sites)


def forget_site(folder: Path, site: str) -> None:
    """The site raises no alarm until it is planned or served again. Its runs and orders stay."""
    store = Store(folder)
    has_runs = store.exists() and any(run.site == site for run in History(store).runs())
    schedule = site_file(store.folder, site, "schedule.json")
    if not (has_runs or schedule.exists()):
        raise DsspError(f"The site {site} has no runs and no schedule in {store.folder}. See `dssp status`.")
    if is_being_served(store.folder, site):
        raise DsspError(f"dssp serve is still replanning the site {site}. Stop it first.")
    write_note(_forgetting_file(store.folder, site), Forgotten(at=datetime.now(UTC)))
    schedule.unlink(missing_ok=True)


def _forgetting_file(folder: Path, site: str) -> Path:
    return site_file(folder, site, "forgotten.json")


def _site_status(records: _Records, site: str, is_asked_for: bool, grace: timedelta, now: datetime) -> SiteStatus:
    plan = next(iter(_covering(records.plans, site)), None)
    last = next(iter(_covering(records.runs, site)), None)
    served = records.schedules.get(plan.site if plan else site) or records.schedules.get(site)
    due = _due(plan, served)
    is_late = due is None or now > due + grace
    not_watched = records.why_not_watched(site) if is_late and not is_asked_for else None
    return SiteStatus(
        site=site,
        overdue=is_late and not not_watched,
        plan_due=due,
        last_good_plan=_run_status(plan, now) if plan else None,
        last_run=_run_status(last, now) if last else None,
        serving=served is not None and is_being_served(records.folder, served.site),
        next_run=served.first_after(now) if served else None,
        server=served.url if served else None,
        server_answers=_answers(served.url) if served else None,
        planned_together=tuple(plan.site_codes.sites) if plan else (),
        not_watched=not_watched,
    )


def _due(plan: Run | None, served: Served | None) -> datetime | None:
    if not plan:
        return served.first_after(served.since) if served else None
    current_at = _current_at(plan)
    if not served:  # something else is taken to plan once a week
        return current_at + WEEK
    # A schedule is not blamed for the times before it was first served, but it does not make an old plan young either.
    at_the_latest = max(served.first_after(current_at), current_at + WEEK)
    return min(served.first_after(max(current_at, served.since)), at_the_latest)


def _current_at(plan: Run) -> datetime:
    """A plan made today for a day long past is as old as that day, which ends last at UTC-12."""
    day_ended = datetime.combine(plan.as_of, time(12), UTC) + timedelta(days=1)
    return min(_started(plan), day_ended)


def _covering(runs: list[Run], site: str) -> list[Run]:
    return [run for run in runs if site == run.site or site in run.sites]


def _started(run: Run) -> datetime:
    return run.started_at.replace(tzinfo=UTC)


def _run_status(run: Run, now: datetime) -> RunStatus:
    hours = round((now - _started(run)) / timedelta(hours=1), 3)
    return RunStatus(run.run_id, run.status, run.as_of, _started(run), hours, run.message)


def _answers(url: str) -> bool:
    """Its health needs no password. A server elsewhere that asks for a key has answered too."""
    with suppress(httpx.HTTPError):
        return not httpx.get(f"{url}/health", timeout=10).is_server_error
    return False


def in_words(status: Status) -> Iterator[str]:
    for site in status.sites:
        if site.not_watched:
            yield f"Site {one_line(site.site)}: not watched, as {site.not_watched}"
            continue
        yield f"Site {one_line(site.site)}: {'a plan is OVERDUE' if site.overdue else 'on time'}"
        yield from (f"  {name:<16}{one_line(text)}" for name, text in _facts(site))
    if len(status.sites) > 1 and any(site.overdue and not site.serving for site in status.sites):
        yield "If a site is no longer to be planned, say so with `dssp status --forget SITE`."
    if status.error or not status.sites:
        yield status.error or "No plan has been made. Use `dssp run` or `dssp serve`."
    if not (status.published or status.error):
        yield "plans.duckdb is behind. Close the tool that has it open, and run `dssp publish`."
    yield f"Disk: {humanize.naturalsize(status.disk_free_bytes)} free for {status.store}"


def _facts(site: SiteStatus) -> Iterator[tuple[str, str]]:
    plan = site.last_good_plan
    last = site.last_run
    if site.planned_together:
        yield "sites", ", ".join(site.planned_together)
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
