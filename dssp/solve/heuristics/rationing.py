"""Rationing, where a budget cannot serve all demand: share the money out by its price, on whatever trucks that takes.

Shortfall comes before cost, so a dive's economy with orders and trucks can only stand in the way here. The relaxation
is rounded as it stands, with every truck that may run. Its prices of money are too low for whole packs, so each
rounding starts half way to the prices at which the last one ended.
"""

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dssp.base.arrays import Floats
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics.lot_sizing.network_sizer import lot_sizer
from dssp.solve.heuristics.relaxed_solution import RelaxedSolution, is_money_short
from dssp.solve.heuristics.rounding import Rounding
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job, Update


@dataclass(frozen=True)
class RationingParameters:
    first_sweeps: int = 8
    """Soft sweeps of the first rounding, which should give a fair plan soon. No later one has fewer."""
    most_sweeps: int = 20
    other_sweeps: int = 8
    """That a rounding needs beside those."""
    patience: int = 4
    """It ends after so many roundings in a row without a gain."""


PARAMETERS = RationingParameters()


def needs_rationing(search: Search, root: Relaxation) -> bool:
    return "shortfall" in search.unproven() and is_money_short(root.shadow_price(root.model.spending))


class Rationing:
    def __init__(self, search: Search, root: Relaxation) -> None:
        self._search = search
        self._lines = root.model.lines
        self._relaxed = RelaxedSolution.of(root, trucks=root.model.values(root.matrix.high, "trucks"))
        self._sweep_seconds: float | None = None
        self._failures = 0  # in a row
        self._busy = False

    @property
    def share(self) -> float:
        return 3 / (1 + self._failures)

    def job(self) -> Job | None:
        if self._busy or self._failures >= PARAMETERS.patience or "shortfall" not in self._search.unproven():
            return None
        sweeps = self._affordable_sweeps()
        if sweeps < PARAMETERS.first_sweeps:
            return None
        self._busy = True
        return partial(self._round, sweeps, self._search.fork_rng())

    def _affordable_sweeps(self) -> int:
        if self._sweep_seconds is None:
            return PARAMETERS.first_sweeps
        most = PARAMETERS.most_sweeps + PARAMETERS.other_sweeps
        return self._search.clock.affordable(0.9, self._sweep_seconds, most) - PARAMETERS.other_sweeps

    def _round(self, sweeps: int, rng: np.random.Generator) -> Update:
        clock = self._search.clock
        began = time.monotonic()
        rounding = Rounding(lot_sizer(self._search.preprocessed, self._lines, rng, clock.stopped), self._relaxed)
        plan = rounding.run(sweeps, clock.seconds_to_plan_with())
        sweep_seconds = (time.monotonic() - began) / (sweeps + PARAMETERS.other_sweeps)
        return partial(self._record, plan, rounding.money_price, sweep_seconds)

    def _record(self, plan: Evaluation, money_price: Floats, sweep_seconds: float) -> None:
        self._busy = False
        self._sweep_seconds = sweep_seconds
        self._failures = 0 if self._search.offer(plan) else self._failures + 1
        self._relaxed = replace(self._relaxed, budget_price=(self._relaxed.budget_price + money_price) / 2)
