"""Drafting 10,000 products from three years of synthetic sales: `python -m tests.benchmarks.drafting`."""

import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from tests.benchmarks.measure import apart, header, row  # isort: skip

import numpy as np
import polars as pl

from dssp.base.findings import Findings
from dssp.ingest import read_folder, read_input

PRODUCTS, WEEKS, MONDAY = 10_000, 156, date(2027, 1, 4)


def write(folder):
    random = np.random.default_rng(0)
    season = 1 + 0.4 * np.sin(2 * np.pi * np.arange(WEEKS) / 52)
    units = random.poisson(random.lognormal(2, 1.2, (PRODUCTS, 1)) * season)
    codes = pl.DataFrame({"product": [f"P{number}" for number in range(PRODUCTS)]})
    weeks = pl.DataFrame({"period": [MONDAY - timedelta(weeks=WEEKS - week) for week in range(WEEKS)]})
    codes.join(weeks, how="cross", maintain_order="left_right").with_columns(value=units.ravel()).write_csv(
        folder / "sales.csv"
    )
    codes.with_columns(supplier=pl.lit("S"), unit_price=1, lead_time=2).write_csv(folder / "offers.csv")
    (folder / "settings.toml").write_text('history = "sales.csv"')


def draft(folder):
    began = time.monotonic()
    read_input(read_folder(folder, Findings()), {"as_of": MONDAY}).catalog.drafted.forecast.calibration()
    return time.monotonic() - began


def baseline(folder):
    """Polars takes each product's mean and deviation over 13 weeks, and checks nothing."""
    recent = pl.read_csv(folder / "sales.csv", try_parse_dates=True).filter(
        pl.col("period") >= MONDAY - timedelta(weeks=13)
    )
    return recent.group_by("product").agg(mean=pl.col("value").mean(), deviation=pl.col("value").std()).height


if __name__ == "__main__":
    header("sales rows", "seconds", "over a moving average", "peak MB")
    with tempfile.TemporaryDirectory() as scratch:
        write(Path(scratch))
        ((seconds, _, peak),), ((_, plain, _),) = apart((draft, Path(scratch))), apart((baseline, Path(scratch)))
        row(f"{PRODUCTS * WEEKS:,}", f"{seconds:.1f}", f"{seconds / plain:.0f}", f"{peak:,.0f}")
