"""The order book in the store. What was placed and what each run saw are only added to; placed_orders follows."""

from collections.abc import Callable, Sequence
from datetime import date

import polars as pl

from dssp.base.errors import DsspError
from dssp.base.references import new_reference, order_number
from dssp.base.sites import SiteCodes, node_codes, route_codes
from dssp.results.order_tables import PLACED_ORDERS
from dssp.results.record import Run, now
from dssp.store.database import Connection, fetch, insert, transaction
from dssp.store.order_states import as_of_day, refresh
from dssp.store.store import Store

_ONE_LINE = '"order" = ? AND line = ?'
_AT_SITE = "(site = coalesce(?, site) OR from_site = ?)"
_CURRENT = "(outstanding > 0 OR question IS NOT NULL OR greatest(order_date, expected_date, arrived_on) >= ?)"


class AlreadyPlacedError(DsspError):
    """A plan's order to a supplier has been placed with other lines than these."""


class OrderBook:
    def __init__(self, store: Store) -> None:
        self._store = store

    def lines(self, site: str | None = None, since: date | None = None) -> pl.DataFrame:
        """Those that go to a site or leave it. With `since`, without those that were over and done by that day."""
        return self._select(f"{_AT_SITE} AND {_CURRENT}", site, site, since or date.min)

    def lines_for(self, run: Run, since: date | None = None) -> pl.DataFrame:
        """Those that go to the run's sites, in the codes of its rows. `since` is as for `lines`."""
        lines = self._select(f"site IN (SELECT unnest(?)) AND {_CURRENT}", list(run.sites), since or date.min)
        return in_row_codes(lines, run.site_codes)

    def lines_of(self, run_id: str | None = None, numbers: Sequence[str] = ()) -> pl.DataFrame:
        """Of the orders that were placed from a run, or that have these numbers."""
        if numbers:
            return self._select('"order" IN (SELECT unnest(?))', list(numbers))
        return self._select("run_id = coalesce(?, run_id)", run_id)

    def lines_called(self, name: str, site: str | None = None) -> pl.DataFrame:
        """Of the order that has this number or reference, here or in the ERP."""
        names = 'lower("order"), lower(reference), lower(export_order), lower(erp_order)'
        return self._select(f"lower(?) IN ({names}) AND {_AT_SITE}", name, site, site)

    def known_to(self, run: Run) -> pl.DataFrame:
        """As `lines_for`, but as they stood on the run's day, so that an old date is planned as it was.

        Transfers that leave the run's sites for another are among them.
        """
        with self._store.read() as db:
            rows = as_of_day(db, run.as_of)
        is_own = pl.col("site").is_in(run.sites) | pl.col("from_site").is_in(run.sites)
        return in_row_codes(
            PLACED_ORDERS.frame(rows.filter(is_own, pl.col("order_date") < run.week(2))), run.site_codes
        )

    def network_runs(self) -> set[str]:
        with self._store.read() as db:
            return set(fetch(db, "SELECT run_id FROM runs WHERE network_sites IS NOT NULL")["run_id"])

    def run_of_sheet(self, fingerprint: str) -> str | None:
        """The plan that a review sheet with these very cells was placed from."""
        select = "SELECT max(run_id) FROM order_lines WHERE sheet = ?"
        with self._store.read() as db:
            run_id: str | None = fetch(db, select, fingerprint).item()
        return run_id

    def place(
        self, run: Run, lines: pl.DataFrame, before_new: Callable[[Connection], None]
    ) -> tuple[pl.DataFrame, list[str]]:
        """The lines as recorded, and the numbers that are new. `before_new` may refuse those.

        `lines` have the codes of the run's rows. Looking and recording share one lock and one transaction, so a
        run's order to a supplier is recorded once.
        """
        with self._store.connect() as db, transaction(db):
            earlier = _standing_lines(db, run)
            fresh = [
                own
                for (supplier,), own in lines.group_by("supplier", maintain_order=True)
                if not _is_recorded(own, earlier.filter(supplier=supplier))
            ]
            numbers = []
            if fresh:
                before_new(db)
                numbers = _add_orders(db, [in_own_codes(own, run.site_codes) for own in fresh])
                refresh(db)
            asked_for = _standing_lines(db, run).filter(pl.col("supplier").is_in(lines["supplier"].implode()))
        return in_own_codes(asked_for, run.site_codes), numbers

    def note_sent(self, number: str, erp_order: str) -> None:
        """Record that the ERP has a draft of the order, and what it calls it."""
        with self._store.connect() as db, transaction(db):
            db.execute('UPDATE order_lines SET erp_order = ? WHERE "order" = ?', [erp_order, number])
            refresh(db)

    def end(self, lines: pl.DataFrame, state: str, day: date) -> None:
        """Mark lines as received, cancelled or closed."""
        update = f"UPDATE order_lines SET mark = ?, marked_on = ?, marked_at = ? WHERE {_ONE_LINE}"
        with self._store.connect() as db, transaction(db):
            for key in lines.select("order", "line").iter_rows():
                db.execute(update, [state, day, now(), *key])
            refresh(db)

    def note_shipped(self, lines: pl.DataFrame, day: date) -> None:
        update = f"UPDATE order_lines SET shipped_on = ?, marked_at = ? WHERE {_ONE_LINE}"
        with self._store.connect() as db, transaction(db):
            for key in lines.select("order", "line").iter_rows():
                db.execute(update, [day, now(), *key])
            refresh(db)

    def reopen(self, lines: pl.DataFrame) -> None:
        """They are to come by their `promised_date`. Any mark goes, and so does any end that a run inferred."""
        update = f"UPDATE order_lines SET mark = NULL, promised_date = ?, marked_at = ? WHERE {_ONE_LINE}"
        with self._store.connect() as db, transaction(db):
            for order, line, promised in lines.select("order", "line", "promised_date").iter_rows():
                db.execute(update, [promised, now(), order, line])
                db.execute(f"DELETE FROM order_states WHERE {_ONE_LINE} AND outstanding = 0", [order, line])
            refresh(db)

    def withdraw(self, run: Run, undo: bool = False) -> None:
        with self._store.connect() as db, transaction(db):
            db.execute("DELETE FROM withdrawn_runs WHERE run_id = ?", [run.run_id])
            if not undo:
                db.execute("INSERT INTO withdrawn_runs VALUES (?, ?)", [run.run_id, now()])
            refresh(db)

    def _select(self, condition: str, *parameters: object) -> pl.DataFrame:
        with self._store.read() as db:
            return _lines_where(db, condition, *parameters)


def _lines_where(db: Connection, condition: str, *parameters: object) -> pl.DataFrame:
    select = f'SELECT * FROM placed_orders WHERE {condition} ORDER BY "order", line'
    return PLACED_ORDERS.frame(fetch(db, select, *parameters))


def _standing_lines(db: Connection, run: Run) -> pl.DataFrame:
    return in_row_codes(_lines_where(db, "run_id = ? AND state <> 'cancelled'", run.run_id), run.site_codes)


def in_row_codes(lines: pl.DataFrame, codes: SiteCodes) -> pl.DataFrame:
    """The book holds the user's own codes, so that a site keeps its orders whether it is planned alone or not."""
    if not codes:
        return lines
    site = pl.col("site")
    return lines.with_columns(route_codes(pl.col("supplier"), site), node_codes(pl.col("product"), site))


def in_own_codes(lines: pl.DataFrame, codes: SiteCodes) -> pl.DataFrame:
    if not codes:
        return lines
    parts: dict[str, list[str | None]] = {
        "supplier": [codes.route(code)[0] for code in lines["supplier"]],
        "site": [codes.route(code)[1] for code in lines["supplier"]],
        "from_site": [codes.from_site(code) for code in lines["supplier"]],
    }
    if "product" in lines.columns:
        parts["product"] = [codes.node(code)[0] for code in lines["product"]]
    return lines.with_columns(pl.Series(name, values, pl.String) for name, values in parts.items())


def _add_orders(db: Connection, orders: list[pl.DataFrame]) -> list[str]:
    """Orders that are placed together share their `placed_at`."""
    count = fetch(db, 'SELECT count(DISTINCT "order") FROM order_lines').item()
    stored = fetch(db, "SELECT * FROM order_lines LIMIT 0").columns
    placed_at = now()
    numbers = [order_number(count + place) for place in range(1, len(orders) + 1)]
    for number, lines in zip(numbers, orders, strict=True):
        numbered = lines.with_columns(
            order=pl.lit(number),
            reference=pl.lit(new_reference(number)),
            line=pl.int_range(1, pl.len() + 1),
            placed_at=placed_at,
        )
        insert(db, "order_lines", numbered.select(name for name in stored if name in numbered.columns))
    return numbers


def _is_recorded(lines: pl.DataFrame, earlier: pl.DataFrame) -> bool:
    """A due date that follows from the lead time moves with the day of placing, so only an agreed one is compared."""
    if not earlier.height:
        return False
    both = lines.join(earlier, on=["product", "offer", "quantity"], suffix=" earlier")
    same_price = pl.col("unit_price").is_close(pl.col("unit_price earlier"))
    same_date = ~pl.col("has_agreed_date") | (pl.col("due_date") == pl.col("due_date earlier"))
    if lines.height == earlier.height == both.filter(same_price, same_date).height:
        return True
    number = earlier["order"][0]
    raise AlreadyPlacedError(
        f"This plan's order to {earlier['supplier'][0]} was placed as {number}, with other quantities, prices or "
        f"dates. Nothing was recorded. To replace it, first: dssp orders --cancel {number}. To order more, plan again."
    )
