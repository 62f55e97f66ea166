"""Playing the weekly cycle against actual demand: plan, place the first week, meet the week's demand."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from dssp.base.arrays import Floats
from dssp.model.buyers_rule import closing_value
from dssp.model.evaluate import Evaluation
from dssp.model.prices import lowest_price
from dssp.network.problem import Problem
from dssp.terms import rest_of_horizon, shaped

Policy = Callable[[Problem, Floats | None], Floats]  # a week's problem and what is left of the last plan → a plan
Outlook = Callable[[int], Problem]  # the terms and beliefs from a week on, as they were known then


@dataclass(frozen=True, eq=False)
class Replay:
    realised: Evaluation  # the orders placed, under the actual demand
    churn: float  # of the units that two plans in a row order for the same weeks, the share that moved

    @cached_property
    def costs(self) -> dict[str, Floats]:
        """What was really held and missed, at the stated costs."""
        plan = self.realised
        products = plan.problem.products
        plain = Evaluation(replace(plan.problem.stated or plan.problem, formulation="practical"), plan.quantity)
        return plain.costs | {
            "holding": (products.holding_cost * plan.stock).sum(0),
            "shortage": (products.shortage_cost * plan.backlog).sum(0),
        }

    @cached_property
    def measures(self) -> dict[str, float]:
        plan = self.realised
        problem = plan.problem
        price = lowest_price(problem, per_good_unit=True)
        costs = {f"{component}_cost": float(amounts.sum()) for component, amounts in self.costs.items()}
        total = sum(costs.values())
        # A sale that is lost saves its goods, which its margin has allowed for already.
        closing = closing_value(plan) - float(price @ (plan.backlog.sum(1) * problem.loses_sales))
        goods_used = float(price @ (problem.outflow.sum(1) - problem.opening))
        return costs | {
            "total_cost": total,
            "closing_value": closing,
            "net_cost": total - closing,
            "avoidable_cost": total - closing - goods_used,
            "fill_rate": plan.fill_rate,
            "churn": float(self.churn),
        }


def replay(problem: Problem, actual: Floats, policy: Policy, outlook: Outlook | None = None) -> Replay:
    """A week's actual demand is met only after that week's orders are placed."""
    weeks = actual.shape[1]
    real = with_demand(problem, np.hstack([actual, problem.demand[:, weeks:]]))
    spoils = shaped(real).most_kept.min() < np.inf
    placed = np.zeros(problem.firm_orders.shape)
    last = None
    moved = planned = 0.0
    for week in range(weeks):
        ahead = outlook(week) if outlook else problem.during(week, problem.periods)
        # What will spoil is written off by later demand, so the stock must be worked out from what was known then.
        known = with_demand(problem, np.hstack([actual[:, :week], ahead.demand])) if spoils else real
        seen = _as_seen_in(week, ahead, Evaluation(known, placed.copy()))
        if last is None:
            plan = policy(seen, None)
        else:
            plan = policy(seen, np.pad(last, ((0, 0), (0, ahead.periods - last.shape[1])), constant_values=np.nan))
            again = plan[:, : last.shape[1]]
            moved += np.abs(again - last).sum()
            planned += np.maximum(again, last).sum()
        placed[:, week] = plan[:, 0]
        last = plan[:, 1:]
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
    ahead = rest_of_horizon(ahead, so_far)
    ahead = ahead.with_column("receipts", so_far.arrivals[:, week : week + ahead.periods])
    return ahead.with_column("contract_cost", ahead.suppliers.contract_cost * ~so_far.ordered.any(1, keepdims=True))
