"""Bringing the order book into a run."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from dssp.base.errors import InputError
from dssp.base.findings import Findings, Notice
from dssp.base.formatting import quoted
from dssp.ingest import read_input
from dssp.ingest.validate import Tables
from dssp.network.problem import Problem
from dssp.orders.matching import OpenOrder
from dssp.orders.reconciling import Reconciled, Reconciliation, as_orders, exported_orders
from dssp.orders.stock_signs import LastPlan
from dssp.results.order_tables import LIVE, OPEN_ORDERS
from dssp.results.record import Plan, Run
from dssp.store.history import History
from dssp.store.order_book import OrderBook


def reconcile(
    book: pl.DataFrame, history: History, run: Run, tables: Tables, problem: Problem, findings: Findings
) -> Reconciled:
    rows = exported_orders(tables)
    earlier = history.plan_before(run)
    last = _seen_by(history.plan(earlier), history, run.as_of) if earlier and earlier.as_of <= run.as_of else None
    stock = dict(zip(problem.product_codes, problem.opening.tolist(), strict=True))
    return Reconciliation(book, last, stock, run.as_of).with_export(rows, findings, "open_orders" in tables.given)


def _seen_by(plan: Plan, history: History, today: date) -> LastPlan:
    days = (today - plan.run.as_of).days
    gone = (days / 7 - pl.col("period") + 1).clip(0, 1)
    used = plan.expected_demand.group_by("product").agg(
        ((3 * pl.col("expected") + pl.col("low")) / 4 * gone).sum().alias("used")
    )
    stock, orders = plan.products.select("product", "opening_stock"), as_orders(plan.table(OPEN_ORDERS))
    if not stock.height:  # a plan from before the store kept these
        stock, orders = _read_again(history, plan.run)
    return LastPlan(plan.run.as_of, orders, dict(stock.iter_rows()), dict(used.iter_rows()))


def _read_again(history: History, run: Run) -> tuple[pl.DataFrame, list[OpenOrder]]:
    try:
        given = read_input(history.sources(run), run.flags)
    except InputError:
        return pl.DataFrame(), []
    return pl.DataFrame({"product": given.problem.product_codes, "stock": given.problem.opening}), exported_orders(
        given.tables
    )


def orders_dated_later(book: OrderBook, history: History, run: Run) -> Iterator[Notice]:
    """They rightly do not count when an old date is replanned, but the latest plan must not miss them in silence."""
    later = book.lines(run.site).filter(pl.col("state").is_in(LIVE), pl.col("order_date") >= run.week(2))
    if later.height and all(each.as_of <= run.as_of for each in history.good_plans(run.site)):
        message = (
            f"{quoted(later['order'].unique(maintain_order=True))} are dated {later['order_date'][0]}, after "
            "this plan, and do not count. "
            "If that date is a slip, cancel them with `dssp orders --cancel` and list them in the open orders."
        )
        yield Notice("suspect", message)
