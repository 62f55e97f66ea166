"""The search on the facility-location formulation, for the models that it describes.

It solves the relaxation, dives, and then lets SCIP branch, with neighbourhoods beside it. The formulation takes packs
as fractions, so it proves the optimum only where they come out whole. Otherwise its bound and its plan are handed on to
the general search.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from dssp.base.arrays import Floats
from dssp.model.builder.assembly import Model
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics.location import LocationFixAndOptimise, diving_job, plan_from
from dssp.solve.heuristics.rescheduling import Rescheduling
from dssp.solve.lp.assignments import Assignments, assignments_of
from dssp.solve.lp.facility_location import LocationModel, solve_relaxation
from dssp.solve.lp.first_order import FirstOrderLp
from dssp.solve.runtime.scip import Outcome, Scip
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Delayed, Job, Method, Once, Update, Workers


@dataclass(frozen=True)
class LocationSearchLimits:
    most_requirements: int = 20_000
    """Beyond this, the formulation is not used at all."""
    most_for_branching: int = 6_000
    """Beyond so many requirements, only its relaxation and its dive are."""
    first_share: float = 0.3
    """Of the limit, at most, for the relaxation and the dive."""
    failures_before_branching: int = 6
    """SCIP's root node takes seconds, and gains from a good incumbent. So first so many neighbourhoods must fail."""
    waiting_share: float = 0.2
    """Or this share of the limit must pass."""
    slice_nodes: int = 40


PARAMETERS = LocationSearchLimits()


def search_by_location(search: Search, workers: Workers, model: Model) -> None:
    """Does nothing where the formulation does not apply, or where no line has a gate that costs anything."""
    suppliers = model.problem.suppliers
    has_fixed_costs = (suppliers.order_cost + suppliers.truck_cost + suppliers.contract_cost).any()
    is_worthwhile = has_fixed_costs or model.lines.fixed.any()
    if not is_worthwhile or model.problem.demand.size > PARAMETERS.most_requirements:
        return
    if "facility_location" in search.without or (assignments := assignments_of(model)) is None:
        return
    is_late = search.clock.deadline(PARAMETERS.first_share)
    root = _Root(search, assignments)
    rescheduling = Rescheduling(search, share=0.3)
    beside = [rescheduling] if workers.threads > 1 else []
    workers.run([Once(root.solve), *beside], lambda: root.solved is not None or is_late())
    if root.solved is None or search.within_gap():
        return
    location, lp = root.solved
    dives = Once(*(diving_job(search, location, lp) for _ in range(workers.threads)))
    workers.run([dives], lambda: search.within_gap() or is_late())

    pays_for_more_trucks = (model.values(model.matrix.high, "trucks") > 1) & (suppliers.truck_cost > 0)
    if pays_for_more_trucks.any() or len(assignments.least_cost) > PARAMETERS.most_for_branching:
        return  # the general search is the better one at filling trucks, and at this size
    neighbourhoods = LocationFixAndOptimise(search, location, lp, share=1)
    branching = _Branching(search, location, lp)
    has_waited = search.clock.deadline(PARAMETERS.waiting_share)

    def may_branch() -> bool:
        has_stalled = neighbourhoods.failures >= PARAMETERS.failures_before_branching
        return branching.has_begun or has_stalled or has_waited()

    methods: list[Method] = [Delayed(branching, may_branch, share=2), neighbourhoods, rescheduling]
    workers.run(methods, lambda: search.within_gap() or branching.has_done_its_part())


class _Root:
    def __init__(self, search: Search, assignments: Assignments) -> None:
        self._search = search
        self._assignments = assignments
        self.solved: tuple[LocationModel, FirstOrderLp] | None = None

    def solve(self) -> Update:
        return partial(self._record, *solve_relaxation(self._assignments, self._search.clock))

    def _record(self, location: LocationModel, lp: FirstOrderLp, bound: float) -> None:
        self.solved = (location, lp)
        self._search.raise_bound(bound)


class _Branching:
    """SCIP's branch and bound, a slice of nodes at a time. It restarts if its optimum serves anything elsewhere."""

    share = 1.0

    def __init__(self, search: Search, location: LocationModel, lp: FirstOrderLp) -> None:
        self._search = search
        self._location = location
        self._root: FirstOrderLp | None = lp  # while the model is still the one that it belongs to
        self._scip: Scip | None = None
        self._free = np.zeros(0, np.int64)
        self._fixed_point = np.zeros(0)
        self._known_cost = np.inf  # of the best solution that SCIP has
        self._point_of: Evaluation | None = None
        self._point = np.zeros(0)
        self._busy = False
        self._finished = False
        self.has_begun = False

    def has_done_its_part(self) -> bool:
        """It has finished, or most of the gap is the cost of whole packs, which it cannot see."""
        search = self._search
        x = self._incumbent()
        relaxed_cost = self._location.matrix.value(x)
        is_understated = x[self._location.elsewhere].any()
        cost_of_whole_packs = search.best.total_cost - relaxed_cost
        return self._finished or (not is_understated and cost_of_whole_packs > relaxed_cost - search.bound)

    def job(self) -> Job | None:
        if self._busy or self._finished:
            return None
        self._busy = self.has_begun = True
        return partial(self._solve_slice, self._incumbent(), self._search.next_seed(), self._search.fork_rng())

    def _incumbent(self) -> Floats:
        if self._point_of is not self._search.best:
            self._point_of = best = self._search.best
            self._point = self._location.point(best, self._location.assignments.shares(best))
        return self._point

    def _solve_slice(self, incumbent: Floats, seed: int, rng: np.random.Generator) -> Update:
        location = self._location
        cost = location.matrix.value(incumbent)
        nodes = PARAMETERS.slice_nodes
        if self._scip is None:
            self._scip = self._new_solver(incumbent, seed)
            nodes = 1
        if cost < self._known_cost:
            self._scip.start_from(incumbent[self._free])
            self._known_cost = cost
        outcome = self._scip.solve(self._search.clock, nodes)
        x = plan = None
        if outcome.x is not None:
            x = self._fixed_point.copy()
            x[self._free] = outcome.x
            if location.matrix.value(x) < self._known_cost * (1 - 1e-9):
                self._known_cost = location.matrix.value(x)
                plan = plan_from(self._search, location, x, rng)
        return partial(self._record_slice, outcome, x, plan)

    def _new_solver(self, incumbent: Floats, seed: int) -> Scip:
        """With reduced-cost fixing: a choice stays at its bound if leaving it alone would cost more than the incumbent.

        The incumbent is still a solution then, so the optimum of what is left is the optimum of the whole.
        """
        matrix = self._location.matrix
        low = matrix.low
        high = matrix.high
        if self._root is not None:
            dual = self._root.dual_bound()
            room = matrix.value(incumbent) * (1 + 1e-7) - dual.value
            low = np.where(matrix.integer & (-dual.reduced_cost > room), matrix.high, matrix.low)
            high = np.where(matrix.integer & (dual.reduced_cost > room), matrix.low, matrix.high)
        part, self._free, self._fixed_point = self._location.within(low, high)
        scip = Scip(part, seed)
        scip.use_quick_nodes()
        scip.configure({"limits/gap": self._search.gap})
        return scip

    def _record_slice(self, outcome: Outcome, x: Floats | None, plan: Evaluation | None) -> None:
        self._busy = False
        if plan is not None:
            self._search.offer(plan)
        if np.isfinite(outcome.bound):  # "infeasible" can only be a numerical slip, as a plan is known
            self._search.raise_bound(outcome.bound)
        if not outcome.finished:
            return
        if x is not None and (x[self._location.elsewhere] > 1e-6).any():
            self._restart_with_more(x)
        else:
            self._finished = True

    def _restart_with_more(self, x: Floats) -> None:
        """Each requirement gets one more assignment, and those that were served elsewhere three times as many."""
        assignments = self._location.assignments
        counts = np.bincount(assignments.requirement[self._location.kept])
        counts = np.where(x[self._location.elsewhere] > 1e-6, 3 * counts, counts) + 1
        self._location = LocationModel(assignments, assignments.rank < counts[assignments.requirement])
        self._root = self._scip = self._point_of = None
        self._known_cost = np.inf
