"""The input tables that join several sites. They are read only with `network = true`."""

from dssp.base.schema import (
    CODE,
    DATE_IF_ANY,
    DAYS,
    FLAG,
    MONEY,
    NO_LIMIT,
    PERIOD,
    PERIODS,
    PRODUCT,
    TRUCK_LOAD,
    UNITS,
    Column,
    Table,
    label,
)
from dssp.ingest.common_columns import CURRENCY, UNIT

_FROM_SITE = Column("from_site", CODE, "The site that sends.", required=True)
_TO_SITE = Column("to_site", CODE, "The site that receives.", required=True)

SITES = Table(
    "sites",
    "The sites that are planned together. Without this file, they are those that the other files name.",
    (
        Column("site", CODE, "The site's code.", required=True),
        label("name", "For purchase orders and transfer orders."),
        label("address", "Where its goods are delivered."),
        Column("buys", FLAG, "No: it gets its goods only by transfer.", 1),
    ),
    key=("site",),
)
LANES = Table(
    "lanes",
    "The ways by which one site can send goods to another. A lane runs one way, and carries every product.",
    (
        _FROM_SITE,
        _TO_SITE,
        Column("lead_time", PERIODS, "From leaving to arrival.", 0),
        Column("lead_time_days", DAYS, "The same in days, or as `2W`."),
        Column("order_cost", MONEY, "Paid in each period with a transfer.", 0),
        Column("truck_cost", MONEY, "Paid for each truck, full or not.", 0),
        Column("truck_capacity", TRUCK_LOAD, "The load that a truck carries.", NO_LIMIT),
        Column("unit_cost", MONEY, "Paid for each unit that is sent.", 0),
        CURRENCY,
    ),
    key=("from_site", "to_site"),
    lacks=("product", "period"),
)
OPEN_TRANSFERS = Table(
    "open_transfers",
    "Transfers already agreed. They arrive in full when due and cost nothing more.",
    (
        _FROM_SITE,
        _TO_SITE,
        PRODUCT,
        Column("due", PERIOD, "When it arrives; an overdue transfer counts in period 1.", required=True),
        Column("quantity", UNITS, "The units agreed.", required=True),
        Column("shipped", FLAG, "No: the units are still in the sender's stock, and leave it in period 1.", 1),
        Column("shipped_quantity", UNITS, "Those that have left; may stand for `shipped`.", guarded=False),
        Column("received", UNITS, "Those that have arrived.", 0, guarded=False),
        UNIT,
        label("order", "The transfer order's number."),
        Column("order_date", DATE_IF_ANY, "The day on which it was agreed.", guarded=False),
    ),
)
OF_A_NETWORK = (SITES, LANES, OPEN_TRANSFERS)
