"""What needs the buyer before anything is ordered."""

import re
from dataclasses import dataclass
from typing import Any

import polars as pl

from dssp.base.errors import DsspError
from dssp.base.findings import Answer
from dssp.desk.order_book import IS_LIVE
from dssp.desk.week import Week
from dssp.ingest.corrections import Accepted, AnsweredQuestion
from dssp.report.summary import IS_CHASE, IS_DOUBT, IS_QUESTION
from dssp.store.corrections import in_force

_FIRST = 3  # of a group, until the buyer asks for more
_MOST = 200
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
    items: list[dict[str, Any]]  # the first rows of plan_exceptions, each with its `number` there


def needs_attention(week: Week, unfolded: str | None) -> list[Group]:
    """A question about a placed order is asked of its lines in the order book, where the answer goes."""
    book = week.snapshot.book
    # An exception about a placed order has its number as the cause. Once that is marked, nothing is left to chase.
    order = pl.when(pl.col("cause").is_in(book["order"].implode())).then("cause")
    to_chase = book.filter(IS_LIVE, pl.col("question").is_null())["order"]
    still_open = _unsettled(week).with_columns(order=order)
    still_open = still_open.filter(pl.col("order").is_null() | (IS_CHASE & pl.col("order").is_in(to_chase.implode())))

    groups = []
    for name, (title, belongs) in _GROUPS.items():
        rows = still_open.filter(belongs)
        items = rows.head(_MOST if name == unfolded else _FIRST).to_dicts()
        for item in items:
            answers = week.plan.answers.get(item["message"], [])
            item["answers"] = [answer.words for answer in answers]
            item["words"] = _without_settings(item["message"], answers)
            item["line"] = _line_of(week, item)
        if items:
            groups.append(Group(name, title, rows.height, items))
    return groups


def worth_knowing(week: Week) -> Group:
    """Shortages, waste and the like: they need no answer."""
    rows = week.plan.plan.exceptions.filter(~IS_DOUBT, ~IS_CHASE, ~_IS_ROUTINE)
    return Group("notes", "Also worth knowing", rows.height, rows.head(_MOST).to_dicts())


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


def _unsettled(week: Week) -> pl.DataFrame:
    rows = week.plan.plan.exceptions.with_row_index("number").filter(IS_DOUBT | IS_CHASE)
    corrections = in_force(week.snapshot.corrections)
    is_open = [not (corrections.settle(row) or _is_cut_back(week, row)) for row in rows.iter_rows(named=True)]
    return rows.filter(pl.Series(is_open, dtype=pl.Boolean))


def _is_cut_back(week: Week, row: dict[str, Any]) -> bool:
    """An unusual line that the buyer has lowered or approved has had its second look."""
    line = _line_of(week, row)
    if line is None:
        return False
    return row["supplier"] in week.placed or bool(week.outcome.evaluation.quantity[line, 0] < row["quantity"])


def _line_of(week: Week, row: dict[str, Any]) -> int | None:
    """The line of this week that an unusual order is about."""
    if row["kind"] != "unusual_order" or row["period"] != 1:
        return None
    planned = week.plan.proposal.planned.quantity[:, 0]
    own = [line for line in week.plan.lines_of_product[row["product"]] if week.plan.keys[line][0] == row["supplier"]]
    return max(own, key=lambda line: planned[line], default=None)
