"""What a buyer needs to see of a plan."""

from dataclasses import asdict

import polars as pl

from dssp.base.formatting import counted, figure
from dssp.model.evaluate import COMPONENTS
from dssp.report.blocks import Block, Cell, Row, block
from dssp.report.text import money, percent, unit_money, with_unit
from dssp.results.kpis import KPIS
from dssp.results.record import Plan, Run
from dssp.results.tables import RUNS

IS_QUESTION = pl.col("kind") == "question"
_IS_WARNING = pl.col("kind").is_in(
    ["no_safety_stock", "suspect", "unusual_order", "old_files", "stale_stock", "skipped_weeks"]
)
IS_DOUBT = IS_QUESTION | _IS_WARNING  # these are shown first
IS_CHASE = pl.col("kind").is_in(["expedite", "excess", "overdue_order", "not_in_export"])
_FRACTIONS = (
    "expected_fill_rate",
    "fill_rate",
    "gap_of_avoidable",
    "truck_utilisation",
    "largest_supplier_share",
    "gap",
)
_KIND_AND_WORDS: dict[str, Cell] = {"kind": lambda row: row["kind"].replace("_", " "), "what": "message"}


def headline(plan: Plan) -> str:
    proof = f"{plan.status}, proven within {percent(plan.gap, 3)} of the best"
    if (share := plan.kpi.get("gap_of_avoidable")) and plan.status != "optimal":
        proof += f", which is {percent(share, 1)} of the avoidable cost"
    short = f" Shortfall: {figure(plan.shortfall)} units, summed over the weeks." if plan.shortfall else ""
    return (
        f"Expected cost {money(plan.total_cost)}{f' {plan.run.currency}' if plan.run.currency else ''} over "
        f"{counted(plan.run.periods or 0, 'week')} ({proof}).{short}"
    )


def cost_totals(plan: Plan) -> pl.DataFrame:
    components = [name for name in (*COMPONENTS, "closing") if plan.kpi.get(f"{name}_cost") is not None]
    return pl.DataFrame({"component": components, "amount": [plan.kpi[f"{name}_cost"] for name in components]})


def avoidable_costs(plan: Plan) -> pl.DataFrame:
    """Without the goods at their lowest price, which no plan avoids and which would dwarf the rest."""
    rows = cost_totals(plan).filter(~pl.col("component").is_in(["purchase", "closing"]))
    if (avoidable := plan.kpi.get("avoidable_cost")) is not None:
        rows = pl.concat(
            [
                pl.DataFrame(
                    {"component": "dearer or spare goods", "amount": max(avoidable - float(rows["amount"].sum()), 0.0)}
                ),
                rows,
            ]
        )
    return rows.filter((pl.col("amount") >= 0.005) | (pl.col("component") == "holding"))


def costs(plan: Plan) -> Block:
    rows = pl.concat([cost_totals(plan), pl.DataFrame({"component": ["total"], "amount": [plan.total_cost]})])
    return block("Cost", rows, {"component": "component", ">amount": lambda row: money(row["amount"])})


def order_lines(plan: Plan, period: int = 1) -> pl.DataFrame:
    lines = plan.orders.filter(period=period)
    return lines.join(
        plan.products.select("product", "description", "unit"), on="product", how="left", maintain_order="left"
    )


def order_columns(lines: pl.DataFrame, currency: str | None) -> dict[str, Cell]:
    """Descriptions, purchase units and foreign money get a column only where some line has them."""
    in_packs, foreign = pl.col("purchase_quantity") != pl.col("quantity"), pl.col("currency").ne_missing(currency)
    columns: dict[str, Cell | None] = {
        "product": lambda row: row["product"] + (f" ({row['offer']})" if row["offer"] else ""),
        "description": "description" if lines["description"].is_not_null().any() else None,
        ">buy": (lambda row: with_unit(row["purchase_quantity"], row["purchase_unit"]))
        if lines.filter(in_packs).height
        else None,
        ">quantity": lambda row: with_unit(row["quantity"], row["unit"]),
        ">unit price": lambda row: unit_money(row["unit_price"]),
        f">value {currency or ''}".strip(): lambda row: money(row["value"]),
        ">invoiced": (lambda row: f"{money(row['purchase_value'])} {row['currency'] or ''}")
        if lines.filter(foreign).height
        else None,
        "due": _due,
    }
    return {heading: cell for heading, cell in columns.items() if cell}


def _due(row: Row) -> str:
    """Without a lead time its Monday may lie before the day of the order."""
    return "this week" if row["due_period"] == 1 else str(row["due_date"] or f"period {row['due_period']}")


def orders_now(plan: Plan, most: int | None = None) -> Block:
    lines = order_lines(plan)
    columns = {"supplier": "supplier", **order_columns(lines, plan.run.currency)}
    return block("Orders to place now", lines, columns, most, empty="Nothing needs ordering this week.")


def questions(plan: Plan, most: int | None = None) -> Block:
    return block("Questions about your data", plan.exceptions.filter(IS_QUESTION), {"question": "message"}, most)


def suspects(plan: Plan, most: int | None = None) -> Block:
    return block("Check these before you order", plan.exceptions.filter(_IS_WARNING), {"warning": "message"}, most)


def to_chase(plan: Plan, most: int | None = None) -> Block:
    return block("Orders to chase", plan.exceptions.filter(IS_CHASE), _KIND_AND_WORDS, most)


def exceptions(plan: Plan, most: int | None = None, chasing: bool = True) -> Block:
    """Where not all fit, each kind is seen before any is seen often."""
    rows = plan.exceptions.filter(~IS_DOUBT, ~IS_CHASE | chasing).with_row_index()
    if most is not None and rows.height > most:
        rows = rows.sort(pl.int_range(pl.len()).over("kind"), "index")
        rows = pl.concat([rows.head(most).sort("index"), rows.slice(most)])
    return block("Exceptions", rows, _KIND_AND_WORDS, most)


def exposed(plan: Plan, most: int = 5) -> Block:
    """Ranked by the units that could be missing, weighted by how credible that is."""
    credibility, lacking = pl.col("credibility_short_in_lead_time"), -pl.col("net_at_high_demand")
    weighed = plan.risk.join(plan.expected_demand, on=["product", "period"])
    rows = weighed.group_by("product").agg(
        rank=(credibility * (pl.col("high") - pl.col("expected") + 1e-9)).sum(),
        worst=credibility.max(),
        period=pl.col("period").filter(credibility == credibility.max()).min(),
        unchanged=pl.col("credibility_short").max(),
        lacking=lacking.max().clip(0),
    )
    columns: dict[str, Cell] = {
        "product": "product",
        ">short within lead time": lambda row: f"{row['worst']:.2f}",
        "in the week of": lambda row: str(plan.run.week(row["period"])),
        ">if never replanned": lambda row: f"{row['unchanged']:.2f}",
        ">units short at high demand": lambda row: f"{row['lacking']:,.0f}",
    }
    rows = rows.filter(pl.col("worst") > 0).sort(["rank", "product"], descending=[True, False]).head(most)
    note = "These are credibilities of running short, from 0 to 1. A higher fill_rate or credibility buys safety."
    return block(
        "Most exposed products",
        rows,
        columns,
        note=note,
        empty="No demand that is believed possible runs a product short.",
    )


def kpis(plan: Plan) -> Block:
    def value(row: dict[str, object]) -> str:
        number = plan.kpi[str(row["kpi"])]
        return "" if number is None else percent(number, 2) if row["kpi"] in _FRACTIONS else figure(number)

    meaning: Cell = lambda row: KPIS.get(row["kpi"], "").replace("`", "")  # noqa: E731
    return block("KPIs", plan.kpis, {"kpi": "kpi", ">value": value, "meaning": meaning})


def changes(rows: pl.DataFrame, most: int | None = None) -> list[Block]:
    titles = {"order": "Changed orders", "input": "Changed inputs", "cost": "Changed costs"}
    what = {"what": "message"}
    return [
        block(title, rows.filter(subject=subject), {"change": "change", **what} if subject == "order" else what, most)
        for subject, title in titles.items()
    ]


def change_counts(plan: Plan) -> str:
    if not plan.run.previous_run_id:
        return "This is the site's first plan."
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


def supplier_mix(shipments: pl.DataFrame) -> pl.DataFrame:
    spend = shipments.group_by("supplier").agg(pl.col("value", "trucks").sum(), orders=pl.len())
    return spend.with_columns(share=(pl.col("value") / pl.col("value").sum()).fill_nan(0)).sort(
        ["value", "supplier"], descending=[True, False]
    )
