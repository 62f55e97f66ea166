"""An order has at most this many lines."""

from dssp.base.schema import NO_LIMIT, Column, Kind
from dssp.base.size_limits import MAX_LIMIT
from dssp.terms.term import LimitTerm

COLUMN = Column(
    "max_lines", Kind("whole lines", high=MAX_LIMIT, whole=True), "The most lines on a period's order.", NO_LIMIT
)


class MaxLines(LimitTerm):
    name = "max_lines"
    measure = "lines"
    axis = "supplier"
    words = {"max_lines": "the limit on an order's lines"}
    columns = {"suppliers": (COLUMN,)}
