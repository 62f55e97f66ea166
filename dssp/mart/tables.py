"""Every published table, declared once: frames, Pandera checks, comments and the data dictionary derive from these."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import polars as pl

TEXT, WHOLE, REAL, DAY, MOMENT, FLAG = "VARCHAR", "BIGINT", "DOUBLE", "DATE", "TIMESTAMP", "BOOLEAN"
_DTYPES = {TEXT: pl.String, WHOLE: pl.Int64, REAL: pl.Float64, DAY: pl.Date, MOMENT: pl.Datetime, FLAG: pl.Boolean}


@dataclass(frozen=True)
class Field:
    name: str
    type: str
    meaning: str
    low: float | None = None
    high: float | None = None
    optional: bool = False


@dataclass(frozen=True)
class Relation:
    """A table or a view. No two of its rows share the `key`."""

    name: str
    grain: str
    fields: tuple[Field, ...]
    key: tuple[str, ...] = ()

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema({field.name: _DTYPES[field.type]() for field in self.fields})

    def __getitem__(self, name: str) -> Field:
        return next(field for field in self.fields if field.name == name)

    def frame(self, rows: pl.DataFrame | Iterable[dict[str, Any]] = (), **constants: Any) -> pl.DataFrame:
        """Rows in this table's shape; a column that they lack is null."""
        if not isinstance(rows, pl.DataFrame):
            rows = pl.DataFrame(list(rows), schema=self.schema)
        filled = dict.fromkeys(name for name in self.schema if name not in rows.columns) | constants
        rows = rows.with_columns(pl.repeat(value, pl.len()).alias(name) for name, value in filled.items())
        return rows.select(pl.col(name).cast(dtype) for name, dtype in self.schema.items())


def amount(name: str, meaning: str, optional: bool = False) -> Field:
    return Field(name, REAL, meaning, low=0, optional=optional)


def share(name: str, meaning: str, optional: bool = False) -> Field:
    return Field(name, REAL, meaning, 0, 1, optional)


def maybe(name: str, type: str, meaning: str) -> Field:
    return Field(name, type, meaning, optional=True)


RUN_ID = Field("run_id", TEXT, "The run; joins to runs.")
PERIOD = Field("period", WHOLE, "The period, counted from 1 in its run.", low=1)
PERIOD_START = maybe("period_start", DAY, "The period's Monday; null if the input has no dates.")
SUPPLIER = Field("supplier", TEXT, "The supplier's code.")
PRODUCT = Field("product", TEXT, "The product's code.")
_WHEN = (RUN_ID, PERIOD, PERIOD_START)
OFFER = Field("offer", TEXT, "Tells apart a supplier's offers of the product; empty where there is just one.")
AS_BOUGHT = (
    maybe("purchase_unit", TEXT, "The unit in which it is bought, such as box."),
    amount("purchase_quantity", "The quantity in purchase units.", True),
    maybe("currency", TEXT, "The offer's currency; null if the input names none."),
    amount("purchase_price", "The price of a purchase unit in that currency, after discounts.", True),
    amount("purchase_value", "purchase_quantity × purchase_price.", True),
    maybe("supplier_item", TEXT, "The supplier's own code for the product."),
)
_LINE_KEY, _CELL_KEY = ("run_id", "period", "supplier", "product", "offer"), ("run_id", "period", "product")
_ABOUT = (
    maybe("product", TEXT, "The product concerned, if any."),
    maybe("supplier", TEXT, "The supplier concerned, if any."),
    maybe("period", WHOLE, "The period concerned, if any."),
    PERIOD_START,
)
_FILE = Field("file", TEXT, "The input file's name.")
_LANDED = (
    amount("price", "The unit price of the line."),
    amount("defects", "Per good unit: the price of the defective units, and the defect and late penalties."),
    amount("transport", "Per good unit: the line's share of the trucks' cost, by load."),
    amount("ordering", "Per good unit: the line's share of the order and contract costs, by value."),
    amount("holding", "Per good unit: the cost of holding it until it is used, first in, first out."),
    amount("landed_cost", "The cost of a good unit: the sum of price, defects, transport, ordering and holding."),
)
_POLICY = Field("policy", TEXT, "Who ordered: dssp, or the buyer's rule (rule).")

RUNS = Relation(
    "runs",
    "One row for each run that has ended, whatever its outcome.",
    (
        Field("run_id", TEXT, "The run's identifier."),
        Field("started_at", MOMENT, "When it began, in UTC."),
        maybe("finished_at", MOMENT, "When it ended, in UTC; null if its process died."),
        Field("site", TEXT, "The plant that it planned."),
        Field("kind", TEXT, "plan, scenario or backtest."),
        maybe("scenario", TEXT, "The scenario's name, or 'backtest'; null for a real plan."),
        maybe("study_id", TEXT, "Groups the scenarios that were run together: the run_id of their base."),
        Field("status", TEXT, "optimal (gap at most 0.01%), feasible, infeasible, rejected or failed."),
        maybe("total_cost", REAL, "The plan's expected cost; for a backtest, the realised cost."),
        maybe("bound", REAL, "No plan that serves demand as well costs less."),
        share("gap", "(total_cost - bound) / total_cost.", True),
        amount("shortfall", "Units of backlog beyond its limit, summed over products and periods.", True),
        Field("as_of", DAY, "A day in the plan's first week."),
        maybe("periods", WHOLE, "The length of the horizon."),
        maybe("previous_run_id", TEXT, "The plan that it started from, and that plan_changes compares it with."),
        maybe("folder", TEXT, "Where its input was read."),
        Field("settings", TEXT, "Its settings, as JSON."),
        Field("code_version", TEXT, "The version of dssp, with a hash of its source."),
        maybe("solver_version", TEXT, "The version of SCIP."),
        maybe("message", TEXT, "Why it has no plan."),
        maybe("currency", TEXT, "The currency of all its money; null if the input names none."),
    ),
    ("run_id",),
)
RUN_FILES = Relation(
    "run_files",
    "One row for each file that a run read.",
    (RUN_ID, _FILE, Field("sha256", TEXT, "The hash of its bytes."), Field("bytes", WHOLE, "Its size.")),
    ("run_id", "file"),
)
RUN_LOADS = Relation(
    "run_loads",
    "One row for each file or sheet that a run read as a table.",
    (
        RUN_ID,
        Field("file", TEXT, "The file's name, with the sheet's in brackets."),
        Field("input", TEXT, "The table that it fed, such as offers."),
        Field("load_id", TEXT, "The hash of its rows; the same in every run that read the same rows."),
        Field("row_count", WHOLE, "Its rows that are not empty, with the header."),
        Field("guesses", TEXT, "What was decided about its encoding, separator, header and numbers, as JSON."),
    ),
    ("run_id", "file"),
)
RUN_FAULTS = Relation(
    "run_faults",
    "One row for each fault in the input of a rejected run.",
    (
        RUN_ID,
        _FILE,
        maybe("line", WHOLE, "The line, from 1."),
        maybe("heading", TEXT, "The column."),
        maybe("value", TEXT, "The cell as it was written."),
        Field("cause", TEXT, "What is wrong."),
        Field("fix", TEXT, "How to mend it."),
    ),
)
EXPECTED_DEMAND = Relation(
    "expected_demand",
    "One row for each run, period and product.",
    (
        *_WHEN,
        PRODUCT,
        amount("expected", "The expected value of the demand belief, in units."),
        amount("low", "The least demand that is believed possible."),
        amount("high", "The greatest demand that is believed possible."),
    ),
    _CELL_KEY,
)
ORDERS = Relation(
    "plan_orders",
    "One row for each order line: run, period of ordering, supplier, product and offer.",
    (
        *_WHEN,
        SUPPLIER,
        PRODUCT,
        Field("quantity", REAL, "The stock units to order.", low=1e-9),
        amount("unit_price", "The price, after price breaks and the order's discount."),
        amount("value", "quantity × unit_price; sums to the purchase cost."),
        Field("due_period", WHOLE, "The period in which it arrives.", low=1),
        maybe("due_date", DAY, "The Monday of due_period; null if the input has no dates."),
        Field("firm", FLAG, "Whether firm_orders fixed it."),
        OFFER,
        *AS_BOUGHT,
    ),
    _LINE_KEY,
)
PRODUCTS = Relation(
    "plan_products",
    "One row for each run and product.",
    (
        RUN_ID,
        PRODUCT,
        maybe("description", TEXT, "What it is."),
        maybe("unit", TEXT, "The unit of its stock, demand and order quantities."),
        maybe("category", TEXT, "Its group of like products."),
    ),
    ("run_id", "product"),
)
SHIPMENTS = Relation(
    "plan_shipments",
    "One row for each run, period and supplier with an order.",
    (
        *_WHEN,
        SUPPLIER,
        Field("trucks", WHOLE, "The trucks that it takes.", low=1),
        amount("load", "The sum of load_per_unit × quantity."),
        share("utilisation", "load over the trucks' capacity; null where that has no limit.", True),
        amount("value", "The purchase value of the order."),
    ),
    ("run_id", "period", "supplier"),
)
STOCK = Relation(
    "plan_stock",
    "One row for each run, period and product, at the period's end under expected demand.",
    (
        *_WHEN,
        PRODUCT,
        amount("arrivals", "Good units that come in, open orders included."),
        amount("on_hand", "Units in the store."),
        amount("backlog", "Units owed or, with lost_sales, lost in the period."),
        amount("shortfall", "The part of the backlog beyond its limit; sums to the run's shortfall."),
        amount("safety_stock", "The stock aimed at: the stated one, or what the credibility level asks for."),
        amount("waste", "Units written off, as they will not be used in time.", True),
    ),
    _CELL_KEY,
)
COSTS = Relation(
    "plan_costs",
    "One row for each run, period and cost component.",
    (
        *_WHEN,
        Field(
            "component",
            TEXT,
            "purchase, ordering, contract, transport, holding, shortage, defect, late or, in hedged, closing.",
        ),
        Field("amount", REAL, "Money; sums to the run's total_cost."),
    ),
    ("run_id", "period", "component"),
)
EXCEPTIONS = Relation(
    "plan_exceptions",
    "One row for each thing that the buyer should look at.",
    (
        RUN_ID,
        Field("kind", TEXT, "What it is, such as shortfall or overdue_order."),
        *_ABOUT,
        maybe("quantity", REAL, "The units, trucks or money concerned."),
        maybe("cause", TEXT, "For a shortfall or missed safety stock, the limit that stands in the way."),
        Field("message", TEXT, "The same in words."),
    ),
)
RISK = Relation(
    "plan_risk",
    "One row for each run, period and product.",
    (
        *_WHEN,
        PRODUCT,
        Field("net_at_low_demand", REAL, "Stock less backlog if all demand so far is at its least."),
        Field("net_at_high_demand", REAL, "Stock less backlog if all demand so far is at its greatest."),
        share("credibility_short", "The credibility of a backlog at the period's end, if the plan is left as it is."),
        share("credibility_short_in_lead_time", "The same if only the last lead time + 1 periods depart from plan."),
    ),
    _CELL_KEY,
)
REASONS = Relation(
    "plan_reasons",
    "One row for each order line.",
    (
        *_WHEN,
        SUPPLIER,
        PRODUCT,
        maybe("covers_from", WHOLE, "The first period whose demand it meets, first in, first out; null if none."),
        maybe("covers_to", WHOLE, "The last such period."),
        amount("covered_units", "Its good units that meet demand."),
        amount("spare_units", "Its good units that are left at the end, as safety stock or surplus."),
        *_LANDED,
        Field("shaped_by", TEXT, "The chief limit that the quantity stands at, or demand if there is none."),
        Field("limits", TEXT, "Every limit that it stands at, separated by commas."),
        OFFER,
        maybe("why", TEXT, "In words, where it is there to reach a threshold or to bridge a closure."),
    ),
    _LINE_KEY,
)
ALTERNATIVES = Relation(
    "plan_alternatives",
    "One row for each order line and other supplier of its product: the same good units, arriving as early.",
    (
        *_WHEN,
        SUPPLIER,
        PRODUCT,
        Field("alternative", TEXT, "The other supplier."),
        amount("quantity", "The units that it would take, after the minimum and the pack."),
        *_LANDED,
        maybe("obstacle", TEXT, "The limit that moving the line would break, if any."),
        OFFER,
        maybe("alternative_offer", TEXT, "The other supplier's offer, where it has several."),
    ),
    (*_LINE_KEY, "alternative", "alternative_offer"),
)
CHANGES = Relation(
    "plan_changes",
    "One row for each order line, input or cost that differs from the run's previous plan, matched by date.",
    (
        RUN_ID,
        Field("subject", TEXT, "order, input or cost."),
        Field("change", TEXT, "new, dropped or changed."),
        Field("item", TEXT, "What changed: quantity, an input's column or file, a setting, or a cost component."),
        *_ABOUT,
        maybe("old_value", REAL, "The value before; for an input, in the first period that differs."),
        maybe("new_value", REAL, "The value now."),
        Field("message", TEXT, "The same in words."),
    ),
)
KPIS = Relation(
    "kpis",
    "One row for each run and KPI.",
    (RUN_ID, Field("kpi", TEXT, "The KPI's name."), maybe("value", REAL, "Its value; null where it has no meaning.")),
    ("run_id", "kpi"),
)
BACKTEST_RESULTS = Relation(
    "backtest_results",
    "One row for each backtest, policy and measure.",
    (RUN_ID, _POLICY, Field("measure", TEXT, "The measure's name."), Field("value", REAL, "Its value.")),
    ("run_id", "policy", "measure"),
)
BACKTEST_WEEKS = Relation(
    "backtest_weeks",
    "One row for each backtest, policy and week.",
    (
        *_WHEN,
        _POLICY,
        amount("demand", "The actual demand, in units of all products."),
        amount("ordered", "The units ordered."),
        amount("on_hand", "Units in the store at the week's end."),
        amount("backlog", "Units owed at the week's end."),
        amount("cost", "The week's realised cost."),
    ),
    ("run_id", "period", "policy"),
)
BACKTEST_BELIEFS = Relation(
    "backtest_beliefs",
    "One row for each backtest and product.",
    (
        RUN_ID,
        PRODUCT,
        Field("weeks", WHOLE, "The weeks replayed."),
        Field("below", WHOLE, "Weeks in which the actual was below the least believed possible."),
        Field("above", WHOLE, "Weeks in which it was above the greatest."),
        amount("expected", "The expected demand of those weeks."),
        amount("actual", "Their actual demand."),
    ),
    ("run_id", "product"),
)

PLAN_TABLES = (
    ORDERS,
    SHIPMENTS,
    STOCK,
    COSTS,
    EXCEPTIONS,
    RISK,
    REASONS,
    ALTERNATIVES,
    CHANGES,
    KPIS,
    EXPECTED_DEMAND,
    PRODUCTS,
)
BACKTEST_TABLES = (BACKTEST_RESULTS, BACKTEST_WEEKS, BACKTEST_BELIEFS)
TABLES = {table.name: table for table in (RUNS, RUN_FILES, RUN_LOADS, RUN_FAULTS, *PLAN_TABLES, *BACKTEST_TABLES)}
