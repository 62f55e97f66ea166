"""What a buying term may say about itself. Each method has a default that says nothing."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, ClassVar, Literal, NamedTuple

import polars as pl

from dssp.base.arrays import Floats, Ints, Mask
from dssp.base.schema import Column, Table
from dssp.network.problem import Problem

if TYPE_CHECKING:
    from dssp.model.builder.draft import Draft
    from dssp.model.evaluate import Evaluation
    from dssp.terms.change import Change
    from dssp.terms.outline import Outline

Axis = Literal["supplier", "product", "offer", "period"]  # what the rows of an array are about
Rows = Callable[[str], pl.DataFrame]  # an input table by name, with the `file` and `line` of each row


class Contradiction(NamedTuple):
    rows: pl.DataFrame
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
    axis: ClassVar[Axis] = "offer"  # of `broken`
    words: ClassVar[Mapping[str, str]] = {}  # for the reasons that `stops` and `holds_up` give
    in_paper: ClassVar[bool] = False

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

    # The evaluator. It must share no arithmetic with `rows`, as it is the check on them.
    def limit(self, problem: Problem, committed: Evaluation | None) -> Floats | None:
        """The limit as stated or, given the plan of the firm orders alone, as far as it gives way to that."""
        return None

    def broken(self, plan: Evaluation, limit: Floats) -> Mask:
        """Called only for a term that has a `limit`."""
        raise NotImplementedError

    def charges(self, plan: Evaluation) -> Mapping[str, Floats]:
        """What it adds to some of the costs, or takes off them, by [supplier, period]."""
        return {}

    # The solver.
    def outline(self, outline: Outline) -> None:
        """Describe it to the line ranges, the buyer's rule and the heuristics."""

    def least_range(self, problem: Problem, enough: Callable[[], Floats]) -> Floats | float:
        """Units [offer, period] beyond all need that it can make worthwhile, if the outline does not show them."""
        return 0

    def rows(self, m: Draft) -> None:
        """Add its columns and rows to the model."""

    # The buyer.
    def stops(self, change: Change) -> Mapping[str, Mask]:
        """By reason, the lines that could not grow like this."""
        return {}

    def holds_up(self, change: Change) -> Mapping[str, Mask]:
        """By reason, the lines that would break or lose something if they shrank like this."""
        return {}

    def explains(self, plan: Evaluation, offer: Ints, period: Ints, covers_to: Ints) -> Iterable[tuple[int, str]]:
        """A sentence for some of these lines, by their places. `covers_to` is the last period that each serves."""
        return ()

    def remarks(self, plan: Evaluation) -> Iterable[Remark]:
        return ()
