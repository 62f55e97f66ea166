"""The search on a small problem: cuts, then SCIP's branch and bound, with heuristics beside it.

It is also the search for a model of any size that lot sizing and the cuts do not describe, as with very long delays.
"""

from dataclasses import dataclass

from dssp.model.builder.assembly import build_model
from dssp.solve.heuristics.fix_and_optimise import FixAndOptimise
from dssp.solve.lp.branch_and_bound import BranchAndBound
from dssp.solve.lp.cutting_planes import CostBound
from dssp.solve.lp.decomposition import Decomposition
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Method, Once, Workers
from dssp.solve.search.priorities import minimise_deficits


@dataclass(frozen=True)
class ExactParameters:
    """Shares of what is left of the limit when each stage begins."""

    first_plan_share: float = 0.15
    deficit_share: float = 0.4
    cut_share: float = 0.15


PARAMETERS = ExactParameters()


def search_exactly(search: Search, workers: Workers, with_relaxation: bool, with_lot_sizing: bool) -> None:
    """The two options need compiled code. It is imported only then, as Numba takes longer than a tiny problem."""
    clock = search.clock
    heuristics = _first_plans(search, workers) if with_lot_sizing else []
    minimise_deficits(search, workers, PARAMETERS.deficit_share, with_lot_sizing)
    if clock.stopped():
        return
    model = build_model(search.preprocessed, search.rivals())
    if with_lot_sizing:
        from dssp.solve.search.facility_location import search_by_location

        search_by_location(search, workers, model)

    parts = Decomposition(model, model.matrix.cost, search.raise_bound)
    matrix = model.matrix
    if with_relaxation:
        cutting = CostBound(search, parts)
        is_late = clock.deadline(PARAMETERS.cut_share)
        workers.run([cutting], lambda: search.within_gap() or is_late(), finish=True)
        matrix = cutting.lp.with_all_cuts()
    branching = BranchAndBound(search, parts, matrix, search.gap, share=4, at_any_size=True)
    improving = FixAndOptimise(search, model, model.matrix, share=1)
    workers.run([branching, improving, *heuristics], lambda: search.is_over(branching.exhausted))


def _first_plans(search: Search, workers: Workers) -> list[Method]:
    """Lot sizing and calendar moves remove most deficits long before SCIP does. Returns the methods that go on."""
    from dssp.solve.heuristics.construction import polishing_job
    from dssp.solve.heuristics.rescheduling import Rescheduling

    workers.run([Once(polishing_job(search))])
    rescheduling = Rescheduling(search, share=0.7)
    is_late = search.clock.deadline(PARAMETERS.first_plan_share)
    workers.run([rescheduling], lambda: not search.unproven() or rescheduling.failures > 0 or is_late(), finish=True)
    return [rescheduling]
