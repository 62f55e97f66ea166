"""Lower bounds on a deficit, from small relaxations that SCIP can solve.

Each keeps some of the model's columns, and only the rows that hold no other column. Leaving out rows is a relaxation,
so the least deficit of what is kept is a lower bound on that deficit in any plan.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dssp.base.arrays import Floats, Ints, Mask
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import ABSENT, Builder, Matrix
from dssp.model.builder.preprocessing import DeficitName
from dssp.model.evaluate import PRIORITY_TOLERANCE, Evaluation
from dssp.solve.runtime.scip import QUICK_NODES, Outcome, Scip
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job, Update


@dataclass(frozen=True)
class DeficitBoundParameters:
    product_nodes: int = 200
    """For SCIP on one product."""
    first_weeks: int = 3
    """At most, and fewer where they have more than `first_weeks_columns`."""
    first_weeks_columns: int = 9_000
    first_weeks_nodes: int = 10


PARAMETERS = DeficitBoundParameters()


def _keeping_only(matrix: Matrix, is_kept: Mask) -> Matrix:
    has_other_columns = abs(matrix.a) @ (1.0 * ~is_kept) > 0
    own_rows = matrix.keeping_rows(np.flatnonzero(~has_other_columns))
    part, _ = own_rows.restricted(np.flatnonzero(is_kept), np.zeros(len(is_kept)))
    return part


class ProductsAlone:
    """One product at a time, at all its sites, with the trucks and the budget to itself.

    It raises that product's `Deficit.least` or, if it has several nodes, its `Deficit.together`.
    """

    share = 0.5

    def __init__(self, search: Search, model: Model, name: DeficitName) -> None:
        self._search = search
        self._model = model
        self._matrix = replace(model.matrix, cost=model.indicator(name))
        self._name = name
        self._family = model.problem.family
        self._is_untried = np.full(len(self._family), search.preprocessed.reductions.single_item)

    @property
    def exhausted(self) -> bool:
        return not self._search.preprocessed.avoidable(self._search.best, self._name)[self._is_untried].any()

    def job(self) -> Job | None:
        if self.exhausted:
            return None
        avoidable = self._search.preprocessed.avoidable(self._search.best, self._name)
        nodes = np.flatnonzero(self._family == self._family[(avoidable * self._is_untried).argmax()])
        self._is_untried[nodes] = False
        return partial(self._solve, nodes)

    def _solve(self, nodes: Ints) -> Update:
        alone = _keeping_only(self._matrix, np.isin(self._model.owners, nodes))
        return partial(self._record, nodes, Scip(alone).solve(self._search.clock, PARAMETERS.product_nodes))

    def _record(self, nodes: Ints, outcome: Outcome) -> None:
        preprocessed = self._search.preprocessed
        deficit = preprocessed.deficits[self._name]
        weights = preprocessed.weights[nodes]
        known = weights @ deficit.least[nodes]
        if not np.isfinite(outcome.bound) or outcome.bound <= known + PRIORITY_TOLERANCE * weights.min():
            return
        proven = min(outcome.bound, weights @ self._search.best.deficits[self._name][nodes].sum(1))
        if len(nodes) == 1:
            deficit.least[nodes] = proven / weights
        else:
            family = self._family[nodes[0]]
            deficit.together[family] = max(deficit.together[family], proven - known)


def first_weeks_job(
    search: Search,
    model: Model,
    name: DeficitName,
    report: Callable[[float], None],
    complete: Callable[[Evaluation], Evaluation],
) -> Job | None:
    """All products, in the first weeks only and in fractional packs.

    Products mostly compete at the start, before stock could be built. Later weeks count with the deficit that no plan
    avoids. The bound is told to `report`. The solution replaces the incumbent's first orders, and `complete` then fits
    the later ones to it. None if the incumbent has no avoidable deficit in those weeks.
    """
    incumbent = search.best
    period = _period_of_columns(model)
    fitting_weeks = int(
        (np.bincount(period)[: PARAMETERS.first_weeks].cumsum() <= PARAMETERS.first_weeks_columns).sum()
    )
    avoidable = incumbent.deficits[name] - search.preprocessed.deficits[name].unavoidable
    short_weeks = np.flatnonzero((avoidable[:, :fitting_weeks] > PRIORITY_TOLERANCE).any(0))
    if not len(short_weeks):
        return None
    last_week = short_weeks[-1]
    is_kept = period <= last_week
    matrix = replace(model.matrix, cost=model.indicator(name), integer=model.matrix.integer & ~model.counts)
    seed = search.next_seed()

    def job() -> Update:
        cuts = _unordered_cuts(model, name, last_week)
        with_cuts = matrix.with_rows(cuts.a, cuts.row_low, cuts.row_high)
        x = model.point(incumbent)
        scip = Scip(_keeping_only(with_cuts, is_kept), seed)
        scip.configure(QUICK_NODES | {"separating/maxroundsroot": 3})
        scip.start_from(x[is_kept])
        outcome = scip.solve(search.clock, PARAMETERS.first_weeks_nodes)
        bound = outcome.bound + (matrix.cost * matrix.low)[~is_kept].sum()
        if outcome.x is None:
            return partial(record, bound, incumbent, None)
        has_gained = matrix.cost[is_kept] @ (x[is_kept] - outcome.x) > PRIORITY_TOLERANCE
        x[is_kept] = np.where(model.counts[is_kept], np.ceil(outcome.x - 1e-6), outcome.x)
        least_deficits = model.values(x * is_kept, name) if outcome.finished else None
        return partial(record, bound, complete(model.plan(x)) if has_gained else incumbent, least_deficits)

    def record(bound: float, plan: Evaluation, least_deficits: Floats | None) -> None:
        search.offer(plan)
        if np.isfinite(bound):  # "infeasible" can only be a numerical slip, as a plan is known
            report(bound)
        if least_deficits is not None:
            search.accepted[name] = np.minimum(least_deficits, search.best.deficits[name])

    return job


def _unordered_cuts(model: Model, name: DeficitName, last_week: int) -> Matrix:
    """deficit[t] ≥ D[t] · (1 − Σ gates of the product's lines that arrive by t), where D is that of the firm orders.

    If none of those gates is open the deficit is D, and otherwise the right side is at most 0. Without these rows, a
    small fraction of a line would serve a whole week.
    """
    lines = model.lines
    unordered = model.preprocessed.committed.deficits[name]
    deficit = model.columns[name]
    cuts = Builder()
    for period in range(last_week + 1):
        has_row = (unordered[:, period] > 0) & (deficit[:, period] != ABSENT)
        row = cuts.add_rows("unordered", has_row, low=unordered[:, period])
        has_arrived = (lines.arrival <= period) & ~lines.firm
        cuts.add((row, deficit[:, period], 1))
        cuts.add((row[lines.product], model.gates, has_arrived * unordered[lines.product, period]))
    return cuts.matrix(len(model.matrix.cost))


def _period_of_columns(model: Model) -> Ints:
    """A line counts in the week of its order, and a column about the whole horizon in the first."""
    periods = {
        name: model.lines.period if block.about == "line" else np.arange(model.columns[name].shape[-1])
        for name, block in model.blocks.items()
    }
    return model.spread(periods).astype(np.int64)
