"""Each placed line's state: the buyer's mark, else what the latest run that is not withdrawn saw of it."""

from collections.abc import Mapping, Sequence
from datetime import date

import polars as pl

from dssp.results.order_tables import PLACED_ORDERS
from dssp.results.record import Run
from dssp.store.database import Connection, fetch, insert

_LINES = """
    WITH seen AS (
        SELECT * FROM order_states WHERE as_of <= ? AND run_id NOT IN (SELECT run_id FROM withdrawn_runs)
        QUALIFY row_number() OVER (PARTITION BY "order", line ORDER BY as_of DESC, seen_at DESC) = 1
    )
    SELECT placed.* EXCLUDE (mark, marked_on, marked_at, sheet), coalesce(mark, state, 'placed') AS state,
        mark IS NOT NULL AS marked,
        CASE WHEN mark IS NULL THEN coalesce(outstanding, quantity) ELSE 0 END AS outstanding,
        CASE WHEN marked_at > seen_at OR seen_at IS NULL THEN coalesce(promised_date, expected_date, due_date)
            ELSE expected_date END AS expected_date,
        export_order, CASE WHEN marked_at > seen_at THEN NULL ELSE question END AS question,
        CASE WHEN mark = 'received' THEN marked_on WHEN mark IS NULL THEN arrived_on END AS arrived_on
    FROM order_lines AS placed LEFT JOIN seen USING ("order", line) ORDER BY "order", line"""


def as_of_day(db: Connection, day: date) -> pl.DataFrame:
    return fetch(db, _LINES, day)


def record_states(db: Connection, run: Run, states: Sequence[Mapping[str, object]]) -> None:
    if states:
        rows = pl.DataFrame(states, {name: PLACED_ORDERS.schema[name] for name in states[0]})
        insert(
            db, "order_states", rows.with_columns(run_id=pl.lit(run.run_id), as_of=run.as_of, seen_at=run.started_at)
        )
        refresh(db)


def refresh(db: Connection) -> None:
    db.execute("DELETE FROM placed_orders")
    db.execute(f"INSERT INTO placed_orders BY NAME ({_LINES})", [date.max])
