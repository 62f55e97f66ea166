"""The reasons for each order line, in words."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from dssp.base.errors import DsspError
from dssp.base.formatting import figure
from dssp.base.names import did_you_mean
from dssp.report.blocks import Block, Row
from dssp.report.text import money, percent, with_unit
from dssp.results.binding import WORDS
from dssp.results.record import Plan

PARTS = ("landed_cost", "price", "defects", "transport", "ordering", "holding")
HEADINGS = ["supplier", "per good unit", "price", "defects", "trucks", "ordering", "holding", ""]
_OBSTACLES = {
    "lead_time": "cannot arrive in time",
    "no_valid_offer": "no valid offer then",
    "firm_order": "a firm order fixes the line",
    "capacity": "over its capacity",
    "max_share": "over its share",
    "max_trucks": "over its truck limit",
    "budget": "over the budget",
    "min_order_value": "below its minimum order value",
    "minimum": "its minimum is far more than is needed",
}
_LINE = ["product", "period", "supplier", "offer"]


@dataclass(frozen=True)
class Explained:
    product: str
    title: str
    story: str
    offers: list[list[str]]  # under `HEADINGS`; the chosen one first

    def as_block(self) -> Block:
        return Block(self.title, HEADINGS, [False, *[True] * len(PARTS), False], self.offers, self.story)


def explain_lines(plan: Plan, product: str | None = None) -> Iterator[Explained]:
    own = pl.lit(True) if product is None else pl.col("product") == product
    # A what-if switches offers off, and those are no less valid for it.
    obstacles = {name: f"held back by {words}" for name, words in WORDS.items()} | _OBSTACLES
    obstacles |= {} if plan.run.kind == "plan" else {"no_valid_offer": "not on offer in this what-if"}
    rivals = defaultdict(list)
    for row in plan.alternatives.filter(own).sort("landed_cost", "alternative").iter_rows(named=True):
        rivals[tuple(row[name] for name in _LINE)].append(row)
    lines = plan.orders.filter(own).join(plan.reasons, on=_LINE).sort(_LINE)
    for line in lines.iter_rows(named=True):
        others = rivals[tuple(line[name] for name in _LINE)]
        offers = [_offer(_named(line["supplier"], line["offer"]), line, "chosen")]
        offers += [
            _offer(_named(row["alternative"], row["alternative_offer"]), row, obstacles.get(row["obstacle"], ""))
            for row in others
        ]
        yield Explained(line["product"], _title(line), " ".join(_story(line, others, plan)), offers)


def reason_for(line: Row, plan: Plan) -> str:
    """For a row of plan_orders joined to its plan_reasons."""
    return " ".join(_story(line, [], plan))


def known_product(plan: Plan, product: str) -> str:
    products = plan.stock["product"].unique().to_list()
    if product not in products:
        raise DsspError(f"Run {plan.run_id} has no product '{product}'. {did_you_mean(product, products)}".strip())
    return product


def why_not_ordered(plan: Plan, product: str) -> str:
    if not plan.expected_demand.filter(product=product)["expected"].sum():
        return f"{product} is not ordered: it has no demand."
    if plan.stock.filter(product=product)["backlog"].sum():
        return f"{product} is not ordered, and runs short."
    return f"{product} is not ordered: its stock and open orders cover its demand."


def verdict(plan: Plan, other: Plan, product: str, supplier: str) -> str:
    """The answer to "why not from them?"."""
    extra, doubt = other.total_cost - plan.total_cost, plan.total_cost - plan.bound + other.total_cost - other.bound
    words = f"Buying {product} from {supplier} alone costs {money(abs(extra))} {'more' if extra > -0.005 else 'less'}"
    words += f": {money(other.total_cost)} against {money(plan.total_cost)}."
    if abs(extra) + 0.005 < doubt:
        words += f" That is not proven: the gaps ({percent(plan.gap, 3)} and {percent(other.gap, 3)}) are larger."
    for kpi, what in (("shortfall", "of shortfall"), ("safety_stock_missing", "missing from safety stock")):
        if (more := (other.kpi[kpi] or 0) - (plan.kpi[kpi] or 0)) > 0.005:
            words += f" It leaves {figure(more)} more units {what}, which that cost does not make up for."
    return words


def _named(supplier: str, offer: str | None) -> str:
    return f"{supplier} ({offer})" if offer else supplier


def _title(line: Row) -> str:
    when = f"Week of {line['period_start']}" if line["period_start"] else f"Period {line['period']}"
    due = f"{line['due_date']}" if line["due_date"] else f"in period {line['due_period']}"
    return f"{when}: {with_unit(line['quantity'])} from {_named(line['supplier'], line['offer'])}, due {due}"


def _story(line: Row, others: list[Row], plan: Plan) -> Iterator[str]:
    first, last = line["covers_from"], line["covers_to"]
    if first:
        first, last, noun = (
            (plan.run.week(first), plan.run.week(last), "the week") if line["period_start"] else (first, last, "period")
        )
        periods = f"{noun}{'s' * (first != last)}{' of' * (noun != 'period')} {first}" + f" to {last}" * (first != last)
        yield f"Covers {figure(line['covered_units'])} units of demand in {periods}."
    if line["spare_units"] >= 0.005:
        yield f"{figure(line['spare_units'])} units are left at the end, as safety stock or surplus."
    *some, final = (WORDS[limit] for limit in line["limits"].split(","))
    yield f"The quantity is set by {', '.join(some)}{' and ' if some else ''}{final}."
    if line["why"]:
        yield line["why"]
    if any(not row["obstacle"] and row["landed_cost"] < line["landed_cost"] - 0.005 for row in others):
        yield "Another offer looks cheaper by shared costs; `dssp explain --instead` gives the real difference."


def _offer(supplier: str, row: Row, remark: str) -> list[str]:
    decimals = 2 if row["landed_cost"] >= 5 else 4
    return [supplier, *(f"{row[part]:,.{decimals}f}" for part in PARTS), remark]
