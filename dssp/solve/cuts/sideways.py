"""Supply bounds for the (l, S) cuts on shops that can pass goods to each other.

A shop's own cut counts all that it sends on as slack, so the relaxation escapes it by sending goods round the shops.
A cut on all the shops together has no such slack, but lets a tenth of an order bring a tenth of all their demand. This
one is on all of them, and gives each line only the demand that it can reach: its own shop's from its arrival on, and
another's once goods could have travelled there.

Why it holds: count each stock from its floor, so that the balances are those of a flow with no backlog. Follow each
unit that a line brings. By period l it has met demand that it could reach, or has left the group, or is still in stock
or on the way. An empty line brings nothing.

Source: the dicut inequalities of Rardin and Wolsey, "Valid inequalities and projecting the multicommodity extended
formulation for uncapacitated fixed charge network flow problems", European Journal of Operational Research 71 (1993).
"""

import numpy as np
from scipy import sparse

from dssp.base.arrays import Floats, Mask, any_in_row, sum_by
from dssp.model.builder.assembly import Model
from dssp.network.feeding import feeding
from dssp.network.problem import sum_rows
from dssp.network.rows import is_present
from dssp.solve.cuts.levels import SupplyBounds
from dssp.solve.cuts.stocks import OUTSIDE, Stocks, once_per_model

_LONGEST_COVER = 6  # periods from a line's arrival to l


@once_per_model
def within_reach(model: Model) -> list[SupplyBounds]:
    problem = model.problem
    network = problem.network
    is_member = _passing_goods_on(model)
    if not is_member.any():
        return []
    stocks = Stocks(model, np.where(is_member, network.echelon, OUTSIDE), np.zeros(network.nodes, np.int64))
    floor = model.allowance.floor
    unused = np.zeros((stocks.count, stocks.periods))
    bounds = SupplyBounds(
        stocks,
        at_start=unused,
        owed_columns=sparse.csr_array((unused.size, len(model.matrix.cost))),
        at_end=unused,
        surplus_columns=stocks.summed(model.columns["stock"]) + stocks.on_the_way,
        surplus_offset=stocks.level(floor),
        reach=_reachable_need(model, is_member),
    )
    return [bounds]


def _passing_goods_on(model: Model) -> Mask:
    """The nodes that feed no other, in the echelons where a lane joins two of those and none of them may backlog."""
    network = model.problem.network
    is_shop = ~np.isin(np.arange(network.nodes), feeding(model.problem).feeder)
    is_sideways = network.is_transfer & is_shop[network.source] & is_shop[network.target]
    if (network.profile[0, network.is_transfer] < 1).any():
        return np.zeros(network.nodes, bool)
    shop_may_backlog = is_shop & any_in_row(is_present(model.columns["backlog"]))
    may_backlog = sum_by(network.echelon, shop_may_backlog.astype(float)) > 0
    has_lane = np.isin(network.echelon, network.echelon[network.target[is_sideways]])
    members: Mask = is_shop & has_lane & ~may_backlog[network.echelon]
    return members


def _reachable_need(model: Model, is_member: Mask) -> Floats:
    """[cover, node, period]: what a line that arrives there and then can be used for within so many more periods."""
    problem = model.problem
    paths = problem.network.paths
    rise_of_floor = np.diff(model.allowance.floor, axis=1, prepend=problem.opening[:, None])
    before = np.pad((problem.outflow + rise_of_floor).clip(0).cumsum(1), ((0, 0), (1, 0)))
    period = np.arange(problem.periods)

    reach = np.zeros((min(_LONGEST_COVER, problem.periods), *problem.demand.shape))
    for cover in range(len(reach)):
        end = np.minimum(period + cover + 1, problem.periods)
        near = is_member[paths.source] & is_member[paths.target] & (paths.lead_time <= cover)
        target = paths.target[near, None]
        of_others = before[target, end] - before[target, np.minimum(period + paths.lead_time[near, None], end)]
        reach[cover] = before[:, end] - before[:, period] + sum_rows(of_others, paths.source[near], len(before))
    return reach
