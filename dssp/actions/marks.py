"""What the buyer knows of an order and the exports do not: it has arrived, is still coming, or is cancelled."""

from collections.abc import Sequence
from datetime import date, timedelta
from typing import Literal

import polars as pl

from dssp.base.errors import DsspError
from dssp.base.sites import SiteCodes
from dssp.orders.proposal import order_day
from dssp.results.order_tables import LIVE
from dssp.store.history import History
from dssp.store.order_book import OrderBook

# "in_export" says that the export has the order under another number, so that only the export's row counts.
# "shipped" says that a transfer has left, so that the sending site's stock no longer holds it.
Mark = Literal["arrived", "coming", "cancelled", "in_export", "shipped"]

_STATES = {"arrived": "received", "cancelled": "cancelled", "in_export": "closed"}
_GRACE = timedelta(weeks=1)  # for an overdue order that is still coming, if no day is given


def mark(
    history: History,
    number: str,
    what: Mark,
    products: Sequence[str] = (),
    day: date | None = None,
    site: str | None = None,
) -> int:
    """Mark an order's lines of these products, or all, and return how many changed.

    `day` is that of the arrival, or that on which it is now expected. A delivery that the receipts or an export have
    shown cannot be cancelled.
    """
    book = OrderBook(history.store)
    lines = _lines(book, number, products, site)
    latest = next(iter(history.good_plans(lines["site"][0])), None)
    today = order_day(latest, date.today()) if latest else date.today()
    if day and day < lines["order_date"][0]:
        raise DsspError(f"{number} was ordered on {lines['order_date'][0]}, so it cannot come on {day}.")

    if what == "shipped":
        if lines["from_site"][0] is None:
            raise DsspError(f"{number} is a purchase, and only a transfer can be marked as shipped.")
        changed = lines.filter(pl.col("outstanding") > 0, pl.col("shipped_on").is_null())
        book.note_shipped(changed, day or today)
    elif what == "coming":
        if day and day < today:
            raise DsspError(f"{day} has passed. Give the day on which you now expect {number}.")
        changed = lines if products else _in_doubt_or_all(lines)
        due = pl.col("expected_date")
        promised = pl.lit(day) if day else pl.when(due >= today).then(due).otherwise(today + _GRACE)
        book.reopen(changed.with_columns(promised_date=promised))
    else:
        if what == "in_export" and not products:
            lines = _in_doubt_or_all(lines)
        is_delivered = pl.col("arrived_on").is_not_null() & ~pl.col("marked")
        is_marked_so = pl.col("marked") & (pl.col("state") == _STATES[what]) & (day is None)
        changed = lines.filter(~is_delivered, ~is_marked_so)
        book.end(changed, _STATES[what], day or today)
    if changed.height:
        history.store.fall_behind()
    return changed.height


def _lines(book: OrderBook, number: str, products: Sequence[str], site: str | None) -> pl.DataFrame:
    lines = book.lines_called(number, site)
    at_site = f" at {site}" if site else ""
    if not lines.height:
        raise DsspError(f"There is no order '{number}'{at_site}. See `dssp orders --all`.")
    code = pl.col("product").str.to_lowercase()
    if not set(map(str.lower, products)) <= set(lines.select(code).to_series()):
        products = [SiteCodes(lines["site"][:1].to_list()).node(product)[0] for product in products]  # a network's rows
    for product in products:
        if not lines.filter(code == product.lower()).height:
            raise DsspError(f"There is no order '{number}' with {product}{at_site}. See `dssp orders --all`.")
    return lines.filter(code.is_in([product.lower() for product in products])) if products else lines


def _in_doubt_or_all(lines: pl.DataFrame) -> pl.DataFrame:
    """An answer is about the lines that were asked about. Lines with a known delivery are the last to be meant."""
    is_asked_about = pl.col("question").is_not_null()
    is_undelivered = pl.col("state").is_in(LIVE) | pl.col("marked") | pl.col("arrived_on").is_null()
    for meant in (is_asked_about, is_undelivered):
        if (found := lines.filter(meant)).height:
            return found
    return lines
