"""What a notice says. A mail has room for every line and a text message for one, so each comes in several lengths."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from dssp.base.errors import DsspError
from dssp.base.formatting import counted
from dssp.report import summary
from dssp.report.text import in_currency
from dssp.report.this_week import Order, ThisWeek, line_count
from dssp.results.record import Run

LONGEST_BODY = 8000  # characters, however much room a service has
_MOST_DETAILS = 80  # order lines
# Ever shorter forms: the items shown of a section of orders, and of one of messages, which are far longer.
_SHORTER = ((60, 60), (60, 20), (60, 10), (40, 5), (25, 3), (15, 2), (10, 1), (5, 1), (10, 0), (5, 0), (2, 0), (0, 0))


@dataclass(frozen=True)
class Item:
    text: str
    details: Sequence[str] = ()  # the first to go where room is short


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Item]
    has_orders: bool = False

    def lines(self, most: int, with_details: bool) -> list[str]:
        if not self.items:
            return []
        if not most:
            return [f"{self.title}: {len(self.items):,}."]
        lines = [f"{self.title}:"]
        for item in self.items[:most]:
            lines.append(f"- {item.text}")
            if with_details:
                lines += [f"    {detail}" for detail in item.details]
        if len(self.items) > most:
            lines.append(f"- and {len(self.items) - most:,} more")
        return [*lines, ""]


@dataclass(frozen=True)
class Message:
    title: str
    lines: Sequence[str]  # what comes first, and is kept longest: the most needed line first
    level: str = "failure"  # one of Apprise's types
    sections: Sequence[Section] = ()
    footer: Sequence[str] = ()
    attachments: dict[str, bytes] = field(default_factory=dict)  # by file name

    def versions(self) -> list[list[str]]:
        """The body's lines, from the fullest form to the shortest."""
        details = sum(len(item.details) for section in self.sections for item in section.items)
        forms = [(_SHORTER[0], details <= _MOST_DETAILS), *((most, False) for most in _SHORTER)]
        versions = []
        for (most_orders, most_messages), with_details in forms:
            listed = []
            for section in self.sections:
                listed += section.lines(most_orders if section.has_orders else most_messages, with_details)
            versions.append([*self.lines, "", *listed, *self.footer])
        return versions + [list(self.lines[:count]) for count in range(len(self.lines), 0, -1)]


def of_plan(week: ThisWeek, desk_url: str | None, where: Sequence[str]) -> Message:
    """`where` says how else to reach the orders."""
    plan = week.plan

    def messages(title: str, kinds: pl.Expr) -> Section:
        return Section(title, [Item(text) for text in plan.exceptions.filter(kinds)["message"]])

    questions = messages("Questions about your data", summary.IS_QUESTION)
    warnings = messages("Check these before you order", summary.IS_WARNING)
    chase = messages("Orders to chase", summary.IS_CHASE)
    shortages = messages("Running short", summary.IS_SHORTAGE)
    orders = Section("Orders to place", [_order(week, order) for order in week.purchases], has_orders=True)
    transfers = Section("Transfers to send", [_order(week, order) for order in week.transfers], has_orders=True)

    counts = [f"{counted(line_count(week.purchases), 'order line')} to place"]
    for section, noun in ((transfers, "transfer"), (questions, "question"), (warnings, "warning")):
        if section.items:
            counts.append(counted(len(section.items), noun))
    if chase.items:
        counts.append(f"{len(chase.items):,} to chase")
    if shortages.items:
        counts.append(f"{plan.exceptions.filter(summary.IS_SHORTAGE)['product'].n_unique():,} running short")

    link = [f"Review and approve: {desk_url}"] if desk_url else []
    cost = in_currency(plan.total_cost, plan.run.currency)
    about = f"Run {plan.run_id}, as of {plan.run.as_of}, expects to cost {cost} over {summary.horizon(plan)}."
    return Message(
        f"{_whose(plan.run)}: {', '.join(counts)}",
        [*link, week.in_words()],
        "warning" if questions.items or warnings.items or plan.shortfall else "success",
        [questions, warnings, orders, transfers, chase, shortages],
        [*where, about],
    )


def _order(week: ThisWeek, order: Order) -> Item:
    lines = [
        f"{week.quantity(line)} of {week.item(line)}, due {week.day(line['due_day'])}"
        for line in order.lines.iter_rows(named=True)
    ]
    return Item(f"{order.title}: {week.total_of(order)}", lines)


def of_bare_plan(run: Run) -> Message:
    """For a plan whose orders could not be worded. Silence would be taken for no plan."""
    lines = ["The plan is kept, but could not be summarised here.", f"See `dssp review --run {run.run_id}`."]
    return Message(f"{_whose(run)}: a new plan", lines, "warning")


def of_failure(run: Run, error: Exception) -> Message:
    known = error if isinstance(error, DsspError) else DsspError(f"{type(error).__name__}: {error}")
    first, *others = str(known).splitlines() or [type(error).__name__]
    causes = Section("In detail", [Item(line.strip()) for line in others if line.strip()])
    lines = [first, "There is no new plan to order from."]
    return Message(f"{_whose(run)}: no plan, {known.status}", lines, "failure", [causes], [f"Run {run.run_id}."])


def trial(site: str, desk_url: str | None) -> Message:
    """As long as the longest real notice, since a service that takes one line may refuse a page."""
    words = "This is a trial, and nothing is to be ordered. Notices of plans will arrive here. "
    if desk_url:
        words += f"They will link to <{desk_url}>. "
    filler = "The rest only makes this trial as long as the notice of a busy week. "
    return Message(f"dssp {site}: a trial", [words + filler * (LONGEST_BODY // len(filler) + 1)], "info")


def _whose(run: Run) -> str:
    return f"dssp {run.site} {run.as_of:%G-W%V}"
