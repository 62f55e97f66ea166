"""An order is worth at least this, before any discount."""

from dssp.base.schema import MONEY, Column
from dssp.terms.term import LimitTerm

COLUMN = Column(
    "min_order_value", MONEY, "The least purchase value of a period's order.", 0, lookalikes=("mov", "min_value")
)


class MinOrderValue(LimitTerm):
    name = "min_order_value"
    measure = "value"
    axis = "supplier"
    is_minimum = True
    words = {"min_order_value": "the minimum order value"}
    columns = {"suppliers": (COLUMN,)}
