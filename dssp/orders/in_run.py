"""Bringing the order book into a run."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl

from dssp.base.findings import Findings, Notice
from dssp.base.formatting import quoted
from dssp.base.labels import Labels
from dssp.base.settings import monday_of
from dssp.base.sites import SiteCodes, node_code
from dssp.ingest.columns import RECEIPTS
from dssp.ingest.commitments import Commitments, Line
from dssp.ingest.validate import Tables
from dssp.orders.facts import OpenOrder, PlacedLine
from dssp.orders.gathering import EarlierPlans, by_kind, exported_orders
from dssp.orders.reconciling import Reconciled, reconciled
from dssp.results.record import Run
from dssp.store.history import History
from dssp.store.order_book import OrderBook

_BLANKET_TERM = timedelta(weeks=52)


def as_exported(tables: Tables) -> Reconciled:
    """Without the order book. Lines that came long ago serve only to be told apart from placed ones."""
    rows = exported_orders(tables)
    return Reconciled([row for row in rows if row.outstanding or row.due_date >= tables.settings.monday])


def with_order_book(
    history: History, run: Run, tables: Tables, labels: Labels, findings: Findings
) -> tuple[Reconciled, Commitments | None]:
    """The open orders, and what they change in the problem that the exports alone give, if anything."""
    book = OrderBook(history.store).known_to(run)
    if book.is_empty() and RECEIPTS.name not in tables.given:
        return as_exported(tables), None

    is_incoming = pl.col("site").is_in(run.sites)
    orders = Reconciled()
    for lines, facts in by_kind(tables, findings, EarlierPlans(history, run), book.filter(is_incoming)):
        orders += reconciled(lines, facts, labels)
    findings.notices = orders.with_overdue_settled(findings.notices)
    if book.is_empty() and not orders.overruled:
        return orders, None
    to_ship = _units_to_ship(orders, book.remove(is_incoming), run)
    return orders, _commitments(book.filter(is_incoming), orders, to_ship, run.as_of)


def _units_to_ship(orders: Reconciled, outgoing: pl.DataFrame, run: Run) -> dict[str, float]:
    """By sending product. A transfer leaves its site until the buyer or an export has said that it is on its way.

    `outgoing` are those to sites that this run does not plan.
    """
    unlisted = [each for each in orders.orders if isinstance(each, PlacedLine) and not each.shipped_on]
    transfers = [(each.from_site, each.product, each.outstanding) for each in unlisted]
    is_waiting = (pl.col("state") == "placed") & pl.col("shipped_on").is_null() & (pl.col("expected_date") >= run.as_of)
    transfers += outgoing.filter(is_waiting).select("from_site", "product", "outstanding").rows()

    codes = SiteCodes((*run.site_codes.sites, *outgoing["site"].unique()))
    units: dict[str, float] = defaultdict(float)
    for from_site, product, quantity in transfers:
        if from_site in run.sites:
            units[node_code(codes.node(product)[0], from_site) if run.site_codes else product] += quantity
    return dict(sorted(units.items()))


def _commitments(book: pl.DataFrame, orders: Reconciled, to_ship: dict[str, float], today: date) -> Commitments:
    standing = book.filter(pl.col("state") != "cancelled")
    this_week = standing.filter(pl.col("order_date") >= monday_of(today))
    trucks = this_week.unique("order").group_by("supplier").agg(pl.col("trucks").sum()).sort("supplier")
    paid = this_week.group_by("supplier").agg(pl.col("value").sum()).sort("supplier")
    call_offs = standing.drop_nulls("total_capacity").filter(pl.col("order_date") > today - _BLANKET_TERM)
    return Commitments(
        not_in_export=[_as_line(each) for each in orders.orders if not each.exported],
        rows_left_out=[_as_line(exported) for exported, _ in orders.overruled],
        rows_instead=[_as_line(counted) for _, counted in orders.overruled if counted.outstanding],
        to_ship=to_ship,
        this_week=[Line(**row) for row in this_week.iter_rows(named=True)],
        call_offs=[Line(**row) for row in call_offs.iter_rows(named=True)],
        trucks=dict(trucks.iter_rows()),
        paid=dict(paid.iter_rows()),
        spent=float(this_week["value"].sum()),
        contracted=standing.filter(pl.col("contract_until") >= today)["supplier"].unique().sort().to_list(),
    )


def _as_line(order: OpenOrder) -> Line:
    return Line(
        supplier=order.supplier,
        product=order.product,
        quantity=order.outstanding,
        order_date=order.order_date,
        due_date=order.due_date,
    )


def orders_left_out(history: History, run: Run) -> Iterator[Notice]:
    """Live orders that this run does not count. The latest plan must not miss them in silence."""
    book = OrderBook(history.store)
    live = pl.col("outstanding") > 0
    later = book.lines_for(run, since=run.as_of).filter(live, pl.col("order_date") >= run.week(2))
    if later.height and all(each.as_of <= run.as_of for each in history.good_plans(run.site)):
        message = (
            f"{quoted(later['order'].unique(maintain_order=True))} are dated {later['order_date'][0]}, after "
            "this plan, and do not count. "
            "If that date is a slip, cancel them with `dssp orders --cancel` and list them in the open orders."
        )
        yield Notice("suspect", message)

    if run.site in run.sites:
        return
    siteless = book.lines(run.site, since=run.as_of).filter(live, pl.col("expected_date") >= run.as_of)
    if siteless.height:
        message = (
            f"{quoted(siteless['order'].unique(maintain_order=True))} were placed for the site '{run.site}', which is "
            "none of the network's, and count only as far as the open orders list them. Are they all there?"
        )
        yield Notice("question", message)
