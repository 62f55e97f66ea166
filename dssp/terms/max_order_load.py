"""An order weighs or fills at most this: what a supplier can load, or a dock can take, in a week."""

from collections.abc import Iterator

from dssp.base.schema import NO_LIMIT, Column, Kind
from dssp.base.size_limits import MAX_LIMIT
from dssp.terms.term import Contradiction, LimitTerm, Rows, below_minimum

COLUMN = Column(
    "max_order_load",
    Kind("load", high=MAX_LIMIT),
    "The most load of a period's order, in the unit of `load_per_unit`.",
    NO_LIMIT,
)


class MaxOrderLoad(LimitTerm):
    name = "max_order_load"
    measure = "load"
    axis = "supplier"
    words = {"max_order_load": "the maximum order load"}
    columns = {"suppliers": (COLUMN,)}

    def contradictions(self, rows: Rows) -> Iterator[Contradiction]:
        yield below_minimum(rows, self.name, "min_order_load")
