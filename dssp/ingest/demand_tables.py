"""The input tables that say what sells: the stated demand, the sales history and the promotions."""

from dssp.base.schema import BALANCE, CODE, DAYS, FACTOR, FLAG, PRODUCT, RATE, UNITS, Column, Table, label
from dssp.ingest.common_columns import SITE, UNIT, WHEN, belief_columns

_VARIANT = label("variant", "Its colour or size, where one code stands for several.")

DEMAND = Table(
    "demand",
    "Beliefs by day, week or month, which add up; a product and period with no row has no demand.",
    (
        PRODUCT,
        WHEN,
        *belief_columns(UNITS),
        label("kind", "`forecast`, `order` or `extra`: a week's demand is the larger of the first two, plus extra."),
        Column("shipped", UNITS, "Of a booked order: the units that have left already.", 0, guarded=False),
        Column(
            "outstanding", BALANCE, "Of a booked order: the units still to ship. It stands for `value`.", guarded=False
        ),
        _VARIANT,
        UNIT,
        SITE,
    ),
    key=("product",),
    required=True,
)
HISTORY = Table(
    "history",
    "Past sales by day, week or month, which add up. It is read where the setting `history` names it.",
    (
        PRODUCT,
        WHEN,
        Column("value", BALANCE, "The units sold; below 0, returned.", required=True),
        Column("in_stock", FLAG, "No: it was out of stock, so that week says nothing of demand.", 1),
        Column("days_out_of_stock", DAYS, "The days of the row's week or month without stock.", 0, guarded=False),
        label("order", "The sales order's number."),
        _VARIANT,
        UNIT,
        SITE,
    ),
    key=("product",),
)
PROMOTIONS = Table(
    "promotions",
    "Past and planned promotions and moving feasts. It is read where the setting `promotions` names it.",
    (
        WHEN,
        Column("product", CODE, "Blank: every product."),
        label("promotion", "A name; rows of one name are learnt together."),
        Column("discount", RATE, "The share that comes off the selling price."),
        Column("days", DAYS, "The days of that week on which it runs."),
        Column("uplift", FACTOR, "The factor on sales, if you know it."),
        SITE,
    ),
    key=("product",),
)
