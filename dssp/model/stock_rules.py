"""How stock balances in `practical` and `hedged`. `paper.py` overrides all that the published model does otherwise."""

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.network import stock_flow
from dssp.network.problem import Problem
from dssp.network.quantities import Quantities
from dssp.network.rows import ModelRows


def most_new_backlog(committed: Quantities) -> Floats:
    """By [product, period]: its own demand, or as much more as firm transfers alone take beyond its stock."""
    return np.maximum(committed.problem.demand, committed.backlog - committed.owed_before)


class StockRules:
    """Stock balances exactly, so it may have fractions. Only what will not keep goes to waste."""

    whole_stock = False
    surplus_may_vanish = False  # if so, the store limits no order
    shortfall_is_allowed = True  # if so there is always a plan

    # The evaluator.

    def backlog_limit(self, problem: Problem) -> Floats:
        """By [product, period]. Backlog beyond it is shortfall."""
        if problem.formulation == "hedged":
            return np.full(problem.demand.shape, np.inf)
        limit = (1 - problem.products.service_level) * problem.demand
        limit[:, -1] = 0
        return limit

    def net_and_waste(self, problem: Problem, supply: Floats) -> tuple[Floats, Floats]:
        return stock_flow.net_and_waste(problem, supply)

    # The buyer's rule and the heuristics.

    def outflow(self, problem: Problem) -> Floats:
        """What each period takes from net stock if nothing is ordered."""
        return problem.outflow

    def net_without_orders(self, committed: Quantities) -> Floats:
        return committed.net

    def counted(self, units: Floats) -> Floats:
        """How many of some arriving units add to stock."""
        return units

    def refuse_if_infeasible(self, ceiling: Quantities) -> None:
        """There is always a plan."""

    # The model.

    def most_outflow(self, problem: Problem) -> Floats:
        """No period takes more from net stock."""
        return problem.outflow

    def lowest_net(self, committed: Quantities) -> Floats:
        """No plan has less net stock. A site that sends goods on can at worst leave all its own demand unmet.

        It cannot send what it is due to write off, so it ends those periods with no backlog.
        """
        problem = committed.problem
        if not problem.network.has_transfers:
            return committed.net
        owed_at_first = np.minimum(problem.opening, 0)[:, None]
        growth = most_new_backlog(committed)
        unserved = owed_at_first - np.where(problem.loses_sales[:, None], growth, growth.cumsum(1))
        unserved = np.where(problem.written_off > 0, np.minimum(committed.net, 0), unserved)
        return np.where(problem.network.sends[:, None], unserved, committed.net)

    def highest_stock(self, ceiling: Quantities) -> Floats:
        return ceiling.stock

    def add_vanished(self, model: ModelRows) -> Ints:
        """The columns of what leaves stock unsold. More supply never wastes less, so the ceiling wastes the most."""
        problem = model.problem
        most = np.where(np.isfinite(problem.most_kept), model.stock.ceiling.waste - problem.written_off, 0)
        # In `hedged` the cost curve charges holding for these units, which are not held.
        refund = problem.products.holding_cost * (problem.formulation == "hedged")
        return model.add_block(
            "vanished",
            "product",
            most > 0,
            high=most,
            value=lambda plan: plan.waste - problem.written_off,
            cost=-refund,
        )
