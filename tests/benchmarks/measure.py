"""Running one measurement in a fresh process, so that its peak memory is its own."""

import multiprocessing
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import dssp_flows  # noqa: F401  (sets the thread counts that the command has)


def apart(*calls):
    """Each (function, arguments…) side by side. Returns each one's result, seconds and peak MB."""
    with ProcessPoolExecutor(len(calls), multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        return [future.result() for future in [pool.submit(_measured, *call) for call in calls]]


def _measured(function, *arguments):
    began = time.monotonic()
    result = function(*arguments)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return result, time.monotonic() - began, peak


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))
