"""An order is worth at most this, before any discount: a credit limit, or what a buyer may sign for."""

from collections.abc import Iterator

from dssp.base.schema import MONEY_LIMIT, NO_LIMIT, Column
from dssp.terms.term import Contradiction, LimitTerm, Rows, below_minimum

COLUMN = Column("max_order_value", MONEY_LIMIT, "The most purchase value of a period's order.", NO_LIMIT)


class MaxOrderValue(LimitTerm):
    name = "max_order_value"
    measure = "value"
    axis = "supplier"
    words = {"max_order_value": "the maximum order value"}
    columns = {"suppliers": (COLUMN,)}

    def contradictions(self, rows: Rows) -> Iterator[Contradiction]:
        yield below_minimum(rows, self.name, "min_order_value")
