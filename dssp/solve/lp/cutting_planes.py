"""The cutting-plane loop: iterate on the relaxation, add the cuts that its point breaks, and take the dual bound."""

from dataclasses import dataclass
from functools import partial

from dssp.model.builder.assembly import Model
from dssp.solve.cuts.lot_sizing import is_large_network
from dssp.solve.cuts.quotas import quota_cuts
from dssp.solve.lp.decomposition import Decomposition
from dssp.solve.lp.first_order import DualBound
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job, Update


@dataclass(frozen=True)
class CuttingPlaneParameters:
    iterations: int = 200
    """Of the first-order method, between two rounds of cuts."""
    short_rounds: int = 12
    """In a network the later rounds take twice the iterations, as its duals lag further behind its cuts."""
    rounds_between_cuts: int = 4
    """In a large network, where new cuts throw the point far off for some hundred iterations."""
    most_rounds: int = 120
    rough_tolerance: float = 4e-5
    """Once a round gains less than this share of the bound, the point is good enough to dive from."""
    final_tolerance: float = 2e-6
    """Once a round gains less than this, the loop ends."""
    pooled_columns: int = 800
    """Up to this size SCIP gets every cut that was ever found, and not just those that bind."""


PARAMETERS = CuttingPlaneParameters()


class CuttingPlanes:
    """Each job is one round, on a copy of the relaxation. So other jobs can read `lp` meanwhile."""

    def __init__(self, search: Search, model: Model) -> None:
        self._search = search
        self.lp = Relaxation(model, len(model.matrix.cost) <= PARAMETERS.pooled_columns, search.without)
        if model.problem.network.has_transfers:  # from nothing, flows take long to find their way through the sites
            self.lp.x = model.point(search.best).clip(model.matrix.low, model.matrix.high)
        self._history: list[float] = []  # the best bound after each round
        self._busy = False
        self._has_begun = False

    @property
    def share(self) -> float:
        return 0.15 if self.has_roughly_converged() else 2

    def has_roughly_converged(self) -> bool:
        return self._has_converged(PARAMETERS.rough_tolerance)

    def _has_converged(self, tolerance: float) -> bool:
        """Whether the last three rounds gained little, and the bound is near the cost of the primal point."""
        history = self._history
        if len(history) >= PARAMETERS.most_rounds:
            return True
        if len(history) <= 5:
            return False
        little = tolerance * abs(history[-1])
        has_stalled = history[-1] - history[-4] <= 3 * little
        above_bound = self.lp.matrix.value(self.lp.x) - history[-1]
        if self.lp.model.problem.network.has_transfers:  # a point far below the bound is still swinging
            above_bound = abs(above_bound)
        return has_stalled and above_bound <= 30 * little

    def job(self) -> Job | None:
        if self._busy or self._has_converged(PARAMETERS.final_tolerance):
            return None
        self._busy = True
        return partial(self._round, self.lp.fork())

    def _round(self, lp: Relaxation) -> Update:
        search = self._search
        if self._has_begun:
            if self._are_cuts_due():
                lp.renew_cuts()
        elif lp.model.problem.network.has_transfers:
            return self._bound_from(lp)  # its first duals give a fair bound as they are
        elif search.preprocessed.reductions.single_item and "quota_cuts" not in search.without:
            lp.add_lasting_cuts(quota_cuts(lp.model, search.clock))
        is_settling = lp.model.problem.network.has_transfers and len(self._history) >= PARAMETERS.short_rounds
        lp.iterate(PARAMETERS.iterations * (2 if is_settling else 1), search.clock)
        return self._bound_from(lp)

    def _are_cuts_due(self) -> bool:
        model = self.lp.model
        if not model.problem.network.has_transfers:
            return True
        rounds_apart = PARAMETERS.rounds_between_cuts if is_large_network(model) else 1
        return len(self._history) > 1 and len(self._history) % rounds_apart == 0

    def _bound_from(self, lp: Relaxation) -> Update:
        """The update that ends a round: it calls `_end_round`, and raises the search's bound."""
        raise NotImplementedError

    def _end_round(self, lp: Relaxation, progress: float) -> None:
        self.lp = lp
        self._busy = False
        self._has_begun = True
        self._history.append(max([progress, *self._history[-1:]]))


class CostBound(CuttingPlanes):
    """For a model that allows no deficit beyond what is proven unavoidable. Its bound is a bound on the cost."""

    def __init__(self, search: Search, parts: Decomposition) -> None:
        super().__init__(search, parts.model)
        self._parts = parts

    def _bound_from(self, lp: Relaxation) -> Update:
        bound = lp.dual_bound()
        return partial(self._record, lp, bound, bound.value)

    def _record(self, lp: Relaxation, bound: DualBound, value: float) -> None:
        self._end_round(lp, value)
        self._parts.raise_from_duals(bound)
