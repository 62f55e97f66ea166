"""This week's orders and transfers, supplier by supplier, with the figures that the desk shows beside each line."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import polars as pl

from dssp.base.formatting import counted, day_in_words
from dssp.orders.proposal import NotPlaceableError, Proposal
from dssp.report.blocks import Block, Cell, Row, block
from dssp.report.text import in_currency, money, percent, rounded, unit_money, with_unit
from dssp.results.line_figures import Outlook, labels_of
from dssp.results.record import Plan
from dssp.store.history import History
from dssp.terms.components import made_products


@dataclass(frozen=True, eq=False)
class Order:
    """All that one supplier, or one site, is to send to a site this week."""

    title: str
    is_transfer: bool
    value: float
    trucks: int
    utilisation: float | None  # None where a truck has no limit, and so is not worth a word
    lines: pl.DataFrame  # with the columns that `Outlook.beside` adds

    @property
    def loading(self) -> str:
        if self.utilisation is None:
            return ""
        return f"{counted(self.trucks, 'truck')}, {percent(self.utilisation, 0)} full"


class ThisWeek:
    def __init__(self, plan: Plan, lines: pl.DataFrame | None = None, made: Collection[str] = ()) -> None:
        """Without `lines`, those of the plan, which are due on Mondays. `made` are the products with components."""
        self.made = frozenset(made)
        self.plan = plan
        self.labels = labels_of(plan)
        self.outlook = Outlook(plan)
        self.lines = self.outlook.beside(plan.orders.filter(period=1) if lines is None else lines)

    @staticmethod
    def load(history: History, plan: Plan) -> "ThisWeek":
        """With the days and purchase units that the orders would be placed with, if they can be placed."""
        try:
            proposal = Proposal.load(history, plan.run)
        except NotPlaceableError:
            return ThisWeek(plan)
        return ThisWeek(plan, proposal.evaluate([], plan.run.as_of).lines, made_products(proposal.given.problem))

    @cached_property
    def _orders(self) -> list[Order]:
        """The largest first."""
        lines = self.lines.partition_by("supplier", as_dict=True)
        shipments = self.plan.shipments.filter(period=1).sort("value", "supplier", descending=[True, False])
        return [self._order(row, lines[row["supplier"],]) for row in shipments.iter_rows(named=True)]

    def _order(self, shipment: Row, lines: pl.DataFrame) -> Order:
        codes = self.plan.run.site_codes
        route = shipment["supplier"]
        sender = codes.from_site(route)
        title = f"From {sender} to {codes.route(route)[1]}" if sender else self.labels.supplier(route)
        return Order(title, bool(sender), shipment["value"], shipment["trucks"], shipment["utilisation"], lines)

    @property
    def purchases(self) -> list[Order]:
        return [order for order in self._orders if not order.is_transfer]

    @property
    def transfers(self) -> list[Order]:
        return [order for order in self._orders if order.is_transfer]

    @property
    def spend(self) -> float:
        return sum(order.value for order in self.purchases)

    def in_words(self) -> str:
        """Such as "To order now: 7 lines in 4 orders, for 559.80 EUR."."""
        words = "Nothing needs ordering this week."
        if self.purchases:
            words = (
                f"To order now: {counted(line_count(self.purchases), 'line')} in "
                f"{counted(len(self.purchases), 'order')}, for {in_currency(self.spend, self.plan.run.currency)}."
            )
        if self.transfers:
            words += (
                f" To send between sites: {counted(line_count(self.transfers), 'line')} in "
                f"{counted(len(self.transfers), 'transfer')}."
            )
        return words

    def total_of(self, order: Order) -> str:
        """Such as "2 lines, 255.50 EUR, 1 truck, 30% full"."""
        value = "" if order.is_transfer else in_currency(order.value, self.plan.run.currency)
        return ", ".join(filter(None, [counted(order.lines.height, "line"), value, order.loading]))

    def day(self, day: date | None) -> str:
        """No day is one beyond the plan's last."""
        if day is None:
            return f"after {self.day(self.outlook.last_day)}"
        return day_in_words(day, self.plan.run.as_of)

    def item(self, line: Row) -> str:
        """The product of a line. Its site stands in the order's title."""
        return self.labels.item(line["product"]) + (f", offer {line['offer']}" if line["offer"] else "")

    def quantity(self, line: Row) -> str:
        """In stock units, and in the supplier's where those differ."""
        words = with_unit(line["quantity"], line["unit"])
        if line["purchase_quantity"] in (None, line["quantity"]):
            return words
        return f"{words} ({with_unit(line['purchase_quantity'], line['purchase_unit'])})"

    def columns(self, order: Order) -> dict[str, Cell]:
        """The desk's columns, by heading."""
        columns: dict[str, Cell] = {
            "product": self.item,
            ">quantity": self.quantity,
            ">stock": lambda line: rounded(line["stock"]),
            ">on order": lambda line: rounded(line["on_order"]),
            ">weekly sales": lambda line: rounded(line["weekly_sales"]),
            "runs out": lambda line: self.day(line["runs_out"]),
            "with the order": lambda line: self.day(line["runs_out_with_order"]),
            "due": lambda line: self.day(line["due_day"]),
        }
        if not order.is_transfer:
            columns |= {">unit price": lambda line: unit_money(line["unit_price"]), ">value": self._value}
        return columns | {"reason": "reason"}

    def _value(self, line: Row) -> str:
        """With what will be invoiced, where that is in another currency."""
        if line["currency"] in (None, self.plan.run.currency):
            return money(line["value"])
        return f"{money(line['value'])} ({in_currency(line['purchase_value'], line['currency'])})"

    def lines_of(self, order: Order, headings: tuple[str, ...] | None = None, most: int | None = None) -> Block:
        """With all columns, or with those of these headings."""
        columns = {
            heading: cell
            for heading, cell in self.columns(order).items()
            if headings is None or heading.removeprefix(">") in headings
        }
        return block(f"{order.title}: {self.total_of(order)}", order.lines, columns, most)

    def totals(self, transfers: bool = False, note: str = "") -> Block:
        """One row for each order, or for each transfer."""
        orders = self.transfers if transfers else self.purchases
        rows = [[order.title, f"{order.lines.height:,}", money(order.value), order.loading] for order in orders]
        if transfers:
            rows = [[title, lines, loading] for title, lines, _, loading in rows]
            return Block("Transfers to send now", ["lane", "lines", "trucks"], [False, True, False], rows, note)
        headings = ["supplier", "lines", f"value {self.plan.run.currency or ''}".strip(), "trucks"]
        note = note if rows else "Nothing needs ordering this week."
        return Block("Orders to place now", headings, [False, True, True, False], rows, note)


def line_count(orders: list[Order]) -> int:
    return sum(order.lines.height for order in orders)
