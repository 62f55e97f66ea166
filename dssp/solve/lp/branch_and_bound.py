"""SCIP's branch and bound on each independent part that is small enough.

A part is solved a slice of nodes at a time, so that other methods get their turn, and a better incumbent is handed in
between slices. With fractional packs a part is proven many times faster, and its bound is nearly the same. That is a
relaxation, so its bound is valid too, and a part that is large, or resists its first slice, is solved in both ways.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.model.builder.matrix import Matrix
from dssp.model.evaluate import Evaluation
from dssp.network.problem import OPTIMAL_GAP
from dssp.solve.lp.decomposition import MANY_PARTS, Decomposition
from dssp.solve.runtime.scip import Outcome, Scip, refined
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job, Update


@dataclass(frozen=True)
class BranchingParameters:
    most_columns: int = 3_000
    """Of a part. Beyond this, SCIP's root node alone takes much of a run, and heuristics gain more."""
    large_counts: int = 100
    """With so many whole quantities, a part is solved in both ways from the start."""
    slow_root_counts: int = 600
    """With so many, the root node takes seconds, so the tree in fractional packs goes first."""
    slice_work: int = 80_000
    """The nodes of a slice, times the part's columns."""
    most_slice_nodes: int = 300
    first_batch_nodes: int = 20
    """Among many parts each slice starts afresh, with four times the nodes of the one before."""
    rounding_nodes: int = 100
    """For making the packs of a fractional solution whole."""


PARAMETERS = BranchingParameters()


@dataclass(eq=False)
class _Tree:
    """The state of one part's branch and bound."""

    part: int
    columns: Ints
    fractional: bool  # whether packs may be fractions
    strict: bool = False  # with the least feasibility tolerance that SCIP takes
    matrix: Matrix | None = None
    scip: Scip | None = None
    incumbent_cost: float = np.inf  # of the best solution that SCIP has been given
    optimum: Floats | None = None
    slices: int = 0
    busy: bool = False
    finished: bool = False


class BranchAndBound:
    def __init__(
        self,
        search: Search,
        parts: Decomposition,
        matrix: Matrix,
        gap: float,
        share: float,
        also_fractional: bool = True,
        at_any_size: bool = False,
    ) -> None:
        """`matrix` is that of the parts' model, with any cuts and with the costs that are to be bounded."""
        self._search = search
        self._parts = parts
        self._model = parts.model
        self._matrix = matrix
        self._gap = gap
        self._point_of: Evaluation | None = None
        self._point = np.zeros(0)

        all_columns = parts.columns_of_parts()
        self._trees = [
            _Tree(part, columns, fractional=False)
            for part, columns in enumerate(all_columns)
            if at_any_size or len(columns) <= PARAMETERS.most_columns
        ]
        self.covers_all = len(self._trees) == len(all_columns)
        self._are_many = len(self._trees) > MANY_PARTS
        self._also_fractional = also_fractional and not self._are_many
        if self._also_fractional:
            self._trees += [replace(tree, fractional=True) for tree in self._trees if self._is_large(tree)]
        # Where the whole problem is many small parts, nothing else gains as much, for the plan or for the bound.
        self.share = 100 * share if self.covers_all and self._are_many else share

    @property
    def exhausted(self) -> bool:
        """Every part is solved, so nothing better can be found."""
        return self.covers_all and all(tree.finished for tree in self._trees if not tree.fractional)

    def job(self) -> Job | None:
        """A slice of the tree with the widest gap for its size. One that has had many slices must wait longer."""
        ready = self._ready_trees()
        if not ready:
            return None
        x = self._incumbent()
        open_gap = np.maximum(self._parts.by_part(self._matrix.cost * x) - self._parts.bounds, 1e-9)

        def promise(tree: _Tree) -> float:
            effort = tree.slices * (0.3 if tree.fractional else 1)
            return float(open_gap[tree.part] / len(tree.columns) / (1 + effort) ** 2)

        tree = max(ready, key=promise)
        tree.busy = True
        return partial(self._solve_slice, tree, x[tree.columns], self._search.next_seed())

    def _ready_trees(self) -> list[_Tree]:
        solved = {tree.part for tree in self._trees if tree.finished and not tree.fractional}
        in_fractions = {tree.part for tree in self._trees if tree.fractional and not tree.finished}

        def is_ready(tree: _Tree) -> bool:
            has_not_begun = not tree.fractional and tree.slices == 0
            waits_for_fractions = has_not_begun and tree.part in in_fractions and self._has_slow_root(tree)
            return not (tree.busy or tree.finished or tree.part in solved or waits_for_fractions)

        return list(filter(is_ready, self._trees))

    def _is_large(self, tree: _Tree) -> bool:
        return self._whole_quantities(tree) >= PARAMETERS.large_counts

    def _has_slow_root(self, tree: _Tree) -> bool:
        return self._whole_quantities(tree) >= PARAMETERS.slow_root_counts

    def _whole_quantities(self, tree: _Tree) -> int:
        """Over fewer than four periods they are easy for SCIP, and do not count."""
        return int(self._model.counts[tree.columns].sum()) if self._model.problem.periods >= 4 else 0

    def _solve_slice(self, tree: _Tree, incumbent: Floats, seed: int) -> Update:
        clock = self._search.clock
        if tree.scip is None or tree.matrix is None:
            tree.matrix = self._parts.submatrix(self._matrix, tree.columns)
            tree.scip = self._new_solver(tree, tree.matrix, seed)
        if (cost := tree.matrix.value(incumbent)) < tree.incumbent_cost:
            tree.scip.start_from(incumbent)
            tree.incumbent_cost = cost
        outcome = tree.scip.solve(clock, self._slice_nodes(tree))

        solutions = []
        if outcome.x is not None and not tree.fractional:
            exact = refined(tree.matrix, outcome.x, clock)
            solutions = [outcome.x] if exact is outcome.x else [outcome.x, exact]
        elif outcome.x is not None and (cost := tree.matrix.value(outcome.x)) < tree.incumbent_cost:
            tree.incumbent_cost = cost
            solutions = self._with_whole_packs(tree, tree.matrix, outcome.x, seed)
        return partial(self._record_slice, tree, outcome, solutions)

    def _new_solver(self, tree: _Tree, matrix: Matrix, seed: int) -> Scip:
        if tree.fractional:
            matrix = replace(matrix, integer=matrix.integer & ~self._model.counts[tree.columns])
        scip = Scip(matrix, seed, light=tree.fractional)
        scip.configure({"limits/gap": 0 if tree.fractional else self._gap})
        if tree.strict:
            scip.configure({"numerics/feastol": 1e-9})
        return scip

    def _slice_nodes(self, tree: _Tree) -> int:
        if self._are_many:
            return int(PARAMETERS.first_batch_nodes * 4**tree.slices)
        if tree.slices == 0 and not tree.fractional:
            return 1  # after the root node it is clear whether the part resists
        return int(np.clip(PARAMETERS.slice_work // len(tree.columns), 1, PARAMETERS.most_slice_nodes))

    def _with_whole_packs(self, tree: _Tree, matrix: Matrix, x: Floats, seed: int) -> list[Floats]:
        """The best whole packs that SCIP finds for the orders and trucks of a fractional solution, if it finds any."""
        is_choice = matrix.integer & ~self._model.counts[tree.columns]
        fixed = replace(matrix, low=np.where(is_choice, x, matrix.low), high=np.where(is_choice, x, matrix.high))
        scip = Scip(fixed, seed)
        scip.configure({"separating/maxroundsroot": 5, "presolving/maxrestarts": 0})
        whole = scip.solve(self._search.clock, PARAMETERS.rounding_nodes).x
        return [] if whole is None else [whole]

    def _record_slice(self, tree: _Tree, outcome: Outcome, solutions: list[Floats]) -> None:
        tree.busy = False
        tree.finished = outcome.finished
        tree.slices += 1
        resists = tree.slices == 1 and not tree.finished and not tree.fractional
        if resists and self._also_fractional and not self._is_large(tree):
            self._trees.append(_Tree(tree.part, tree.columns, fractional=True))
        if tree.finished or self._are_many:  # SCIP takes megabytes for each model
            tree.scip = tree.matrix = None
            tree.incumbent_cost = np.inf
        if np.isfinite(outcome.bound):  # "infeasible" can only be a numerical slip, as a plan is known
            self._parts.raise_bound(tree.part, outcome.bound)
        for values in solutions:
            self._offer_part(tree, values)
        if tree.finished and not tree.fractional:
            self._close(tree, outcome.bound)

    def _close(self, tree: _Tree, bound: float) -> None:
        tree.optimum = self._incumbent()[tree.columns]
        cost = self._cost(tree, tree.optimum)
        # A gate within SCIP's tolerance of 0 lets units past for free. The bound then falls short of any real plan.
        falls_short = abs(cost - bound) > (self._gap + OPTIMAL_GAP / 10) * abs(cost) + 1e-6
        if falls_short and not tree.strict:
            self._trees[self._trees.index(tree)] = _Tree(tree.part, tree.columns, False, strict=True, slices=1)
        if self.exhausted:
            self._restore_optima()

    def _restore_optima(self) -> None:
        """A plan that was cheaper as a whole may since have replaced a solved part with a dearer one."""
        for tree in self._trees:
            present = self._incumbent()[tree.columns]
            if tree.optimum is not None and self._cost(tree, tree.optimum) < self._cost(tree, present):
                self._offer_part(tree, tree.optimum)

    def _cost(self, tree: _Tree, values: Floats) -> float:
        return float(self._matrix.cost[tree.columns] @ values)

    def _incumbent(self) -> Floats:
        if self._point_of is not self._search.best:
            self._point_of = self._search.best
            self._point = self._model.point(self._search.best)
        return self._point

    def _offer_part(self, tree: _Tree, values: Floats) -> None:
        """Offer the incumbent with this part's orders replaced."""
        model = self._model
        x = np.zeros(len(self._matrix.cost))
        x[tree.columns] = values
        is_inside = np.isin(model.problem.offer_product, model.owners[tree.columns])
        quantity = np.where(is_inside[:, None], model.plan(x).quantity, self._search.best.quantity)
        self._search.offer(Evaluation(model.problem, quantity))
