"""The bound on the cost while the least deficits are not proven, by Lagrangian relaxation of the deficits.

Give each unit of a deficit a price π ≥ 0, and let B be a lower bound on cost + π · deficit over the model. A rival has
no more deficit than the incumbent's D, so

    its cost  ≥  B − π · its deficit  ≥  B − π · D.

That holds for any prices. High ones keep the relaxation's point close to a plan that serves demand, which the dive
needs. Afterwards `adapt_prices` seeks those that make the bound highest, by steps in the direction of the subgradient.

One case needs care. While the shortfall is unproven, a rival with less of it may miss any amount of safety stock. Then
only a price of 0 on missing safety stock gives a bound.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from dssp.model.builder.assembly import Model
from dssp.model.builder.preprocessing import DeficitName, Preprocessed
from dssp.model.prices import lowest_price
from dssp.solve.lp.cutting_planes import CuttingPlanes
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Update

Prices = dict[DeficitName, float]  # for each weighted unit


@dataclass(frozen=True)
class PricingParameters:
    shortfall_price: float = 6
    """At first, as a multiple of the dearest unit."""
    safety_price: float = 1.5
    """Likewise."""
    most_charged: float = 0.1
    """No price can pay that charges more than this share of the cost for the deficit in doubt."""
    first_step: float = -0.7
    """On the logarithm of a price. It is halved whenever it turns."""
    least_effect: float = 1e-5
    """A price stays as it is once it is paid on less than this share of the cost."""


PARAMETERS = PricingParameters()


def _is_budget_short(preprocessed: Preprocessed) -> bool:
    """Whether all weeks' budgets together cannot buy the need, even at the lowest prices."""
    problem = preprocessed.problem
    need = (problem.outflow.sum(1) - problem.opening).clip(0)
    return bool(lowest_price(problem, per_good_unit=True) @ need > preprocessed.summary.most_spent.sum())


def first_prices(model: Model) -> Prices:
    lines = model.lines
    preprocessed = model.preprocessed
    dearest = float(((lines.cost + 1e-9) / lines.on_time / preprocessed.weights[lines.product]).max(initial=1e-9))
    # While the money does not even cover demand, no price may draw it into safety stock.
    return {
        "shortfall": PARAMETERS.shortfall_price * dearest,
        "safety_missing": 0 if _is_budget_short(preprocessed) else PARAMETERS.safety_price * dearest,
    }


class PricedBound(CuttingPlanes):
    def __init__(self, search: Search, model: Model, prices: Prices) -> None:
        super().__init__(search, model.priced(prices))
        self._first_prices = prices
        self._prices = prices
        self._steps: Prices = {}  # empty until the prices adapt

    def is_overpriced(self) -> bool:
        """Whether the charge for the deficits in doubt leaves little of the bound."""
        in_doubt = self._search.rivals().spare
        charge = sum(price * in_doubt[name] for name, price in self._prices.items() if in_doubt[name] < np.inf)
        return charge > PARAMETERS.most_charged * self._search.best.total_cost

    def adapt_prices(self) -> None:
        """From now on, move the prices after each round."""
        self._steps = dict.fromkeys(self._prices, PARAMETERS.first_step)
        self._history.clear()
        in_doubt = self._search.rivals().spare
        most_charge = PARAMETERS.most_charged * abs(self._search.best.total_cost)
        prices = {name: min(price, most_charge / (in_doubt[name] + 1e-9)) for name, price in self._first_prices.items()}
        if prices["shortfall"] < self._prices["shortfall"] / 10:
            self.lp = Relaxation(self.lp.model, without=self._search.without)  # its duals are far too high
        self._set_prices(prices)

    def _bound_from(self, lp: Relaxation) -> Update:
        prices = self._prices
        if self._is_valid(prices):
            value = lp.dual_bound().value
            return partial(self._record, lp, prices, value, value)
        unpriced = lp.fork()
        unpriced.matrix.cost[lp.model.present("safety_missing")] = 0
        own_value = 0.0 if self._steps else lp.dual_bound().value
        return partial(self._record, lp, prices | {"safety_missing": 0.0}, unpriced.dual_bound().value, own_value)

    def _is_valid(self, prices: Prices) -> bool:
        return not prices["safety_missing"] or self._search.rivals().spare["safety_missing"] < np.inf

    def _record(self, lp: Relaxation, prices: Prices, priced_bound: float, own_value: float) -> None:
        """`priced_bound` is B at `prices`. Until the prices adapt, progress is judged by the relaxation's own value."""
        score = self._search.best.score
        bound = priced_bound - sum(price * score.deficit(name) for name, price in prices.items())
        self._end_round(lp, bound if self._steps else own_value)
        if self._is_valid(prices):  # asked again, as the incumbent may have changed during the round
            self._search.raise_bound(bound)
        for name, step in self._steps.items():
            subgradient = lp.model.indicator(name) @ lp.x - score.deficit(name)
            if abs(subgradient) * self._prices[name] > PARAMETERS.least_effect * score.cost:
                self._steps[name] = step if step * subgradient >= 0 else -step / 2
                self._set_prices(self._prices | {name: self._prices[name] * np.exp(self._steps[name])})

    def _set_prices(self, prices: Prices) -> None:
        self._prices = prices
        self.lp = self.lp.fork()
        self.lp.matrix = replace(self.lp.matrix, cost=self.lp.model.priced(prices).matrix.cost)
