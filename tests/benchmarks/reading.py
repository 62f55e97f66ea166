"""Reading a wholesaler's order lines: `python -m tests.benchmarks.reading [ROWS]`.

dssp stores, validates and sums them by product and week. The baseline is DuckDB, which only sums them, on the same
cores. Then a week's rows are added, to see what that costs the store.
"""

import sys
import tempfile
import time
from datetime import date
from pathlib import Path

from tests.benchmarks.measure import apart, header, row  # isort: skip

import numpy as np
import polars as pl

AS_OF = date(2027, 1, 4)
PRODUCTS = 4_000
WEEKS = 156
SETTINGS = """history = "sales.csv"
[columns.history]
"Item No" = "product"
"Order Date" = "period"
Quantity = "value"
"""


def write_firm(folder, rows, weeks):
    """Synthetic: the same first weeks, however many there are."""
    folder.mkdir(exist_ok=True)
    (folder / "settings.toml").write_text(SETTINGS)
    codes = pl.Series([f"SKU-{number:06}" for number in range(PRODUCTS)])
    offers = {"supplier": [f"S{number % 50}" for number in range(PRODUCTS)], "product": codes, "unit_price": 2}
    pl.DataFrame(offers).write_csv(folder / "offers.csv")
    weekly = rows // WEEKS
    with (folder / "sales.csv").open("wb") as file:
        for week in range(weeks):
            rng = np.random.default_rng(week)
            line = np.arange(weekly)
            product = (PRODUCTS * rng.random(weekly) ** 2).astype(int)
            order = (week * weekly + line) // 5
            lines = {
                "Order No": "SO-" + pl.Series(10_000_000 + order).cast(pl.String),
                "Order Date": np.datetime64(AS_OF) - 7 * (WEEKS - week) + line * 5 // weekly,
                "Customer": "CUST-" + pl.Series(10_000 + order * 7919 % 3001).cast(pl.String),
                "Item No": codes[product],
                "Quantity": rng.geometric(0.15, weekly),
                "Unit Price": (3 + product % 997 / 10).round(2),
                "Warehouse": "Main",
                "Status": np.where(rng.random(weekly) < 0.01, "Cancelled", "Fully Invoiced"),
            }
            pl.DataFrame(lines).write_csv(file, include_header=week == 0)


def read(folder, store):
    from dssp.ingest.build.sales import sales_history
    from dssp.pipeline import steps
    from dssp.pipeline.job import Job
    from dssp.pipeline.watcher import Watcher

    began = time.monotonic()
    job = Job.of(folder, {"store": store, "as_of": AS_OF}, Watcher())
    validated = steps.validate(job, steps.ingest(job))
    tables = validated.tables.rows
    sales_history(tables["history"], tables["products"], AS_OF, validated.findings)
    return time.monotonic() - began


def baseline(folder):
    import duckdb

    began = time.monotonic()
    select = """SELECT "Item No", date_trunc('week', "Order Date"), sum(Quantity) FROM read_csv(?) GROUP BY ALL"""
    duckdb.execute(f"CREATE TABLE sums AS {select}", [str(folder / "sales.csv")])
    return time.monotonic() - began


def megabytes(path):
    return path.stat().st_size / 1e6


if __name__ == "__main__":
    rows = int(sys.argv[1]) if sys.argv[1:] else 2_000_000
    header("rows", "file, MB", "seconds", "DuckDB, seconds", "over DuckDB", "peak MB", "store grows by, MB")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "in"
        history = Path(scratch) / "store" / "private" / "history.duckdb"
        for weeks in (WEEKS - 1, WEEKS):
            apart((write_firm, folder, rows, weeks))
            before = megabytes(history) if history.exists() else 0
            plain = min(apart((baseline, folder))[0][0] for _ in range(3))
            ((seconds, _, peak),) = apart((read, folder, Path(scratch) / "store"))
            sizes = f"{rows // WEEKS * weeks:,}", f"{megabytes(folder / 'sales.csv'):.0f}"
            times = f"{seconds:.1f}", f"{plain:.2f}", f"{seconds / plain:.1f}"
            row(*sizes, *times, f"{peak:,.0f}", f"{megabytes(history) - before:.1f}")
