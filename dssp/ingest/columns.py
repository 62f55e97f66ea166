"""Every input table and column, declared once: parsing, schemas, defaults and the reference page derive from these."""

from dataclasses import replace

from dssp.base.schema import (
    ANY_NUMBER,
    BALANCE,
    CODE,
    DATE,
    DATE_IF_ANY,
    DAYS,
    FACTOR,
    FLAG,
    LEVEL,
    LOAD,
    MONEY,
    MONEY_LIMIT,
    NO_LIMIT,
    PACK,
    PERIOD,
    PERIODS,
    PRODUCT,
    RATE,
    SUPPLIER,
    TRUCK_LOAD,
    UNITS,
    Column,
    Table,
    label,
)
from dssp.ingest.common_columns import CURRENCY, SITE, UNIT, WHEN, belief_columns
from dssp.ingest.demand_tables import DEMAND, HISTORY, PROMOTIONS
from dssp.ingest.receipt_tables import PINNED_TERMS, RECEIPTS
from dssp.ingest.site_tables import OF_A_NETWORK
from dssp.terms import TERMS
from dssp.terms.components import TABLE as COMPONENTS

__all__ = ["DEMAND", "HISTORY", "RECEIPTS"]

IGNORE = "ignore"  # what a heading is mapped to, to leave it out on purpose
# These may stand behind a column's name in a mapping, as in "discount %".
PERCENT = "%"
INVERSE = "inverse"  # of a rate that is quoted the other way round, or of a yes or no
NEGATIVE = "negative"  # sales are written below 0
IN_SECONDS = "in seconds"
IN_WORKING_DAYS = "in working days"


def scales_of(column: Column) -> list[str]:
    if column.kind is DAYS:
        return [IN_SECONDS, IN_WORKING_DAYS]
    if column.kind is FLAG or column.name == "rate":
        return [INVERSE]
    if column.kind is BALANCE:
        return [NEGATIVE]
    return [PERCENT] if column.kind.percent else []


def _complete(table: Table) -> Table:
    """With the columns of the terms. Any table may name a site, and any that holds money a currency."""
    columns = (*table.columns, *(column for term in TERMS for column in term.columns.get(table.name, ())))
    priced = any(column.kind.currency for column in columns)
    return replace(table, columns=(*columns, *[CURRENCY] * priced, SITE))


_OVERRIDE = Column("period", PERIOD, "If filled, the row's cells override those of the blank-period row, then only.")
_OFFER = Column("offer", CODE, "Tells apart a supplier's offers of one product.", guarded=False)
_ACTIVE = Column("active", FLAG, "No: it is left out of the plan.", 1, by_period=False, guarded=False)
_PURCHASE_UNIT = label("purchase_unit", "The unit in which it is bought, such as box.")
_CONVERSION = Column("conversion", FACTOR, "The stock units in one purchase unit.", 1, by_period=False, guarded=False)
_LEAD_TIMES = (
    Column("lead_time", PERIODS, "From order to arrival.", 0),
    Column("lead_time_days", DAYS, "The same in days, or as `2W`."),
)
_HANDLING = Column(
    "handling_days",
    DAYS,
    "Days on top of the lead time, to book the goods in or to be safe.",
    0,
    by_period=False,
    guarded=False,
)
_VARIANT = label("variant", "Its colour or size, where one code stands for several; or the variant's own code.")
_TOTALS = (
    Column(
        "listed_incoming",
        BALANCE,
        "The ERP's total on order, which the open orders are checked against.",
        guarded=False,
    ),
    Column("listed_forecast", BALANCE, "Its total of stock and incoming less outgoing, likewise.", guarded=False),
)
_LOT_SIZES = (
    Column("min_order_qty", UNITS, "The least units on a line.", 0),
    Column(
        "order_multiple",
        PACK,
        "A line is a multiple of this, which need not be whole.",
        1,
    ),
)


def _handed_down(*columns: Column) -> tuple[Column, ...]:
    meaning = "For its offers that state none."
    return tuple(replace(each, meaning=meaning, default=None, by_period=False, guarded=False) for each in columns)


SUPPLIERS = _complete(
    Table(
        "suppliers",
        "One row for each supplier. Without this file, they are those of the offers.",
        (
            SUPPLIER,
            _OVERRIDE,
            Column("order_cost", MONEY, "Paid in each period with an order.", 0, uncertain=True),
            Column("contract_cost", MONEY, "Paid once if the supplier is used.", 0, uncertain=True, by_period=False),
            Column("truck_cost", MONEY, "Paid for each truck, full or not.", 0, uncertain=True),
            Column("truck_capacity", TRUCK_LOAD, "The load that a truck carries.", NO_LIMIT, uncertain=True),
            Column("contracted", FLAG, "A contract stands, so `contract_cost` is not paid.", 0, by_period=False),
            *_handed_down(*_LEAD_TIMES, _HANDLING),
            _ACTIVE,
            label("name", "For the purchase order."),
            label("address", "For the purchase order."),
            label("email", "For the purchase order."),
        ),
        key=("supplier",),
        overridable=True,
    )
)
PRODUCTS = _complete(
    Table(
        "products",
        "One row for each product. Without this file, they are those of the offers.",
        (
            PRODUCT,
            _OVERRIDE,
            Column("holding_cost", MONEY, "For each unit in stock at the end of a period.", 0, uncertain=True),
            Column("shortage_cost", MONEY, "For each unit of backlog at the end of a period.", 0, uncertain=True),
            Column("defect_penalty", MONEY, "For each defective unit.", 0, uncertain=True),
            Column("late_penalty", MONEY, "For each late unit.", 0, uncertain=True),
            Column("service_level", RATE, "Backlog may reach (1 − this) × the period's demand.", 1, uncertain=True),
            Column("load_per_unit", LOAD, "The room that a unit takes on a truck.", 1),
            Column("safety_stock", UNITS, "The stock to keep at the end of each period.", 0),
            Column("credibility", LEVEL, "The product's own level, in place of `--credibility`.", by_period=False),
            *_handed_down(*_LEAD_TIMES, _HANDLING, *_LOT_SIZES),
            _ACTIVE,
            label("description", "Shown beside the code."),
            label("unit", "The unit of its stock and demand."),
            label("category", "A group of like products."),
            label("template", "The product that it is a variant of; a price for that holds for it."),
            label("variant", "What sets it apart, for the name of a product that has no code."),
            Column("listed_on_hand", BALANCE, "The ERP's total, which the stock is checked against.", guarded=False),
            *_TOTALS,
        ),
        key=("product",),
        overridable=True,
    )
)
OFFERS = _complete(
    Table(
        "offers",
        "One row for each product that a supplier sells, or several for its price tiers and dates. "
        "Prices and quantities are in purchase units.",
        (
            SUPPLIER,
            PRODUCT,
            _OFFER,
            _OVERRIDE,
            Column("unit_price", MONEY, "The price below the first price break.", required=True, uncertain=True),
            Column("defect_rate", RATE, "The share that is paid for and never usable.", 0, uncertain=True),
            Column("late_rate", RATE, "The share that arrives a period late.", 0, uncertain=True),
            *_LEAD_TIMES,
            _HANDLING,
            *_LOT_SIZES,
            Column(
                "valid_from",
                DATE,
                "The first day on which the offer holds.",
                by_period=False,
            ),
            Column(
                "valid_to",
                DATE,
                "The last day on which it holds.",
                by_period=False,
            ),
            _PURCHASE_UNIT,
            _CONVERSION,
            Column("price_per", FACTOR, "The purchase units that the price is for.", 1, by_period=False, guarded=False),
            Column("discount", RATE, "The share that comes off the price and its breaks.", 0, guarded=False),
            Column("discount_2", RATE, "A second share, which comes off the rest.", 0, guarded=False),
            Column("discount_3", RATE, "A third.", 0, guarded=False),
            Column(
                "includes_tax", FLAG, "Yes: `tax_rate` is taken out of the price.", 0, by_period=False, guarded=False
            ),
            Column("tax_rate", RATE, "The sales tax that you get back.", 0, by_period=False, guarded=False),
            Column(
                "duty", RATE, "A share on top of the price, which is a cost but not on the order.", 0, guarded=False
            ),
            _VARIANT,
            _ACTIVE,
            label("supplier_item", "The supplier's own code for it."),
        ),
        key=("supplier", "product", "offer"),
        required=True,
        overridable=True,
    )
)
BELIEFS = _complete(
    Table(
        "beliefs",
        "Beliefs about prices, costs, rates and capacities. Each replaces the crisp cell with its expected value.",
        (
            Column("parameter", CODE, "The name of a column that may be uncertain.", required=True),
            Column("supplier", CODE, "Blank: every supplier."),
            Column("product", CODE, "Blank: every product."),
            Column("period", PERIOD, "Blank: the cell of the blank-period row."),
            *belief_columns(ANY_NUMBER),
        ),
        key=("parameter", "supplier", "product"),
    )
)
STOCK = _complete(
    Table(
        "stock",
        "The position before the first period. A product's rows add up.",
        (
            PRODUCT,
            Column(
                "on_hand",
                BALANCE,
                "Units in the store; below 0, units owed.",
                0,
            ),
            Column("blocked", UNITS, "Units of `on_hand` that cannot be used, or yes for all.", 0, guarded=False),
            Column("backlog", UNITS, "Units owed.", 0),
            Column("committed", UNITS, "Units of `on_hand` that are promised to customers.", 0, guarded=False),
            Column("available", BALANCE, "Those that are neither; it may stand for `committed`.", guarded=False),
            *_TOTALS,
            _VARIANT,
            UNIT,
        ),
        key=("product",),
    )
)
OPEN_ORDERS = _complete(
    Table(
        "open_orders",
        "Orders already placed. They arrive in full when due and cost nothing more.",
        (
            Column("supplier", CODE, "The supplier's code."),
            PRODUCT,
            Column(
                "due",
                PERIOD,
                "When it arrives; an overdue order counts in period 1. Blank: a lead time after the order.",
                required=True,
            ),
            Column("quantity", UNITS, "The units ordered.", required=True),
            Column("received", UNITS, "Those that have arrived, or yes for all.", 0, guarded=False),
            Column(
                "outstanding", UNITS, "Those still to come; may stand for `quantity` and `received`.", guarded=False
            ),
            Column("cancelled", UNITS, "Those that will not come.", 0, guarded=False),
            Column("due_date", PERIOD, "May stand for `due`.", guarded=False),
            Column("confirmed_date", PERIOD, "The supplier's date, which counts where it is filled.", guarded=False),
            _PURCHASE_UNIT,
            _CONVERSION,
            _VARIANT,
            label("order", "The purchase order's number."),
            Column("order_date", DATE_IF_ANY, "The day on which it was placed.", guarded=False),
        ),
    )
)
FIRM_ORDERS = _complete(
    Table(
        "firm_orders",
        "Order lines that the plan must hold as they are.",
        (
            SUPPLIER,
            PRODUCT,
            _OFFER,
            WHEN,
            Column("quantity", UNITS, "In stock units; 0 forbids the line.", required=True),
        ),
        key=("supplier", "product", "offer"),
    )
)
PRICE_BREAKS = _complete(
    Table(
        "price_breaks",
        "All-units prices: the whole line costs the price of the largest break that it reaches.",
        (
            SUPPLIER,
            PRODUCT,
            _OFFER,
            Column("min_quantity", UNITS, "The purchase units from which the price holds.", required=True),
            Column("unit_price", MONEY, "The price of every unit on the line.", required=True),
        ),
        key=("supplier", "product", "offer", "min_quantity"),
        lacks=("period", "valid_from", "valid_to"),
    )
)
BUDGETS = _complete(
    Table(
        "budgets",
        "Caps on spending; a period with no row has none.",
        (WHEN, Column("budget", MONEY_LIMIT, "The most `purchase` cost in the period.", required=True)),
        lacks=("supplier", "product"),
    )
)
EXCHANGE_RATES = _complete(
    Table(
        "exchange_rates",
        "A rate with a period overrides the blank-period rate then; without such a rate it holds until the next.",
        (
            Column("currency", CODE, "The foreign currency.", required=True),
            Column("rate", FACTOR, "Your own currency for one unit of it.", required=True),
            Column("per", FACTOR, "The foreign units that the rate is for.", 1, guarded=False),
            Column("period", PERIOD, "A number from 1, a date or an ISO week."),
            label("name", "Another name by which prices refer to it."),
        ),
        key=("currency",),
    )
)
CONVERSIONS = _complete(
    Table(
        "conversions",
        "The size of each product's units, for rows that name a unit and no `conversion`.",
        (PRODUCT, replace(_PURCHASE_UNIT, kind=CODE, required=True), replace(_CONVERSION, default=None, required=True)),
        key=("product", "purchase_unit"),
    )
)
ACTUALS = _complete(
    Table(
        "actuals",
        "Demand as it really was, for `dssp backtest`.",
        (PRODUCT, WHEN, Column("value", UNITS, "The units demanded.", required=True)),
        key=("product",),
    )
)

TABLES = {
    table.name: table
    for table in (
        SUPPLIERS,
        PRODUCTS,
        OFFERS,
        DEMAND,
        BELIEFS,
        STOCK,
        OPEN_ORDERS,
        FIRM_ORDERS,
        PRICE_BREAKS,
        BUDGETS,
        *(_complete(term.table) for term in TERMS if term.table),
        EXCHANGE_RATES,
        CONVERSIONS,
        HISTORY,
        PROMOTIONS,
        RECEIPTS,
        PINNED_TERMS,
        _complete(COMPONENTS),
        *OF_A_NETWORK,
    )
}
MASTERS = (SUPPLIERS, PRODUCTS, OFFERS)
UNCERTAIN = {column.name: table for table in MASTERS for column in table.columns if column.uncertain}
