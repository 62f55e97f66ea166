"""What needs the buyer before anything is ordered."""

import re
from dataclasses import dataclass
from functools import lru_cache

import polars as pl

from dssp.base.errors import DsspError
from dssp.base.findings import Answer
from dssp.desk.order_book import IS_LIVE, Row
from dssp.desk.snapshot import OpenPlan, Snapshot
from dssp.desk.week import Week
from dssp.ingest.corrections import Accepted, AnsweredQuestion
from dssp.report.summary import IS_CHASE, IS_DOUBT, IS_QUESTION
from dssp.store.corrections import in_force

_FIRST = 3  # of a group, until the buyer asks for more
_MOST = 200
_MOST_NOTES = 30
_IS_UNUSUAL = pl.col("kind") == "unusual_order"
_IS_ROUTINE = pl.col("kind").is_in(["input", "default"])
_GROUPS = {
    "questions": ("Questions about the data", IS_QUESTION),
    "unusual": ("Unusual orders", _IS_UNUSUAL),
    "warnings": ("Check before you order", IS_DOUBT & ~IS_QUESTION & ~_IS_UNUSUAL),
    "chase": ("Orders to chase", IS_CHASE),
}


@dataclass(frozen=True)
class Group:
    name: str
    title: str
    count: int
    items: list[Row]  # the first rows of plan_exceptions, each with its `number` there


def needs_attention(week: Week, unfolded: str | None) -> list[Group]:
    groups = []
    for name, unsettled in _unsettled(week.snapshot).items():
        rows = [row for row in unsettled if not _has_had_a_look(week, row)]
        if rows:
            groups.append(Group(name, _GROUPS[name][0], len(rows), rows[: _MOST if name == unfolded else _FIRST]))
    return groups


@lru_cache(maxsize=1)
def worth_knowing(plan: OpenPlan) -> Group:
    """Shortages, waste and the like: they need no answer."""
    rows = plan.plan.exceptions.filter(~IS_DOUBT, ~IS_CHASE, ~_IS_ROUTINE)
    return Group("notes", "Also worth knowing", rows.height, rows.head(_MOST_NOTES).to_dicts())


def products_short(plan: OpenPlan) -> int:
    """How many the plan itself expects to run out of."""
    return plan.plan.exceptions.filter(pl.col("kind").is_in(["shortfall", "runs_short"]))["product"].n_unique()


def answer_to(week: Week, number: int, choice: int | None) -> AnsweredQuestion | Accepted:
    """The correction that settles an exception: one of its answers or, without a choice, that it is dealt with."""
    exceptions = week.plan.plan.exceptions
    if not 0 <= number < exceptions.height:
        raise DsspError("The plan has no such question.")
    row = exceptions.row(number, named=True)
    if choice is None:
        about = {name: row[name] for name in ("message", "product", "supplier", "quantity")}
        return Accepted(exception=row["kind"], **about)
    answers = week.plan.answers.get(row["message"], [])
    if not 0 <= choice < len(answers):
        raise DsspError("The question has no such answer.")
    answer = answers[choice]
    stated = {"path": answer.setting.path, "value": answer.setting.value}
    return AnsweredQuestion.model_validate({"question": row["message"], "words": answer.words, **stated})


def _without_settings(message: str, answers: list[Answer]) -> str:
    """A sentence on what to write in settings.toml is not needed beside a button that does the same."""
    first, *others = re.split(r"(?<=[.?]) (?=[A-Z])", message)
    return " ".join([first, *(each for each in others if not any(answer.setting.line in each for answer in answers))])


@lru_cache(maxsize=1)
def _unsettled(snapshot: Snapshot) -> dict[str, list[Row]]:
    """By group. An exception about a placed order has the order's number as its cause.

    A question about one is left out, as it is asked of the order's lines. So is the advice on an order that has ended.
    """
    plan = snapshot.plan
    assert plan
    book = snapshot.book
    to_chase = book.filter(IS_LIVE, pl.col("question").is_null())["order"]
    order = pl.when(pl.col("cause").is_in(book["order"].implode())).then("cause")
    rows = plan.plan.exceptions.with_row_index("number").with_columns(order=order)
    rows = rows.filter(pl.col("order").is_null() | (IS_CHASE & pl.col("order").is_in(to_chase.implode())))

    corrections = in_force(snapshot.corrections)
    return {
        name: [_as_item(plan, row) for row in rows.filter(belongs).to_dicts() if not corrections.settle(row)]
        for name, (_, belongs) in _GROUPS.items()
    }


def _as_item(plan: OpenPlan, row: Row) -> Row:
    answers = plan.answers.get(row["message"], [])
    return row | {
        "words": _without_settings(row["message"], answers),
        "answers": [answer.words for answer in answers],
        "line": _line_of(plan, row),
    }


def _has_had_a_look(week: Week, row: Row) -> bool:
    """As has an unusual line that the buyer has lowered or approved."""
    if row["line"] is None:
        return False
    return row["supplier"] in week.placed or bool(week.outcome.evaluation.quantity[row["line"], 0] < row["quantity"])


def _line_of(plan: OpenPlan, row: Row) -> int | None:
    """The line of this week that an unusual order is about."""
    if row["kind"] != "unusual_order" or row["period"] != 1:
        return None
    planned = plan.proposal.planned.quantity[:, 0]
    own = [line for line in plan.lines_of_product.get(row["product"], []) if plan.keys[line][0] == row["supplier"]]
    return max(own, key=lambda line: planned[line], default=None)
