"""Every input table and column, declared once: parsing, schemas, defaults and the reference page derive from these."""

import math
from dataclasses import dataclass
from typing import Literal

from dssp import limits


@dataclass(frozen=True)
class Kind:
    """How a column's cells are read, and the range that they must lie in."""

    name: str
    parser: Literal["code", "period", "date", "flag", "number"] = "number"
    low: float = 0
    high: float = math.inf
    whole: bool = False
    percent: bool = False  # may carry a % sign
    currency: bool = False  # may carry a currency sign


CODE = Kind("code", "code")
PERIOD = Kind("period", "period")
DATE = Kind("date", "date")
FLAG = Kind("yes/no", "flag")
MONEY = Kind("money", high=limits.MAX_MONEY, currency=True)
MONEY_LIMIT = Kind("money", high=limits.MAX_LIMIT, currency=True)
UNITS = Kind("units", high=limits.MAX_UNITS)
WHOLE_UNITS = Kind("whole units", high=limits.MAX_UNITS, whole=True)
UNITS_LIMIT = Kind("units", high=limits.MAX_LIMIT)
PACK = Kind("whole units", low=1, high=limits.MAX_UNITS, whole=True)
LOAD = Kind("load", high=limits.MAX_LOAD)
TRUCK_LOAD = Kind("load", low=limits.MIN_TRUCK_CAPACITY, high=limits.MAX_LIMIT)
TRUCKS = Kind("whole trucks", high=limits.MAX_LIMIT, whole=True)
PERIODS = Kind("whole periods", high=limits.MAX_PERIODS, whole=True)
DAYS = Kind("days", high=7 * limits.MAX_PERIODS)
RATE = Kind("fraction", high=1, percent=True)
LEVEL = Kind("fraction", low=1e-6, high=1, percent=True)
ANY_NUMBER = Kind("as the parameter", high=limits.MAX_LIMIT, percent=True, currency=True)


# Headings that probably mean an optional column, and so must not be ignored.
_LOOKALIKES = {
    "min_order_value": ("mov", "min_value"),
    "min_order_qty": ("moq", "min_qty"),
    "order_multiple": ("pack_size", "pack", "multiple"),
    "capacity": ("max_capacity", "max_qty"),
    "lead_time_days": ("lead_days",),
    "valid_from": ("start_date",),
    "valid_to": ("valid_until", "valid_till", "expiry", "expiry_date", "expires", "end_date"),
    "on_hand": ("qty", "stock", "in_stock", "inventory", "qty_on_hand", "stock_on_hand", "opening_stock"),
    "backlog": ("backorder", "backorders"),
}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    default: float | None = None
    required: bool = False
    uncertain: bool = False  # beliefs.csv may replace it
    by_period: bool = True  # a row with a period may override it

    @property
    def lookalikes(self) -> tuple[str, ...]:
        return _LOOKALIKES.get(self.name, ())


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()  # the codes that a row is about
    required: bool = False
    overridable: bool = False
    lacks: tuple[str, ...] = ()  # columns that would change what its rows mean, and so must not be ignored

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def _belief(kind: Kind) -> tuple[Column, ...]:
    return (
        Column("value", kind, "A certain value, or one of a discrete belief's values."),
        Column("membership", RATE, "How possible a discrete `value` is; the largest must be 1."),
        Column("low", kind, "A triangle's least possible value."),
        Column("likely", kind, "A triangle's fully possible value."),
        Column("high", kind, "A triangle's greatest possible value."),
        Column("a", kind, "A trapezoid's least possible value."),
        Column("b", kind, "The least of its fully possible values."),
        Column("c", kind, "The greatest of its fully possible values."),
        Column("d", kind, "A trapezoid's greatest possible value."),
    )


_NONE = math.inf
_SUPPLIER = Column("supplier", CODE, "The supplier's code.", required=True)
_PRODUCT = Column("product", CODE, "The product's code.", required=True)
_PERIOD = Column("period", PERIOD, "A number from 1, a date or an ISO week.", required=True)
_OVERRIDE = Column("period", PERIOD, "If filled, the row's cells override those of the blank-period row, then only.")

SUPPLIERS = Table(
    "suppliers",
    "One row for each supplier.",
    (
        _SUPPLIER,
        _OVERRIDE,
        Column("order_cost", MONEY, "Paid in each period with an order.", 0, uncertain=True),
        Column("contract_cost", MONEY, "Paid once if the supplier is used.", 0, uncertain=True, by_period=False),
        Column("truck_cost", MONEY, "Paid for each truck, full or not.", 0, uncertain=True),
        Column("truck_capacity", TRUCK_LOAD, "The load that a truck carries.", _NONE, uncertain=True),
        Column("contracted", FLAG, "A contract stands, so `contract_cost` is not paid.", 0, by_period=False),
        Column("min_order_value", MONEY, "The least purchase value of a period's order.", 0),
        Column("max_trucks", TRUCKS, "The most trucks in a period.", _NONE),
    ),
    key=("supplier",),
    required=True,
    overridable=True,
)
PRODUCTS = Table(
    "products",
    "One row for each product.",
    (
        _PRODUCT,
        _OVERRIDE,
        Column("holding_cost", MONEY, "For each unit in stock at the end of a period.", 0, uncertain=True),
        Column("shortage_cost", MONEY, "For each unit of backlog at the end of a period.", 0, uncertain=True),
        Column("storage_capacity", UNITS_LIMIT, "The most stock at the end of a period.", _NONE, uncertain=True),
        Column("defect_penalty", MONEY, "For each defective unit.", 0, uncertain=True),
        Column("late_penalty", MONEY, "For each late unit.", 0, uncertain=True),
        Column("service_level", RATE, "Backlog may reach (1 − this) × the period's demand.", 1, uncertain=True),
        Column("load_per_unit", LOAD, "The room that a unit takes on a truck.", 1),
        Column("safety_stock", UNITS, "The stock to keep at the end of each period.", 0),
        Column("credibility", LEVEL, "The product's own level, in place of `--credibility`.", by_period=False),
    ),
    key=("product",),
    required=True,
    overridable=True,
)
OFFERS = Table(
    "offers",
    "One row for each product that a supplier sells, or several whose dates do not overlap.",
    (
        _SUPPLIER,
        _PRODUCT,
        _OVERRIDE,
        Column("unit_price", MONEY, "The price below the first price break.", required=True, uncertain=True),
        Column("capacity", UNITS_LIMIT, "The most units in a period.", _NONE, uncertain=True),
        Column("defect_rate", RATE, "The share that is paid for and never usable.", 0, uncertain=True),
        Column("late_rate", RATE, "The share that arrives a period late.", 0, uncertain=True),
        Column("lead_time", PERIODS, "From order to arrival.", 0),
        Column("lead_time_days", DAYS, "The same in days, rounded up to weeks."),
        Column("min_order_qty", UNITS, "The least units on a line.", 0),
        Column("order_multiple", PACK, "A line is a multiple of this.", 1),
        Column("max_share", RATE, "The most of the product's units over the horizon.", 1, by_period=False),
        Column("valid_from", DATE, "The first day on which the offer holds.", by_period=False),
        Column("valid_to", DATE, "The last day on which it holds.", by_period=False),
    ),
    key=("supplier", "product"),
    required=True,
    overridable=True,
)
DEMAND = Table(
    "demand",
    "One belief for each product and period; a product and period with no row has no demand.",
    (_PRODUCT, _PERIOD, *_belief(UNITS)),
    key=("product",),
    required=True,
)
BELIEFS = Table(
    "beliefs",
    "Beliefs about prices, costs, rates and capacities. Each replaces the crisp cell with its expected value.",
    (
        Column("parameter", CODE, "The name of a column that may be uncertain.", required=True),
        Column("supplier", CODE, "Blank: every supplier."),
        Column("product", CODE, "Blank: every product."),
        Column("period", PERIOD, "Blank: the cell of the blank-period row."),
        *_belief(ANY_NUMBER),
    ),
    key=("parameter", "supplier", "product"),
)
STOCK = Table(
    "stock",
    "The position before the first period.",
    (_PRODUCT, Column("on_hand", UNITS, "Units in the store.", 0), Column("backlog", UNITS, "Units owed.", 0)),
    key=("product",),
)
OPEN_ORDERS = Table(
    "open_orders",
    "Orders already placed. They arrive in full when due and cost nothing more.",
    (
        Column("supplier", CODE, "The supplier's code."),
        _PRODUCT,
        Column("due", PERIOD, "When it arrives; an overdue order counts in period 1.", required=True),
        Column("quantity", UNITS, "The units still to come.", required=True),
    ),
)
FIRM_ORDERS = Table(
    "firm_orders",
    "Order lines that the plan must hold as they are.",
    (_SUPPLIER, _PRODUCT, _PERIOD, Column("quantity", WHOLE_UNITS, "0 forbids the line.", required=True)),
    key=("supplier", "product"),
)
PRICE_BREAKS = Table(
    "price_breaks",
    "All-units prices: the whole line costs the price of the largest break that it reaches.",
    (
        _SUPPLIER,
        _PRODUCT,
        Column("min_quantity", UNITS, "The units from which the price holds.", required=True),
        Column("unit_price", MONEY, "The price of every unit on the line.", required=True),
    ),
    key=("supplier", "product", "min_quantity"),
    lacks=("period", "valid_from", "valid_to"),
)
BUDGETS = Table(
    "budgets",
    "Caps on spending; a period with no row has none.",
    (_PERIOD, Column("budget", MONEY_LIMIT, "The most `purchase` cost in the period.", required=True)),
    lacks=("supplier", "product"),
)
ACTUALS = Table(
    "actuals",
    "Demand as it really was, for `dssp backtest` and `dssp draft`.",
    (_PRODUCT, _PERIOD, Column("value", UNITS, "The units demanded.", required=True)),
    key=("product",),
)

TABLES = {
    table.name: table
    for table in (SUPPLIERS, PRODUCTS, OFFERS, DEMAND, BELIEFS, STOCK, OPEN_ORDERS, FIRM_ORDERS, PRICE_BREAKS, BUDGETS)
}
MASTERS = (SUPPLIERS, PRODUCTS, OFFERS)
UNCERTAIN = {column.name: table for table in MASTERS for column in table.columns if column.uncertain}
