"""How plans are ranked: by their deficits in turn, and then by cost."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dssp.base.arrays import Floats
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
    """What a missing unit of each product weighs."""
    return np.ones(len(problem.product_codes))
