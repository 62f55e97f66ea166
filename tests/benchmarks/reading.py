"""Reading and validating 100,000 and 1,000,000 demand rows, as CSV and as a workbook.

`python -m tests.benchmarks.reading`. Seconds are the processor's, summed over its cores.
"""

import csv
import tempfile
import time

from tests.benchmarks.measure import apart, header, row  # isort: skip

import polars as pl

from tests.benchmarks.generator import generate, write
from tests.benchmarks.solver import problem_in


def read(folder):
    began = time.process_time()
    problem_in(folder)
    return time.process_time() - began


def baseline(folder):
    """Python's csv module turns the demand into numbers, and checks nothing."""
    began = time.process_time()
    with (folder / "demand.csv").open() as file:
        assert [[float(row[name]) for name in ("period", "low", "likely", "high")] for row in csv.DictReader(file)]
    return time.process_time() - began


def as_workbook(folder):
    """A formatted table, as Polars writes one."""
    pl.read_csv(folder / "demand.csv").write_excel(folder / "demand.xlsx")
    (folder / "demand.csv").unlink()


if __name__ == "__main__":
    header("demand rows", "CSV, seconds", "over the csv module", "peak MB", "workbook, seconds", "over CSV", "peak MB")
    for products in (2_000, 20_000):
        with tempfile.TemporaryDirectory() as scratch:
            tables = generate("ordinary", 100, products, 50)
            folder = write(scratch, tables | {"offers": tables["offers"].unique("product", maintain_order=True)})
            ((seconds, _, peak),), ((plain, _, _),) = apart((read, folder)), apart((baseline, folder))
            apart((as_workbook, folder))
            ((slower, _, higher),) = apart((read, folder))
            as_csv = f"{seconds:.1f}", f"{seconds / plain:.1f}", f"{peak:,.0f}"
            row(f"{tables['demand'].height:,}", *as_csv, f"{slower:.1f}", f"{slower / seconds:.1f}", f"{higher:,.0f}")
