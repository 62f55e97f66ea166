"""Plans for problems too large for SCIP alone: dive for the trucks, then round to whole packs."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from dssp.evaluate import Evaluation
from dssp.problem import Floats
from dssp.solve.dive import ITERATIONS, Dive
from dssp.solve.model import Model
from dssp.solve.neighbourhoods import FractionalUnits, Picker, reoptimise
from dssp.solve.relaxation import Relaxation
from dssp.solve.rounding import LotSizer, Sketch
from dssp.solve.search import Search
from dssp.solve.service import DEFICITS
from dssp.solve.workers import Job, Step

LEAST_LINES = 600  # below this SCIP does as well, and the lot sizing need not be loaded
_MOST_SWEEPS = 8


class Rounder:
    """Turns sketches into plans, in the time that is left."""

    def __init__(self, search: Search, model: Model, deficit_prices: tuple[float, float] | None = None) -> None:
        self._search, self._model, self._deficit_prices = search, model, deficit_prices
        self.seconds = 1.5e-4 * len(model.lines)  # what a rounding takes: a guess, until one is measured

    def rounded(self, sketch: Sketch | None, rng: np.random.Generator) -> Step | None:
        if sketch is None:
            return None
        began, sweeps = time.monotonic(), self._search.clock.affordable(0.9, self.seconds / 11, _MOST_SWEEPS + 3)
        sizer = LotSizer(self._search.service, self._model.lines, rng, self._search.clock.stopped)
        plan = sizer.polish(sizer.from_sketch(sketch, max(sweeps - 3, 0), self._deficit_prices))
        self.seconds = (time.monotonic() - began) * (_MOST_SWEEPS + 3) / max(sweeps, 3)
        return partial(self._search.offer, plan if self._deficit_prices else self._mended(plan, rng))

    def polished(self, plan: Evaluation, rng: np.random.Generator) -> Step:
        sizer = LotSizer(self._search.service, self._model.lines, rng, self._search.clock.stopped)
        return partial(self._search.offer, sizer.polish(plan))

    def _mended(self, plan: Evaluation, rng: np.random.Generator) -> Evaluation:
        """Have SCIP replan the few products that the lot sizing served worse than they can be served."""
        model, service = self._model, self._search.service
        worse = np.flatnonzero(sum(service.avoidable(plan, name) for name in DEFICITS))
        if not len(worse) or any(model.allowance.spare.values()):
            return plan
        x, picker = model.point(plan), Picker(model, rng)
        for product in worse:
            free = picker.around_products(product, 1)
            x[free], _ = reoptimise(model.matrix, x, free, self._search.clock, 0, nodes=20, light=False)
        return model.plan(x)


class Once:
    """A tactic with a fixed list of jobs."""

    def __init__(self, *jobs: Job, share: float = 1) -> None:
        self._jobs, self.share, self.left = list(jobs), share, len(jobs)

    def job(self) -> Job | None:
        return partial(self._run, self._jobs.pop(0)) if self._jobs else None

    def _run(self, job: Job) -> Step:
        return partial(self._apply, job())

    def _apply(self, step: Step | None) -> None:
        self.left -= 1
        if step:
            step()


def dive_job(search: Search, root: Relaxation, rounder: Rounder, seconds_an_iteration: float, share: float) -> Job:
    """A dive of as many steps as fit into a share of the time left; slower dives find better trucks."""
    steps = max(search.clock.affordable(share, ITERATIONS * seconds_an_iteration, 150) - 10, 8)
    rng = search.fork_rng()
    return lambda: rounder.rounded(Dive(root, rng, search.clock.stopped).run(steps), rng)


class Rounding:
    """Makes the improving sketch whole now and then, and a last time just before the limit."""

    share = 1e3

    def __init__(
        self, search: Search, sketching: FractionalUnits, root: Callable[[], Relaxation], rounder: Rounder
    ) -> None:
        self._search, self._sketching, self._root, self._rounder = search, sketching, root, rounder
        self._rounded_cost, self._last = np.inf, search.clock.used()
        self._running = 0

    def job(self) -> Job | None:
        search, sketching, clock = self._search, self._sketching, self._search.clock
        takes = 0.05 if clock.work_limit else (1.15 * self._rounder.seconds + 0.3) / clock.seconds
        final = 1 - clock.used() < takes and self._last < 1 - takes
        due = clock.used() - self._last > max(5 * takes, 0.03) and 1 - clock.used() > 3 * takes and not self._running
        if (
            sketching.x is None
            or sketching.cost >= min(search.best.total_cost, self._rounded_cost)
            or not (final or due)
        ):
            return None
        self._rounded_cost, self._last = sketching.cost, clock.used()
        self._running += 1
        return partial(self._round, self._root(), sketching.x, search.fork_rng())

    def _round(self, root: Relaxation, x: Floats, rng: np.random.Generator) -> Step:
        return partial(self._apply, self._rounder.rounded(Dive(root, rng, self._search.clock.stopped).price(x), rng))

    def _apply(self, offer: Step | None) -> None:
        self._running -= 1
        if offer:
            offer()
