"""The published tables that only a plan of several sites fills."""

from dssp.results.relations import (
    DAY,
    FLAG,
    PRODUCT,
    REAL,
    RUN_ID,
    TEXT,
    WHEN,
    WHOLE,
    Field,
    Relation,
    amount,
    maybe,
    share,
)

_SITE = Field("at_site", TEXT, "The site.")
_LANE = (Field("from_site", TEXT, "The site that sends."), Field("to_site", TEXT, "The site that receives."))

TRANSFERS = Relation(
    "plan_transfers",
    "One row for each run, period of leaving, lane and product that is moved between sites.",
    (
        *WHEN,
        *_LANE,
        PRODUCT,
        Field("quantity", REAL, "The stock units to send.", low=1e-9, counted=True),
        Field("due_period", WHOLE, "The period in which they arrive.", low=1),
        maybe("due_date", DAY, "The Monday of due_period; null if the input has no dates."),
        Field("firm", FLAG, "Whether the buyer fixed it."),
    ),
    ("run_id", "period", "from_site", "to_site", "product"),
)
TRANSFER_LOADS = Relation(
    "plan_transfer_loads",
    "One row for each run, period and lane with a transfer.",
    (
        *WHEN,
        *_LANE,
        Field("trucks", WHOLE, "The trucks that it takes.", low=1),
        amount("load", "The sum of load_per_unit × quantity."),
        share("utilisation", "load over the trucks' capacity; null where that has no limit.", True),
    ),
    ("run_id", "period", "from_site", "to_site"),
)
SITE_SHARES = Relation(
    "plan_sites",
    "One row for each run that planned several sites together, and each of them: its share of the run.",
    (
        RUN_ID,
        _SITE,
        Field("site_cost", REAL, "Its stock, and the orders and transfers that it gets; sums to the total_cost."),
        Field("site_bound", REAL, "Its share of the run's bound, by cost. Only the sum is proven."),
        amount("site_shortfall", "Sums to the run's shortfall."),
    ),
    ("run_id", "at_site"),
)
SITE_KPIS = Relation(
    "site_kpis",
    "One row for each run that planned several sites together, site and KPI that one site has of its own.",
    (RUN_ID, _SITE, Field("kpi", TEXT, "The KPI's name."), maybe("value", REAL, "Its value at that site.")),
    ("run_id", "at_site", "kpi"),
)
