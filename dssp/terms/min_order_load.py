"""An order weighs or fills at least this: a supplier's least tonnage, volume or number of pallets."""

from dssp.base.schema import Column, Kind
from dssp.base.size_limits import MAX_UNITS
from dssp.terms.term import LimitTerm

COLUMN = Column(
    "min_order_load",
    Kind("load", high=MAX_UNITS),
    "The least load of a period's order, in the unit of `load_per_unit`.",
    0,
)


class MinOrderLoad(LimitTerm):
    name = "min_order_load"
    measure = "load"
    axis = "supplier"
    is_minimum = True
    words = {"min_order_load": "the minimum order load"}
    columns = {"suppliers": (COLUMN,)}
