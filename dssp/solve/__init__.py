"""Problem → Solution. `docs/solver.md` explains the search.

The packages import one way: `search` runs the `heuristics` and the bounds of `lp`, which uses the `cuts`. All of them
stand on `runtime`.
"""

import math
import sys
import threading
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

from dssp.base.arrays import Floats
from dssp.base.settings import Settings
from dssp.model.builder.preprocessing import Preprocessed
from dssp.model.buyers_rule import buyers_rule
from dssp.model.evaluate import Evaluation
from dssp.network.problem import Problem, Solution
from dssp.solve.cuts import SEPARATORS
from dssp.solve.runtime import compiler
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.cores import available_cores
from dssp.solve.runtime.scip import solver_version
from dssp.solve.runtime.state import Progress, Search
from dssp.solve.runtime.workers import Workers
from dssp.solve.search import stability
from dssp.solve.search.exact import search_exactly
from dssp.solve.search.idle_moves import without_idle_moves

__all__ = ["OPTIONAL_METHODS", "Progress", "Strategy", "available_cores", "solve", "solver_version", "time_limit"]

OPTIONAL_METHODS = (
    *(separator.__name__ for separator in SEPARATORS),
    "quota_cuts",
    "facility_location",
    "dive",
    "branch_and_bound",
    "relaxed_fix_and_optimise",
    "fix_and_optimise",
    "rescheduling",
)


@dataclass(frozen=True)
class Strategy:
    """Which search a problem gets. Tests and benchmarks change it; users have no need to."""

    at_scale_from: int = 600
    """Order lines. Below this SCIP does as well by itself."""
    relaxation_above: int = 100
    """Order lines. Up to this SCIP has its proof sooner than the compiled code is loaded."""
    warm_start_share: float = 0.15
    """Of the limit, for completing the last plan."""
    without: Collection[str] = ()
    """Some of `OPTIONAL_METHODS` to leave out, to see what they earn."""
    transfers_weight: float = 3
    """Where goods can move between sites, each line counts for so many, as SCIP alone is slow to find good flows."""


DEFAULT_STRATEGY = Strategy()


def solve(
    problem: Problem,
    settings: Settings,
    previous: Floats | None = None,
    stop: threading.Event | None = None,
    on_progress: Callable[[Progress], None] = lambda progress: None,
    strategy: Strategy = DEFAULT_STRATEGY,
) -> Solution:
    """The best checked plan that the limits allow, or that was found by the time `stop` is set.

    `previous` is the last plan, as `search.stability` describes it.
    """
    clock = Clock(time_limit(problem, settings), settings.work_limit, stop)
    search = _new_search(problem, settings, clock, strategy)
    if (_is_at_scale(search, strategy) or _needs_relaxation(search, strategy)) and not compiler.is_available():
        strategy = replace(strategy, at_scale_from=sys.maxsize, relaxation_above=sys.maxsize)
    with_lot_sizing = _prepare_compiled_code(search, strategy, on_progress)

    def run(this_search: Search) -> None:
        workers = Workers(
            settings.threads or available_cores(), this_search.clock, lambda: on_progress(search.progress())
        )
        if _is_at_scale(this_search, strategy):
            from dssp.solve.search.at_scale import search_at_scale  # it needs Numba, which is slow to import

            search_at_scale(this_search, workers)
        else:
            search_exactly(this_search, workers, _needs_relaxation(this_search, strategy), with_lot_sizing)

    warm_starts = []
    if previous is not None:
        warm_starts.append(stability.unchanged_plan(problem, previous))
        if completion := stability.completion_problem(search.preprocessed, previous):
            completing = _new_search(completion, settings, clock.part(strategy.warm_start_share), strategy)
            run(completing)
            warm_starts.append(Evaluation(problem, completing.best.quantity))
    for start in warm_starts:
        search.offer(start)
    run(search)

    plan = search.best if previous is None else stability.most_stable_plan(search, previous, warm_starts)
    plan = without_idle_moves(search, plan)
    return Solution(
        quantity=plan.quantity,
        bound=search.bound,
        seconds=clock.elapsed(),
        priorities_proven=not search.unproven(),
        interrupted=clock.stop.is_set(),
        withdrawn=search.withdrawn,
        least_shortfall=search.shortfall_bound,
    )


def time_limit(problem: Problem, settings: Settings) -> float:
    """By default a minute, and a second for each thousand order lines of a larger problem, up to five minutes."""
    if settings.time_limit or settings.work_limit:
        return settings.time_limit or math.inf
    return min(max(problem.firm_orders.size / 1000, 60), 300)


def _new_search(problem: Problem, settings: Settings, clock: Clock, strategy: Strategy) -> Search:
    """It already holds a plan."""
    preprocessed = Preprocessed(problem)
    search = Search(preprocessed, preprocessed.first_plan(), clock, settings.gap, settings.seed)
    search.without = strategy.without
    search.offer(buyers_rule(problem))
    return search


def _is_at_scale(search: Search, strategy: Strategy) -> bool:
    """Lines over few periods are easy for SCIP, so they count for less."""
    preprocessed = search.preprocessed
    size = len(preprocessed.lines) * min(preprocessed.problem.periods / 4, 1)
    if preprocessed.problem.network.has_transfers:
        size *= strategy.transfers_weight
    return size >= strategy.at_scale_from and preprocessed.reductions.single_item


def _needs_relaxation(search: Search, strategy: Strategy) -> bool:
    return len(search.preprocessed.lines) > strategy.relaxation_above


def _prepare_compiled_code(search: Search, strategy: Strategy, on_progress: Callable[[Progress], None]) -> bool:
    """Wait, off the clock, for the compiled code that this search needs. Returns whether it may use the lot sizing.

    A small problem does without the lot sizing until it is ready, unless the run must be repeatable.
    """
    is_at_scale = _is_at_scale(search, strategy)
    if not (is_at_scale or _needs_relaxation(search, strategy)):
        return False
    from dssp.solve.heuristics.lot_sizing import programme
    from dssp.solve.lp import pdhg
    from dssp.solve.runtime.compiler import is_compiled, wait_until_compiled

    clock = search.clock
    is_valid = search.preprocessed.reductions.single_item
    with_lot_sizing = is_valid and (is_compiled(programme) or is_at_scale or bool(clock.work_limit))
    notice = replace(search.progress(), compiling=True)
    with clock.paused():
        for module in (pdhg, programme) if with_lot_sizing else (pdhg,):
            wait_until_compiled(module, clock.stop.is_set, lambda: on_progress(notice))
    return with_lot_sizing
