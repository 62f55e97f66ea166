"""The lower bound for the whole problem.

Groups of suppliers and products that share nothing are independent parts, whose bounds add up. Each part has the
better of the relaxation's bound and, where it is small enough, SCIP's.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dssp.base.arrays import Floats, Ints, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import Matrix
from dssp.model.evaluate import Evaluation
from dssp.network.problem import OPTIMAL_GAP
from dssp.solve.runtime.scip import Outcome, Scip, mended
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job

_MOST_COLUMNS = 3_000  # of a part for SCIP; beyond this its root node alone takes much of a run
_MANY_PARTS, _BATCH = 16, 300  # so many parts are proven in batches of this many columns
_SLOW_COUNTS = 600
_SLICE = 80_000  # nodes × columns


class Parts:
    def __init__(self, model: Model, matrix: Matrix, report: Callable[[float], None]) -> None:
        self.model, self._report = model, report
        self.of_column = _components(model)
        self.bounds = sum_by(self.of_column, np.minimum(matrix.cost * matrix.low, matrix.cost * matrix.high))
        self.raise_bounds(self.bounds)

    def raise_bounds(self, bounds: Floats) -> None:
        self.bounds = np.fmax(self.bounds, bounds)
        self._report(float(self.bounds.sum()))

    def raise_bound(self, part: int, bound: float) -> None:
        self.raise_bounds(np.where(np.arange(len(self.bounds)) == part, bound, -np.inf))


@dataclass(eq=False)
class _Proof:
    part: int
    columns: Ints
    fractional: bool
    strict: bool = False  # with the least tolerance that SCIP takes
    matrix: Matrix | None = None
    scip: Scip | None = None
    offered: float = np.inf
    optimum: Floats | None = None
    slices: int = 0
    busy: bool = False
    finished: bool = False


class Proving:
    """Branch and bound on each small part, a slice of nodes at a time, with the best plan handed in between slices.

    With fractional packs a part is proven many times faster, and the bound is nearly the same. So a part that resists
    its first slice is also solved that way.
    """

    def __init__(
        self, search: Search, parts: Parts, matrix: Matrix, gap: float, share: float, relax: bool = True
    ) -> None:
        self._search, self._parts, self._matrix, self._gap, self.share = search, parts, matrix, gap, share
        order = np.argsort(parts.of_column, kind="stable")
        groups = np.split(order, np.cumsum(np.bincount(parts.of_column))[:-1])
        small = [(part, columns) for part, columns in enumerate(groups) if 0 < len(columns) <= _MOST_COLUMNS]
        self._proofs = [_Proof(part, columns, False) for part, columns in small]
        self._many = len(small) > _MANY_PARTS
        self._relax = relax and not self._many
        # Where even the root node in whole packs takes seconds, that proof waits for the one in fractions.
        self._proofs += [
            _Proof(part, columns, True) for part, columns in small if self._relax and self._is_slow(columns)
        ]
        self._seen: Evaluation | None = None
        self._x = np.zeros(0)
        self.covers_all = sum(len(columns) for _, columns in small) == len(order)
        if self.covers_all and self._many:  # then nothing else gains as much, for the plan or for the bound
            self.share = 100 * share
        self._packs = parts.model.counts

    def _is_slow(self, columns: Ints) -> bool:
        return int(self._parts.model.counts[columns].sum()) >= _SLOW_COUNTS and self._parts.model.problem.periods >= 4

    @property
    def exhausted(self) -> bool:
        """Every part is solved, so that nothing better can be found."""
        return self.covers_all and all(proof.finished for proof in self._proofs if not proof.fractional)

    def job(self) -> Job | None:
        solved = {proof.part for proof in self._proofs if proof.finished and not proof.fractional}
        waiting = [proof for proof in self._proofs if not (proof.busy or proof.finished or proof.part in solved)]
        sketching = {proof.part for proof in self._proofs if proof.fractional and not proof.finished}
        waiting = [each for each in waiting if each.fractional or each.slices or each.part not in sketching]
        if not waiting:
            return None
        x = self._point()
        open_gap = np.maximum(sum_by(self._parts.of_column, self._matrix.cost * x) - self._parts.bounds, 1e-9)

        def promise(proof: _Proof) -> float:
            return float(
                open_gap[proof.part] / len(proof.columns) / (1 + proof.slices * (0.3 if proof.fractional else 1)) ** 2
            )

        proof = max(waiting, key=promise)
        proof.busy = True
        return partial(self._advance, proof, x, self._search.seed())

    def _advance(self, proof: _Proof, x: Floats, seed: int) -> partial[None]:
        if proof.scip is None:
            part, _ = self._matrix.restricted(proof.columns, x)
            integer = part.integer & ~(self._packs[proof.columns] & proof.fractional)
            proof.matrix = replace(part, integer=integer, offset=0)
            proof.scip = Scip(proof.matrix, seed, light=proof.fractional)
            proof.scip.configure({"numerics/feastol": 1e-9} if proof.strict else {})
            proof.scip.configure({"limits/gap": 0 if proof.fractional else self._gap})
        if (value := float((self._matrix.cost * x)[proof.columns].sum())) < proof.offered:
            proof.scip.start_from(x[proof.columns])
            proof.offered = value
        nodes = 1 if proof.slices == 0 and not proof.fractional else min(_SLICE // len(proof.columns), 300)
        nodes = 20 * 4**proof.slices if self._many else nodes
        outcome = proof.scip.solve(self._search.clock, nodes)
        found = [self._made_whole(proof, outcome.x, x, seed) if proof.fractional else outcome.x]
        if outcome.x is not None and proof.matrix and not proof.fractional:
            found.append(None if (sound := mended(proof.matrix, outcome.x, self._search.clock)) is outcome.x else sound)
        return partial(self._apply, proof, outcome, [each for each in found if each is not None])

    def _made_whole(self, proof: _Proof, found: Floats | None, x: Floats, seed: int) -> Floats | None:
        """Whole packs for the trucks of a fractional solution that is new."""
        if found is None or (value := float((self._matrix.cost[proof.columns] * found).sum())) >= proof.offered:
            return None
        proof.offered = value
        part, _ = self._matrix.restricted(proof.columns, x)
        fixed = part.integer & ~self._packs[proof.columns]
        scip = Scip(replace(part, low=np.where(fixed, found, part.low), high=np.where(fixed, found, part.high)), seed)
        scip.configure({"separating/maxroundsroot": 5, "presolving/maxrestarts": 0})
        return scip.solve(self._search.clock, 100).x

    def _apply(self, proof: _Proof, outcome: Outcome, found: list[Floats]) -> None:
        proof.busy, proof.finished, proof.slices = False, outcome.finished, proof.slices + 1
        if (
            proof.slices == 1
            and not (proof.finished or proof.fractional)
            and self._relax
            and not self._is_slow(proof.columns)
        ):
            self._proofs.append(_Proof(proof.part, proof.columns, True))
        if proof.finished or self._many:  # SCIP takes megabytes for each, so one of many starts afresh
            proof.scip, proof.matrix, proof.offered = None, None, np.inf
        if np.isfinite(outcome.bound):  # "infeasible" can only be a numerical slip, as a plan is known
            self._parts.raise_bound(proof.part, outcome.bound)
        for values in found:
            self._search.offer(self._with_part(proof.columns, values))
        if proof.finished and not (proof.fractional or proof.strict):
            # A gate within its tolerance of 0 lets units past for free, and then the proof falls short of the plan.
            cost = float(self._matrix.cost[proof.columns] @ self._point()[proof.columns])
            if abs(cost - outcome.bound) > (self._gap + OPTIMAL_GAP / 10) * abs(cost) + 1e-6:
                self._proofs[self._proofs.index(proof)] = _Proof(
                    proof.part, proof.columns, False, strict=True, slices=1
                )
        if proof.finished and not proof.fractional:
            proof.optimum = self._point()[proof.columns]
            if self.exhausted:
                self._restore_optima()

    def _restore_optima(self) -> None:
        """A plan that was cheaper as a whole may since have replaced a solved part with a dearer one."""
        for proof in self._proofs:
            cost = self._matrix.cost[proof.columns]
            if proof.optimum is not None and cost @ proof.optimum < cost @ self._point()[proof.columns]:
                self._search.offer(self._with_part(proof.columns, proof.optimum))

    def _point(self) -> Floats:
        if self._seen is not self._search.best:
            self._seen, self._x = self._search.best, self._parts.model.point(self._search.best)
        return self._x

    def _with_part(self, columns: Ints, values: Floats) -> Evaluation:
        model, best = self._parts.model, self._search.best
        x = np.zeros(len(self._packs))
        x[columns] = values
        inside = np.isin(model.problem.offer_product, model.owners[columns])
        return Evaluation(model.problem, np.where(inside[:, None], model.plan(x).quantity, best.quantity))


def _components(model: Model) -> Ints:
    """The part of each column: products and suppliers are joined by the rows in which both have a choice."""
    problem, a, owner = model.problem, model.matrix.a, model.owners
    owners = len(problem.product_codes) + len(problem.supplier_codes)
    free = (model.matrix.low < model.matrix.high)[a.indices]
    one, other = owner[model.leading_columns(a)].repeat(np.diff(a.indptr))[free], owner[a.indices[free]]
    links = sparse.coo_array((np.ones(len(one), bool), (one, other)), shape=(owners, owners))
    _, part, size = np.unique(connected_components(links, directed=False)[1][owner], False, True, True)
    if len(size) > _MANY_PARTS:
        small = size < _BATCH
        part = np.where(small, -1 - (size * small).cumsum() // _BATCH, np.arange(len(size)))[part]
    return np.unique(part, return_inverse=True)[1]
