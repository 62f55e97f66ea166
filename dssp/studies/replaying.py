"""Playing the weekly cycle against actual demand: plan, place the first week, meet the week's demand."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from dssp.base.arrays import Floats
from dssp.model.buyers_rule import closing_value
from dssp.model.evaluate import Evaluation
from dssp.model.hedging.closing import lowest_price
from dssp.network.problem import Problem
from dssp.terms import shaped

Policy = Callable[[Problem, Floats | None], Floats]  # a week's problem and what is left of the last plan → a plan
Outlook = Callable[[int], Problem]  # the terms and beliefs from a week on, as they were known then


@dataclass(frozen=True, eq=False)
class Replay:
    realised: Evaluation  # the orders placed, under the actual demand
    churn: float  # of the units that two plans in a row order for the same weeks, the share that moved

    @cached_property
    def costs(self) -> dict[str, Floats]:
        """What was really held and missed, at the stated costs."""
        plan, products = self.realised, self.realised.problem.products
        plain = Evaluation(replace(plan.problem.stated or plan.problem, formulation="practical"), plan.quantity)
        return plain.costs | {
            "holding": (products.holding_cost * plan.stock).sum(0),
            "shortage": (products.shortage_cost * plan.backlog).sum(0),
        }

    @cached_property
    def measures(self) -> dict[str, float]:
        return dict(self._measures())

    def _measures(self) -> Iterator[tuple[str, float]]:
        plan, problem = self.realised, self.realised.problem
        yield from ((f"{component}_cost", float(amounts.sum())) for component, amounts in self.costs.items())
        total, price = (
            float(sum(amounts.sum() for amounts in self.costs.values())),
            lowest_price(problem, per_good_unit=True),
        )
        # A sale that is lost saves its goods, which its margin has allowed for already.
        closing = closing_value(plan) - float(price @ (plan.backlog.sum(1) * problem.loses_sales))
        yield from {"total_cost": total, "closing_value": closing, "net_cost": total - closing}.items()
        yield "avoidable_cost", total - closing - float(price @ (problem.outflow.sum(1) - problem.opening))
        yield from {"fill_rate": plan.fill_rate, "churn": float(self.churn)}.items()


def replay(problem: Problem, actual: Floats, policy: Policy, outlook: Outlook | None = None) -> Replay:
    """A week's actual demand is met only after that week's orders are placed."""
    weeks, placed, last = actual.shape[1], np.zeros(problem.firm_orders.shape), None
    real = with_demand(problem, np.hstack([actual, problem.demand[:, weeks:]]))
    moved = planned = 0.0
    for week in range(weeks):
        ahead = outlook(week) if outlook else problem.during(week, problem.periods)
        start = (
            None if last is None else np.pad(last, ((0, 0), (0, ahead.periods - last.shape[1])), constant_values=np.nan)
        )
        # What will spoil is written off by later demand, so the stock must be worked out from what was known then.
        known = (
            with_demand(problem, np.hstack([actual[:, :week], ahead.demand]))
            if shaped(real).most_kept.min() < np.inf
            else real
        )
        plan = policy(_as_seen_in(week, ahead, Evaluation(known, placed.copy())), start)
        if last is not None:
            again = plan[:, : last.shape[1]]
            moved, planned = moved + np.abs(again - last).sum(), planned + np.maximum(again, last).sum()
        placed[:, week], last = plan[:, 0], plan[:, 1:]
    return Replay(Evaluation(real.during(0, weeks), placed[:, :weeks]), moved / planned if planned else 0.0)


def with_demand(problem: Problem, units: Floats) -> Problem:
    """The problem with certain demand; periods that `units` does not reach have none."""
    product, period = np.indices(units.shape).reshape(2, -1)
    values = {"value_from": units.ravel(), "value_to": units.ravel()}
    beliefs = pl.DataFrame({"product": product, "period": period, "alpha_from": 0.0, "alpha_to": 1.0, **values})
    return replace(problem, beliefs=beliefs)


def _as_seen_in(week: int, ahead: Problem, so_far: Evaluation) -> Problem:
    """The believed future, from the real stock, with the orders placed as open orders and their contracts standing."""
    if week:
        ahead = replace(
            ahead, opening=np.where(so_far.problem.loses_sales, so_far.stock[:, week - 1], so_far.net[:, week - 1])
        )
    if ahead.states("total_capacity"):
        ahead = ahead.with_column(
            "total_capacity", (ahead.column("total_capacity") - so_far.quantity.sum(1, keepdims=True)).clip(0)
        )
    ahead = ahead.with_column("receipts", so_far.arrivals[:, week : week + ahead.periods])
    return ahead.with_column("contract_cost", ahead.suppliers.contract_cost * ~so_far.ordered.any(1, keepdims=True))
