"""Eight scenarios of equal work on one Dask worker and on two: `python -m tests.benchmarks.scenarios`."""

import os
import tempfile
import time
from pathlib import Path

from tests.benchmarks.measure import header, row  # isort: skip

from dssp_flows.server import own_server
from tests.benchmarks.generator import generate, write
from tests.support import command

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, own_server(Path(scratch) / "prefect", 0, None, full=False) as url:
        folder, taken = write(Path(scratch) / "in", generate("ordinary", 7, 30, 8)), []
        header("workers", "seconds", "speed-up")
        for workers in (1, 2):
            flags = f"--study supplier-loss --dask local --workers {workers} --threads {workers} --work-limit 60"
            began = time.monotonic()
            command(
                "scenarios",
                folder,
                "--store",
                Path(scratch) / "store",
                *flags.split(),
                env=os.environ | {"PREFECT_API_URL": url},
                check=True,
            )
            taken.append(time.monotonic() - began)
            row(workers, f"{taken[-1]:.0f}", f"{taken[0] / taken[-1]:.2f}")
