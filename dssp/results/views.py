"""The published views' grains and columns. Their SQL is in `dssp/store/views`, but for the `latest_*` views."""

from dssp.results.relations import (
    DAY,
    FLAG,
    MOMENT,
    PERIOD,
    PERIOD_START,
    PRODUCT,
    REAL,
    RUN_ID,
    SUPPLIER,
    TEXT,
    WHOLE,
    Field,
    Relation,
    maybe,
)
from dssp.results.site_tables import SITE_KPIS, SITE_SHARES
from dssp.results.supplier_tables import NAME
from dssp.results.tables import KPIS, PLAN_TABLES, RUNS

_SITE = RUNS["site"]
_VERSION = (RUN_ID, _SITE, RUNS["started_at"], RUNS["as_of"])
_WEEK = Field("week", DAY, "The period's Monday, counted from the run's as_of if the input has no dates.")
_IS_LATEST = Field(
    "is_latest", FLAG, "Whether the run is its site's good plan with the latest as_of, then the latest start."
)
_SEEN = (
    Field("first_seen", MOMENT, "The start of the first run that names it, in UTC."),
    Field("last_seen", MOMENT, "The start of the last run that names it, in UTC."),
    Field("in_latest_plan", FLAG, "Whether some site's newest good plan names it."),
)

_SUPPLIER_NAME = maybe("supplier_name", TEXT, "The supplier's name or, if the input gives none, its code.")


def _added_to(table: Relation) -> tuple[Field, ...]:
    return (_SITE, _SUPPLIER_NAME) if "supplier" in table.schema and "name" not in table.schema else (_SITE,)


LATEST = {
    table.name: Relation(
        f"latest_{table.name.removeprefix('plan_')}",
        f"The rows of {table.name} for each site's newest good plan.",
        (*table.fields, *_added_to(table)),
        table.key,
    )
    for table in PLAN_TABLES
    if table not in (SITE_KPIS, SITE_SHARES)  # latest_kpis and latest_runs show these
}


def latest_query(table: Relation) -> str:
    """Each site gets its own rows of a plan for several sites, and those that are about no one site."""
    if table == KPIS:
        return "SELECT run_id, kpi, value, site FROM kpi_history SEMI JOIN latest_runs USING (run_id, site)"
    columns = "own.*, latest.site"
    source = f"{table.name} AS own JOIN latest_runs AS latest ON latest.run_id = own.run_id"
    if table.site_column:
        source += f" AND coalesce(own.{table.site_column}, latest.site) = latest.site"
    if _SUPPLIER_NAME in _added_to(table):
        columns += ", coalesce(named.name, own.supplier) AS supplier_name"
        source += " LEFT JOIN supplier_names AS named ON named.run_id = own.run_id AND named.supplier = own.supplier"
    return f"SELECT {columns} FROM {source}"


# A view may use those before it.
VIEWS = (
    Relation(
        "good_plans",
        "One row for each real plan that is optimal or feasible and not withdrawn, and each site that it planned.",
        (*RUNS.fields, _IS_LATEST),
        ("run_id", "site"),
    ),
    Relation(
        "supplier_names",
        "One row for each run and supplier that has a name.",
        (RUN_ID, SUPPLIER, NAME),
        ("run_id", "supplier"),
    ),
    Relation(
        "latest_runs", "One row for each site: its newest good plan, or its share of one.", RUNS.fields, ("site",)
    ),
    Relation(
        "dim_supplier",
        "One row for each supplier that any run orders from or weighs.",
        (SUPPLIER, *_SEEN, _SUPPLIER_NAME),
        ("supplier",),
    ),
    Relation("dim_product", "One row for each product of any run.", (PRODUCT, *_SEEN), ("product",)),
    Relation(
        "dim_period",
        "One row for each run and period.",
        (RUN_ID, PERIOD, PERIOD_START, _WEEK, Field("iso_week", TEXT, "The week as 2027-W01.")),
        ("run_id", "period"),
    ),
    Relation(
        "spend_by_supplier",
        "One row for each good plan, site and supplier that it orders from.",
        (
            *_VERSION,
            _IS_LATEST,
            SUPPLIER,
            Field("spend", REAL, "The purchase value; sums to the site's purchase cost."),
            maybe("share", REAL, "Its share of the site's purchase cost."),
            Field("orders", WHOLE, "The periods with an order."),
            Field("trucks", WHOLE, "The trucks in all."),
            _SUPPLIER_NAME,
        ),
        ("run_id", "site", "supplier"),
    ),
    Relation(
        "kpi_history",
        "One row for each good plan, site and KPI. With several sites, those that a site has of its own, and the gap.",
        (*_VERSION, KPIS["kpi"], KPIS["value"]),
        ("run_id", "site", "kpi"),
    ),
    Relation(
        "order_versions",
        "One row for each good plan, site, week, supplier and product that it or the plan before it orders.",
        (
            *_VERSION,
            _WEEK,
            SUPPLIER,
            PRODUCT,
            Field("quantity", REAL, "The units in this version; 0 if the line was dropped.", counted=True),
            Field(
                "previous_quantity",
                REAL,
                "The units in the version before; null if that did not reach the week.",
                optional=True,
                counted=True,
            ),
            Field("moved", REAL, "quantity - previous_quantity.", optional=True, counted=True),
        ),
        ("run_id", "site", "week", "supplier", "product"),
    ),
    Relation(
        "scenario_comparison",
        "One row for each scenario, the base included, beside the base of its study. A rejected study has none.",
        (
            *(RUNS[name] for name in ("study_id", "run_id", "started_at", "site", "scenario", "status")),
            *(RUNS[name] for name in ("total_cost", "gap", "shortfall")),
            maybe("cost_change", REAL, "total_cost less that of the base."),
            maybe("proven", FLAG, "False if cost_change is smaller than the two runs' gaps, in money, together."),
            maybe("risk", REAL, "The KPI mean_credibility_short."),
            maybe("trucks", REAL, "The trucks in all."),
            maybe("suppliers_used", REAL, "The suppliers with an order."),
            RUNS["message"],
        ),
        RUNS.key,
    ),
    Relation(
        "open_commitment",
        "One row for each site, supplier and week in which something that was placed through dssp is due.",
        (
            _SITE,
            SUPPLIER,
            Field("week", DAY, "The Monday of the week in which it is expected."),
            Field("orders", WHOLE, "The orders concerned."),
            Field("outstanding", REAL, "The stock units to come; sums to that of the purchases in placed_orders."),
            Field("value", REAL, "Their value at the orders' prices."),
        ),
        ("site", "supplier", "week"),
    ),
    Relation(
        "planned_against_placed",
        "One row for each plan that orders were placed from, and each site, supplier and product of its first week.",
        (
            RUN_ID,
            _SITE,
            RUNS["as_of"],
            SUPPLIER,
            PRODUCT,
            Field("planned_quantity", REAL, "The stock units in the plan; 0 for a line that the buyer added."),
            Field("placed_quantity", REAL, "Those placed and not cancelled; 0 for a line that was left out."),
            Field("planned_value", REAL, "Sums to the plan's purchase cost in period 1."),
            Field("placed_value", REAL, "Sums to the value of the purchases in placed_orders that are not cancelled."),
        ),
        ("run_id", "site", "supplier", "product"),
    ),
    Relation(
        "supplier_performance",
        "One row for each site and supplier, over its placed lines whose day of arrival is known.",
        (
            _SITE,
            SUPPLIER,
            Field("lines", WHOLE, "Those lines."),
            Field("stated_lead_days", REAL, "The mean days from order to due date."),
            Field("real_lead_days", REAL, "The mean days from order to arrival."),
            Field("stated_late_rate", REAL, "The mean late_rate of their offers."),
            Field("real_late_rate", REAL, "The share that came in a later week than was due."),
        ),
        ("site", "supplier"),
    ),
)
