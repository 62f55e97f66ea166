"""A week is closed if its Monday to Friday are. A closed supplier takes no order and has nothing due.

With no supplier named it is the buyer's own store that is closed, and then nothing is due.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask
from dssp.base.schema import (
    CODE,
    DATE,
    Column,
    Table,
)
from dssp.network.problem import Problem, derived
from dssp.terms.change import Change
from dssp.terms.term import Contradiction, Rows, Term

if TYPE_CHECKING:
    from dssp.model.evaluate import Evaluation


TABLE = Table(
    "closures",
    "Days on which a supplier or your own store is closed. A week is closed if its Monday to Friday are.",
    (
        Column("supplier", CODE, "Blank: your own store, at which nothing is then due."),
        Column("from", DATE, "The first day.", required=True),
        Column("to", DATE, "The last day.", required=True),
    ),
    key=("supplier", "from", "to"),
    lacks=("product",),
)


class Closures(Term):
    name = "closures"
    words = {"closure": "a closure"}
    table = TABLE
    recorded = (TABLE.name, ("supplier", "from", "to"))

    def contradictions(self, rows: Rows) -> Iterator[Contradiction]:
        backwards = rows(self.name).filter(pl.col("to") < pl.col("from"))
        yield Contradiction(backwards, "to", "is before from", "Correct one of the dates.")

    def shape(self, problem: Problem) -> Problem:
        return problem.with_column("valid", problem.offers.valid & ~_shut_out(problem))

    def limit(self, problem: Problem, committed: Evaluation | None) -> Floats:
        """The units that a closed line may hold."""
        return np.where(_shut_out(problem), committed.quantity if committed else 0, np.inf)

    def broken(self, plan: Evaluation, limit: Floats) -> Mask:
        return plan.quantity > limit + TOLERANCE

    def stops(self, change: Change) -> Mapping[str, Mask]:
        return {"closure": (_shut_out(change.plan.problem) & np.isnan(change.plan.problem.offers.firm))[change.line]}

    def explains(self, plan: Evaluation, offer: Ints, period: Ints, covers_to: Ints) -> Iterator[tuple[int, str]]:
        """A line that serves weeks which a later one from the same offer would have reached, had it been open."""
        problem, weeks = plan.problem, np.arange(plan.problem.periods)
        missed = _shut_out(problem)[offer] & (weeks > period[:, None]) & (problem.arrival[offer] <= covers_to[:, None])
        for place in np.flatnonzero(missed.any(1)).tolist():
            week, supplier = int(missed[place].argmax()), problem.offer_codes[offer[place]][0]
            why = _who_and_when(problem, supplier, week, int(problem.arrival[offer[place], week]))
            yield place, f"Ordered early, as {why}."


@derived
def _shut_out(problem: Problem) -> Mask:
    """The lines [offer, period] that would be ordered or due in a closed week."""
    weeks, codes = int(problem.arrival.max(initial=problem.periods)) + 1, problem.supplier_codes
    closed, monday = np.zeros((len(codes) + 1, 7 * weeks), bool), _monday(problem, 0)
    for supplier, first, last in problem.records[TABLE.name].iter_rows():
        days = slice(max((first - monday).days, 0), max((last - monday).days + 1, 0))
        closed[codes.index(supplier) if supplier else -1, days] = True
    no_order, nothing_due = (
        days.reshape(len(codes), weeks, 7)[..., :5].all(2) for days in (closed[:-1], closed[:-1] | closed[-1])
    )
    supplier = problem.offer_supplier[:, None]
    shut: Mask = (
        np.asarray(no_order)[supplier, np.arange(problem.periods)] | np.asarray(nothing_due)[supplier, problem.arrival]
    )
    return shut


def _monday(problem: Problem, period: int) -> date:
    """A closure has dates, so the problem has too."""
    return problem.period_start(period) or date.min


def _who_and_when(problem: Problem, supplier: str, ordered: int, due: int) -> str:
    def meets(period: int) -> pl.Expr:
        return (pl.col("from") <= _monday(problem, period) + timedelta(4)) & (pl.col("to") >= _monday(problem, period))

    theirs = (pl.col("supplier") == supplier) & (meets(ordered) | meets(due))
    rows = problem.records[TABLE.name].filter(theirs | (pl.col("supplier").is_null() & meets(due)))
    who, first, last = rows.sort(pl.col("to") - pl.col("from")).row(-1)
    begins = str(first.day) if (first.year, first.month) == (last.year, last.month) else f"{first.day} {first:%B}"
    return f"{who or 'your store'} is closed from {begins} to {last.day} {last:%B}"
