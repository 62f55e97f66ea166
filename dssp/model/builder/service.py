"""How well demand can be served at best, and how well a model must serve it.

A deficit is net stock below a level: `shortfall` below the backlog limit, `safety_missing` below the safety stock.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dssp.base.arrays import Floats
from dssp.model.builder.lines import order_lines
from dssp.model.evaluate import PRIORITY_TOLERANCE, Evaluation, backlog_limit, binding_limits
from dssp.model.hedging.closing import closing_terms
from dssp.model.hedging.curves import curves
from dssp.network.problem import Problem
from dssp.terms import outline_of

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
        self.committed = Evaluation(problem, problem.firm_orders)
        self.problem = problem = self.committed.problem
        self.limits = binding_limits(problem)
        self.outline = outline_of(problem, self.limits)
        self.wanted = _wanted(problem)
        self.lines = order_lines(self.outline, self.committed, self.committed.net, self.wanted)  # however badly served
        self.ceiling = self._ceiling()
        reachable = np.minimum(self.ceiling.net, self.outline.most_stock)
        # The paper's plans let stock vanish, and the ceiling's own stock is the cheapest and not the highest.
        highest = self.ceiling.arrivals.cumsum(1) if problem.formulation == "paper" else self.ceiling.stock
        highest = highest * (1 + 1e-9)  # so that rounding cannot cut off the ceiling itself
        self.most_stock = np.minimum(highest, self.outline.most_stock)
        levels = -backlog_limit(problem), np.where(problem.safety_stock > 0, problem.safety_stock, -np.inf)
        self.deficits: dict[DeficitName, Deficit] = {}
        for name, level in zip(DEFICITS, levels, strict=True):
            unavoidable = np.maximum(level - reachable, 0)
            self.deficits[name] = Deficit(level, unavoidable, unavoidable.sum(1))

    @property
    def least_cost(self) -> float:
        """The bound that needs no proof: only the credit for closing stock is below 0."""
        return 0 - float(np.dot(*closing_terms(self.problem))) if self.problem.formulation == "hedged" else 0.0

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
        floor = np.full_like(self.wanted, -np.inf) if self.problem.formulation == "paper" else self.committed.net
        spare = {}
        for name, deficit in self.deficits.items():
            spare[name] = np.inf if plan is None or name in free else float(self.avoidable(plan, name).sum())
            in_any_cell = deficit.least - deficit.unavoidable.sum(1) + spare[name]
            floor = np.maximum(floor, deficit.level - deficit.unavoidable - in_any_cell[:, None])
        return Allowance(floor, spare)


def _wanted(problem: Problem) -> Floats:
    """Net stock [product, period] beyond this serves nothing.

    In `hedged` a unit past the cheapest level adds to the expected cost, and no line is cheaper than the closing price
    that it earns back. A unit that is wasted is not held, so there it may pay up to the largest error.
    """
    if problem.formulation != "hedged":
        return problem.safety_stock
    curve = curves(problem)
    return np.maximum(problem.safety_stock, np.where(np.isfinite(problem.most_kept), curve.errors[-1], curve.best))
