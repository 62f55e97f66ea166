"""What a buying term may say about itself. Each method has a default that says nothing."""

from collections.abc import Callable, Iterable, Mapping
from typing import ClassVar, NamedTuple

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints, Mask
from dssp.base.schema import Column, Table
from dssp.network.change import Change
from dssp.network.limits import Axis, Limit, Limits, Measure
from dssp.network.problem import Problem
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS, Reductions
from dssp.network.rows import ModelRows
from dssp.network.summary import LimitSummary
from dssp.network.wording import Wording

Rows = Callable[[str], pl.DataFrame]  # an input table by name, with the `file` and `line` of each row


class Contradiction(NamedTuple):
    """A rule on a table's typed rows. Each row for which `broken` holds is a fault."""

    rows: pl.DataFrame
    broken: pl.Expr
    column: str
    cause: str
    fix: str


class Remark(NamedTuple):
    """A row of `plan_exceptions`."""

    kind: str
    message: str
    product: str | None = None
    supplier: str | None = None
    period: int | None = None  # from 1
    quantity: float | None = None


class Term:
    name: ClassVar[str]
    axis: ClassVar[Axis] = "offer"  # of its limit, or of `broken`
    words: ClassVar[Mapping[str, str]] = {}  # for the reasons that `stops` and `holds_up` give
    in_paper: ClassVar[bool] = False
    is_own_rule: ClassVar[bool] = False  # of dssp's, which a buyer's edit may break without a word
    allows: ClassVar[Reductions] = Reductions()  # none, until its author has checked the argument of each

    # Input. The numbers of suppliers, products and offers reach `Problem.column` by themselves.

    columns: ClassVar[Mapping[str, tuple[Column, ...]]] = {}  # that it adds to a table, by the table's name
    table: ClassVar[Table | None] = None  # a file of its own
    # Any other input that it needs: a table, and the columns that become `Problem.records[name]`.
    recorded: ClassVar[tuple[str, tuple[str, ...]] | None] = None

    def concerns(self) -> pl.Expr:
        """The rows of that table that are recorded."""
        return pl.lit(True)

    def contradictions(self, rows: Rows) -> Iterable[Contradiction]:
        return ()

    def used(self, problem: Problem) -> bool:
        """If not, none of the methods below is called."""
        names = (column.name for columns in self.columns.values() for column in columns)
        return self.name in problem.records or any(map(problem.states, names))

    def shape(self, problem: Problem) -> Problem:
        """The problem with this term put in the words of the core: valid offers, demand and write-offs."""
        return problem

    def shape_within(self, problem: Problem, summary: LimitSummary) -> Problem:
        """The same after every `shape`, for a term that depends on what the other terms allow."""
        return problem

    # The evaluator.

    def limit(self, problem: Problem) -> Limit | None:
        """Its general limit, as stated. That is all that the evaluator, the model and the heuristics need of it."""
        return None

    def broken(self, plan: Quantities, limits: Limits) -> Mask | None:
        """Where a plan breaks a rule that is no general limit. It checks `rows`, so it shares no arithmetic with it."""
        return None

    def charges(self, plan: Quantities) -> Mapping[str, Floats]:
        """What it adds to some of the costs, or takes off them, by [supplier, period]."""
        return {}

    # The solver, for what is no general limit.

    def summarise(self, summary: LimitSummary) -> None:
        """Describe it to the line ranges, the buyer's rule and the heuristics."""

    def least_range(self, problem: Problem, enough: Callable[[], Floats]) -> Floats | float:
        """Units [offer, period] beyond all need that it can make worthwhile, if the summary does not show them.

        `enough` gives, for each offer, the units that its lines hold together once no pack can be dropped.
        """
        return 0

    def rows(self, model: ModelRows) -> None:
        """Add its columns and rows to the model."""

    # The buyer.

    def stops(self, change: Change) -> Mapping[str, Mask]:
        """By reason, the lines that could not grow like this."""
        return {}

    def holds_up(self, change: Change) -> Mapping[str, Mask]:
        """By reason, the lines that would break or lose something if they shrank like this."""
        return {}

    def explains(
        self, plan: Quantities, offer: Ints, period: Ints, covers_to: Ints, words: Wording
    ) -> Iterable[tuple[int, str]]:
        """A sentence for some of these lines, by their places. `covers_to` is the last period that each serves."""
        return ()

    def remarks(self, plan: Quantities, words: Wording) -> Iterable[Remark]:
        return ()


class LimitTerm(Term):
    """A term that is one column of the input, of its own name, and one general limit. It need only declare them."""

    measure: ClassVar[Measure]
    is_minimum: ClassVar[bool] = False
    over_horizon: ClassVar[bool] = False
    allows = ALL_REDUCTIONS  # their arguments take every general limit into account

    def stated(self, problem: Problem) -> Floats:
        """The column, [row, period]."""
        return problem.column(self.name)

    def restated(self, problem: Problem, values: Floats) -> Problem:
        return problem.with_column(self.name, values)

    def used(self, problem: Problem) -> bool:
        no_limit = 0 if self.is_minimum else np.inf
        return problem.states(self.name) and bool((self.stated(problem) != no_limit).any())

    def limit(self, problem: Problem) -> Limit:
        bound = self.stated(problem)[:, :1] if self.over_horizon else self.stated(problem)
        return Limit(self.name, self.measure, self.axis, bound, self.is_minimum, self.over_horizon)

    def stops(self, change: Change) -> Mapping[str, Mask]:
        """A minimum stops a line too, if the order would still be too small."""
        return dict.fromkeys(self.words, change.breaks(change.limits[self.name]))

    def holds_up(self, change: Change) -> Mapping[str, Mask]:
        return self.stops(change) if self.is_minimum else {}


def below_minimum(rows: Rows, most: str, least: str) -> Contradiction:
    """The suppliers whose maximum for an order is below their minimum."""
    crossed = pl.col(most) < pl.col(least)
    return Contradiction(rows("suppliers"), crossed, most, f"is below {least}", "Raise it, or lower the minimum.")
