"""How well demand can be served at best, and how well a model must serve it.

A deficit is net stock below a level: `shortfall` below the backlog limit, `safety_missing` below the safety stock.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dssp.evaluate import PRIORITY_TOLERANCE, Evaluation, backlog_limit, binding_limits
from dssp.problem import Floats, Problem
from dssp.solve.model.lines import order_lines

DeficitName = Literal["shortfall", "safety_missing"]
DEFICITS: tuple[DeficitName, ...] = ("shortfall", "safety_missing")  # in order of priority


@dataclass(frozen=True, eq=False)
class Deficit:
    level: Floats  # [product, period]; −∞ where there is none
    unavoidable: Floats  # [product, period]: no plan has less in any cell
    least: Floats  # [product]: no plan of interest has less in all; the search raises this as it proves more


@dataclass(frozen=True, eq=False)
class Allowance:
    """Net stock [product, period] stays at or above `floor`, and each deficit within `spare` of its least."""

    floor: Floats
    spare: dict[DeficitName, float]


class Service:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.limits = problem, binding_limits(problem)
        self.committed = Evaluation(problem, problem.firm_orders)
        self.wanted = problem.safety_stock  # net stock beyond this serves nothing
        self.lines = order_lines(problem, self.limits, self.committed.net, self.wanted)  # however badly it is served
        self.ceiling = self._ceiling()
        reachable = np.minimum(self.ceiling.net, self.limits.storage_capacity)
        levels = -backlog_limit(problem), np.where(problem.safety_stock > 0, problem.safety_stock, -np.inf)
        self.deficits: dict[DeficitName, Deficit] = {}
        for name, level in zip(DEFICITS, levels, strict=True):
            unavoidable = np.maximum(level - reachable, 0)
            self.deficits[name] = Deficit(level, unavoidable, unavoidable.sum(1))

    def _ceiling(self) -> Evaluation:
        """Every line at its most, whatever they break together: no plan serves any product and period better."""
        lines, most = self.lines, np.zeros_like(self.committed.quantity)
        np.maximum.at(most, (lines.offer, lines.period), lines.most * lines.pack)
        return Evaluation(self.problem, most)

    def avoidable(self, plan: Evaluation, name: DeficitName) -> Floats:
        """For each product, the plan's deficit beyond the least that is proven."""
        beyond: Floats = getattr(plan, name).sum(1) - self.deficits[name].least
        return np.where(beyond > PRIORITY_TOLERANCE, beyond, 0)

    def allowing(self, plan: Evaluation | None, free: tuple[DeficitName, ...] = ()) -> Allowance:
        """Every plan whose deficits, but for the `free` ones, are no greater than this plan's."""
        floor = self.committed.net if self.problem.formulation == "practical" else np.full_like(self.wanted, -np.inf)
        spare = {}
        for name, deficit in self.deficits.items():
            spare[name] = np.inf if plan is None or name in free else float(self.avoidable(plan, name).sum())
            in_any_cell = deficit.least - deficit.unavoidable.sum(1) + spare[name]
            floor = np.maximum(floor, deficit.level - deficit.unavoidable - in_any_cell[:, None])
        return Allowance(floor, spare)
