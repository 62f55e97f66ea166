"""A week is closed if its Monday to Friday are. A closed supplier takes no order and has nothing due.

With no supplier named it is the buyer's own store that is closed, and then nothing is due. In a network that is the
site which the record names, or else every site, and no transfer leaves it either.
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
from dssp.network.wording import Wording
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

    def explains(
        self, plan: Quantities, offer: Ints, period: Ints, covers_to: Ints, words: Wording
    ) -> Iterator[tuple[int, str]]:
        """A line that serves weeks which a later one from the same offer would have reached, had it been open."""
        problem = plan.problem
        is_later = np.arange(problem.periods) > period[:, None]
        missed = _shut_out(problem)[offer] & is_later & (problem.arrival[offer] <= covers_to[:, None])
        for place in np.flatnonzero(missed.any(1)).tolist():
            week = int(missed[place].argmax())
            yield place, f"Ordered early, as {_who_and_when(problem, int(offer[place]), week, words)}."


@derived
def _shut_out(problem: Problem) -> Mask:
    """The lines [offer, period] that would be ordered or due in a closed week."""
    codes = problem.supplier_codes
    weeks = int(problem.arrival.max(initial=problem.periods)) + 1
    monday = _monday(problem, 0)
    receiver, sender = _ends_of_routes(problem)
    is_lane = problem.network.is_lane
    of_supplier, of_sender, of_store = np.zeros((3, len(codes), 7 * weeks), bool)  # the closed days, by route
    for code, first, last, site in _records(problem).iter_rows():
        days = slice(max((first - monday).days, 0), max((last - monday).days + 1, 0))
        if code:
            of_supplier[codes.index(code), days] = True
        else:
            of_store[np.array([site in (None, each) for each in receiver]), days] = True
            of_sender[is_lane & np.array([site in (None, each) for each in sender]), days] = True

    takes_no_order = _closed_weeks(of_supplier | of_sender)
    has_nothing_due = _closed_weeks(of_supplier | of_store)
    supplier = problem.offer_supplier[:, None]
    shut: Mask = takes_no_order[supplier, np.arange(problem.periods)] | has_nothing_due[supplier, problem.arrival]
    return shut


def _records(problem: Problem) -> pl.DataFrame:
    rows = problem.records[TABLE.name]
    return rows.select("supplier", "from", "to", site="site" if "site" in rows.columns else pl.lit(None, pl.String))


def _ends_of_routes(problem: Problem) -> tuple[list[str | None], list[str | None]]:
    """For each route, the site that it delivers to and, if it is a lane, the site that sends."""
    sites = problem.site_codes
    codes = problem.supplier_codes
    return [sites.route(code)[1] for code in codes], [sites.from_site(code) for code in codes]


def _closed_weeks(closed_days: Mask) -> Mask:
    rows, days = closed_days.shape
    return np.asarray(closed_days.reshape(rows, days // 7, 7)[..., :_WORKING_DAYS].all(2))


def _monday(problem: Problem, period: int) -> date:
    """A closure has dates, so the problem has too."""
    return problem.period_start(period) or date.min


def _who_and_when(problem: Problem, offer: int, ordered: int, words: Wording) -> str:
    supplier, _ = problem.offer_codes[offer]
    due = int(problem.arrival[offer, ordered])

    def is_store(site: str | None) -> pl.Expr:
        return pl.col("supplier").is_null() & (pl.col("site").is_null() | pl.col("site").eq_missing(site))

    def meets(period: int) -> pl.Expr:
        monday = _monday(problem, period)
        return (pl.col("from") < monday + timedelta(_WORKING_DAYS)) & (pl.col("to") >= monday)

    theirs = (pl.col("supplier") == supplier) & (meets(ordered) | meets(due))
    ours = is_store(problem.site_codes.route(supplier)[1]) & meets(due)
    if sender := problem.site_codes.from_site(supplier):
        ours |= is_store(sender) & meets(ordered)
    longest_last = _records(problem).filter(theirs | ours).sort(pl.col("to") - pl.col("from"))
    who, first, last, site = longest_last.row(-1)
    same_month = (first.year, first.month) == (last.year, last.month)
    begins = str(first.day) if same_month else f"{first.day} {first:%B}"
    closed = words.source(offer) if who else site or "your store"
    return f"{closed} is closed from {begins} to {last.day} {last:%B}"
