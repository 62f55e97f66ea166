"""The expected fill rate of an edited plan, worked out anew only for the products whose stock has changed."""

from functools import cached_property

from dssp.model.evaluate import Evaluation
from dssp.model.hedging.fill import Exposure, exposures

_PRODUCTS_AT_ONCE = 100


class FillRates:
    def __init__(self, planned: Evaluation) -> None:
        self._planned = planned

    @cached_property
    def _parts(self) -> list[tuple[Exposure, float]]:
        """Runs of products, each with the units that the plan is expected to miss."""
        level = self._planned.level
        parts = [part for exposure in exposures(self._planned.problem) for part in _split(exposure)]
        return [(part, float(part.missed(level[part.rows]).sum())) for part in parts]

    def of(self, plan: Evaluation) -> float:
        """As the KPI `expected_fill_rate`: over the whole forecast range."""
        level = plan.level
        is_changed = (level != self._planned.level).any(1)
        missed = 0.0
        for part, as_planned in self._parts:
            missed += float(part.missed(level[part.rows]).sum()) if is_changed[part.rows].any() else as_planned
        demand = float(plan.problem.demand.sum())
        return 1 - missed / demand if demand else 1.0


def _split(exposure: Exposure) -> list[Exposure]:
    parts = []
    for first in range(0, len(exposure.weekly), _PRODUCTS_AT_ONCE):
        weekly = exposure.weekly[first : first + _PRODUCTS_AT_ONCE]
        start = exposure.rows.start + first
        parts.append(Exposure(exposure.problem, slice(start, start + len(weekly)), weekly))
    return parts
