"""The interface through which a term adds its own columns and rows to the model.

Columns and rows come in named blocks. A block is an array of column or row numbers in the shape of what it is about,
such as [supplier, period], with `ABSENT` where there is none. So a family of constraints takes no Python loop.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from dssp.base.arrays import Floats, Ints, Mask
from dssp.network.lines import Lines
from dssp.network.problem import Problem
from dssp.network.quantities import Quantities
from dssp.network.summary import LimitSummary

ABSENT = -1
# A factor on a bound that some plan meets exactly, so that rounding cannot cut that plan off. It must lie well above
# SCIP's tolerances: with 1 + 1e-9 on a 0-1 column's coefficient, its presolving has lost the optimum.
HEADROOM = 1 + 1e-4
Entries = tuple[Ints, Ints, ArrayLike]  # rows, columns and coefficients, broadcast against each other
About = Literal["line", "offer", "product", "supplier"]
# An amount is continuous. A count is whole, but a relaxed solution may take it as continuous; a choice is always whole.
Kind = Literal["amount", "count", "choice"]


class Amounts(NamedTuple):
    """Columns that add `coefficient` each to a measure's cell [row, period]. All four broadcast together."""

    row: Ints
    period: Ints
    column: Ints
    coefficient: Floats

    @staticmethod
    def of_block(block: Ints, coefficient: Floats) -> "Amounts":
        """For a block of columns that is laid out […, row, period]."""
        rows, periods = block.shape[-2:]
        return Amounts(np.arange(rows)[:, None], np.arange(periods), block, coefficient)


@dataclass(frozen=True, eq=False)
class StockRange:
    """What is known of each stock [product, period] before the model is solved."""

    committed: Quantities  # the plan of the firm orders alone
    ceiling: Quantities  # every line at its most, which no plan passes
    floor: Floats  # net stock is at least this
    most: Floats  # stock is at most this
    wanted: Floats  # net stock beyond this serves nothing


class ModelRows(Protocol):
    """A model while it is being built."""

    problem: Problem
    lines: Lines
    summary: LimitSummary
    stock: StockRange
    # The core's blocks are "packs" and "switch" [line], "order" and "trucks" [supplier, period], "contract"
    # [supplier, 1], and "stock", "backlog" and "vanished" [product, period].
    columns: dict[str, Ints]
    payments: list[Amounts]  # what is paid for goods, by [supplier, period]
    may_order: Mask  # this and the next two are by [supplier, period]
    highest_value: Floats
    most_trucks: Floats

    def add_block(
        self,
        name: str,
        about: About,
        where: Mask,
        *,
        high: ArrayLike,
        value: Callable[[Quantities], ArrayLike],
        cost: ArrayLike = 0,
        low: ArrayLike = 0,
        kind: Kind = "amount",
        size: ArrayLike | None = None,
        weight: float = 1,
    ) -> Ints:
        """Add a column wherever `where` holds. `value` gives the columns' values under a plan.

        `size` is their typical value, if that is not a week's demand for an amount and 1 otherwise. `weight` says how
        much larger than that they are, in size and in the money at stake.
        """

    def add_rows(self, name: str, where: Mask, low: ArrayLike = -np.inf, high: ArrayLike = np.inf) -> Ints:
        """Add an empty row wherever `where` holds."""

    def add(self, *terms: Entries) -> None:
        """Add coefficients, passing over the places where the row or the column is absent."""

    def order_value(self, row: Ints) -> Entries:
        """The entries that add each order's value to its row of a [supplier, period] block."""


def is_present(block: Ints) -> Mask:
    present: Mask = block != ABSENT
    return present
