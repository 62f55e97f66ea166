"""The state that the search's tactics share: the best checked plan, and the bound."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from dssp.model.builder.service import DEFICITS, Allowance, DeficitName, Service
from dssp.model.evaluate import PRIORITY_TOLERANCE, Evaluation
from dssp.network.problem import OPTIMAL_GAP, passes, relative_gap
from dssp.solve.runtime.clock import Clock


@dataclass(frozen=True)
class Progress:
    seconds: float
    used: float  # the share of the limit that has gone
    cost: float
    shortfall: float
    bound: float
    compiling: bool = False

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound)

    def __str__(self) -> str:
        if self.compiling:
            return "Compiling the search, once for this installation. The time limit starts afterwards."
        proof = f"gap {self.gap:.3%}" if self.gap < 1 else "no bound yet"
        return f"{self.seconds:.0f} s: best cost {self.cost:,.2f}, {proof}" + f", shortfall {self.shortfall:,.1f}" * (
            self.shortfall > 0
        )


class Search:
    def __init__(self, service: Service, first: Evaluation, clock: Clock, gap: float, seed: int) -> None:
        self.service, self.clock, self.gap = service, clock, gap
        self.rng = np.random.default_rng(seed)
        self.best = first
        self.bound = self.floor = service.least_cost
        self.least_shortfall = 0.0
        self.without: Collection[str] = ()
        self.sizes_lots = False  # whether the compiled lot sizing is at hand
        self.withdrawn: float | None = None
        self.proven: set[DeficitName] = set()  # by branching, where no product's own least shows it

    def unproven(self) -> list[DeficitName]:
        """The deficits of which some plan may have less than the best."""
        return [name for name in DEFICITS if name not in self.proven and self.service.avoidable(self.best, name).any()]

    def rivals(self) -> Allowance:
        """The plans that could beat the best. One with less shortfall may miss any amount of safety stock."""
        loose = "shortfall" in self.unproven() and self.service.problem.safety_stock.any()
        return self.service.allowing(self.best, ("safety_missing",) if loose else ())

    def offer(self, plan: Evaluation) -> bool:
        """The only way to become the best plan: beat it, by the evaluator's figures, and break no limit."""
        if plan.score.beats(self.best.score) and not plan.broken(self.service.limits):
            self.best = plan
            self._check_bound()
            return True
        return False

    def offer_change(self, base: Evaluation, plan: Evaluation) -> bool:
        """The best plan may have moved on since `base`; then the change is first tried on top of it."""
        if self.best is not base:
            merged = np.where(plan.quantity != base.quantity, plan.quantity, self.best.quantity)
            if self.offer(Evaluation(plan.problem, merged)):
                return True
        return self.offer(plan)

    def raise_bound(self, bound: float) -> None:
        if self.withdrawn is None:
            self.bound = max(self.bound, bound)
            self._check_bound()

    def raise_least_shortfall(self, bound: float) -> None:
        if self.withdrawn is None:
            self.least_shortfall = max(self.least_shortfall, bound)
            self._check_bound()

    def _check_bound(self) -> None:
        """A bound that a checked plan beats is false, and so may any other be that this search has proven."""
        score = self.best.score
        for bound, reached in ((self.bound, score.cost), (self.least_shortfall, score.shortfall + PRIORITY_TOLERANCE)):
            if passes(bound, reached):
                self.withdrawn, self.bound, self.least_shortfall = bound, self.floor, 0.0

    def fork_rng(self) -> np.random.Generator:
        """A generator for one job, as jobs run side by side."""
        return self.rng.spawn(1)[0]

    def seed(self) -> int:
        return int(self.rng.integers(2**30))

    def within_gap(self) -> bool:
        return relative_gap(self.best.total_cost, self.bound) <= max(self.gap, 1e-11)

    def is_over(self, branched_out: bool) -> bool:
        """Branching can end within SCIP's tolerances and still leave a wide gap; then the search goes on."""
        narrow = relative_gap(self.best.total_cost, self.bound) <= self.gap + OPTIMAL_GAP
        return self.within_gap() or (branched_out and narrow)

    def progress(self) -> Progress:
        score = self.best.score
        return Progress(self.clock.elapsed(), min(self.clock.used(), 1), score.cost, score.shortfall, self.bound)
