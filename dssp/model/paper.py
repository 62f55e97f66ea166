"""All that the `paper` formulation does differently (Wicaksono and Sutrisno, 2024; see `docs/paper.md`).

Stock is in whole units, and the balance is an inequality, so any surplus may vanish. The backlog limit is a hard
constraint, and holds in the last period as in any other.
"""

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints
from dssp.base.errors import InfeasibleError
from dssp.model.stock_rules import StockRules
from dssp.network.problem import Problem
from dssp.network.quantities import Quantities
from dssp.network.rows import ModelRows

_MOST_NAMED = 20


class PaperRules(StockRules):
    whole_stock = True
    surplus_may_vanish = True
    shortfall_is_allowed = False

    def backlog_limit(self, problem: Problem) -> Floats:
        return np.floor((1 - problem.products.service_level) * problem.demand + TOLERANCE)

    def net_and_waste(self, problem: Problem, supply: Floats) -> tuple[Floats, Floats]:
        all_kept = np.floor(supply - problem.demand + TOLERANCE).cumsum(1)
        return _cheapest_stock(problem, all_kept, self.backlog_limit(problem)), problem.written_off

    def outflow(self, problem: Problem) -> Floats:
        return np.ceil(problem.demand)

    def net_without_orders(self, committed: Quantities) -> Floats:
        return -self.outflow(committed.problem).cumsum(1)

    def counted(self, units: Floats) -> Floats:
        return np.floor(units + TOLERANCE)

    def refuse_if_infeasible(self, ceiling: Quantities) -> None:
        """Products compete for nothing and surplus may vanish, so there is a plan exactly if the ceiling is one."""
        limit = self.backlog_limit(ceiling.problem)
        products = np.flatnonzero((ceiling.backlog > limit + TOLERANCE).any(1)).tolist()
        if not products:
            return
        message = ["No plan keeps all the limits of the paper's model."]
        message += [_conflict(ceiling, product, limit[product]) for product in products[:_MOST_NAMED]]
        if len(products) > _MOST_NAMED:
            message.append(f"{len(products) - _MOST_NAMED} more products have such a conflict.")
        message.append("Raise one of these limits, or use the practical formulation, which always gives a plan.")
        raise InfeasibleError("\n".join(message))

    def most_outflow(self, problem: Problem) -> Floats:
        """Each period can lose a fraction of a unit to whole-number stock."""
        return np.where(problem.outflow > 0, np.ceil(problem.outflow) + 1, 0)

    def lowest_net(self, committed: Quantities) -> Floats:
        return np.full(committed.net.shape, -np.inf)

    def highest_stock(self, ceiling: Quantities) -> Floats:
        """The ceiling's own stock is its cheapest, and not its highest."""
        return ceiling.arrivals.cumsum(1)

    def add_vanished(self, model: ModelRows) -> Ints:
        problem = model.problem
        arrivals = model.stock.ceiling.arrivals
        most_held = np.minimum(model.summary.most_stock, arrivals.cumsum(1)).max(1, keepdims=True)
        return model.add_block(
            "vanished",
            "product",
            np.ones(arrivals.shape, bool),
            high=arrivals + most_held - model.stock.floor,
            value=lambda plan: plan.arrivals - problem.demand - np.diff(plan.net, axis=1, prepend=0),
        )


def _cheapest_stock(problem: Problem, all_kept: Floats, backlog_limit: Floats) -> Floats:
    """Net stock when the cheapest part of `all_kept`, the net stock if nothing vanished, does vanish.

    The total that has vanished can only rise and the cost is convex in it, so it only takes values at which some
    period's cost has a corner. A dynamic programme runs over those. A product with no feasible path keeps all it can.
    """
    products = problem.products
    room = np.floor(products.storage_capacity + TOLERANCE)
    must_vanish = np.maximum.accumulate(np.maximum(all_kept - room, 0), axis=1)
    corners = np.sort(np.maximum(np.hstack([must_vanish, all_kept, all_kept + backlog_limit]), 0), axis=1)
    vanished = must_vanish.copy()
    for product in np.flatnonzero((all_kept - must_vanish >= -backlog_limit).all(1)):
        net = all_kept[product, :, None] - corners[product]  # [period, corner]
        holding = products.holding_cost[product, :, None]
        shortage = products.shortage_cost[product, :, None]
        cost = np.where(net > 0, holding, -shortage) * net
        cost[(net > room[product, :, None]) | (net < -backlog_limit[product, :, None])] = np.inf
        for period in range(1, problem.periods):
            cost[period] += np.minimum.accumulate(cost[period - 1])
        corner = corners.shape[1] - 1
        for period in reversed(range(problem.periods)):
            corner = int(cost[period, : corner + 1].argmin())
            vanished[product, period] = corners[product, corner]
    return all_kept - vanished


def _conflict(ceiling: Quantities, product: int, backlog_limit: Floats) -> str:
    """The limits in conflict, from the last period with a full store to the first that falls short."""
    problem = ceiling.problem
    last = int(np.flatnonzero(ceiling.backlog[product] > backlog_limit + TOLERANCE)[0])
    storage = problem.products.storage_capacity[product]
    full = np.flatnonzero(ceiling.net[product, :last] >= np.floor(storage[:last]))
    first = int(full[-1]) + 1 if len(full) else 0
    span = slice(first, last + 1)

    suppliers = ", ".join(
        problem.supplier_codes[row] for row in problem.offer_supplier[problem.offer_product == product]
    )
    good = ceiling.arrivals[product, span].sum()
    limits = [f"the capacity of {suppliers} brings {good:,.6g} good units" if suppliers else "it has no offer"]
    if first:
        limits.append(f"storage_capacity carries {storage[first - 1]:,.6g} over from period {first}")
    limits.append(f"service_level allows a backlog of {backlog_limit[last]:,.6g}")

    periods = f"period {last + 1}" if first == last else f"periods {first + 1} to {last + 1}"
    demand = problem.demand[product, span].sum()
    return f"{problem.product_codes[product]}: demand in {periods} is {demand:,.6g}, but {'; '.join(limits)}."
