"""A plan's costs, exceptions, risks and changes, as blocks. Its orders are in `this_week`."""

from dataclasses import asdict

import polars as pl

from dssp.base.formatting import counted, day_in_words, figure
from dssp.base.labels import whole_units
from dssp.model.evaluate import COMPONENTS
from dssp.report.blocks import Block, Cell, Row, block
from dssp.report.text import in_currency, money, percent
from dssp.results.kpis import KPIS
from dssp.results.line_figures import labels_of
from dssp.results.record import Plan, Run
from dssp.results.supplier_tables import SCORECARD
from dssp.results.tables import RUNS

_KIND = pl.col("kind")
IS_QUESTION = _KIND == "question"
IS_WARNING = _KIND.is_in(
    ["no_safety_stock", "suspect", "unusual_order", "unfinished_search", "old_files", "stale_stock", "skipped_weeks"]
)
IS_DOUBT = IS_QUESTION | IS_WARNING  # these are shown first
IS_CHASE = _KIND.is_in(["expedite", "excess", "overdue_order", "not_in_export"])
IS_SHORTAGE = _KIND.is_in(["shortfall", "runs_short", "fill_rate"])
IS_NOTE = _KIND == "input"
IS_OTHER = ~IS_DOUBT & ~IS_CHASE & ~IS_NOTE

_FRACTIONS = (
    "expected_fill_rate",
    "fill_rate",
    "gap_of_avoidable",
    "truck_utilisation",
    "largest_supplier_share",
    "gap",
)
_COST_NAMES = {"closing": "stock and backlog left at the end"}
_HALF_A_CENT = 0.005
_KIND_AND_WORDS: dict[str, Cell] = {"kind": lambda row: row["kind"].replace("_", " "), "what": "message"}


def headline(plan: Plan) -> str:
    proof = f"{plan.status}, proven within {percent(plan.gap, 3)} of the best"
    if (share := plan.kpi.get("gap_of_avoidable")) and plan.status != "optimal":
        proof += f", which is {percent(share, 1)} of the avoidable cost"
    words = f"Expected cost {in_currency(plan.total_cost, plan.run.currency)} over {horizon(plan)} ({proof})."
    if plan.shortfall:
        words += f" Shortfall: {counted(whole_units(plan.shortfall), 'unit')}, summed over the weeks."
    return words


def horizon(plan: Plan) -> str:
    return counted(plan.run.periods or 0, "week")


def _cost_totals(plan: Plan) -> pl.DataFrame:
    kpi = plan.kpi
    components = [name for name in (*COMPONENTS, "transfer", "closing") if kpi.get(f"{name}_cost") is not None]
    return pl.DataFrame({"component": components, "amount": [kpi[f"{name}_cost"] for name in components]})


def avoidable_costs(plan: Plan) -> pl.DataFrame:
    """Without the goods at their lowest price, which no plan avoids and which would dwarf the rest."""
    rows = _cost_totals(plan).filter(~pl.col("component").is_in(["purchase", "closing"]))
    if (avoidable := plan.kpi.get("avoidable_cost")) is not None:
        goods = max(avoidable - float(rows["amount"].sum()), 0.0)
        rows = pl.concat([pl.DataFrame({"component": "dearer or spare goods", "amount": goods}), rows])
    return rows.filter((pl.col("amount") >= _HALF_A_CENT) | (pl.col("component") == "holding"))


def costs(plan: Plan) -> Block:
    total = pl.DataFrame({"component": "total", "amount": plan.total_cost})
    rows = pl.concat([_cost_totals(plan), total]).with_columns(pl.col("component").replace(_COST_NAMES))
    return block("Cost", rows, {"component": "component", ">amount": lambda row: money(row["amount"])})


def questions(plan: Plan, most: int | None = None) -> Block:
    return block("Questions about your data", plan.exceptions.filter(IS_QUESTION), {"question": "message"}, most)


def warnings(plan: Plan, most: int | None = None) -> Block:
    return block("Check these before you order", plan.exceptions.filter(IS_WARNING), {"warning": "message"}, most)


def to_chase(plan: Plan, most: int | None = None) -> Block:
    return _each_kind_first("Orders to chase", plan.exceptions.filter(IS_CHASE), most)


def other_exceptions(plan: Plan, most: int | None = None) -> Block:
    """Those that are no question, warning, order to chase or note."""
    return _each_kind_first("Exceptions", plan.exceptions.filter(IS_OTHER), most)


def notes(plan: Plan, most: int | None = None) -> Block:
    return block("How the files were read", plan.exceptions.filter(IS_NOTE), {"note": "message"}, most)


def _each_kind_first(title: str, exceptions: pl.DataFrame, most: int | None) -> Block:
    """Where not all fit, each kind is seen before any is seen often."""
    rows = exceptions.with_row_index()
    if most is not None and rows.height > most:
        rows = rows.sort(pl.int_range(pl.len()).over("kind"), "index")
        rows = pl.concat([rows.head(most).sort("index"), rows.slice(most)])
    return block(title, rows, _KIND_AND_WORDS, most)


def most_exposed(plan: Plan) -> pl.DataFrame:
    """The products at risk, ranked by the units that could be missing, weighted by how credible that is."""
    risk = pl.col("credibility_short_in_lead_time")
    beyond_expected = pl.col("high") - pl.col("expected") + 1e-9
    cells = plan.risk.join(plan.expected_demand, on=["product", "period"])
    rows = cells.group_by("product").agg(
        rank=(risk * beyond_expected).sum(),
        worst=risk.max(),
        period=pl.col("period").filter(risk == risk.max()).min(),
        unchanged=pl.col("credibility_short").max(),
        lacking=(-pl.col("net_at_high_demand")).max().clip(0),
    )
    return rows.filter(pl.col("worst") > 0).sort("rank", "product", descending=[True, False])


def exposed(plan: Plan, most: int = 5) -> Block:
    labels = labels_of(plan)
    columns: dict[str, Cell] = {
        "product": lambda row: labels.product(row["product"]),
        ">risk within the lead time": lambda row: percent(row["worst"], 0),
        "in the week of": lambda row: day_in_words(plan.run.week(row["period"]), plan.run.as_of),
        ">if never replanned": lambda row: percent(row["unchanged"], 0),
        ">units short at high demand": lambda row: f"{row['lacking']:,.0f}",
    }
    note = "The risk is that of running short in the product's worst week. A higher fill_rate buys safety."
    empty = "No demand within the forecast range runs a product short."
    return block("Most exposed products", most_exposed(plan).head(most), columns, note=note, empty=empty)


def scorecard(plan: Plan) -> Block:
    """The supplier whose faults cost most comes first."""
    labels = labels_of(plan)

    def days(row: Row) -> str:
        if row["real_lead_days"] is None:
            return ""
        spread = f" ± {row['spread_days']:.0f}" if (row["spread_days"] or 0) >= 0.5 else ""
        return f"{row['real_lead_days']:.0f}{spread}"

    columns: dict[str, Cell] = {
        "supplier": lambda row: row["name"] or labels.supplier(row["supplier"]),
        ">deliveries": "deliveries",
        ">on time": lambda row: percent(row["on_time"], 0),
        ">in full": lambda row: percent(row["in_full"], 0),
        ">rejects": lambda row: percent(row["rejected"]),
        ">stated days": lambda row: "" if row["stated_lead_days"] is None else f"{row['stated_lead_days']:.0f}",
        ">real days": days,
        ">spend a year": lambda row: money(row["yearly_spend"]),
        ">cost of rejects": lambda row: money(row["reject_cost"]),
        ">cost of delays": lambda row: money(row["delay_cost"]),
        ">both, a year": lambda row: money(row["unreliability_cost"]),
    }
    rows = plan.table(SCORECARD).sort("unreliability_cost", "supplier", descending=[True, False], nulls_last=True)
    note = "From the last year's receipts. Days run from order to receipt. The costs are estimates for a year."
    empty = "To see how each supplier has delivered, name a file of goods received as receipts in settings.toml."
    return block("Supplier scorecard", rows, columns, note=note, empty=empty)


def kpis(plan: Plan) -> Block:
    def value(row: Row) -> str:
        if row["value"] is None:
            return ""
        return percent(row["value"], 2) if row["kpi"] in _FRACTIONS else figure(row["value"])

    def meaning(row: Row) -> str:
        return KPIS.get(row["kpi"], "").replace("`", "")

    return block("KPIs", plan.kpis, {"kpi": "kpi", ">value": value, "meaning": meaning})


def changes(rows: pl.DataFrame, most: int | None = None) -> list[Block]:
    return [
        block("Changed orders", rows.filter(subject="order"), {"change": "change", "what": "message"}, most),
        block("Changed inputs", rows.filter(subject="input"), {"what": "message"}, most),
        block("Changed costs", rows.filter(subject="cost"), {"what": "message"}, most),
    ]


def change_counts(plan: Plan) -> str:
    if not plan.run.previous_run_id:
        return "This is these sites' first plan together." if plan.run.site_codes else "This is the site's first plan."
    orders = plan.changes.filter(subject="order")["change"].to_list()
    counts = ", ".join(f"{orders.count(change):,} {change}" for change in ("new", "dropped", "changed"))
    return f"Order lines since {plan.run.previous_run_id}: {counts if orders else 'no change'}."


def runs(listed: list[Run], most: int | None) -> Block:
    columns: dict[str, Cell] = {
        "run": "run_id",
        "site": "site",
        "as of": "as_of",
        "scenario": "scenario",
        "status": "status",
        ">cost": lambda row: money(row["total_cost"]),
        ">gap": lambda row: percent(row["gap"], 3),
        ">shortfall": lambda row: figure(row["shortfall"]) if row["shortfall"] else "",
    }
    return block("Runs", RUNS.frame(map(asdict, listed)), columns, most)
