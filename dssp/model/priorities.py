"""How plans are ranked: by their deficits in turn, and then by cost."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dssp.base.arrays import Floats, ratio
from dssp.network.prices import lowest_list_price
from dssp.network.problem import Problem, derived

DeficitName = Literal["shortfall", "safety_missing"]
DEFICITS: tuple[DeficitName, ...] = ("shortfall", "safety_missing")  # in order of priority
PRIORITY_TOLERANCE = 1e-4  # plans this close in a deficit count as equal


@dataclass(frozen=True)
class Score:
    shortfall: float  # this and the next are in units, as they are reported
    safety_missing: float
    cost: float
    weighted: tuple[float, ...]  # the deficits that rank a plan, in the order of `DEFICITS`

    def deficit(self, name: DeficitName) -> float:
        """Summed over the products by their `deficit_weights`."""
        return self.weighted[DEFICITS.index(name)]

    def serves_as_well_as(self, other: "Score") -> bool:
        for ours, theirs in zip(self.weighted, other.weighted, strict=True):
            if abs(ours - theirs) > PRIORITY_TOLERANCE:
                return ours < theirs
        return True

    def beats(self, other: "Score") -> bool:
        cheaper = self.cost < other.cost - 1e-12 * abs(other.cost)
        return self.serves_as_well_as(other) and (cheaper or not other.serves_as_well_as(self))


@derived
def deficit_weights(problem: Problem) -> Floats:
    """What a missing unit of each product weighs: its shortage cost, or else its price.

    Money, unlike units, does not depend on how a product is counted. Only the ratios matter, so the weights are
    centred on 1, where the solver's tolerances mean what they say.
    """
    shortage_cost = problem.products.shortage_cost.mean(1)
    money = np.where(shortage_cost > 0, shortage_cost, lowest_list_price(problem))
    can_be_short = problem.demand.any(1) | problem.safety_stock.any(1) | (problem.opening < 0)
    known = (money > 0) & can_be_short
    if not known.any():
        return np.ones(len(money))

    # With neither figure, a week of a product's demand weighs as much as the least such week of any other.
    weekly = np.maximum(problem.demand.mean(1), problem.safety_stock.mean(1)) + np.maximum(-problem.opening, 0)
    money = np.where(known, money, ratio(np.min(money[known] * weekly[known], keepdims=True), weekly, 0))
    centre = np.sqrt(money[can_be_short].min() * money[can_be_short].max())
    return np.where(can_be_short, money / centre, 1)
