"""A week is closed if its Monday to Friday are. A closed supplier takes no order and has nothing due.

With no supplier named it is the buyer's own store that is closed, and then nothing is due.
"""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta

import numpy as np
import polars as pl

from dssp.base.arrays import Ints, Mask
from dssp.base.schema import CODE, DATE, Column, Table
from dssp.network.change import Change
from dssp.network.limits import Limit
from dssp.network.problem import Problem, derived
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.terms.term import Contradiction, Rows, Term

_WORKING_DAYS = 5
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
    allows = ALL_REDUCTIONS
    table = TABLE
    recorded = (TABLE.name, ("supplier", "from", "to"))

    def contradictions(self, rows: Rows) -> Iterator[Contradiction]:
        backwards = pl.col("to") < pl.col("from")
        yield Contradiction(rows(self.name), backwards, "to", "is before from", "Correct one of the dates.")

    def shape(self, problem: Problem) -> Problem:
        return problem.with_column("valid", problem.offers.valid & ~_shut_out(problem))

    def limit(self, problem: Problem) -> Limit:
        return Limit(self.name, "units", "offer", np.where(_shut_out(problem), 0, np.inf))

    def stops(self, change: Change) -> Mapping[str, Mask]:
        problem = change.plan.problem
        closed = _shut_out(problem) & np.isnan(problem.offers.firm)
        return {"closure": closed[change.line]}

    def explains(self, plan: Quantities, offer: Ints, period: Ints, covers_to: Ints) -> Iterator[tuple[int, str]]:
        """A line that serves weeks which a later one from the same offer would have reached, had it been open."""
        problem = plan.problem
        is_later = np.arange(problem.periods) > period[:, None]
        missed = _shut_out(problem)[offer] & is_later & (problem.arrival[offer] <= covers_to[:, None])
        for place in np.flatnonzero(missed.any(1)).tolist():
            week = int(missed[place].argmax())
            supplier, _ = problem.offer_codes[offer[place]]
            due = int(problem.arrival[offer[place], week])
            yield place, f"Ordered early, as {_who_and_when(problem, supplier, week, due)}."


@derived
def _shut_out(problem: Problem) -> Mask:
    """The lines [offer, period] that would be ordered or due in a closed week."""
    codes = problem.supplier_codes
    weeks = int(problem.arrival.max(initial=problem.periods)) + 1
    monday = _monday(problem, 0)
    closed_days = np.zeros((len(codes) + 1, 7 * weeks), bool)  # the last row is the buyer's own store
    for code, first, last in problem.records[TABLE.name].iter_rows():
        days = slice(max((first - monday).days, 0), max((last - monday).days + 1, 0))
        closed_days[codes.index(code) if code else -1, days] = True

    takes_no_order = _closed_weeks(closed_days[:-1])
    has_nothing_due = _closed_weeks(closed_days[:-1] | closed_days[-1])
    supplier = problem.offer_supplier[:, None]
    shut: Mask = takes_no_order[supplier, np.arange(problem.periods)] | has_nothing_due[supplier, problem.arrival]
    return shut


def _closed_weeks(closed_days: Mask) -> Mask:
    rows, days = closed_days.shape
    return np.asarray(closed_days.reshape(rows, days // 7, 7)[..., :_WORKING_DAYS].all(2))


def _monday(problem: Problem, period: int) -> date:
    """A closure has dates, so the problem has too."""
    return problem.period_start(period) or date.min


def _who_and_when(problem: Problem, supplier: str, ordered: int, due: int) -> str:
    def meets(period: int) -> pl.Expr:
        monday = _monday(problem, period)
        return (pl.col("from") < monday + timedelta(_WORKING_DAYS)) & (pl.col("to") >= monday)

    theirs = (pl.col("supplier") == supplier) & (meets(ordered) | meets(due))
    ours = pl.col("supplier").is_null() & meets(due)
    longest_last = problem.records[TABLE.name].filter(theirs | ours).sort(pl.col("to") - pl.col("from"))
    who, first, last = longest_last.row(-1)
    same_month = (first.year, first.month) == (last.year, last.month)
    begins = str(first.day) if same_month else f"{first.day} {first:%B}"
    return f"{who or 'your store'} is closed from {begins} to {last.day} {last:%B}"
