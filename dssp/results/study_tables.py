"""The published tables of drafts and backtests."""

from dssp.results.relations import (
    AT_SITE,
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
    share,
)

DRAFTS = Relation(
    "plan_drafts",
    "One row for each run with a sales history, period and product: the forecast from the history, for the whole week.",
    (
        *WHEN,
        PRODUCT,
        amount("expected", "Its expected value."),
        *(
            amount(f"q{level:02d}", f"Demand stays within this with a credibility of {level / 100:g}.")
            for level in (5, 50, 80, 95)
        ),
        share("correlation", "How alike the errors of different weeks have been."),
        Field("planned", FLAG, "False where a stated forecast was planned in its place."),
        AT_SITE,
    ),
    ("run_id", "period", "product", "at_site"),
)
SALES = Relation(
    "plan_sales",
    "One row for each run with a sales history, product and week of the last 52 in which its sales are known.",
    (
        RUN_ID,
        PRODUCT,
        Field("weeks_ago", WHOLE, "1 is the week before period 1.", low=1),
        amount("units", "The units sold."),
        AT_SITE,
    ),
    ("run_id", "product", "weeks_ago", "at_site"),
)
CALIBRATION = Relation(
    "plan_calibration",
    "One row for each run with a sales history, span and level: how the drafts of its past weeks held.",
    (
        RUN_ID,
        Field("weeks", WHOLE, "The span: one week, or the usual lead time and one more.", low=1),
        share("level", "The credibility level."),
        share("share_under", "The share of past spans whose sales stayed within that level of their draft."),
        Field("cases", WHOLE, "The spans that were judged."),
    ),
    ("run_id", "weeks", "level"),
)
_POLICY = Field("policy", TEXT, "Who ordered: dssp, the buyer's own rule (rule), order_up_to or weeks_of_cover.")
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
        *WHEN,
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
BACKTEST_FRONTIER = Relation(
    "backtest_frontier",
    "One row for each backtest, policy and setting that was played.",
    (
        RUN_ID,
        _POLICY,
        Field("setting", TEXT, "Its setting, in words."),
        Field("chosen", FLAG, "Whether the other backtest tables show the policy at this setting."),
        share("fill_rate", "The share of demand that was met in its own week."),
        Field("cost", REAL, "The avoidable cost, less that of shortages."),
    ),
    ("run_id", "policy", "setting"),
)
BACKTEST_TABLES = (BACKTEST_RESULTS, BACKTEST_WEEKS, BACKTEST_BELIEFS, BACKTEST_FRONTIER)
