"""What is worked out before a model is built: the lines, and how well demand can be served at best.

A deficit is net stock below a level: `shortfall` below the backlog limit, `safety_missing` below the safety stock.
In `hedged` there are no such levels, and `shortfall` is what is missed beyond the promised fill rate.
Arrays by product are in units. Whatever is summed over products is weighted by `weights`.
"""

from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats, ratio, sum_by
from dssp.model.builder.ranges import order_lines
from dssp.model.evaluate import Evaluation, binding_limits, stock_rules
from dssp.model.hedging.curves import curves
from dssp.model.hedging.promise import promise
from dssp.model.prices import closing_terms
from dssp.model.priorities import DEFICITS, PRIORITY_TOLERANCE, DeficitName, deficit_weights
from dssp.network.lines import Lines
from dssp.network.problem import Problem
from dssp.network.rows import HEADROOM
from dssp.terms import reductions_for, summary_of

__all__ = ["DEFICITS", "Allowance", "Deficit", "DeficitName", "Preprocessed"]


@dataclass(frozen=True, eq=False)
class Deficit:
    level: Floats  # [product, period]; −∞ where there is none
    unavoidable: Floats  # [product, period]: no plan has less in any cell
    least: Floats  # [product]: no plan of interest has less in all; the search raises this as it proves more
    together: Floats  # [family]: likewise what its nodes have beyond that, weighted, as they compete for the same goods


@dataclass(frozen=True, eq=False)
class Allowance:
    """Net stock [product, period] stays at or above `floor`, and each weighted deficit within `spare` of its least."""

    floor: Floats
    spare: dict[DeficitName, float]


class Preprocessed:
    def __init__(self, problem: Problem) -> None:
        self.committed = Evaluation(problem, problem.firm_orders)
        self.problem = problem = self.committed.problem
        self.limits = binding_limits(problem)
        self.summary = summary_of(problem, self.limits)
        self.reductions = reductions_for(problem)
        self.weights = deficit_weights(problem)
        self.rules = stock_rules(problem)
        self.whole_stock = self.rules.whole_stock
        self.outflow = self.rules.outflow(problem)

        self.wanted = _wanted(problem)
        self.lowest_net = self.rules.lowest_net(self.committed)
        self.lines = self.lines_above(self.lowest_net)  # however badly demand is served
        self.ceiling = self._ceiling()
        highest = self.rules.highest_stock(self.ceiling) * HEADROOM
        self.most_stock = np.minimum(highest, self.summary.most_stock)
        self.deficits = self._deficits()

    def lines_above(self, floor: Floats) -> Lines:
        """The lines of the plans whose net stock stays at or above this."""
        sends = self.problem.network.sends[:, None]
        lowest = np.maximum(floor, np.where(sends, -np.inf, self.committed.net))
        return order_lines(self.summary, lowest, self.wanted)

    def _ceiling(self) -> Evaluation:
        """Every line at its most, whatever they break together: no plan serves any product and period better."""
        lines = self.lines
        most = np.zeros_like(self.committed.quantity)
        np.maximum.at(most, (lines.offer, lines.period), lines.most * lines.pack)
        return Evaluation(self.problem.without_departures(), most)

    def _deficits(self) -> dict[DeficitName, Deficit]:
        problem = self.problem
        levels: dict[DeficitName, Floats] = {
            "shortfall": -self.rules.backlog_limit(problem),
            "safety_missing": np.where(problem.safety_stock > 0, problem.safety_stock, -np.inf),
        }
        if problem.formulation == "hedged":
            levels["safety_missing"] = np.full(problem.demand.shape, -np.inf)
        highest_net = np.minimum(self.ceiling.net, self.summary.most_stock)
        unavoidable = {name: np.maximum(level - highest_net, 0) for name, level in levels.items()}
        unavoidable["shortfall"] += promise(problem).excess(highest_net + self.ceiling.waste)
        return {
            name: Deficit(levels[name], unavoidable[name], unavoidable[name].sum(1), np.zeros(problem.family.max() + 1))
            for name in DEFICITS
        }

    def first_plan(self) -> Evaluation:
        """A plan that keeps every limit. Raises `InfeasibleError` if there is none."""
        self.rules.refuse_if_infeasible(self.ceiling)
        return self.committed if self.rules.shortfall_is_allowed else self.ceiling

    @property
    def least_cost(self) -> float:
        """The bound that needs no proof: only the credit for closing stock is below 0."""
        if self.problem.formulation != "hedged":
            return 0.0
        closing = closing_terms(self.problem)
        return 0 - float(closing.price @ closing.most)

    def avoidable(self, plan: Evaluation, name: DeficitName) -> Floats:
        """For each product, the plan's weighted deficit beyond the least that is proven."""
        deficit = self.deficits[name]
        beyond = plan.deficits[name].sum(1) - deficit.least
        beyond = np.where(beyond > PRIORITY_TOLERANCE, beyond * self.weights, 0)
        if not deficit.together.any():
            return beyond
        of_family = sum_by(self.problem.family, beyond)
        in_doubt = of_family - deficit.together
        return beyond * ratio(in_doubt * (in_doubt > PRIORITY_TOLERANCE), of_family, 0)[self.problem.family]

    def leeway(self, name: DeficitName, spare: float) -> Floats:
        """For each product, the units of a deficit that it may have beyond its least, if all have `spare`."""
        return (spare + self.deficits[name].together[self.problem.family]) / self.weights

    def allowing(self, plan: Evaluation | None, free: tuple[DeficitName, ...] = ()) -> Allowance:
        """Every plan whose deficits, but for the `free` ones, are no greater than this plan's."""
        floor = self.lowest_net
        spare = {}
        for name, deficit in self.deficits.items():
            spare[name] = np.inf if plan is None or name in free else float(self.avoidable(plan, name).sum())
            # At worst one cell takes all of the product's deficit that is not pinned to the others.
            unpinned = deficit.least - deficit.unavoidable.sum(1) + self.leeway(name, spare[name])
            floor = np.maximum(floor, deficit.level - deficit.unavoidable - unpinned[:, None])
        return Allowance(floor, spare)


def _wanted(problem: Problem) -> Floats:
    """Net stock [product, period] beyond this serves nothing.

    In `hedged` a unit past the cheapest level adds to the expected cost, and no line is cheaper than the closing price
    that it earns back. But a unit that is wasted is not held, and a promise does not ask what it costs. There a level
    may pay up to the largest error.
    """
    if problem.formulation != "hedged":
        return problem.safety_stock
    curve = curves(problem)
    return np.where(np.isfinite(problem.most_kept) | promise(problem).weeks, curve.errors[-1], curve.best)
