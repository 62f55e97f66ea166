"""The facts about the orders, gathered from a run's tables, from the plans before it and from the order book."""

from collections.abc import Iterator, Sequence
from dataclasses import fields
from datetime import date, timedelta

import polars as pl

from dssp.base.findings import Findings
from dssp.base.names import fold_code
from dssp.base.schema import Table
from dssp.ingest.cleaning.open_orders import OUTSTANDING
from dssp.ingest.columns import OPEN_ORDERS, RECEIPTS, STOCK
from dssp.ingest.linking.codes import code_in
from dssp.ingest.validate import Tables
from dssp.orders.facts import LONG_AGO, Facts, OpenOrder, PlacedLine, Receipt, numbers_in
from dssp.results import order_tables
from dssp.results.record import Run
from dssp.store.history import History

_LIVE_FILE = "erp-"  # how the files begin that a run has read from the ERP itself
_RECEIPTS_NEEDED = timedelta(weeks=26)  # before the plan's day, for orders that do not say when they were placed
_IN_EXPORT = ("open", "part_received", "closed")


def exported_orders(tables: Tables) -> list[OpenOrder]:
    due = pl.coalesce("day", tables.settings.monday + pl.duration(weeks=pl.col("due") - 1))
    rows = tables[OPEN_ORDERS].select(
        "supplier", "product", "quantity", "order", "order_date", outstanding=OUTSTANDING, due_date=due
    )
    return [OpenOrder(**row) for row in rows.iter_rows(named=True)]


class EarlierPlans:
    """The good plans of the run's sites up to its day, the latest first."""

    def __init__(self, history: History, run: Run) -> None:
        self._history = history
        self._run = run
        self._plans = [
            each
            for each in history.good_plans(run.site)
            if each.as_of <= run.as_of and bool(each.network_sites) == bool(run.network_sites)
        ]

    @property
    def last_day(self) -> date | None:
        return self._plans[0].as_of if self._plans else None

    def last_rows(self) -> list[OpenOrder]:
        """The open orders that the last of them counted."""
        if not self._plans:
            return []
        rows = self._history.plan(self._plans[0]).table(order_tables.OPEN_ORDERS)
        names = [each.name for each in fields(OpenOrder) if each.name in rows.columns]
        return [OpenOrder(**row) for row in rows.select(names).iter_rows(named=True)]

    def same_since(self, table: Table) -> date | None:
        """The day of the first in an unbroken row of plans that read the very rows which this run has read."""
        select = "SELECT run_id, list(load_id ORDER BY load_id) FROM run_loads WHERE input = ? GROUP BY run_id"
        loads = dict(self._history.query(select, table.name).iter_rows())
        since = None
        for plan in self._plans:
            if self._run.run_id not in loads or loads.get(plan.run_id) != loads[self._run.run_id]:
                break
            since = plan.as_of
        return since

    def is_live(self, table: Table) -> bool:
        select = "SELECT file FROM run_loads WHERE run_id = ? AND input = ?"
        files = self._history.query(select, self._run.run_id, table.name)["file"]
        return bool(self._run.flags.get("erp_url")) and bool(files.str.starts_with(_LIVE_FILE).any())


def placed_lines(book: pl.DataFrame, last_rows: Sequence[OpenOrder], today: date) -> list[PlacedLine]:
    """Those that are live, or have ended so lately that a row or a receipt may still be theirs."""
    was_exported = {(row.placed_order, row.line): row.exported for row in last_rows}
    last_heard_of = pl.max_horizontal("expected_date", "arrived_on")
    recent = book.filter((pl.col("outstanding") > 0) | (last_heard_of >= today - LONG_AGO))
    rows = recent.with_columns(order="export_order", placed_order="order", due_date="expected_date")
    names = [each.name for each in fields(PlacedLine) if each.name in rows.columns]
    return [
        PlacedLine(**row, exported=was_exported.get((row["placed_order"], row["line"]), row["state"] in _IN_EXPORT))
        for row in rows.select(names).iter_rows(named=True)
    ]


def facts_of_purchases(
    tables: Tables, findings: Findings, earlier: EarlierPlans, lines: Sequence[PlacedLine], last: Sequence[OpenOrder]
) -> Facts:
    today = tables.settings.as_of
    rows = exported_orders(tables)
    is_live = earlier.is_live(OPEN_ORDERS)
    receipts = tables[RECEIPTS]
    receipts_until = None
    if RECEIPTS.name in tables.given:
        last_receipt = receipts.select(pl.col("received_date").max()).item()
        receipts_until = today if last_receipt is None or earlier.is_live(RECEIPTS) else last_receipt
    return Facts(
        today,
        rows,
        has_export=OPEN_ORDERS.name in tables.given,
        is_live=is_live,
        states_received=bool(tables[OPEN_ORDERS]["received"].is_not_null().any()),
        finished=frozenset(_keys(findings.finished_orders)),
        cancelled=frozenset(_keys(findings.cancelled_orders)),
        receipts=_receipts_for([*lines, *rows, *last], receipts, today),
        receipts_until=receipts_until,
        last_rows=last,
        last_day=earlier.last_day,
        same_export_since=None if is_live else earlier.same_since(OPEN_ORDERS),
        same_stock_since=earlier.same_since(STOCK) if tables[STOCK].height and not earlier.is_live(STOCK) else None,
    )


def _keys(rows: Sequence[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    """The rows were left out before their products were matched, so the codes are as written."""
    for order, product in rows:
        for number in numbers_in(order):
            yield number, fold_code(code_in(product))


def _receipts_for(orders: Sequence[OpenOrder], receipts: pl.DataFrame, today: date) -> list[Receipt]:
    first_day = min(
        [today - _RECEIPTS_NEEDED, *(each.order_date for each in orders if each.order_date and each.outstanding)]
    )
    products = list({each.product for each in orders})
    rows = receipts.filter(pl.col("product").is_in(products), pl.col("received_date") >= first_day)
    rows = rows.select(each.name for each in fields(Receipt)).with_columns(pl.col("rejected").fill_null(0))
    return [Receipt(**row) for row in rows.iter_rows(named=True)]
