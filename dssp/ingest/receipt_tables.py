"""The input tables that say how the suppliers deliver: the goods received, and the figures that the user has pinned."""

from dssp.base.schema import (
    BALANCE,
    CODE,
    DATE,
    DATE_OR_NEVER,
    DAYS,
    FACTOR,
    PRODUCT,
    RATE,
    SUPPLIER,
    UNITS,
    Column,
    Table,
    label,
)
from dssp.ingest.common_columns import SITE

RECEIPTS = Table(
    "receipts",
    "Goods received from suppliers, a row for each delivery of a product. "
    "It is read where the setting `receipts` names it.",
    (
        SUPPLIER,
        PRODUCT,
        Column("received_date", DATE, "The day on which it came. Blank: it has not come yet.", required=True),
        Column("quantity", BALANCE, "The units that came, with the rejects; below 0, returned.", required=True),
        Column("rejected", UNITS, "Those of them that could not be used.", 0, guarded=False),
        Column("ordered", UNITS, "The units on the whole order line, to tell a short delivery.", guarded=False),
        label("order", "The purchase order's number."),
        Column("order_date", DATE_OR_NEVER, "The day on which it was ordered.", guarded=False),
        Column("due_date", DATE_OR_NEVER, "The day on which it was due.", guarded=False),
        label("purchase_unit", "The unit of the row's quantities, if not the product's stock unit."),
        Column("conversion", FACTOR, "The stock units in one purchase unit.", 1, guarded=False),
        label("variant", "Its colour or size, where one code stands for several."),
        SITE,
    ),
)
PINNED_TERMS = Table(
    "pinned_terms",
    "Figures to plan with, whatever the receipts show. A blank cell is still learnt.",
    (
        SUPPLIER,
        Column("product", CODE, "Blank: all of the supplier's products."),
        Column("lead_time_days", DAYS, "From order to arrival, without `handling_days`."),
        Column("defect_rate", RATE, "The share that is paid for and never usable."),
        SITE,
    ),
    key=("supplier", "product"),
)
