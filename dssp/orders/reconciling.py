"""This week's exports against the order book, so that each placed order counts exactly once."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from datetime import date, timedelta

import polars as pl

from dssp.base.findings import Findings, Notice
from dssp.base.formatting import figure
from dssp.base.names import fold_code
from dssp.base.settings import monday_of
from dssp.ingest.cleaning.open_orders import OUTSTANDING
from dssp.ingest.columns import OPEN_ORDERS
from dssp.ingest.commitments import Commitments, Line
from dssp.ingest.linking.codes import code_in
from dssp.ingest.validate import Tables
from dssp.orders.matching import OpenOrder, match
from dssp.orders.stock_signs import LastPlan, StockSigns
from dssp.results.order_tables import LIVE

_FIELDS = tuple(OpenOrder.__dataclass_fields__)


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
        self._book, self._last, self._today = book, last, today
        self._result, self._signs = Reconciled(), StockSigns(last, stock, today)

    def with_export(self, rows: list[OpenOrder], findings: Findings, has_export: bool) -> Reconciled:
        live = [*self._lines(pl.col("state").is_in(LIVE)), *self._ended_too_soon(rows)]
        shown = self._rows_of(live, rows)
        finished = {(fold_code(order), fold_code(code_in(product))) for order, product in findings.finished_orders}
        for each in sorted(live, key=lambda each: each.due_date):
            if shown[each]:
                self._follow_export(each, shown[each])
            elif _is_merged(each, shown):
                self._record(replace(each, outstanding=0), "closed")
            elif each.exported or any((number, fold_code(each.product)) in finished for number in each.numbers):
                self._has_left(each, has_export)
            else:
                self._never_shown(each)
        self._result.notices += self._still_exported(rows)
        return self._result

    def _lines(self, which: pl.Expr) -> list[OpenOrder]:
        rows = self._book.filter(which).with_columns(
            order="export_order", placed_order="order", due_date="expected_date"
        )
        return as_orders(rows.with_columns(exported=pl.col("state").is_in(["open", "part_received", "closed"])))

    def _ended_too_soon(self, rows: list[OpenOrder]) -> Iterator[OpenOrder]:
        """Lines whose end was inferred from an export or a stock figure that has since been corrected."""
        recent = ~pl.col("state").is_in(LIVE) & ~pl.col("marked") & (pl.col("expected_date") >= monday_of(self._today))
        live = {(each.placed_order, each.product) for each in self._lines(pl.col("state").is_in(LIVE))}
        for line in (line for line in self._lines(recent) if (line.placed_order, line.product) not in live):
            own = [row for row in rows if row.product == line.product and row.outstanding]
            alike = line.exported and any((row.quantity, row.due_date) == (line.quantity, line.due_date) for row in own)
            if alike or any(row.numbers & line.numbers for row in own):
                yield replace(line, outstanding=line.quantity, exported=True)
            elif not line.exported and self._signs.was_corrected(line):
                self._record(again := replace(line, outstanding=line.quantity), "placed")
                yield again

    def _rows_of(self, live: list[OpenOrder], rows: list[OpenOrder]) -> dict[OpenOrder, list[OpenOrder]]:
        """The export's rows all count. What has gone from it since the last plan, or was marked, has arrived."""
        lines = {(each.placed_order, each.line) for each in live}
        before = [
            each for each in (self._last.orders if self._last else []) if (each.placed_order, each.line) not in lines
        ]
        others = [replace(each, placed_order=None, line=None) for each in before if each.exported]
        found = match(rows, [*live, *others], self._today, set(map(fold_code, self._book["order"].unique())))
        shown: dict[OpenOrder, list[OpenOrder]] = {each: [] for each in (*live, *others)}
        for row in rows:
            known = found.get(row, row)
            shown.get(known, []).append(row)
            self._result.orders.append(replace(row, placed_order=known.placed_order, line=known.line))
        marked = [each for each in before if not each.exported and self._state(each) == "received"]
        for each in (*marked, *(each for each in shown if each.exported)):
            self._signs.arrived[each.product] += max(
                each.outstanding - sum(row.outstanding for row in shown.get(each, ())), 0
            )
        return shown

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
        passed = monday_of(line.due_date) < monday_of(self._today)
        arrived = line.outstanding if passed else self._signs.units_in(line)
        self._signs.arrived[line.product] += arrived
        rest = replace(line, outstanding=line.outstanding - arrived, exported=False)
        if arrived:
            self._record(rest, "placed" if rest.outstanding else "received")
        if rest.outstanding:
            self._result.orders.append(rest)
            counts = f"The stock suggests that {figure(arrived)} have come. The rest counts" if arrived else "It counts"
            words = f"{counts} until the end of its week. If it will not come: dssp orders --cancel {line.placed_order}"
        elif passed:
            words = (
                "Its week has passed, so it is taken to be in the stock and no longer counts. If it is still to "
                "come, add it to the open orders."
            )
        else:
            words = (
                "The stock suggests that it has come, so it no longer counts. If it has not: dssp orders --reopen "
                f"{line.placed_order}"
            )
        self._tell("not_in_export", line, f"is not in the open orders. {words}")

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
        return str(next(iter(self._book.filter(order=line.placed_order, line=line.line)["state"]), ""))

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


def _is_merged(line: OpenOrder, shown: dict[OpenOrder, list[OpenOrder]]) -> bool:
    """An ERP may hold an order's two offers of one product as one row."""
    siblings = [each for each in shown if (each.placed_order, each.product) == (line.placed_order, line.product)]
    beyond = sum(sum(row.quantity for row in shown[each]) - each.quantity for each in siblings if shown[each])
    return beyond > line.quantity / 2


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
        call_offs=[
            Line(**row)
            for row in standing.drop_nulls("total_capacity")
            .filter(pl.col("order_date") > today - timedelta(weeks=52))
            .iter_rows(named=True)
        ],
        trucks=dict(trucks.iter_rows()),
        spent=float(this_week["value"].sum()),
        contracted=standing.filter(pl.col("contract_until") >= today)["supplier"].unique().sort().to_list(),
    )
