"""Telling people how a run ended, at the Apprise addresses of the `notify` setting."""

import json
import logging
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dssp.base.errors import DsspError
from dssp.base.formatting import counted, storable
from dssp.base.secrets import with_variables
from dssp.report import summary
from dssp.report.blocks import Block
from dssp.report.text import one_line
from dssp.results.record import Plan, Run

_MOST_ORDERS, _MOST_WARNINGS = 60, 15
_LONGEST_SEND = 30  # seconds, for each address
REMEMBERED = "DSSP__NOTIFY"


@dataclass(frozen=True)
class Message:
    title: str
    lines: Sequence[str]
    level: str = "failure"  # one of Apprise's types


def of_plan(plan: Plan, report: Path | None) -> Message:
    first = [summary.questions(plan, _MOST_WARNINGS), summary.suspects(plan, _MOST_WARNINGS)]
    orders = summary.orders_now(plan, _MOST_ORDERS)
    others = summary.exceptions(plan, _MOST_WARNINGS)
    lines = [line for each in (*first, orders, others) if each.rows or each is orders for line in _as_lines(each)]
    whole = f"The report is {report}." if report else "`dssp report` writes its report."
    lines += [summary.headline(plan), f"Run {plan.run_id}, as of {plan.run.as_of}. {whole}"]
    title = f"{counted(plan.orders.filter(period=1).height, 'order line')} to place"
    asked = plan.exceptions.filter(summary.IS_QUESTION).height
    for count, noun in ((asked, "question"), (plan.exceptions.height - asked, "warning")):
        if count:
            title += f", {counted(count, noun)}"
    needs_a_look = any(each.rows for each in first) or plan.shortfall
    return Message(f"{_whose(plan.run)}: {title}", lines, "warning" if needs_a_look else "success")


def of_failure(run: Run, error: Exception) -> Message:
    known = error if isinstance(error, DsspError) else DsspError(f"{type(error).__name__}: {error}")
    why = str(known).splitlines()
    more = [f"And {counted(len(why) - _MOST_ORDERS, 'more line')}; see `dssp check`."] * (len(why) > _MOST_ORDERS)
    lines = [*why[:_MOST_ORDERS], *more, "", f"Run {run.run_id}. There is no new plan to order from."]
    return Message(f"{_whose(run)}: no plan, {known.status}", lines)


def remember(addresses: Sequence[str]) -> None:
    """For the runs that this process starts: one that cannot read settings.toml must still be able to say so."""
    os.environ[REMEMBERED] = json.dumps(list(addresses))


def remembered() -> list[str]:
    return list(json.loads(os.environ.get(REMEMBERED, "[]")))


def send(addresses: Sequence[str], message: Message, warn: Callable[[str], None]) -> bool:
    """Whether all were sent. It never raises, and names an address only by its place, as the rest may be secret."""
    sent = True
    for place, address in enumerate(addresses, 1):
        try:
            cause = address and _deliver(with_variables(address), message)
        except Exception as error:
            cause = str(error) if isinstance(error, DsspError) else f"Sending raised {type(error).__name__}."
        if cause:
            sent = False
            warn(f"No notice went to address {place} of notify. {cause}")
    return sent


def _deliver(address: str, message: Message) -> str | None:
    """Why it failed, if it did."""
    import apprise

    logging.getLogger("apprise").disabled = True  # its lines quote addresses and answers
    service = apprise.Apprise()
    if not service.add(address):
        return "It is not an Apprise address. Write one such as mailtos://user:${PASSWORD}@example.com."
    title, *lines = (storable(one_line(text)) for text in (message.title, *message.lines))
    if not service.notify("\n".join(lines), title, message.level, apprise.NotifyFormat.TEXT, timeout=_LONGEST_SEND):
        return "The service refused it or did not answer. Check the address, its secret and the proxy."
    return None


def _whose(run: Run) -> str:
    return f"dssp {run.site} {run.as_of:%G-W%V}"


def _as_lines(table: Block) -> list[str]:
    head = [table.headings] if table.rows and len(table.headings) > 2 else []
    return [f"{table.title}:", *(" | ".join(row) for row in (*head, *table.rows)), *filter(None, [table.note]), ""]
