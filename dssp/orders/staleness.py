"""Whether a plan is still the one to act on."""

from collections.abc import Iterator
from datetime import date

from dssp.base.errors import DsspError
from dssp.base.formatting import counted
from dssp.results.record import GOOD, Run
from dssp.store.database import Connection, fetch
from dssp.store.history import History, with_views


def cautions(history: History, run: Run, today: date) -> Iterator[str]:
    """What a buyer must know before ordering from this plan."""
    if run.kind != "plan" or run.status not in GOOD:
        return
    plans, days = history.good_plans(run.site), (today - run.as_of).days
    age = (
        f"This plan is as of {run.as_of}"
        + (f", {counted(days, 'day')} ago" if days >= 0 else "")
        + f", and was made on {run.started_at:%Y-%m-%d}."
    )
    newer = [other for other in history.runs(run.site) if other.kind == "plan" and other.started_at > run.started_at]
    if run not in plans:
        yield f"This plan was withdrawn. {age}"
    elif run != plans[0]:
        yield f"Run {plans[0].run_id}, as of {plans[0].as_of}, has replaced this plan. {age}"
    elif failed := next((other for other in newer if other.status not in (*GOOD, "running")), None):
        yield f"A newer run, {failed.run_id}, as of {failed.as_of}, ended as {failed.status}. {age}"
    elif earlier := next((other for other in newer if other in plans), None):
        yield (
            f"Run {earlier.run_id} was made later, but as of {earlier.as_of}. {age} If that date is a slip: dssp "
            f"withdraw {run.run_id}"
        )
    elif today >= run.week(2):
        yield f"{age} Its first week is over, so plan again before you order."
    select = 'SELECT DISTINCT "order" FROM order_lines WHERE site = ? AND marked_at > ? AND run_id <> ? ORDER BY 1'
    if (marked := history.query(select, run.site, run.started_at, run.run_id)).height:
        yield f"{', '.join(marked['order'])} was cancelled, received or reopened after this plan began. Plan again."


def require_current(db: Connection, run: Run) -> None:
    """Either would order the same goods twice."""
    latest = fetch(db, with_views("SELECT run_id FROM latest_runs WHERE site = ?"), run.site)
    anyway = "Nothing was recorded. To place it all the same, add --force."
    if latest["run_id"].to_list() != [run.run_id]:
        raise DsspError(f"Run {run.run_id} is not the site's latest plan. {anyway}")
    select = """
        SELECT DISTINCT "order" FROM placed_orders
        WHERE site = ? AND run_id <> ? AND placed_at > ? AND state <> 'cancelled' ORDER BY 1"""
    if (unknown := fetch(db, select, run.site, run.run_id, run.started_at)).height:
        raise DsspError(
            f"This plan does not know of {', '.join(unknown['order'])}, placed since it began. Plan again. {anyway}"
        )
