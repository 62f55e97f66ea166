"""Problem → Solution. `docs/solver.md` explains the search."""

import math
import os
import threading
from collections.abc import Callable

from dssp.buyers_rule import buyers_rule
from dssp.evaluate import Evaluation
from dssp.problem import Floats, Problem, Solution
from dssp.settings import Settings
from dssp.solve.engine.clock import Clock
from dssp.solve.engine.scip import solver_version
from dssp.solve.engine.state import Progress, Search
from dssp.solve.engine.workers import Workers
from dssp.solve.model.conflict import refuse_if_infeasible
from dssp.solve.model.service import Service
from dssp.solve.search import stillness
from dssp.solve.search.exact import search_exactly
from dssp.solve.search.priorities import serve_demand

__all__ = ["Progress", "available_cores", "solve", "solver_version", "time_limit"]

_LEAST_AT_SCALE = 600  # order lines; below this SCIP does as well by itself
_COMPLETION_SHARE = 0.15  # of the limit, for completing the last plan


def solve(
    problem: Problem,
    settings: Settings,
    previous: Floats | None = None,
    stop: threading.Event | None = None,
    on_progress: Callable[[Progress], None] = lambda progress: None,
) -> Solution:
    """The best checked plan that the limits allow, or that was found by the time `stop` is set."""
    clock = Clock(time_limit(problem, settings), settings.work_limit, stop)
    search = _begin(problem, settings, clock)
    threads = settings.threads or available_cores()
    starts = []
    if previous is not None:
        starts.append(stillness.as_it_was(problem, previous))
        if completion := stillness.with_sound_orders_firm(search.service, previous):
            inner = _begin(completion, settings, clock.part(_COMPLETION_SHARE))
            _improve(inner, Workers(threads, inner.clock, lambda: on_progress(search.progress())))
            starts.append(Evaluation(problem, inner.best.quantity))
    for start in starts:
        search.offer(start)
    _improve(search, Workers(threads, clock, lambda: on_progress(search.progress())))
    proven = not search.unproven()
    plan = search.best if previous is None else stillness.stillest(search, previous, starts)
    return Solution(
        plan.quantity, min(search.bound, search.best.total_cost), clock.elapsed(), proven, clock.stop.is_set()
    )


def time_limit(problem: Problem, settings: Settings) -> float:
    """By default a minute, and a second for each thousand order lines of a larger problem, up to five minutes."""
    if settings.time_limit or settings.work_limit:
        return settings.time_limit or math.inf
    return min(max(problem.firm_orders.size / 1000, 60), 300)


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _begin(problem: Problem, settings: Settings, clock: Clock) -> Search:
    """A search that already holds a plan."""
    service = Service(problem)
    if problem.formulation == "paper":
        refuse_if_infeasible(service.ceiling)
    fallback = service.ceiling if problem.formulation == "paper" else service.committed
    search = Search(service, fallback, clock, settings.gap, settings.seed)
    search.offer(buyers_rule(problem))
    return search


def _improve(search: Search, workers: Workers) -> None:
    """Lines over few periods are easy for SCIP, so they count for less."""
    if len(search.service.lines) * min(search.service.problem.periods / 4, 1) >= _LEAST_AT_SCALE:
        from dssp.solve.search.at_scale import search_at_scale  # it needs Numba, which is slow to import

        search_at_scale(search, workers)
    else:
        serve_demand(search, workers)
        search_exactly(search, workers)
