"""The stocks that the cuts are about: each product's own or, in a network, the echelon stock of a group of nodes.

A depot has no demand of its own, so a cut on its stock alone says nothing. But add up the balances of the depot and of
all that it feeds, and the transfers between them cancel. What is left is the balance of one product with external
demand, whose stock is all that the group holds or has on the way (Clark and Scarf, Management Science 6, 1960). Lines
from outside the group feed it, and what leaves for a node outside counts as waste does.

Goods at the depot cannot be sold until they have made the journey. So a node's period t counts as the group's period
t + lag, where the lag is the time from that node to the group's farthest. Any groups and lags give valid cuts.
"""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import TypeVar

import numpy as np
from scipy import sparse

from dssp.base.arrays import Floats, Ints, Mask, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import ABSENT, Builder, Entries
from dssp.network.feeding import feeding
from dssp.network.graph import NO_NODE
from dssp.network.problem import sum_rows

T = TypeVar("T")
OUTSIDE = -1  # the group of a node that is in none


def once_per_model(compute: Callable[[Model], T]) -> Callable[[Model], T]:
    @wraps(compute)
    def remembered(model: Model) -> T:
        if compute.__name__ not in vars(model):
            vars(model)[compute.__name__] = compute(model)
        result: T = vars(model)[compute.__name__]
        return result

    return remembered


class Stocks:
    """Groups with no node in common. A *cell* is a group and a period, numbered group × periods + period.

    A sum of columns for each cell is a sparse matrix [cell, column].
    """

    def __init__(self, model: Model, label: Ints, lag: Ints) -> None:
        """`label` is the same for the nodes of a group, or `OUTSIDE`."""
        problem = model.problem
        lines = model.lines
        self._problem = problem
        self._lines = lines
        self._columns = model.columns
        self._width = len(model.matrix.cost)
        self._members = np.flatnonzero(label != OUTSIDE)
        self._group = np.full(len(label), OUTSIDE)
        self._group[self._members] = np.unique(label[self._members], return_inverse=True)[1]
        self._lag = lag
        self.count = int(self._group.max()) + 1
        self.periods = problem.periods

        source = problem.network.source[lines.offer]
        self._group_of_source = np.where(source == NO_NODE, OUTSIDE, self._group[source])
        self._is_inner = (self._group_of_source != OUTSIDE) & (self._group_of_source == self._group[lines.product])
        self.group_of_line: Ints = np.where(self._is_inner, OUTSIDE, self._group[lines.product])  # that it feeds
        self.feeds: Mask = self.group_of_line != OUTSIDE
        self.arrival: Ints = lines.arrival + lag[lines.product]  # for each line, in its group's periods

        self.opening = self.of_groups(problem.opening)
        self.mean_demand = self.of_groups(problem.demand.mean(1))
        self.outflow_so_far = self.total(problem.outflow.cumsum(1), np.zeros(len(label)))

    def of_groups(self, per_node: Floats) -> Floats:
        return sum_by(self._group[self._members], per_node[self._members], self.count)

    def total(self, values: Floats, before: Floats) -> Floats:
        """[node, period] → [group, period]. A node counts with its value `before` until its first period."""
        members = self._members
        padded = np.hstack([before[members, None], values[members]])
        own_period = (np.arange(self.periods) - self._lag[members, None]).clip(-1)
        return sum_rows(np.take_along_axis(padded, own_period + 1, 1), self._group[members], self.count)

    def level(self, net_stock: Floats) -> Floats:
        """The groups' stock, with each node at this level and nothing on the way."""
        return self.total(net_stock, self._problem.opening)

    def summed(self, columns: Ints) -> sparse.csr_array:
        """The sum of some columns […, node, period] over each group."""
        cells = self._cells(self._group[:, None], np.arange(self.periods) + self._lag[:, None])
        return self._matrix((cells, columns, 1))

    def delivered_by(self, period: Ints, line: Ints) -> Floats:
        """The good units that a pack of each of some lines has brought by the end of a period of its group."""
        return self._lines.delivered_by(period - self._lag[self._lines.product[line]], line)

    @cached_property
    def leaving(self) -> sparse.csr_array:
        """What is wasted in each cell, or sent out of the group."""
        line = np.flatnonzero((self._group_of_source != OUTSIDE) & ~self._is_inner)
        cells = self._cells(self._group_of_source[line], self._departure(line))
        sent = self._matrix((cells, self._columns["packs"][line], self._lines.pack[line]))
        leaving: sparse.csr_array = sent + self.summed(self._columns["vanished"])
        return leaving

    @cached_property
    def on_the_way(self) -> sparse.csr_array:
        """The transfers within the group that have left by the end of each cell, and have not arrived."""
        line = np.flatnonzero(self._is_inner)
        return self._between(line, self._departure(line), self.arrival[line])

    @cached_property
    def ahead(self) -> sparse.csr_array:
        """Those that have arrived and not yet left, by the group's periods, since they took a short cut."""
        line = np.flatnonzero(self._is_inner)
        return self._between(line, self.arrival[line], self._departure(line))

    def left_so_far(self, where: Mask) -> sparse.csr_array:
        """All that has been `leaving` up to some cells [group, period]; nothing for the others."""
        cell = np.flatnonzero(where)
        earlier = cell[:, None] - np.arange(self.periods)
        earlier[np.arange(self.periods) > cell[:, None] % self.periods] = ABSENT
        so_far: sparse.csr_array = self._matrix((cell[:, None], earlier, 1), width=where.size) @ self.leaving
        return so_far

    def _departure(self, line: Ints) -> Ints:
        return self._lines.period[line] + self._lag[self._problem.network.source[self._lines.offer[line]]]

    def _between(self, line: Ints, first: Ints, end: Ints) -> sparse.csr_array:
        entries = []
        for waited in range(int((end - first).max(initial=0))):
            cells = np.where(first + waited < end, self._cells(self._group_of_source[line], first + waited), ABSENT)
            entries.append((cells, self._columns["packs"][line], self._lines.pack[line]))
        return self._matrix(*entries)

    def _cells(self, group: Ints, period: Ints) -> Ints:
        return np.where((group != OUTSIDE) & (period < self.periods), group * self.periods + period, ABSENT)

    def _matrix(self, *entries: Entries, width: int | None = None) -> sparse.csr_array:
        builder = Builder()
        builder.add_rows("cells", np.ones(self.count * self.periods, bool))
        builder.add(*entries)
        return builder.matrix(width or self._width).a


@once_per_model
def stocks_of(model: Model) -> list[Stocks]:
    """Each node that feeds no other, each feeder with all that it feeds, and each echelon that has several of those."""
    problem = model.problem
    network = problem.network
    tree = feeding(problem)
    nodes = np.arange(network.nodes)
    is_feeder = np.isin(nodes, tree.feeder)
    all_stocks = [Stocks(model, np.where(is_feeder, OUTSIDE, nodes), np.zeros(network.nodes, np.int64))]
    if not network.has_transfers or (network.profile[0, network.is_transfer] < 1).any():
        return all_stocks  # a transfer that loses or delays a share would not cancel

    weeks_from_first = np.zeros(network.nodes, np.int64)
    for fed in tree.generations:
        lead_time = problem.offers.lead_time[tree.lane[fed]].min(1).astype(np.int64)
        weeks_from_first[fed] = weeks_from_first[tree.feeder[fed]] + lead_time

    labels = []
    for heads in [np.flatnonzero(tree.feeder == NO_NODE), *tree.generations]:
        label = np.where(np.isin(nodes, heads) & is_feeder, nodes, OUTSIDE)
        for fed in tree.generations:
            label[fed] = np.where(label[fed] == OUTSIDE, label[tree.feeder[fed]], label[fed])
        labels.append(label)
    trees = np.bincount(network.echelon, tree.feeder == NO_NODE)
    labels.append(np.where(trees[network.echelon] > 1, network.echelon, OUTSIDE))

    for label in labels:
        if (label != OUTSIDE).any():
            farthest = np.zeros(network.nodes + 1, np.int64)  # the last is for those outside
            np.maximum.at(farthest, label, weeks_from_first)
            all_stocks.append(Stocks(model, label, farthest[label] - weeks_from_first))
    return all_stocks
