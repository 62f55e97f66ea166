"""Which site feeds which: the way by which each node would usually be supplied.

Lanes may run in every direction, but a reserve or a closing stock must be counted at one place. So each node has at
most one *feeder*, which lies nearer to the supply than it does, and the feeders form trees. Two like sites with lanes
both ways do not feed each other. The plan may still use every lane.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, any_in_row, sum_by
from dssp.network.graph import NO_NODE
from dssp.network.problem import Problem, derived


@dataclass(frozen=True, eq=False)
class Feeding:
    """Each array is by node."""

    rank: Ints  # the lower, the nearer to the supply
    feeder: Ints  # or `NO_NODE`
    lane: Ints  # the activity that brings goods from the feeder
    is_cheaper: Mask  # that way than by any purchase of its own
    relies: Mask  # on its feeder, as that way is cheaper or quicker

    @cached_property
    def generations(self) -> list[Ints]:
        """The nodes that have a feeder, in groups. Each comes after its feeder."""
        generations = []
        is_last = self.feeder == NO_NODE
        while (is_last := (self.feeder != NO_NODE) & is_last[self.feeder]).any():
            generations.append(np.flatnonzero(is_last))
        return generations

    def with_fed(self, per_node: Floats, among: Mask | None = None) -> Floats:
        """Each node's value and those of all that it feeds, also through others. Only nodes `among` some pass it up."""
        total = per_node.copy()
        for nodes in reversed(self.generations):
            fed = nodes if among is None else nodes[among[nodes]]
            np.add.at(total, self.feeder[fed], total[fed])
        return total


@derived
def feeding(problem: Problem) -> Feeding:
    network = problem.network
    none = np.full(network.nodes, NO_NODE)
    if not network.has_transfers:
        return Feeding(np.zeros(network.nodes, np.int64), none, none, none >= 0, none >= 0)
    lines = problem.or_else(problem.able, problem.usable)
    purchases = lines & ~network.is_transfer[:, None]
    lanes = np.flatnonzero(any_in_row(lines) & network.is_transfer)
    price = problem.least_by_product(problem.offers.unit_price, purchases)
    lead_time = problem.least_by_product(problem.offers.lead_time, purchases)
    rank, is_supplied = _ranks(problem, lanes, buys=np.isfinite(price))

    # Of the lanes that lead away from the supply, the quickest and then the cheapest.
    lane_price = problem.offers.unit_price.min(1)
    lane_lead_time = problem.offers.lead_time.min(1)
    lanes = lanes[is_supplied[network.source[lanes]] & (rank[network.source[lanes]] < rank[network.target[lanes]])]
    source = network.source[lanes]
    holding_cost = problem.products.holding_cost.mean(1)[source]
    lanes = lanes[np.lexsort((holding_cost, rank[source], lane_price[lanes], lane_lead_time[lanes]))]
    fed, first = np.unique(network.target[lanes], return_index=True)
    lane = none.copy()
    lane[fed] = lanes[first]
    feeder = np.where(lane == NO_NODE, NO_NODE, network.source[lane])

    tree = Feeding(rank, feeder, lane, none >= 0, none >= 0)
    for nodes in tree.generations:
        by_lane = np.nan_to_num(price[feeder[nodes]], posinf=0) + lane_price[lane[nodes]]  # spare stock costs nothing
        tree.is_cheaper[nodes] = by_lane < price[nodes] * (1 - 1e-9)
        tree.relies[nodes] = tree.is_cheaper[nodes] | (lane_lead_time[lane[nodes]] < lead_time[nodes])
        price[nodes] = np.minimum(price[nodes], by_lane)
    return tree


def _ranks(problem: Problem, lanes: Ints, buys: Mask) -> tuple[Ints, Mask]:
    """Each node's place in the order of supply, and whether any lasting supply reaches it.

    First comes a node with stock enough for all, and then the fewer lanes lie between a node and a purchase, the
    earlier. Among equals a node is the earlier if it reaches more sites, has no customers, or has more lanes out.
    """
    network = problem.network
    source = network.source[lanes]
    target = network.target[lanes]
    demand = problem.demand.sum(1)
    has_enough = problem.opening > sum_by(network.echelon, demand)[network.echelon] + TOLERANCE

    lanes_from_supply = np.where(buys | has_enough, 0, np.inf)
    for _ in range(network.longest_path):
        np.minimum.at(lanes_from_supply, target, lanes_from_supply[source] + 1)
    reaches = np.bincount(network.paths.source, minlength=network.nodes)
    lanes_out = np.bincount(source, minlength=network.nodes)
    keys = np.column_stack([~has_enough, lanes_from_supply, -reaches, demand > 0, -lanes_out])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel(), np.isfinite(lanes_from_supply)


@derived
def throughput(problem: Problem) -> Floats:
    """Expected demand [node, period], with that of the nodes which rely on it."""
    tree = feeding(problem)
    return tree.with_fed(problem.demand, tree.relies) if tree.relies.any() else problem.demand


def weekly_flow(problem: Problem) -> Floats:
    """Each node's typical size: its `weekly_demand`, with that of all that it feeds."""
    return feeding(problem).with_fed(problem.weekly_demand)


def first_stocked(problem: Problem, lines: Mask) -> Floats:
    """For each node, the first period in which it can hold anything, by its stock, its open orders or some lines."""
    network = problem.network
    has_stock = problem.opening[:, None] + problem.products.receipts.cumsum(1) > TOLERANCE
    has_stock |= problem.products.receipts > 0
    first = np.where(has_stock.any(1), has_stock.argmax(1), np.inf)
    while True:
        is_real = ~network.is_transfer[:, None] | (np.arange(problem.periods) >= first[network.source, None])
        earlier = np.minimum(first, problem.least_by_product(problem.arrival, lines & is_real))
        if (earlier == first).all():
            return first
        first = earlier


def share_out(problem: Problem, spare: Floats, unmet: Floats) -> tuple[Floats, Floats]:
    """Let spare stock meet other sites' unmet demand, the earliest first and by the quickest way, in whole units.

    `spare` is laid out [node, last period that it can serve], and `unmet` [node, period]. Returns the units that are
    taken and those that are met, laid out likewise. It is an estimate of what a plan will do, and no part of the plan.
    """
    paths = problem.network.paths
    left = np.floor(spare + TOLERANCE)
    taken = np.zeros(spare.shape)
    met = np.zeros(unmet.shape)
    is_of_use = any_in_row(left != 0)[paths.source] & any_in_row(unmet != 0)[paths.target]
    for source, target, lead_time in paths.in_turns(is_of_use):
        in_hand = np.zeros(len(source))  # the rest of a unit that was sent for part of one
        for period in range(problem.periods):
            lacking = (unmet[target, period] - met[target, period]) * (lead_time <= period)
            wanted = np.ceil(lacking - in_hand - TOLERANCE).clip(0)
            sent = np.diff(np.minimum(left[source, period:].cumsum(1), wanted[:, None]), axis=1, prepend=0)
            left[source, period:] -= sent
            taken[source, period:] += sent
            used = np.minimum(in_hand + sent.sum(1), lacking)
            met[target, period] += used
            in_hand += sent.sum(1) - used
    return taken, met
