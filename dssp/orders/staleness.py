"""Whether a plan is still the one to act on."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from dssp.base.errors import DsspError
from dssp.base.formatting import counted
from dssp.results.record import GOOD, Run
from dssp.store.database import Connection, fetch
from dssp.store.history import History, with_views

STOPPED_ON_THE_DESK = "It was stopped on the desk."  # a failed run's message; the buyer knows, so it raises no caution
_OF_SITES = "(site IN (SELECT unnest($1)) OR from_site IN (SELECT unnest($1)))"


@dataclass(frozen=True)
class Caution:
    message: str
    is_blocking: bool = False  # placing from the plan would order the same goods twice


class StalePlanError(DsspError):
    """Nothing was recorded, since the plan is out of date and the buyer has not said to go ahead."""

    def __init__(self, cautions: list[Caution]) -> None:
        self.cautions = cautions
        super().__init__(" ".join([*(each.message for each in cautions), "Nothing was recorded."]))


def staleness(history: History, run: Run, today: date) -> list[Caution]:
    """All that stands against placing orders from this plan; the blocking reasons first."""
    with history.store.read() as db:
        blocking = blocking_cautions(db, run)
    return [*blocking, *map(Caution, cautions(history, run, today))]


def blocking_cautions(db: Connection, run: Run) -> list[Caution]:
    """It takes a connection so that placing can ask within the transaction that records the order."""
    latest = fetch(db, with_views("SELECT site FROM latest_runs WHERE run_id = ?"), run.run_id)["site"]
    if replaced := [site for site in run.sites if site not in latest]:
        whose = f"the latest plan of {', '.join(replaced)}" if run.site_codes else "the site's latest plan"
        return [Caution(f"Run {run.run_id} is not {whose}.", is_blocking=True)]

    select = f"""
        SELECT DISTINCT "order" FROM placed_orders
        WHERE {_OF_SITES} AND run_id <> $2 AND placed_at > $3 AND state <> 'cancelled' ORDER BY 1"""
    unknown = fetch(db, select, list(run.sites), run.run_id, run.started_at)["order"]
    if len(unknown):
        message = f"This plan does not know of {', '.join(unknown)}, placed since it began. Plan again."
        return [Caution(message, is_blocking=True)]
    return []


def cautions(history: History, run: Run, today: date) -> Iterator[str]:
    """What a buyer must know before ordering from this plan."""
    if run.kind != "plan" or run.status not in GOOD:
        return
    if outdated := _why_outdated(history, run, today):
        yield outdated

    select = f"""
        SELECT DISTINCT "order" FROM order_lines
        WHERE {_OF_SITES} AND marked_at > $2 AND run_id <> $3 ORDER BY 1"""
    marked = history.query(select, list(run.sites), run.started_at, run.run_id)["order"]
    if len(marked):
        yield f"{', '.join(marked)} was cancelled, received or reopened after this plan began. Plan again."


def _why_outdated(history: History, run: Run, today: date) -> str | None:
    days = (today - run.as_of).days
    ago = f", {counted(days, 'day')} ago" if days >= 0 else ""
    age = f"This plan is as of {run.as_of}{ago}, and was made on {run.started_at:%Y-%m-%d}."

    plans = history.good_plans(run.site)
    if run not in plans:
        return f"This plan was withdrawn. {age}"
    if run != plans[0]:
        return f"Run {plans[0].run_id}, as of {plans[0].as_of}, has replaced this plan. {age}"

    newer = [other for other in history.runs(run.site) if other.kind == "plan" and other.started_at > run.started_at]
    for other in newer:
        if other.status not in (*GOOD, "running") and other.message != STOPPED_ON_THE_DESK:
            return f"A newer run, {other.run_id}, as of {other.as_of}, ended as {other.status}. {age}"
    for other in newer:
        if other in plans:
            return (
                f"Run {other.run_id} was made later, but as of {other.as_of}. {age} If that date is a slip: "
                f"dssp withdraw {run.run_id}"
            )
    if today >= run.week(2):
        return f"{age} Its first week is over, so plan again before you order."
    return None
