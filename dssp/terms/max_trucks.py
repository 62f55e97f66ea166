"""The most trucks from a supplier in a period."""

from dssp.base.schema import NO_LIMIT, TRUCKS, Column
from dssp.terms.term import LimitTerm

COLUMN = Column("max_trucks", TRUCKS, "The most trucks in a period.", NO_LIMIT)


class MaxTrucks(LimitTerm):
    name = "max_trucks"
    measure = "trucks"
    axis = "supplier"
    words = {"max_trucks": "the supplier's truck limit"}
    columns = {"suppliers": (COLUMN,)}
