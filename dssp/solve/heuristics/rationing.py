"""Where a budget cannot serve all demand: share the money out by its price, on whatever trucks that takes.

Shortfall comes before cost, so a dive's economy with orders and trucks can only stand in the way here.
"""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from dssp.base.arrays import Floats
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics.dive import Dive
from dssp.solve.heuristics.rounding import LotSizer, is_dear
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job

_FIRST_SWEEPS, _MOST_SWEEPS = 8, 20  # a fair plan soon, and then slower ones, which are better
_OTHER_SWEEPS = 8  # that a rounding needs beside those
_STALLED = 4  # roundings in a row without a gain


def is_rationed(search: Search, root: Relaxation) -> bool:
    return "shortfall" in search.unproven() and is_dear(root.price(root.model.spending))


class Rationing:
    """Each rounding starts from the prices at which the last ones ended, as those of the relaxation are too low."""

    def __init__(self, search: Search, root: Relaxation) -> None:
        self._search, self._lines = search, root.model.lines
        self._sketch = Dive(root, search.fork_rng(), search.clock).unsettled()
        self._sweep_seconds: float | None = None
        self._failures, self._busy = 0, False

    @property
    def share(self) -> float:
        return 3 / (1 + self._failures)

    def job(self) -> Job | None:
        if self._busy or self._failures >= _STALLED or "shortfall" not in self._search.unproven():
            return None
        sweeps = _FIRST_SWEEPS
        if self._sweep_seconds is not None:
            sweeps = self._search.clock.affordable(0.9, self._sweep_seconds, _MOST_SWEEPS + _OTHER_SWEEPS)
            sweeps -= _OTHER_SWEEPS
        if sweeps < _FIRST_SWEEPS:
            return None
        self._busy = True
        return partial(self._round, sweeps, self._search.fork_rng())

    def _round(self, sweeps: int, rng: np.random.Generator) -> partial[None]:
        clock, began = self._search.clock, time.monotonic()
        sizer = LotSizer(self._search.service, self._lines, rng, clock.stopped)
        plan = sizer.from_sketch(self._sketch, sweeps, math.inf if clock.work_limit else clock.seconds_left())
        return partial(self._apply, plan, sizer.money_price, (time.monotonic() - began) / (sweeps + _OTHER_SWEEPS))

    def _apply(self, plan: Evaluation, money_price: Floats, sweep_seconds: float) -> None:
        self._busy, self._sweep_seconds = False, sweep_seconds
        self._failures = 0 if self._search.offer(plan) else self._failures + 1
        self._sketch = replace(self._sketch, budget_price=(self._sketch.budget_price + money_price) / 2)
