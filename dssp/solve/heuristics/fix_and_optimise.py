"""Fix and optimise: SCIP re-solves one neighbourhood of a plan, with the rest fixed.

It works on the model's own rows, so it keeps every term without knowing any. The best solution of a neighbourhood says
nothing of the whole problem, so no bound is taken from it.

Source: Helber and Sahling, "A fix-and-optimize approach for the multi-level capacitated lot sizing problem",
International Journal of Production Economics 123 (2010).
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import Matrix
from dssp.model.builder.preprocessing import DeficitName
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics.neighbourhoods import AdaptiveSize, Neighbourhoods
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.scip import Scip, refined
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job, Update


@dataclass(frozen=True)
class FixAndOptimiseParameters:
    whole_nodes: int = 25
    """For SCIP on a neighbourhood in whole packs."""
    fractional_nodes: int = 60
    product_share: float = 0.3
    """Of the neighbourhoods in whole packs, those around products. The rest are around shipments."""
    products: tuple[int, int, int] = (2, 1, 12)
    """In a neighbourhood: at first, at least and at most."""
    shipments: tuple[int, int, int] = (4, 2, 60)
    fractional_shipments: tuple[int, int, int] = (6, 5, 80)
    patience: int = 30
    """After so many neighbourhoods in a row without a gain, the method gets half its share."""


PARAMETERS = FixAndOptimiseParameters()


def reoptimise(
    matrix: Matrix, x: Floats, free: Ints, clock: Clock, seed: int, whole_packs: bool = True
) -> tuple[Floats, bool]:
    """The best values found for the free columns, and whether SCIP has proven them the best."""
    part, _ = matrix.restricted(free, x)
    scip = Scip(part.without_slack_rows(), seed, light=True)
    if whole_packs:
        scip.use_diving()
    scip.start_from(x[free])
    scip.stop_within(1e-6 * abs(part.value(x[free]) - part.offset))
    outcome = scip.solve(clock, PARAMETERS.whole_nodes if whole_packs else PARAMETERS.fractional_nodes)
    if outcome.x is None:
        return x[free], outcome.finished
    return refined(part, outcome.x, clock) if whole_packs else outcome.x, outcome.finished


class FixAndOptimise:
    """Improves the incumbent itself, in whole packs."""

    def __init__(
        self, search: Search, model: Model, matrix: Matrix, share: float, deficit: DeficitName | None = None
    ) -> None:
        """With a `deficit`, the matrix minimises it, and the products that have too much of it are chosen."""
        self._search = search
        self._model = model
        self._matrix = matrix
        self._share = share
        self._deficit = deficit
        self._neighbourhoods = Neighbourhoods(model, search.rng)
        self._products = AdaptiveSize(*PARAMETERS.products)
        self._shipments = AdaptiveSize(*PARAMETERS.shipments)
        self.failures = 0  # in a row

    @property
    def share(self) -> float:
        return self._share / (1 + self.failures / PARAMETERS.patience)

    def job(self) -> Job | None:
        if not len(self._model.lines):
            return None
        search = self._search
        x = self._model.point(search.best)
        if self._deficit or search.rng.random() < PARAMETERS.product_share:
            size = self._products
            free = self._neighbourhoods.around_products(self._pick_product(), int(size))
        else:
            size = self._shipments
            shipments = self._neighbourhoods.pick_shipments(x, int(size))
            free = self._neighbourhoods.around_shipments(x, shipments, stock_to_the_end=True)
        return partial(self._solve, search.best, x, free, size, search.next_seed())

    def _pick_product(self) -> int:
        search = self._search
        priority = search.rng.random(len(self._model.problem.product_codes))
        if self._deficit:
            priority += search.preprocessed.avoidable(search.best, self._deficit) > 0
        return int(priority.argmax())

    def _solve(self, base: Evaluation, x: Floats, free: Ints, size: AdaptiveSize, seed: int) -> Update:
        matrix = self._model.capped_at(self._matrix, x)
        changed = x.copy()
        changed[free], solved = reoptimise(matrix, x, free, self._search.clock, seed)
        return partial(self._record, base, self._model.plan(changed), size, solved)

    def _record(self, base: Evaluation, plan: Evaluation, size: AdaptiveSize, solved: bool) -> None:
        improved = self._search.offer_change(base, plan)
        size.adapt(solved, improved)
        self.failures = 0 if improved else self.failures + 1


class RelaxedFixAndOptimise:
    """Improves a solution with whole trucks and fractional packs, which SCIP re-solves many times faster.

    It starts from the incumbent, and goes back to it whenever that is cheaper. `PeriodicRounding` rounds its packs.
    """

    def __init__(self, search: Search, model: Model, share: float) -> None:
        self.share = share
        self._search = search
        self._model = model
        self._matrix = replace(model.matrix, integer=model.matrix.integer & ~model.counts)
        self._neighbourhoods = Neighbourhoods(model, search.rng)
        self._size = AdaptiveSize(*PARAMETERS.fractional_shipments)
        self._incumbent: Evaluation | None = None
        self.x: Floats | None = None
        self.cost = np.inf  # of `x`, by the model's costs
        self.incumbent_cost = np.inf  # likewise

    def job(self) -> Job | None:
        self._follow_incumbent()
        if self.x is None or not len(self._model.lines):
            return None
        shipments = self._neighbourhoods.pick_shipments(self.x, int(self._size))
        free = self._neighbourhoods.around_shipments(self.x, shipments, stock_to_the_end=False)
        return partial(self._solve, self.x, free, self._search.next_seed())

    def _follow_incumbent(self) -> None:
        if self._incumbent is self._search.best:
            return
        self._incumbent = self._search.best
        x = self._model.point(self._incumbent)
        self.incumbent_cost = self._matrix.value(x)
        if self.incumbent_cost < self.cost:
            self.x = x
            self.cost = self.incumbent_cost

    def _solve(self, x: Floats, free: Ints, seed: int) -> Update:
        values, solved = reoptimise(self._matrix, x, free, self._search.clock, seed, whole_packs=False)
        return partial(self._record, free, values - x[free], solved)

    def _record(self, free: Ints, change: Floats, solved: bool) -> None:
        x = np.array(self.x)
        x[free] += change
        cost = self._matrix.value(x)
        self._size.adapt(solved, improved=cost < self.cost * (1 - 1e-6))
        if cost < self.cost and self._matrix.admits(x):  # another job may have taken the same truck space meanwhile
            self.x = x
            self.cost = cost
