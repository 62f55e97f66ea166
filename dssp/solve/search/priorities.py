"""The priorities that come before cost: the least shortfall, and then the least missing safety stock.

This is lexicographic optimisation. Each deficit in turn is the model's only cost, while those before it are held. Its
least is proven if branch and bound reaches the incumbent's figure, or if each product has the least that it could have
by itself.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dssp.model.builder.assembly import Model, build_model
from dssp.model.builder.matrix import Matrix
from dssp.model.builder.preprocessing import DEFICITS, DeficitName
from dssp.model.evaluate import PRIORITY_TOLERANCE
from dssp.solve.heuristics.fix_and_optimise import FixAndOptimise
from dssp.solve.lp.branch_and_bound import BranchAndBound
from dssp.solve.lp.decomposition import Decomposition
from dssp.solve.runtime.scip import Outcome, Scip
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job, Update, Workers


@dataclass(frozen=True)
class PriorityParameters:
    patience: int = 40
    """Where no proof is in reach, give up after so many neighbourhoods in a row without a gain."""
    short_patience: int = 12
    """The same, for as long as it comes easily."""
    cost_trace: float = 1e-3
    """The real cost of the dearest unit counts as this much of a unit's deficit in a neighbourhood."""
    nodes_alone: int = 200
    """For SCIP on one product by itself."""


PARAMETERS = PriorityParameters()


def minimise_deficits(search: Search, workers: Workers, share: float, while_easy: bool = False) -> None:
    """Bring each deficit down to its least and prove it, in a share of what is left of the limit for each.

    With `while_easy` it gives up sooner, and at the first deficit that resists. The dive may then do better.
    """
    patience = PARAMETERS.short_patience if while_easy else PARAMETERS.patience
    for name in DEFICITS:
        if name not in search.unproven() or search.clock.stopped():
            continue
        if _minimise(search, workers, name, share, patience):
            search.proven.add(name)
        elif while_easy:
            return


def _minimise(search: Search, workers: Workers, name: DeficitName, share: float, patience: int) -> bool:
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
    alone = _ProductsAlone(search, model, matrix, name)
    is_late = search.clock.deadline(share)

    def is_proven() -> bool:
        has_reached_bound = search.best.score.deficit(name) <= bounds[-1] + PRIORITY_TOLERANCE
        return has_reached_bound or not preprocessed.avoidable(search.best, name).any()

    def is_hopeless() -> bool:
        return improving.failures > patience and not branching.covers_all and alone.exhausted

    workers.run([branching, improving, alone], lambda: is_proven() or branching.exhausted or is_late() or is_hopeless())
    return is_proven()


class _ProductsAlone:
    """A lower bound on one product's deficit: its least under only those rows that hold no column of another.

    Leaving out rows is a relaxation. The product then has the trucks and the budget to itself.
    """

    share = 0.5

    def __init__(self, search: Search, model: Model, matrix: Matrix, name: DeficitName) -> None:
        self._search = search
        self._model = model
        self._matrix = matrix
        self._name = name
        # With transfers a product's stock depends on others', and the bound would say nothing.
        is_of_use = search.preprocessed.reductions.single_item
        self._is_untried = np.full(len(model.problem.product_codes), is_of_use)

    @property
    def exhausted(self) -> bool:
        return not self._search.preprocessed.avoidable(self._search.best, self._name)[self._is_untried].any()

    def job(self) -> Job | None:
        if self.exhausted:
            return None
        avoidable = self._search.preprocessed.avoidable(self._search.best, self._name)
        product = int((avoidable * self._is_untried).argmax())
        self._is_untried[product] = False
        return partial(self._solve, product)

    def _solve(self, product: int) -> Update:
        is_own = self._model.owners == product
        has_other_columns = abs(self._matrix.a) @ (1.0 * ~is_own) > 0
        own_rows = self._matrix.keeping_rows(np.flatnonzero(~has_other_columns))
        part, _ = own_rows.restricted(np.flatnonzero(is_own), np.zeros(len(is_own)))
        return partial(self._record, product, Scip(part).solve(self._search.clock, PARAMETERS.nodes_alone))

    def _record(self, product: int, outcome: Outcome) -> None:
        preprocessed = self._search.preprocessed
        least = preprocessed.deficits[self._name].least
        units = outcome.bound / preprocessed.weights[product]
        if np.isfinite(units) and units > least[product] + PRIORITY_TOLERANCE:
            least[product] = min(units, self._search.best.deficits[self._name][product].sum())
