"""The facts about the orders, gathered from a run's tables, from the plans before it and from the order book."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from datetime import date, timedelta

import polars as pl

from dssp.base.findings import Findings
from dssp.base.names import fold_code
from dssp.base.schema import Table
from dssp.ingest.cleaning.open_orders import OUTSTANDING
from dssp.ingest.columns import OPEN_ORDERS, RECEIPTS, STOCK
from dssp.ingest.linking.codes import code_in
from dssp.ingest.site_tables import OPEN_TRANSFERS
from dssp.ingest.validate import Tables
from dssp.orders.facts import LONG_AGO, Facts, OpenOrder, PlacedLine, Receipt, numbers_in
from dssp.results import order_tables
from dssp.results.by_site import as_planned
from dssp.results.record import Plan, Run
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
        self._plans = [each for each in history.versions_of(run) if each.as_of <= run.as_of]
        self._loads = history.query(
            "SELECT run_id, input, min(file) AS file, list(load_id ORDER BY load_id) AS load_ids "
            "FROM run_loads GROUP BY ALL"
        )

    @property
    def last_day(self) -> date | None:
        return self._plans[0].as_of if self._plans else None

    def last_rows(self) -> list[OpenOrder]:
        """The open orders that the last of them counted."""
        if not self._plans:
            return []
        last = self._plans[0]
        table = order_tables.OPEN_ORDERS
        stored = self._history.query(f"SELECT * FROM {table.name} WHERE run_id = ?", last.run_id)
        rows = as_planned(Plan(last, {table.name: table.frame(stored)})).table(table)
        names = [each.name for each in fields(OpenOrder) if each.name in rows.columns]
        return [OpenOrder(**row) for row in rows.select(names).iter_rows(named=True)]

    def same_since(self, table: Table) -> date | None:
        """The day of the first in an unbroken row of plans that read the very rows which this run has read."""
        loads = dict(self._loads.filter(input=table.name).select("run_id", "load_ids").iter_rows())
        since = None
        for plan in self._plans:
            if self._run.run_id not in loads or loads.get(plan.run_id) != loads[self._run.run_id]:
                break
            since = plan.as_of
        return since

    def is_live(self, table: Table) -> bool:
        files = self._loads.filter(run_id=self._run.run_id, input=table.name)["file"]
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


def by_kind(
    tables: Tables, findings: Findings, earlier: EarlierPlans, book: pl.DataFrame
) -> Iterator[tuple[list[PlacedLine], Facts]]:
    """The purchases and the transfers, each with their own export. No receipt is for a transfer."""
    today = tables.settings.as_of
    last_rows = earlier.last_rows()
    lines = placed_lines(book, last_rows, today)
    rows = exported_orders(tables)
    has_stock_file = tables[STOCK].height and not earlier.is_live(STOCK)

    # A site that is planned alone may list a transfer among its open orders, under dssp's number.
    listed = set() if tables.site_codes else {number for row in rows for number in row.numbers}
    lanes = {line.supplier for line in lines if line.from_site}
    lanes |= {row.supplier for row in (*rows, *last_rows) if tables.site_codes.from_site(row.supplier or "")}

    def is_transfer(order: OpenOrder) -> bool:
        return order.supplier in lanes and not listed.intersection(order.numbers)

    for table, are_transfers in ((OPEN_ORDERS, False), (OPEN_TRANSFERS, True)):
        own_lines = [line for line in lines if is_transfer(line) == are_transfers]
        is_live = earlier.is_live(table)
        facts = Facts(
            today,
            [row for row in rows if is_transfer(row) == are_transfers],
            has_export=table.name in tables.given,
            is_live=is_live,
            last_rows=[row for row in last_rows if is_transfer(row) == are_transfers],
            last_day=earlier.last_day,
            same_export_since=None if is_live else earlier.same_since(table),
            same_stock_since=earlier.same_since(STOCK) if has_stock_file else None,
        )
        if not are_transfers:
            facts = _with_receipts(facts, own_lines, tables, earlier.is_live(RECEIPTS))
            facts = replace(
                facts,
                states_received=bool(tables[OPEN_ORDERS]["received"].is_not_null().any()),
                finished=frozenset(_keys(findings.finished_orders)),
                cancelled=frozenset(_keys(findings.cancelled_orders)),
            )
        yield own_lines, facts


def _keys(rows: Sequence[tuple[str, str]]) -> Iterator[tuple[str, str]]:
    """The rows were left out before their products were matched, so the codes are as written."""
    for order, product in rows:
        for number in numbers_in(order):
            yield number, fold_code(code_in(product))


def _with_receipts(facts: Facts, lines: Sequence[PlacedLine], tables: Tables, are_live: bool) -> Facts:
    """Those that may be for an order which is open, or lately was."""
    if RECEIPTS.name not in tables.given:
        return facts
    orders = [*lines, *facts.rows, *facts.last_rows]
    order_dates = [order.order_date for order in orders if order.order_date and order.outstanding]
    first_day = min([facts.today - _RECEIPTS_NEEDED, *order_dates])
    products = list({order.product for order in orders})

    rows = tables[RECEIPTS].filter(pl.col("product").is_in(products), pl.col("received_date") >= first_day)
    rows = rows.select(each.name for each in fields(Receipt)).with_columns(pl.col("rejected").fill_null(0))
    last_receipt = tables[RECEIPTS].select(pl.col("received_date").max()).item()
    return replace(
        facts,
        receipts=[Receipt(**row) for row in rows.iter_rows(named=True)],
        receipts_until=facts.today if last_receipt is None or are_live else last_receipt,
    )
