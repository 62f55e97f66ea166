"""Plans from the relaxation: dive for the trucks, then round to whole packs."""

import math
import time
from dataclasses import replace
from functools import partial

import numpy as np

from dssp.base.arrays import Floats, Mask
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics.dive import Dive, Sketch
from dssp.solve.heuristics.neighbourhoods import FractionalUnits
from dssp.solve.heuristics.repair import few_are_needy, mended, needy_first
from dssp.solve.heuristics.rounding import LotSizer
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job, Step

_MOST_SWEEPS, _LAST_SWEEPS = 10, 3  # with soft limits, and with the real ones
_FEWEST_SWEEPS = 4  # of both kinds, with room for a slow machine
_SWEEP_SECONDS = 1e-5  # for each line
_FIRST_MENDING, _MENDING = 0.1, 0.02  # of the limit: at most for the first plan, and at least for the last


def is_hurried(search: Search) -> bool:
    """Whether one whole rounding would take much of the limit."""
    rounding = _SWEEP_SECONDS * len(search.service.lines) * (_MOST_SWEEPS + _LAST_SWEEPS)
    return rounding > 0.3 * search.clock.seconds and not search.clock.work_limit


def polished(search: Search, rng: np.random.Generator) -> Step:
    sizer = LotSizer(search.service, search.service.lines, rng, search.clock.stopped)
    plan = sizer.polish(search.best)
    for _ in range(2):  # emptying what broke one limit may have broken another
        plan = sizer.polish(plan) if plan.broken(search.service.limits) else plan
    plans = [plan]
    if few_are_needy(search, plan):
        plans.append(needy_first(search, sizer, plan, _FIRST_MENDING))
    return partial(_offer, search, plans)


def _offer(search: Search, plans: list[Evaluation]) -> None:
    for plan in plans:
        search.offer(plan)


class Rounder:
    """Turns sketches into plans, in the time that is left."""

    def __init__(self, search: Search, root: Relaxation) -> None:
        self._search, self._root, self._model = search, root, root.model
        self._sweep_seconds = _SWEEP_SECONDS * len(root.model.lines)  # a guess, until it is measured
        self.seconds = self._sweep_seconds * (_MOST_SWEEPS + _LAST_SWEEPS)  # for a whole rounding
        self.diving = False

    def dive(self, share: float, threads: int = 1) -> Job:
        clock, rng = self._search.clock, self._search.fork_rng()
        seconds, best = share * clock.seconds_left(), self._search.best
        mendable, self.diving = few_are_needy(self._search, best), True

        def job() -> Step | None:
            dive = Dive(self._root, rng, clock, threads)
            if mendable:
                dive.serve_as_well_as(best)
            kept = dive.without_unlikely_lines(best.quantity) if is_hurried(self._search) else None
            spare = 0 if kept is None else clock.seconds_left() - self._least_rounding(kept)
            sketch, self.diving = dive.run(max(seconds, spare)), False
            return self._rounded(sketch, best, rng, kept)

        return job

    def _least_rounding(self, kept: Mask) -> float:
        """In seconds. Only lumpy lines gain from many sweeps; for the others a longer dive gains more."""
        lumpy = self._model.lines.lumpy[kept].mean()
        return float(self._sweep_seconds * kept.mean() * (_FEWEST_SWEEPS + _MOST_SWEEPS * lumpy))

    def rounding(self, x: Floats) -> Job:
        rng, best = self._search.fork_rng(), self._search.best
        return lambda: self._rounded(Dive(self._root, rng, self._search.clock).price(x), best, rng)

    def _rounded(
        self, sketch: Sketch | None, best: Evaluation, rng: np.random.Generator, kept: Mask | None = None
    ) -> Step | None:
        if sketch is None:
            return None
        search, began = self._search, time.monotonic()
        lines = self._model.lines if kept is None else self._model.lines.take(kept)
        sketch = sketch if kept is None else replace(sketch, packs=sketch.packs[kept])
        share = len(lines) / max(len(self._model.lines), 1)
        affordable = search.clock.affordable(0.8, share * self._sweep_seconds, _MOST_SWEEPS + _LAST_SWEEPS)
        sweeps, sizer = max(affordable, _LAST_SWEEPS), LotSizer(search.service, lines, rng, search.clock.stopped)
        seconds = math.inf if search.clock.work_limit else search.clock.seconds_left() - _MENDING * search.clock.seconds
        plan = sizer.from_sketch(sketch, sweeps - _LAST_SWEEPS if kept is None else _MOST_SWEEPS, seconds)
        plan = sizer.polish(plan) if kept is None or plan.broken(search.service.limits) else plan
        self._sweep_seconds = (time.monotonic() - began) / sweeps / max(share, 0.1)
        plans = [plan]
        if few_are_needy(search, plan):
            plans += mended(search, self._model, sizer, plan, best, rng)
        self.seconds = time.monotonic() - began + self._sweep_seconds * (_MOST_SWEEPS + _LAST_SWEEPS - sweeps)
        return partial(_offer, search, plans)


class Rounding:
    """Makes the improving sketch whole now and then, and a last time just before the limit."""

    share = 1e3

    def __init__(self, search: Search, sketching: FractionalUnits, rounder: Rounder) -> None:
        self._search, self._sketching, self._rounder = search, sketching, rounder
        self._rounded_cost, self._last = np.inf, search.clock.used()
        self._running = 0

    def job(self) -> Job | None:
        sketching, clock = self._sketching, self._search.clock
        takes = 0.05 if clock.work_limit else (1.3 * self._rounder.seconds + 0.3) / clock.seconds
        final = 1 - clock.used() < takes and self._last < 1 - takes
        due = clock.used() - self._last > max(5 * takes, 0.03) and 1 - clock.used() > 3 * takes and not self._running
        if sketching.x is None or sketching.cost >= min(sketching.best_cost, self._rounded_cost) or not (final or due):
            return None
        self._rounded_cost, self._last = sketching.cost, clock.used()
        self._running += 1
        return partial(self._round, self._rounder.rounding(sketching.x))

    def _round(self, rounding: Job) -> Step:
        return partial(self._apply, rounding())

    def _apply(self, offer: Step | None) -> None:
        self._running -= 1
        if offer:
            offer()
