"""A product's stock, and the reasons for its order lines, in words."""

from collections import defaultdict
from dataclasses import dataclass

import polars as pl

from dssp.base.formatting import counted, figure, listed
from dssp.base.labels import rows_of_product, whole_units
from dssp.report.blocks import Block, Row
from dssp.report.text import money, percent, rounded, with_unit
from dssp.report.this_week import ThisWeek
from dssp.results.binding import WORDS
from dssp.results.line_figures import labels_of, reason_in_words, transfers_among
from dssp.results.order_tables import OPEN_ORDERS
from dssp.results.record import Plan

_PARTS = {
    "landed_cost": "per good unit",
    "price": "price",
    "defects": "defects",
    "transport": "trucks",
    "ordering": "ordering",
    "holding": "holding",
}
_OBSTACLES = {name: f"held back by {words}" for name, words in WORDS.items()} | {
    "lead_time": "cannot arrive in time",
    "no_valid_offer": "no valid offer then",
    "firm_order": "a firm order fixes the line",
    "capacity": "over its capacity",
    "max_share": "over its share",
    "max_trucks": "over its truck limit",
    "budget": "over the budget",
    "min_order_value": "below its minimum order value",
    "minimum": "its minimum is far more than is needed",
    "no_stock_to_send": "has none to spare",
}
_LINE = ["product", "period", "supplier", "offer"]
_MOST_OPEN_ORDERS = 3
_HALF_A_CENT = 0.005


@dataclass(frozen=True)
class ExplainedLine:
    period: int
    title: str
    story: str
    headings: list[str]
    offers: list[list[str]]  # the chosen one first

    def as_block(self) -> Block:
        numeric = [0 < place < len(self.headings) - 1 for place in range(len(self.headings))]
        return Block(self.title, self.headings, numeric, self.offers, self.story)


class Explanations:
    """For all products of a plan, or for some."""

    def __init__(self, week: ThisWeek, products: list[str] | None = None) -> None:
        plan = week.plan
        own = pl.lit(True) if products is None else pl.col("product").is_in(products)
        self._week = week
        self._labels = week.labels
        self._figures = {row["product"]: row for row in week.outlook.products.filter(own).iter_rows(named=True)}
        self._lines = _by_product(plan.orders.filter(own).join(plan.reasons, on=_LINE).sort(_LINE))
        self._alternatives = _by_product(plan.alternatives.filter(own).sort("landed_cost", "alternative"))
        self._open_orders = _by_product(plan.table(OPEN_ORDERS).filter(own, pl.col("outstanding") > 0).sort("due_date"))
        self._due_days = {
            (row["product"], row["supplier"], row["offer"]): row["due_day"] for row in week.lines.iter_rows(named=True)
        }
        self._wanted = set(plan.expected_demand.filter(own, pl.col("expected") > 0)["product"])
        self._short = set(plan.stock.filter(own, pl.col("backlog") > 0)["product"])
        self._receivers: dict[str, set[str]] = defaultdict(set)
        for source, product in transfers_among(plan.orders, plan.run).select("source", "product").iter_rows():
            self._receivers[source].add(str(plan.run.site_codes.node(product)[1]))

    def stock(self, product: str) -> str:
        """What there is and what is coming, how fast it goes, and how long that lasts."""
        figures = self._figures[product]
        amount = " ".join(filter(None, [rounded(abs(figures["stock"])), figures["unit"]]))
        sentences = [f"{'Owed to customers' if figures['stock'] < 0 else 'In stock'}: {amount}."]
        if coming := self._open_orders[product]:
            sentences.append(f"On order: {listed([self._open_order(row) for row in coming], _MOST_OPEN_ORDERS)}.")
        if product in self._week.made:  # the plan has handed its demand on to its parts
            return " ".join(sentences)
        if figures["weekly_forecast"] > 0:
            sentences.append(f"Forecast: {rounded(figures['weekly_forecast'])} a week.")
        if receivers := self._receivers[product]:
            sentences.append(f"Sent on to {listed(sorted(receivers))}: {rounded(figures['weekly_sent'])} a week.")
        if figures["runs_out"]:
            sentences.append(f"With nothing more ordered, it runs out on {self._week.day(figures['runs_out'])}.")
        return " ".join(sentences)

    def _open_order(self, order: Row) -> str:
        source = f" from {self._labels.source(order['supplier'])}" if order["supplier"] else ""
        number = order["order"] or order["placed_order"]
        about = f"{number}, " if number else ""
        return f"{with_unit(order['outstanding'])}{source} ({about}due {self._week.day(order['due_date'])})"

    def why_not_ordered(self, product: str) -> str:
        name = self._labels.product(product)
        if product in self._week.made:
            return f"{name} is made, not bought: what its stock does not cover is demand for its components."
        if product in self._short:
            return f"{name} is not ordered, and runs short."
        if product not in self._wanted and not self._receivers[product]:
            return f"{name} is not ordered: it has no demand."
        return f"{name} is not ordered: its stock and open orders cover its demand."

    def remarks(self, product: str, most: int | None = None) -> list[str]:
        """Why it is not ordered, if it is not, and the exceptions about it."""
        messages = self._week.plan.exceptions.filter(product=product)["message"].to_list()
        remarks = [] if self._lines[product] else [self.why_not_ordered(product)]
        remarks += messages[:most]
        if most is not None and len(messages) > most:
            remarks.append(f"--all shows {counted(len(messages) - most, 'more exception')}.")
        return remarks

    def lines(self, product: str) -> list[ExplainedLine]:
        """The earliest first."""
        others = defaultdict(list)
        for row in self._alternatives[product]:
            others[row["period"], row["supplier"], row["offer"]].append(row)
        return [
            self._explained(line, others[line["period"], line["supplier"], line["offer"]])
            for line in self._lines[product]
        ]

    def _explained(self, line: Row, others: list[Row]) -> ExplainedLine:
        parts = [part for part in _PARTS if part == "landed_cost" or any(row[part] for row in (line, *others))]
        decimals = 2 if line["landed_cost"] >= 5 else 4

        def offer(source: str, row: Row, remark: str) -> list[str]:
            return [source, *(f"{row[part]:,.{decimals}f}" for part in parts), remark]

        offers = [offer(self._source(line["supplier"], line["offer"]), line, "chosen")]
        offers += [
            offer(self._source(row["alternative"], row["alternative_offer"]), row, self._obstacle(row))
            for row in others
        ]
        headings = ["from", *(_PARTS[part] for part in parts), ""]
        return ExplainedLine(line["period"], self._title(line), self._story(line, others), headings, offers)

    def _source(self, route: str, offer: str | None) -> str:
        name = self._labels.source(route)
        return f"{name} ({offer})" if offer else name

    def _obstacle(self, alternative: Row) -> str:
        """A what-if switches offers off, and those are no less valid for it."""
        if alternative["obstacle"] == "no_valid_offer" and self._week.plan.run.kind != "plan":
            return "not on offer in this what-if"
        return _OBSTACLES.get(alternative["obstacle"], "")

    def _title(self, line: Row) -> str:
        week = self._week
        when = f"Week of {week.day(week.plan.run.week(line['period']))}"
        due = week.plan.run.week(line["due_period"])
        if line["period"] == 1:
            when = "Now"
            due = self._due_days[line["product"], line["supplier"], line["offer"]]
        quantity = with_unit(line["quantity"], self._figures[line["product"]]["unit"])
        return f"{when}: {quantity} from {self._source(line['supplier'], line['offer'])}, due {week.day(due)}"

    def _story(self, line: Row, others: list[Row]) -> str:
        sentences = [reason_in_words(line, self._week.plan.run)]
        if line["covers_from"] and line["spare_units"] >= 1:
            sentences.append(f"Of these, {line['spare_units']:,.0f} stay in stock when the plan ends.")
        if further := [WORDS[limit] for limit in line["limits"].split(",")[1:]]:
            sentences.append(f"It also stands at {listed(further, len(further))}.")
        if any(not row["obstacle"] and row["landed_cost"] < line["landed_cost"] - _HALF_A_CENT for row in others):
            sentences.append(
                "Another offer looks cheaper by shared costs; `dssp explain --instead` gives the real difference."
            )
        return " ".join(sentences).strip()


def _by_product(rows: pl.DataFrame) -> dict[str, list[Row]]:
    grouped = defaultdict(list)
    for row in rows.iter_rows(named=True):
        grouped[row["product"]].append(row)
    return grouped


def later_lines(lines: list[ExplainedLine], most: int) -> str:
    """A line of text for each of the next few."""
    words = [f"- {line.title}" for line in lines[:most]]
    if len(lines) > most:
        words.append(f"- and {counted(len(lines) - most, 'more line')}")
    return "\n".join(["Later, as things stand (--all gives their reasons):", *words])


def products_meant(plan: Plan, code: str, site: str | None = None) -> list[str]:
    """In a network, a product's code means it at each site, or at `site`."""
    codes = plan.run.site_codes
    meant = rows_of_product(code, plan.stock["product"].unique(maintain_order=True).to_list(), codes)
    return [row for row in meant if codes.node(row)[1] == site] or meant


def verdict(plan: Plan, other: Plan, product: str, supplier: str) -> str:
    """The answer to "why not from them?"."""
    labels = labels_of(plan)
    extra = other.total_cost - plan.total_cost
    unproven = plan.total_cost - plan.bound + other.total_cost - other.bound
    direction = "more" if extra > -_HALF_A_CENT else "less"
    words = (
        f"Buying {labels.product(product)} from {labels.source(supplier)} alone costs {money(abs(extra))} "
        f"{direction}: {money(other.total_cost)} against {money(plan.total_cost)}."
    )
    if abs(extra) + _HALF_A_CENT < unproven:
        words += f" That is not proven: the gaps ({percent(plan.gap, 3)} and {percent(other.gap, 3)}) are larger."
    for kpi, what in (("shortfall", "of shortfall"), ("safety_stock_missing", "missing from safety stock")):
        more = (other.kpi[kpi] or 0) - (plan.kpi[kpi] or 0)
        if more > _HALF_A_CENT:
            words += f" It leaves {figure(whole_units(more))} more units {what}, which that cost does not make up for."
    return words
