"""The order book in the store. What was placed and what each run saw are only added to; placed_orders follows."""

from collections.abc import Callable
from datetime import date

import polars as pl

from dssp.base.errors import DsspError
from dssp.results.order_tables import LIVE, PLACED_ORDERS
from dssp.results.record import Run, now
from dssp.store.database import Connection, fetch, insert, transaction
from dssp.store.order_states import as_of_day, refresh
from dssp.store.store import Store

_SAME = ["supplier", "product", "offer", "quantity"]
_PREFIX = "DSSP-"  # so that no number clashes with an ERP's own


class OrderBook:
    def __init__(self, store: Store) -> None:
        self._store = store

    def lines(self, site: str | None = None) -> pl.DataFrame:
        with self._store.connect() as db:
            return PLACED_ORDERS.frame(
                fetch(db, 'SELECT * FROM placed_orders WHERE site = coalesce(?, site) ORDER BY "order", line', site)
            )

    def known_to(self, run: Run) -> pl.DataFrame:
        """The site's lines as they stood on the run's day, so that an old date is planned as it was."""
        with self._store.connect() as db:
            rows = as_of_day(db, run.as_of).filter(pl.col("site") == run.site, pl.col("order_date") < run.week(2))
        return PLACED_ORDERS.frame(rows)

    def place(
        self, run: Run, lines: pl.DataFrame, before_new: Callable[[Connection], None]
    ) -> tuple[pl.DataFrame, list[str]]:
        """The lines as recorded, and the numbers that are new. `before_new` may refuse those, inside the same lock."""
        with self._store.connect() as db, transaction(db):
            earlier = PLACED_ORDERS.frame(
                fetch(db, "SELECT * FROM placed_orders WHERE run_id = ? AND state <> 'cancelled'", run.run_id)
            )
            fresh = [
                own
                for (code,), own in lines.group_by("supplier", maintain_order=True)
                if not _is_recorded(own, earlier.filter(supplier=code))
            ]
            if fresh:
                before_new(db)
            count = fetch(db, 'SELECT count(DISTINCT "order") FROM order_lines').item()
            numbers = [f"{_PREFIX}{count + place:05d}" for place in range(1, len(fresh) + 1)]
            stored = fetch(db, "SELECT * FROM order_lines LIMIT 0").columns
            for number, own in zip(numbers, fresh, strict=True):
                own = own.with_columns(order=pl.lit(number), line=pl.int_range(1, pl.len() + 1), placed_at=now())
                insert(db, "order_lines", own.select(name for name in stored if name in own.columns))
            refresh(db)
            select = """SELECT * FROM placed_orders WHERE run_id = ? AND state <> 'cancelled' ORDER BY "order", line"""
            recorded = PLACED_ORDERS.frame(fetch(db, select, run.run_id))
        return recorded.filter(pl.col("supplier").is_in(lines["supplier"].implode())), numbers

    def mark(
        self, order: str, state: str | None, day: date, product: str | None = None, site: str | None = None
    ) -> int:
        """Returns how many lines changed. What an export has shown to be received cannot be cancelled.

        Without a state the lines are reopened: their mark goes, and so does any end that a run inferred.
        """
        with self._store.connect() as db, transaction(db):
            select = """
                SELECT * FROM placed_orders WHERE lower(?) IN (lower("order"), lower(export_order))
                AND lower(product) = lower(coalesce(?, product)) AND site = coalesce(?, site)"""
            if not (lines := fetch(db, select, order, product, site)).height:
                about = f"{f' with {product}' if product else ''}{f' at {site}' if site else ''}"
                raise DsspError(f"There is no order '{order}'{about}. See `dssp orders --all`.")
            unseen = pl.col("arrived_on").is_null() | pl.col("marked")
            changed = lines.filter(
                unseen & ((pl.col("state") != state) | ~pl.col("marked")) if state else ~pl.col("state").is_in(LIVE)
            )
            for key in changed.select("order", "line").iter_rows():
                line = '"order" = ? AND line = ?'
                db.execute(
                    f"UPDATE order_lines SET mark = ?, marked_on = ?, marked_at = ? WHERE {line}",
                    [state, day, now(), *key],
                )
                if not state:
                    db.execute(f"DELETE FROM order_states WHERE {line} AND outstanding = 0", key)
            refresh(db)
        return changed.height

    def withdraw(self, run: Run, undo: bool = False) -> None:
        with self._store.connect() as db, transaction(db):
            db.execute("DELETE FROM withdrawn_runs WHERE run_id = ?", [run.run_id])
            if not undo:
                db.execute("INSERT INTO withdrawn_runs VALUES (?, ?)", [run.run_id, now()])
            refresh(db)


def _is_recorded(lines: pl.DataFrame, earlier: pl.DataFrame) -> bool:
    if not earlier.height:
        return False
    if sorted(lines.select(_SAME).rows()) == sorted(earlier.select(_SAME).rows()):
        return True
    number, supplier = earlier["order"][0], earlier["supplier"][0]
    raise DsspError(
        f"This plan's order to {supplier} was placed as {number}, with other quantities. Nothing was recorded. "
        f"To replace it, first: dssp orders --cancel {number}. To order more, plan again."
    )
