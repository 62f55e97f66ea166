"""Reading and validating 100,000 and 1,000,000 demand rows: `python -m tests.benchmarks.reading`."""

import csv
import tempfile
import time

from tests.benchmarks.measure import apart, header, row  # isort: skip

from tests.benchmarks.generator import generate, write
from tests.benchmarks.solver import problem_in


def read(folder):
    began = time.monotonic()
    problem_in(folder)
    return time.monotonic() - began


def baseline(folder):
    """Python's csv module turns the demand into numbers, and checks nothing."""
    with (folder / "demand.csv").open() as file:
        return len([[float(row[name]) for name in ("period", "low", "likely", "high")] for row in csv.DictReader(file)])


if __name__ == "__main__":
    header("demand rows", "seconds", "over the csv module", "peak MB")
    for products in (2_000, 20_000):
        with tempfile.TemporaryDirectory() as scratch:
            tables = generate("ordinary", 100, products, 50)
            folder = write(scratch, tables | {"offers": tables["offers"].unique("product", maintain_order=True)})
            ((seconds, _, peak),), ((rows, plain, _),) = apart((read, folder)), apart((baseline, folder))
            row(f"{rows:,}", f"{seconds:.1f}", f"{seconds / plain:.1f}", f"{peak:,.0f}")
