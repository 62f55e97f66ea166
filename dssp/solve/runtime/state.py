"""The state that all methods of the search share: the best checked plan, and the bounds."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats
from dssp.model.builder.preprocessing import DEFICITS, Allowance, DeficitName, Preprocessed
from dssp.model.evaluate import PRIORITY_TOLERANCE, Evaluation
from dssp.network.problem import OPTIMAL_GAP, passes, relative_gap
from dssp.solve.runtime.clock import Clock


@dataclass(frozen=True)
class Progress:
    """How the search stands, for the user."""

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
        shortfall = f", shortfall {self.shortfall:,.1f}" if self.shortfall > 0 else ""
        return f"{self.seconds:.0f} s: best cost {self.cost:,.2f}, {proof}{shortfall}"


class Search:
    """Holds the incumbent, which is the best plan so far, and what is proven about its rivals.

    Plans are ranked by their deficits (shortfall, then missing safety stock) and then by cost. A rival is a plan whose
    deficits rank no worse than the incumbent's, and `bound` is a lower bound on the cost of every rival. A better
    incumbent has fewer rivals, so a bound that was once proven stays valid.
    """

    def __init__(self, preprocessed: Preprocessed, first: Evaluation, clock: Clock, gap: float, seed: int) -> None:
        self.preprocessed = preprocessed
        self.clock = clock
        self.gap = gap  # at which the search may stop
        self.rng = np.random.default_rng(seed)
        self.best = first
        self.bound = preprocessed.least_cost
        self.shortfall_bound = 0.0  # on the units that any rival is short
        self.withdrawn: float | None = None  # a bound that a checked plan has beaten
        self.proven: set[DeficitName] = set()  # those that branch and bound has proven least
        # Deficits [product, period] that the heuristics put up with, since removing one would cause a worse one.
        self.accepted: dict[DeficitName, Floats] = {name: np.zeros(preprocessed.wanted.shape) for name in DEFICITS}
        self.without: Collection[str] = ()  # the methods that a benchmark has switched off

    def unproven(self) -> list[DeficitName]:
        """The deficits of which some plan may have less than the incumbent."""
        avoidable = (name for name in DEFICITS if self.preprocessed.avoidable(self.best, name).any())
        return [name for name in avoidable if name not in self.proven]

    def rivals(self) -> Allowance:
        """The deficits that a rival may have. One with less shortfall may miss any amount of safety stock."""
        has_safety_stock = np.isfinite(self.preprocessed.deficits["safety_missing"].level).any()
        if has_safety_stock and "shortfall" in self.unproven():
            return self.preprocessed.allowing(self.best, free=("safety_missing",))
        return self.preprocessed.allowing(self.best)

    def offer(self, plan: Evaluation) -> bool:
        """The only way to become the incumbent: beat it by the evaluator's figures, and break no limit."""
        if not plan.score.beats(self.best.score) or plan.broken(self.preprocessed.limits):
            return False
        self.best = plan
        self._withdraw_false_bounds()
        return True

    def offer_change(self, base: Evaluation, plan: Evaluation) -> bool:
        """Offer a plan that was made from `base`. If the incumbent has moved on, first try the change on top of it."""
        if self.best is not base:
            merged = np.where(plan.quantity != base.quantity, plan.quantity, self.best.quantity)
            if self.offer(Evaluation(plan.problem, merged)):
                return True
        return self.offer(plan)

    def raise_bound(self, bound: float) -> None:
        if self.withdrawn is None:
            self.bound = max(self.bound, bound)
            self._withdraw_false_bounds()

    def raise_shortfall_bound(self, bound: float) -> None:
        if self.withdrawn is None:
            self.shortfall_bound = max(self.shortfall_bound, bound)
            self._withdraw_false_bounds()

    def _withdraw_false_bounds(self) -> None:
        """A bound that a checked plan beats is false, and so may any other be that this search has proven."""
        score = self.best.score
        if passes(self.bound, score.cost):
            self.withdrawn = self.bound
        elif passes(self.shortfall_bound, self.best.deficits["shortfall"].sum() + PRIORITY_TOLERANCE):
            self.withdrawn = self.shortfall_bound
        if self.withdrawn is not None:
            self.bound = self.preprocessed.least_cost
            self.shortfall_bound = 0.0

    def fork_rng(self) -> np.random.Generator:
        """A generator for one job, as jobs run side by side."""
        return self.rng.spawn(1)[0]

    def next_seed(self) -> int:
        return int(self.rng.integers(2**30))

    def within_gap(self) -> bool:
        return relative_gap(self.best.total_cost, self.bound) <= max(self.gap, 1e-11)

    def is_over(self, tree_is_exhausted: bool) -> bool:
        """Branch and bound can end within SCIP's tolerances and still leave a wide gap. Then the search goes on."""
        is_narrow = relative_gap(self.best.total_cost, self.bound) <= self.gap + OPTIMAL_GAP
        return self.within_gap() or (tree_is_exhausted and is_narrow)

    def progress(self) -> Progress:
        score = self.best.score
        return Progress(self.clock.elapsed(), min(self.clock.used(), 1), score.cost, score.shortfall, self.bound)
