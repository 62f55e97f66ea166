"""This week's exports against the order book, so that each placed order counts exactly once."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from datetime import date, timedelta

import polars as pl

from dssp.formatting import figure
from dssp.inputs.columns import OPEN_ORDERS
from dssp.inputs.commitments import Commitments, Line
from dssp.inputs.findings import Findings, Notice
from dssp.inputs.meaning.codes import code_in
from dssp.inputs.names import fold_code
from dssp.inputs.problem.supply import OUTSTANDING
from dssp.inputs.validate import Tables
from dssp.mart.order_tables import LIVE
from dssp.orders.matching import OpenOrder, match
from dssp.settings import monday_of

_FIELDS = tuple(OpenOrder.__dataclass_fields__)


@dataclass(frozen=True)
class LastPlan:
    """What the site's previous plan saw."""

    as_of: date
    orders: list[OpenOrder]
    stock: dict[str, float]  # net, at its start
    used_since: dict[str, float]  # its expected demand, up to the day of this run


@dataclass
class Reconciled:
    orders: list[OpenOrder] = field(default_factory=list)  # all that count, exported or not
    states: list[dict[str, object]] = field(default_factory=list)  # rows of order_states
    notices: list[Notice] = field(default_factory=list)


def exported_orders(tables: Tables) -> list[OpenOrder]:
    due = pl.coalesce("day", tables.settings.monday + pl.duration(weeks=pl.col("due") - 1))
    rows = tables[OPEN_ORDERS].select(
        "supplier", "product", "quantity", "order", "order_date", outstanding=OUTSTANDING, due_date=due
    )
    return [OpenOrder(**row) for row in rows.iter_rows(named=True)]


def as_orders(rows: pl.DataFrame) -> list[OpenOrder]:
    return [
        OpenOrder(**row) for row in rows.select(name for name in _FIELDS if name in rows.columns).iter_rows(named=True)
    ]


class Reconciliation:
    """`book` has the site's rows of placed_orders as they stood on the run's day; `stock` is today's, by product."""

    def __init__(self, book: pl.DataFrame, last: LastPlan | None, stock: dict[str, float], today: date) -> None:
        self._book, self._last, self._stock, self._today = book, last, stock, today
        self._result = Reconciled()
        self._arrived: dict[str, float] = defaultdict(float)

    def with_export(self, rows: list[OpenOrder], findings: Findings, has_export: bool) -> Reconciled:
        live, before = self._live(), self._last.orders if self._last else []
        lines = {(each.placed_order, each.line) for each in live}
        others = [
            replace(each, placed_order=None, line=None)
            for each in before
            if each.exported and (each.placed_order, each.line) not in lines
        ]
        found = match(rows, [*live, *others], self._today, set(map(fold_code, self._book["order"].unique())))
        shown: dict[OpenOrder, list[OpenOrder]] = {each: [] for each in (*live, *others)}
        for row in rows:
            known = found.get(row, row)
            shown.get(known, []).append(row)
            self._result.orders.append(replace(row, placed_order=known.placed_order, line=known.line))
        for each in (each for each in shown if each.exported):
            self._arrived[each.product] += max(each.outstanding - sum(row.outstanding for row in shown[each]), 0)
        finished = {(fold_code(order), fold_code(code_in(product))) for order, product in findings.finished_orders}
        for each in sorted(live, key=lambda each: each.due_date):
            if shown[each]:
                self._follow_export(each, shown[each])
            elif each.exported or any((number, fold_code(each.product)) in finished for number in each.numbers):
                self._has_left(each, has_export)
            else:
                self._never_shown(each)
        self._result.notices += self._still_exported(rows)
        return self._result

    def _live(self) -> list[OpenOrder]:
        rows = self._book.filter(pl.col("state").is_in(LIVE))
        rows = rows.with_columns(order="export_order", placed_order="order", due_date="expected_date")
        return as_orders(rows.with_columns(exported=pl.col("state") != "placed"))

    def _follow_export(self, line: OpenOrder, rows: list[OpenOrder]) -> None:
        """The export wins on quantity and date."""
        outstanding, received = (
            sum(row.outstanding for row in rows),
            any(row.outstanding < row.quantity for row in rows),
        )
        due, number = min(row.due_date for row in rows if row.outstanding or not outstanding), rows[0].order
        seen = replace(line, outstanding=outstanding, due_date=due, order=number)
        less = line.exported and outstanding < line.outstanding
        part = (
            received
            or less
            or (line.exported and line.outstanding < line.quantity and self._state(line) == "part_received")
        )
        self._record(seen, "received" if not outstanding else "part_received" if part else "open", dated=True)
        if not line.exported and not line.numbers & rows[0].numbers:
            row = f"order {number}" if number else "the open order"
            self._tell("input", line, f"is taken to be {row} of {figure(rows[0].quantity)}, due {due}, in the export.")

    def _has_left(self, line: OpenOrder, has_export: bool) -> None:
        if not has_export:
            self._never_shown(line)
        elif monday_of(line.due_date) <= self._today:
            self._record(replace(line, outstanding=0), "received", dated=line.exported)
        else:
            self._record(replace(line, outstanding=0), "closed")
            self._tell(
                "not_in_export",
                line,
                "has left the open orders before it was due. It no longer counts: it came early, or was cancelled.",
            )

    def _never_shown(self, line: OpenOrder) -> None:
        cancel = f"If it will not come: dssp orders --cancel {line.placed_order}"
        if monday_of(line.due_date) < monday_of(self._today):
            words = (
                "is not in the open orders, and its week has passed. It is taken to be in the stock, "
                "and no longer "
                "counts. If it is still to come, add it to the open orders."
            )
        elif self._stock_shows(line):
            words = (
                "is not in the open orders, but the stock has risen to match. It is taken to be in the stock, and "
                "no longer counts."
            )
        else:
            self._result.orders.append(replace(line, exported=False))
            self._tell(
                "not_in_export", line, f"is not in the open orders. It counts until the end of its week. {cancel}"
            )
            return
        self._arrived[line.product] += line.outstanding
        self._record(replace(line, outstanding=0), "received")
        self._tell("not_in_export", line, words)

    def _stock_shows(self, line: OpenOrder) -> bool:
        """Whether the stock is nearer to what it would be with the order than without it."""
        product, last = line.product, self._last
        if not last or product not in last.stock or self._stock.get(product) in (None, last.stock[product]):
            return False
        without = last.stock[product] + self._arrived[product]
        if line.due_date <= self._today:  # before that, only a real rise shows it
            without = max(without - last.used_since[product], min(without, self._stock[product], 0))
        return self._stock[product] > without + line.outstanding / 2

    def _still_exported(self, rows: list[OpenOrder]) -> Iterator[Notice]:
        ended = self._book.filter(pl.col("marked"))
        numbers = {
            (fold_code(number), row["product"]): row
            for row in ended.iter_rows(named=True)
            for number in (row["order"], row["export_order"])
            if number
        }
        for row in (row for row in rows if row.outstanding):
            if line := next(
                (numbers[key] for number in row.numbers if (key := (number, row.product)) in numbers), None
            ):
                message = (
                    f"Order {line['order']} is marked {line['state']}, but the export has "
                    f"{figure(row.outstanding)} "
                    f"{row.product} to come, and those count."
                )
                yield Notice("suspect", message, row.product, row.supplier)

    def _state(self, line: OpenOrder) -> str:
        return str(self._book.filter(order=line.placed_order, line=line.line)["state"].item())

    def _record(self, line: OpenOrder, state: str, dated: bool = False) -> None:
        """An arrival is only known to lie between two runs; its due date is taken if that does too."""
        earliest = self._last.as_of + timedelta(days=1) if self._last else line.due_date
        arrived_on = min(max(line.due_date, earliest), self._today) if dated and state == "received" else None
        known = {"outstanding": line.outstanding, "expected_date": line.due_date, "export_order": line.order}
        self._result.states.append(
            {"order": line.placed_order, "line": line.line, "state": state, "arrived_on": arrived_on} | known
        )

    def _tell(self, kind: str, line: OpenOrder, words: str) -> None:
        about = (
            f"Order {line.placed_order} of {figure(line.outstanding)} {line.product} from {line.supplier}, due "
            f"{line.due_date},"
        )
        self._result.notices.append(
            Notice(kind, f"{about} {words}", line.product, line.supplier, quantity=line.outstanding)
        )


def commitments_of(book: pl.DataFrame, orders: list[OpenOrder], today: date) -> Commitments:
    standing = book.filter(pl.col("state") != "cancelled")
    offers = {(order, line): offer for order, line, offer in book.select("order", "line", "offer").iter_rows()}
    this_week = standing.filter(pl.col("order_date") >= monday_of(today))
    trucks = this_week.unique("order").group_by("supplier").agg(pl.col("trucks").sum()).sort("supplier")
    return Commitments(
        not_in_export=[
            Line.model_validate(
                asdict(each) | {"quantity": each.outstanding, "offer": offers[each.placed_order, each.line]}
            )
            for each in orders
            if not each.exported
        ],
        this_week=[Line(**row) for row in this_week.iter_rows(named=True)],
        trucks=dict(trucks.iter_rows()),
        spent=float(this_week["value"].sum()),
        contracted=standing.filter(pl.col("contract_until") >= today)["supplier"].unique().sort().to_list(),
    )
