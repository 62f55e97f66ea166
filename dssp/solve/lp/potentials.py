"""Better duals for the stock balances of a network, by shortest paths.

A transfer or a stock has a wide range, so a reduced cost that is a little below 0 takes much off the Lagrangian bound.
It means that a unit is valued at more than it costs to bring there. Lowering that value costs the bound only the
node's demand times the difference. So go forward in time, and lower each value to the cheapest way in. Any duals give
a valid bound, so this can do no harm.
"""

import numpy as np

from dssp.base.arrays import Floats
from dssp.model.builder.assembly import Model
from dssp.solve.lp.first_order import DualBound

_PASSES = 3  # in each period, for lanes that take no time


def with_lowered_values(model: Model, bound: DualBound) -> Floats:
    problem = model.problem
    lines = model.lines
    reduced_cost = bound.reduced_cost
    transfers = np.flatnonzero(problem.network.is_transfer[lines.offer] & ~lines.firm)
    # Column 0 is for before the first period. A stock that is held to a range of its own is left alone.
    lowered = np.zeros((problem.network.nodes, problem.periods + 1))
    stock = model.columns["stock"]
    is_wide = bound.matrix.high[stock] > bound.matrix.low[stock] + problem.demand.sum(1, keepdims=True)
    of_stock = np.pad(np.where(is_wide, reduced_cost[stock], np.inf), ((0, 0), (1, 0)), constant_values=np.inf)

    for period in range(problem.periods):
        line = transfers[lines.arrival[transfers] == period]
        source = problem.network.source[lines.offer[line]]
        now = lowered[:, period + 1]
        now[:] = (lowered[:, period] - of_stock[:, period]).clip(0)
        for _ in range(_PASSES if (lines.period[line] == period).any() else 1):
            slack = (
                reduced_cost[model.columns["packs"][line]] - lines.pack[line] * lowered[source, lines.period[line] + 1]
            )
            np.maximum.at(now, lines.product[line], -slack / lines.on_time[line])

    y = bound.y.copy()
    y[model.rows["balance"]] -= lowered[:, 1:]
    return y
