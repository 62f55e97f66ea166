"""Placing orders: each once, however often and from however many processes it is asked for."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from dssp.base.sites import route_code
from dssp.orders.outcome import Outcome
from dssp.orders.proposal import routes_of
from dssp.orders.staleness import Caution, StalePlanError, blocking_cautions, cautions
from dssp.store.database import Connection
from dssp.store.history import History
from dssp.store.order_book import OrderBook


@dataclass(frozen=True, eq=False)
class PlacedOrder:
    number: str
    reference: str  # what an ERP gets; no order of any other store has it
    supplier: str  # here and in `lines`, the codes are the user's own
    site: str  # that it is delivered to
    from_site: str | None  # of a transfer
    route: str  # the code of its row in the plan that it was placed from; for one site, the supplier's
    order_date: date
    erp_order: str | None  # the ERP's number for it, once it has been sent
    lines: pl.DataFrame  # its rows of placed_orders

    @property
    def value(self) -> float:
        return float(self.lines["value"].sum())

    @property
    def is_transfer(self) -> bool:
        return self.from_site is not None

    @property
    def is_cancelled(self) -> bool:
        return bool((self.lines["state"] == "cancelled").all())


@dataclass(frozen=True)
class Placement:
    orders: list[PlacedOrder]  # those that were asked for, whether recorded now or before
    new: list[str]  # the numbers of those that were recorded now


def place(
    history: History,
    outcome: Outcome,
    suppliers: Sequence[str] = (),
    confirmed: bool = False,
    force: bool = False,
    sheet: str | None = None,
) -> Placement:
    """Record the orders to these suppliers, or to all. `sheet` is the fingerprint of the review sheet, if any.

    A stale plan raises `StalePlanError` unless it is `confirmed`, and one with a blocking caution unless `force` is
    given. An order that was placed before with other lines raises `AlreadyPlacedError`.
    """
    lines = outcome.lines.with_columns(sheet=pl.lit(sheet, pl.String))
    if suppliers:
        lines = lines.filter(pl.col("supplier").is_in(routes_of(outcome.given.problem, suppliers)))
    if not lines.height:
        return Placement([], [])
    unconfirmed = [] if confirmed or force else list(map(Caution, cautions(history, outcome.run, date.today())))

    def require_current(db: Connection) -> None:
        against = [] if force else blocking_cautions(db, outcome.run) or unconfirmed
        if against:
            raise StalePlanError(against)

    recorded, new = OrderBook(history.store).place(outcome.run, lines, require_current)
    if new:
        history.store.fall_behind()
    return Placement(_as_orders(recorded, {outcome.run.run_id} if outcome.run.site_codes else set()), new)


def placed_orders(history: History, run_id: str | None = None, numbers: Sequence[str] = ()) -> list[PlacedOrder]:
    """Those with these numbers, else those that were placed from a run, else all. Cancelled ones are among them."""
    book = OrderBook(history.store)
    return _as_orders(book.lines_of(run_id, numbers), book.network_runs())


def _as_orders(lines: pl.DataFrame, network_runs: Container[str]) -> list[PlacedOrder]:
    orders = []
    for own in lines.partition_by("order", maintain_order=True):
        head = own.select("reference", "supplier", "site", "from_site", "order_date", "erp_order", number="order")
        fields = head.row(0, named=True)
        is_in_network = own["run_id"][0] in network_runs
        route = route_code(fields["supplier"], fields["site"]) if is_in_network else fields["supplier"]
        orders.append(PlacedOrder(**fields, route=route, lines=own))
    return orders
