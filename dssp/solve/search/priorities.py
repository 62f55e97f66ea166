"""The priorities that come before cost: the least shortfall, and then the least missing safety stock.

This is lexicographic optimisation. Each deficit in turn is the model's only cost, while those before it are held. Its
least is proven once a lower bound reaches the incumbent's figure: that of branch and bound, of the first weeks alone,
or of each product by itself.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from dssp.model.builder.assembly import build_model
from dssp.model.builder.preprocessing import DEFICITS, DeficitName
from dssp.model.evaluate import PRIORITY_TOLERANCE, Evaluation
from dssp.solve.heuristics.fix_and_optimise import FixAndOptimise
from dssp.solve.lp.branch_and_bound import BranchAndBound
from dssp.solve.lp.decomposition import Decomposition
from dssp.solve.lp.deficit_bounds import ProductsAlone, first_weeks_job
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Method, Once, Workers


@dataclass(frozen=True)
class PriorityParameters:
    patience: int = 40
    """Where no proof is in reach, give up after so many neighbourhoods in a row without a gain."""
    short_patience: int = 12
    """The same, for as long as it comes easily."""
    cost_trace: float = 1e-3
    """The real cost of the dearest unit counts as this much of a unit's deficit in a neighbourhood."""


PARAMETERS = PriorityParameters()


def minimise_deficits(
    search: Search, workers: Workers, share: float, with_lot_sizing: bool, while_easy: bool = False
) -> None:
    """Bring each deficit down to its least and prove it, in a share of what is left of the limit for each.

    With `while_easy` it gives up sooner, and at the first deficit that resists. The dive may then do better.
    """
    patience = PARAMETERS.short_patience if while_easy else PARAMETERS.patience
    for name in DEFICITS:
        if name not in search.unproven() or search.clock.stopped():
            continue
        if _minimise(search, workers, name, share, patience, with_lot_sizing):
            search.proven.add(name)
        elif while_easy:
            return


def _minimise(
    search: Search, workers: Workers, name: DeficitName, share: float, patience: int, with_lot_sizing: bool
) -> bool:
    """Returns whether the incumbent's deficit is proven the least."""
    preprocessed = search.preprocessed
    later_deficits = DEFICITS[DEFICITS.index(name) + 1 :]
    model = build_model(preprocessed, preprocessed.allowing(search.best, free=later_deficits))
    matrix = replace(model.matrix, cost=model.indicator(name))
    bounds = [0.0]
    parts = Decomposition(model, matrix.cost, bounds.append)
    branching = BranchAndBound(search, parts, matrix, gap=0, share=1, also_fractional=False)
    # A trace of the real costs keeps a neighbourhood from buying at random whatever does no harm.
    dearest_unit = (model.lines.cost / model.lines.pack / preprocessed.weights[model.lines.product]).max(initial=1)
    thrifty = replace(matrix, cost=matrix.cost + model.matrix.cost * PARAMETERS.cost_trace / dearest_unit)
    improving = FixAndOptimise(search, model, thrifty, share=1, deficit=name)
    alone = ProductsAlone(search, model, name)
    first_weeks = Once()
    if with_lot_sizing and not branching.covers_all:
        first_weeks = Once(*filter(None, [first_weeks_job(search, model, name, bounds.append, _completion(search))]))
    is_late = search.clock.deadline(share)

    def is_proven() -> bool:
        has_reached_bound = search.best.score.deficit(name) <= max(bounds) + PRIORITY_TOLERANCE
        return has_reached_bound or not preprocessed.avoidable(search.best, name).any()

    def is_hopeless() -> bool:
        has_no_proof_left = not branching.covers_all and alone.exhausted and not first_weeks.unfinished
        return has_no_proof_left and improving.failures > patience

    methods: list[Method] = [first_weeks, branching, improving, alone]
    workers.run(methods, lambda: is_proven() or branching.exhausted or is_late() or is_hopeless())
    return is_proven()


def _completion(search: Search) -> Callable[[Evaluation], Evaluation]:
    from dssp.solve.heuristics.construction import polished  # it needs Numba, which is slow to import

    rng = search.fork_rng()
    return lambda plan: polished(search, plan, rng)[-1]
