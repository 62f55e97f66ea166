"""Whole plans, built in the time that is left: by lot sizing alone, or by a dive, rounding and repair."""

import time
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dssp.base.arrays import Floats, Mask
from dssp.model.buyers_rule import buyers_rule
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics import repair
from dssp.solve.heuristics.dive import Dive
from dssp.solve.heuristics.fix_and_optimise import RelaxedFixAndOptimise
from dssp.solve.heuristics.lot_sizing.network_sizer import lot_sizer
from dssp.solve.heuristics.lot_sizing.sizer import restoring
from dssp.solve.heuristics.main_routes import fed_by_choice, main_lines
from dssp.solve.heuristics.relaxed_solution import RelaxedSolution
from dssp.solve.heuristics.rounding import Rounding
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import URGENT, Job, Update


@dataclass(frozen=True)
class ConstructionParameters:
    soft_sweeps: int = 10
    """Of a full rounding, under soft limits."""
    hard_sweeps: int = 3
    """And under the real ones."""
    fewest_sweeps: int = 4
    """Of both kinds, with room for a slow machine."""
    sweep_seconds_per_line: float = 1e-5
    """A guess, until a sweep has been timed."""
    hurried_share: float = 0.3
    """The search is in a hurry if a full rounding would take more than this share of the limit."""
    first_repair_share: float = 0.1
    """Of the time that is left, at most, to repair the first plan."""
    last_repair_share: float = 0.02
    """Of the limit, kept back from a rounding to repair its plan."""

    @property
    def all_sweeps(self) -> int:
        return self.soft_sweeps + self.hard_sweeps


PARAMETERS = ConstructionParameters()


def is_hurried(search: Search) -> bool:
    rounding_seconds = PARAMETERS.sweep_seconds_per_line * len(search.preprocessed.lines) * PARAMETERS.all_sweeps
    return rounding_seconds > PARAMETERS.hurried_share * search.clock.seconds and not search.clock.work_limit


def polishing_job(search: Search) -> Job:
    """Lot sizing on the incumbent, which needs no relaxation, and so gives the first good plan."""
    rng = search.fork_rng()

    def job() -> Update:
        start = search.best
        problem = search.preprocessed.problem
        # No single node would turn to its feeder, so in a network the start is a rule under which they all do.
        if (is_fed := fed_by_choice(problem)).any():
            through_feeders = buyers_rule(problem, through_feeder=is_fed)
            start = through_feeders if through_feeders.total_cost < start.total_cost else start
        return partial(_offer_all, search, polished(search, start, rng))

    return job


def polished(search: Search, plan: Evaluation, rng: np.random.Generator) -> list[Evaluation]:
    """The plan after lot sizing and, if it has few short items, after their repair."""
    preprocessed = search.preprocessed
    sizer = lot_sizer(preprocessed, preprocessed.lines, rng, search.clock.stopped)
    plan = sizer.polish(plan)
    for _ in range(2):  # emptying what broke one limit may have broken another
        if plan.broken(preprocessed.limits):
            plan = sizer.polish(plan)
    if not repair.has_few_short_items(search, plan):
        return [plan]
    return [plan, repair.by_ejection(search, sizer, plan, PARAMETERS.first_repair_share)]


def _offer_all(search: Search, plans: list[Evaluation]) -> None:
    for plan in plans:
        search.offer(plan)


class Constructor:
    """Makes the jobs that turn the relaxation into plans, and learns how long a rounding takes."""

    def __init__(self, search: Search, root: Relaxation) -> None:
        self._search = search
        self._root = root
        self._lines = root.model.lines
        self._sweep_seconds = PARAMETERS.sweep_seconds_per_line * len(self._lines)
        self.rounding_seconds = self._sweep_seconds * PARAMETERS.all_sweeps  # with its repair
        self.is_diving = False

    def diving_job(self, share: float, threads: int = 1, on_main_routes: bool = False) -> Job:
        """A dive in a share of the time that is left, and its rounding. In a hurry it gets all that that can spare."""
        search = self._search
        clock = search.clock
        rng = search.fork_rng()
        incumbent = search.best
        share_seconds = share * clock.seconds_left()
        is_repairable = repair.has_few_short_items(search, incumbent)
        self.is_diving = True

        def job() -> Update | None:
            dive = Dive(self._root, rng, clock, threads)
            if is_repairable:
                dive.serve_as_well_as(incumbent)
            seconds = share_seconds
            kept_lines = None
            main = main_lines(self._root) if on_main_routes else None
            if main is not None and not main.all():
                dive.keep_only(main)
                kept_lines = main if is_hurried(search) else None
            elif is_hurried(search):
                kept_lines = dive.close_unlikely_lines(incumbent)
            if kept_lines is not None:
                seconds = max(seconds, clock.seconds_left() - self._least_rounding_seconds(kept_lines))
            relaxed = dive.run(seconds)
            self.is_diving = False
            return None if relaxed is None else self._round(relaxed, incumbent, rng, kept_lines)

        return job

    def rounding_job(self, x: Floats) -> Job:
        """For a point whose trucks are whole already."""
        rng = self._search.fork_rng()
        incumbent = self._search.best
        return lambda: self._round(Dive(self._root, rng, self._search.clock).priced(x), incumbent, rng)

    def _least_rounding_seconds(self, kept_lines: Mask) -> float:
        """Only lumpy lines gain from many sweeps; for the others a longer dive gains more."""
        sweeps = PARAMETERS.fewest_sweeps + PARAMETERS.soft_sweeps * self._lines.lumpy[kept_lines].mean()
        return float(self._sweep_seconds * kept_lines.mean() * sweeps)

    def _round(
        self, relaxed: RelaxedSolution, incumbent: Evaluation, rng: np.random.Generator, kept_lines: Mask | None = None
    ) -> Update:
        """`kept_lines` are given in a hurry. The rounding then takes as many sweeps as its deadline allows."""
        search = self._search
        clock = search.clock
        began = time.monotonic()
        lines = self._lines
        if kept_lines is not None:
            lines = lines.take(kept_lines)
            relaxed = replace(relaxed, packs=relaxed.packs[kept_lines])
        line_share = len(lines) / max(len(self._lines), 1)
        sweeps = clock.affordable(0.8, line_share * self._sweep_seconds, PARAMETERS.all_sweeps)
        sweeps = max(sweeps, PARAMETERS.hard_sweeps)
        soft_sweeps = sweeps - PARAMETERS.hard_sweeps if kept_lines is None else PARAMETERS.soft_sweeps
        kept_back = 0 if clock.work_limit else PARAMETERS.last_repair_share * clock.seconds

        sizer = lot_sizer(search.preprocessed, lines, rng, clock.stopped)
        with restoring(sizer.weeks, "lowest_allowed", "safety", "aim", "lean"):
            sizer.accept(search.accepted)
            plan = Rounding(sizer, relaxed).run(soft_sweeps, clock.seconds_to_plan_with() - kept_back)
        if kept_lines is None or plan.broken(search.preprocessed.limits):
            plan = sizer.polish(plan)
        self._sweep_seconds = (time.monotonic() - began) / sweeps / max(line_share, 0.1)

        plans = [plan]
        if repair.has_few_short_items(search, plan):
            plans += repair.repairs(search, self._root.model, sizer, plan, incumbent)
        self.rounding_seconds = time.monotonic() - began + self._sweep_seconds * (PARAMETERS.all_sweeps - sweeps)
        return partial(_offer_all, search, plans)


class PeriodicRounding:
    """Rounds the solution of `RelaxedFixAndOptimise` now and then, and a last time just before the limit."""

    share = URGENT

    def __init__(self, search: Search, source: RelaxedFixAndOptimise, constructor: Constructor) -> None:
        self._clock = search.clock
        self._source = source
        self._constructor = constructor
        self._rounded_cost = np.inf  # of the last solution that was rounded
        self._rounded_at = search.clock.used()
        self._running = 0

    def job(self) -> Job | None:
        source = self._source
        has_gained = source.cost < min(source.incumbent_cost, self._rounded_cost)
        if source.x is None or not (has_gained and self._is_due()):
            return None
        self._rounded_cost = source.cost
        self._rounded_at = self._clock.used()
        self._running += 1
        return partial(self._run, self._constructor.rounding_job(source.x))

    def _is_due(self) -> bool:
        """Roundings get about a fifth of one core. All figures here are shares of the limit."""
        clock = self._clock
        duration = 0.05 if clock.work_limit else (1.3 * self._constructor.rounding_seconds + 0.3) / clock.seconds
        left = 1 - clock.used()
        is_last_chance = left < duration and self._rounded_at < 1 - duration
        has_waited = clock.used() - self._rounded_at > max(5 * duration, 0.03)
        return is_last_chance or (has_waited and left > 3 * duration and not self._running)

    def _run(self, rounding: Job) -> Update:
        return partial(self._finish, rounding())

    def _finish(self, update: Update | None) -> None:
        self._running -= 1
        if update:
            update()
