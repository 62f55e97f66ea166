"""Problem → Solution. `docs/solver.md` explains the search."""

import math
import threading
from collections.abc import Callable, Collection
from dataclasses import replace

from dssp.base.arrays import Floats
from dssp.base.settings import Settings
from dssp.model.builder.conflict import refuse_if_infeasible
from dssp.model.builder.service import Service
from dssp.model.buyers_rule import buyers_rule
from dssp.model.evaluate import Evaluation
from dssp.network.problem import Problem, Solution
from dssp.solve.cuts.quotas import quota_cuts
from dssp.solve.lp.relaxation import CUTS
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.cores import available_cores
from dssp.solve.runtime.scip import solver_version
from dssp.solve.runtime.state import Progress, Search
from dssp.solve.runtime.workers import Workers
from dssp.solve.search import exact, stability
from dssp.solve.search.exact import search_exactly

__all__ = ["PARTS", "Progress", "available_cores", "solve", "solver_version", "time_limit"]

# What `solve` can be told to do without.
PARTS = (
    *(cuts.__name__ for cuts in (*CUTS, quota_cuts)),
    *("dive", "proving", "fractional_units", "whole_units", "rescheduling"),
)
_LEAST_AT_SCALE = 600  # order lines; below this SCIP does as well by itself
_COMPLETION_SHARE = 0.15  # of the limit, for completing the last plan


def solve(
    problem: Problem,
    settings: Settings,
    previous: Floats | None = None,
    stop: threading.Event | None = None,
    on_progress: Callable[[Progress], None] = lambda progress: None,
    without: Collection[str] = (),
) -> Solution:
    """The best checked plan that the limits allow, or that was found by the time `stop` is set.

    `without` names `PARTS` to leave out, so that the benchmark can weigh them.
    """
    clock = Clock(time_limit(problem, settings), settings.work_limit, stop)
    search = _begin(problem, settings, clock)
    search.without = without
    _compile(search, on_progress)
    threads = settings.threads or available_cores()
    starts = []
    if previous is not None:
        starts.append(stability.as_it_was(problem, previous))
        if completion := stability.with_sound_orders_firm(search.service, previous):
            inner = _begin(completion, settings, clock.part(_COMPLETION_SHARE))
            inner.sizes_lots = search.sizes_lots
            _improve(inner, Workers(threads, inner.clock, lambda: on_progress(search.progress())))
            starts.append(Evaluation(problem, inner.best.quantity))
    for start in starts:
        search.offer(start)
    _improve(search, Workers(threads, clock, lambda: on_progress(search.progress())))
    proven = not search.unproven()
    plan = search.best if previous is None else stability.stillest(search, previous, starts)
    ending = clock.elapsed(), proven, clock.stop.is_set()
    return Solution(plan.quantity, search.bound, *ending, search.withdrawn, search.least_shortfall)


def time_limit(problem: Problem, settings: Settings) -> float:
    """By default a minute, and a second for each thousand order lines of a larger problem, up to five minutes."""
    if settings.time_limit or settings.work_limit:
        return settings.time_limit or math.inf
    return min(max(problem.firm_orders.size / 1000, 60), 300)


def _begin(problem: Problem, settings: Settings, clock: Clock) -> Search:
    """A search that already holds a plan."""
    service = Service(problem)
    if problem.formulation == "paper":
        refuse_if_infeasible(service.ceiling)
    fallback = service.ceiling if problem.formulation == "paper" else service.committed
    search = Search(service, fallback, clock, settings.gap, settings.seed)
    search.offer(buyers_rule(problem))
    return search


def _at_scale(search: Search) -> bool:
    """Lines over few periods are easy for SCIP, so they count for less."""
    return len(search.service.lines) * min(search.service.problem.periods / 4, 1) >= _LEAST_AT_SCALE


def _compile(search: Search, on_progress: Callable[[Progress], None]) -> None:
    """Wait for the compiled code that this search needs, and let the rest be made ready beside it."""
    if not (_at_scale(search) or exact.needs_cuts(search.service.lines)):
        return
    from dssp.solve.heuristics.lot_sizing import programme as lots
    from dssp.solve.lp import pdhg  # these need Numba, which is slow to import
    from dssp.solve.runtime.compiler import is_compiled, wait_until_compiled

    # A small problem does without the lot sizing until it is ready, unless the run must be repeatable.
    search.sizes_lots = is_compiled(lots) or _at_scale(search) or bool(search.clock.work_limit)
    notice = replace(search.progress(), compiling=True)
    for module in (pdhg, lots) if search.sizes_lots else (pdhg,):
        with search.clock.paused():
            wait_until_compiled(module, search.clock.stop.is_set, lambda: on_progress(notice))


def _improve(search: Search, workers: Workers) -> None:
    if _at_scale(search):
        from dssp.solve.search.at_scale import search_at_scale

        search_at_scale(search, workers)
    else:
        search_exactly(search, workers)
