"""Every published table, declared once: frames, Pandera checks, comments and the data dictionary derive from these."""

from dssp.results.order_tables import LEDGERS, OPEN_ORDERS
from dssp.results.relations import (
    AS_BOUGHT,
    AT_SITE,
    DAY,
    DELIVER_TO,
    FLAG,
    MOMENT,
    OFFER,
    PERIOD_START,
    PRODUCT,
    REAL,
    RUN_ID,
    SUPPLIER,
    TEXT,
    WHEN,
    WHOLE,
    Field,
    Relation,
    amount,
    maybe,
    share,
)
from dssp.results.site_tables import SITE_KPIS, SITE_SHARES, TRANSFER_LOADS, TRANSFERS
from dssp.results.study_tables import BACKTEST_TABLES, CALIBRATION, DRAFTS, SALES
from dssp.results.supplier_tables import LEARNT_TERMS, SCORECARD, SUPPLIERS

_LINE_KEY = ("run_id", "period", "supplier", "product", "offer", "deliver_to")
_CELL_KEY = ("run_id", "period", "product", "at_site")
_ABOUT = (
    maybe("product", TEXT, "The product concerned, if any."),
    maybe("supplier", TEXT, "The supplier concerned, if any."),
    maybe("period", WHOLE, "The period concerned, if any."),
    PERIOD_START,
)
_FILE = Field("file", TEXT, "The input file's name.")
_LANDED = (
    amount("price", "The unit price of the line; for a transfer, its unit_cost and the landed cost at the sender."),
    amount("defects", "Per good unit: the price of the defective units, and the defect and late penalties."),
    amount("transport", "Per good unit: the line's share of the trucks' cost, by load."),
    amount("ordering", "Per good unit: the line's share of the order and contract costs, by value."),
    amount("holding", "Per good unit: the cost of holding it until it is used, first in, first out."),
    amount("landed_cost", "The cost of a good unit: the sum of price, defects, transport, ordering and holding."),
)

RUNS = Relation(
    "runs",
    "One row for each run that has ended, whatever its outcome.",
    (
        Field("run_id", TEXT, "The run's identifier."),
        Field("started_at", MOMENT, "When it began, in UTC."),
        maybe("finished_at", MOMENT, "When it ended, in UTC; null if its process died."),
        Field("site", TEXT, "The site that it planned, or the name of the network of sites."),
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
        maybe("network_sites", TEXT, "The sites that it planned together, as JSON; null for one site alone."),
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
        *WHEN,
        PRODUCT,
        amount("expected", "The expected value of the demand belief, in units."),
        amount("low", "The least demand that is believed possible."),
        amount("high", "The greatest demand that is believed possible."),
        AT_SITE,
    ),
    _CELL_KEY,
)
ORDERS = Relation(
    "plan_orders",
    "One row for each order line: run, period of ordering, supplier, product and offer.",
    (
        *WHEN,
        SUPPLIER,
        PRODUCT,
        Field("quantity", REAL, "The stock units to order.", low=1e-9, counted=True),
        amount("unit_price", "The price, after price breaks and the order's discount."),
        amount("value", "quantity × unit_price; sums to the purchase cost."),
        Field("due_period", WHOLE, "The period in which it arrives.", low=1),
        maybe("due_date", DAY, "The Monday of due_period; null if the input has no dates."),
        Field("firm", FLAG, "Whether firm_orders fixed it."),
        OFFER,
        *AS_BOUGHT,
        DELIVER_TO,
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
        Field("opening_stock", REAL, "Usable stock less backlog, before period 1."),
        AT_SITE,
    ),
    ("run_id", "product", "at_site"),
)
SHIPMENTS = Relation(
    "plan_shipments",
    "One row for each run, period and supplier with an order.",
    (
        *WHEN,
        SUPPLIER,
        Field("trucks", WHOLE, "The trucks that it takes.", low=1),
        amount("load", "The sum of load_per_unit × quantity."),
        share("utilisation", "load over the trucks' capacity; null where that has no limit.", True),
        amount("value", "The purchase value of the order."),
        DELIVER_TO,
    ),
    ("run_id", "period", "supplier", "deliver_to"),
)
STOCK = Relation(
    "plan_stock",
    "One row for each run, period and product, at the period's end under expected demand.",
    (
        *WHEN,
        PRODUCT,
        amount("arrivals", "Good units that come in, open orders included."),
        amount("on_hand", "Units in the store."),
        amount("backlog", "Units owed or, with lost_sales, lost in the period."),
        amount("shortfall", "The part of the backlog beyond its limit; sums to the run's shortfall."),
        amount("safety_stock", "The stock aimed at: the stated one, or what the credibility level asks for."),
        amount("waste", "Units written off, as they will not be used in time.", True),
        AT_SITE,
    ),
    _CELL_KEY,
)
COSTS = Relation(
    "plan_costs",
    "One row for each run, period and cost component.",
    (
        *WHEN,
        Field(
            "component",
            TEXT,
            "purchase, ordering, contract, transport, holding, shortage, defect, late, transfer or closing (hedged).",
        ),
        Field("amount", REAL, "Money; sums to the run's total_cost."),
        AT_SITE,
    ),
    ("run_id", "period", "component", "at_site"),
)
EXCEPTIONS = Relation(
    "plan_exceptions",
    "One row for each thing that the buyer should look at.",
    (
        RUN_ID,
        Field("kind", TEXT, "What it is, such as shortfall or overdue_order."),
        *_ABOUT,
        maybe("quantity", REAL, "The units, trucks or money concerned."),
        maybe("cause", TEXT, "For a shortage or missed safety stock, the limit that stands in the way."),
        Field("message", TEXT, "The same in words."),
        AT_SITE,
    ),
)
RISK = Relation(
    "plan_risk",
    "One row for each run, period and product.",
    (
        *WHEN,
        PRODUCT,
        Field("net_at_low_demand", REAL, "Stock less backlog if all demand so far is at its least."),
        Field("net_at_high_demand", REAL, "Stock less backlog if all demand so far is at its greatest."),
        share("credibility_short", "The credibility of a backlog at the period's end, if the plan is left as it is."),
        share("credibility_short_in_lead_time", "The same if only the last lead time + 1 periods depart from plan."),
        AT_SITE,
    ),
    _CELL_KEY,
)
REASONS = Relation(
    "plan_reasons",
    "One row for each order line. A transfer has one too, with a supplier such as 'Transfer from North'.",
    (
        *WHEN,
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
        maybe("why", TEXT, "In words: why it is a transfer, whom it is for, or the threshold or closure behind it."),
        DELIVER_TO,
    ),
    _LINE_KEY,
)
ALTERNATIVES = Relation(
    "plan_alternatives",
    "One row for each order line and other supplier of its product: the same good units, arriving as early.",
    (
        *WHEN,
        SUPPLIER,
        PRODUCT,
        Field("alternative", TEXT, "The other supplier."),
        amount("quantity", "The units that it would take, after the minimum and the pack."),
        *_LANDED,
        maybe("obstacle", TEXT, "The limit that moving the line would break, if any."),
        OFFER,
        maybe("alternative_offer", TEXT, "The other supplier's offer, where it has several."),
        DELIVER_TO,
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
        AT_SITE,
    ),
)
KPIS = Relation(
    "kpis",
    "One row for each run and KPI.",
    (RUN_ID, Field("kpi", TEXT, "The KPI's name."), maybe("value", REAL, "Its value; null where it has no meaning.")),
    ("run_id", "kpi"),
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
    SUPPLIERS,
    SCORECARD,
    LEARNT_TERMS,
    OPEN_ORDERS,
    DRAFTS,
    SALES,
    CALIBRATION,
    TRANSFERS,
    TRANSFER_LOADS,
    SITE_SHARES,
    SITE_KPIS,
)
RUN_TABLES = {table.name: table for table in (RUNS, RUN_FILES, RUN_LOADS, RUN_FAULTS, *PLAN_TABLES, *BACKTEST_TABLES)}
TABLES = RUN_TABLES | {table.name: table for table in LEDGERS}
