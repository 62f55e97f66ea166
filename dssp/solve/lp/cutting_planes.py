"""The relaxation's bound: rounds of iterations and cuts, for as long as they raise it."""

from dataclasses import replace
from functools import partial

import numpy as np

from dssp.base.arrays import Floats, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.service import DeficitName
from dssp.solve.cuts.quotas import quota_cuts
from dssp.solve.lp.decomposition import Parts
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job

_ITERATIONS = 200  # between rounds of cuts
NEARLY = 4e-5  # converged well enough to dive from
_MOST_ROUNDS = 120
_MOST_CHARGED = 0.1  # of the cost, for the deficits in doubt
_POOLED_COLUMNS = 800  # up to here SCIP gets every cut that was ever found, and not just those that bind


class Tightening:
    def __init__(self, search: Search, model: Model, parts: Parts | None) -> None:
        self._search, self._parts = search, parts
        self.lp = Relaxation(model, len(model.matrix.cost) <= _POOLED_COLUMNS, search.without)
        self._bounds: list[float] = []
        self._busy = self._begun = False

    @property
    def share(self) -> float:
        return 0.15 if self.converged(NEARLY) else 2

    def converged(self, tolerance: float) -> bool:
        """Whether the last rounds each gained less than this share of the bound, and it is near the LP's value."""
        bounds = self._bounds
        if not 5 < len(bounds) < _MOST_ROUNDS:
            return len(bounds) >= _MOST_ROUNDS
        near = self.lp.matrix.value(self.lp.x) - bounds[-1] <= 30 * tolerance * abs(bounds[-1])
        return near and bounds[-1] - bounds[-4] <= 3 * tolerance * abs(bounds[-1])

    def job(self) -> Job | None:
        if self._busy or self.converged(2e-6):
            return None
        self._busy = True
        return partial(self._round, self.lp.fork())

    def _round(self, lp: Relaxation) -> partial[None]:
        self._advance(lp)
        return partial(self._apply, lp, lp.bound_terms())

    def _advance(self, lp: Relaxation) -> None:
        if self._begun:
            lp.renew_cuts()
        elif "quota_cuts" not in self._search.without:
            lp.add_lasting(quota_cuts(lp.model, self._search.clock))
        lp.iterate(_ITERATIONS, self._search.clock)

    def _apply(self, lp: Relaxation, terms: Floats) -> None:
        self.lp, self._busy, self._begun = lp, False, True
        self._bounds.append(max([float(terms.sum()), *self._bounds[-1:]]))
        if self._parts:
            self._parts.raise_bounds(sum_by(self._parts.of_column, terms))


class PricedTightening(Tightening):
    """For a model in which deficits are allowed and priced.

    A plan with no more deficit than the best costs at least the priced bound less the price of the best plan's
    deficits, whatever the prices are. So the bound is valid at once, and `adapt` seeks the prices that make it highest.
    """

    def __init__(self, search: Search, model: Model, prices: dict[DeficitName, float]) -> None:
        super().__init__(search, model.priced(prices), None)
        self._prices, self._highest, self._steps = dict(prices), prices, dict.fromkeys(prices, 0.0)

    def is_overpriced(self) -> bool:
        """Whether what is charged for the deficits in doubt leaves little of the bound."""
        spare = self._search.rivals().spare
        charged = sum(price * spare[name] for name, price in self._prices.items() if spare[name] < np.inf)
        return charged > _MOST_CHARGED * self._search.best.total_cost

    def adapt(self) -> None:
        self._steps = dict.fromkeys(self._prices, -0.7)
        self._bounds.clear()
        spare, most = self._search.rivals().spare, _MOST_CHARGED * self._search.best.total_cost
        # No price can pay that charges much of the cost for the deficit in doubt; one without a cap must be 0.
        prices = {name: min(price, most / (spare[name] + 1e-9)) for name, price in self._highest.items()}
        if prices["shortfall"] < self._prices["shortfall"] / 10:
            self.lp = Relaxation(self.lp.model)  # its duals are those of a far higher price
        self._reprice(prices)

    def _round(self, lp: Relaxation) -> partial[None]:
        self._advance(lp)
        terms = lp.bound_terms()
        proof, prices = terms, self._prices
        if self._any_safety_missing() and prices["safety_missing"]:
            unpriced, prices = lp.fork(), {**prices, "safety_missing": 0.0}
            unpriced.matrix.cost[lp.model.present("safety_missing")] = 0
            proof = unpriced.bound_terms()
        return partial(self._apply_priced, lp, float(terms.sum()), float(proof.sum()), prices)

    def _any_safety_missing(self) -> bool:
        """A rival with less shortfall may miss all its safety stock, so a bound that prices that does not hold."""
        return self._search.rivals().spare["safety_missing"] == np.inf

    def _apply_priced(self, lp: Relaxation, value: float, proof: float, prices: dict[DeficitName, float]) -> None:
        """`value` is the relaxation's bound at its own prices, and `proof` that at `prices`."""
        score = self._search.best.score
        self.lp, self._busy, self._begun = lp, False, True
        bound = proof - sum(price * getattr(score, name) for name, price in prices.items())
        self._bounds.append(max([bound if any(self._steps.values()) else value, *self._bounds[-1:]]))
        if not (self._any_safety_missing() and prices["safety_missing"]):
            self._search.raise_bound(bound)
        for name, step in self._steps.items():
            excess = lp.model.values(lp.x, name).sum() - getattr(score, name)
            # A price matters only while the difference that it is paid on does; a turn halves its step.
            if abs(excess) * self._prices[name] > 1e-5 * score.cost:
                self._steps[name] = step = step if step * excess >= 0 else -step / 2
                self._reprice({**self._prices, name: self._prices[name] * np.exp(step)})

    def _reprice(self, prices: dict[DeficitName, float]) -> None:
        self._prices, self.lp = prices, self.lp.fork()
        self.lp.matrix = replace(self.lp.matrix, cost=self.lp.model.priced(prices).matrix.cost)
