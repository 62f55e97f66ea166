"""Lot sizing in a network: one node at a time, from the shops to the depots, as in distribution requirements planning.

Each node is planned with the others fixed. `flows` and `pools` put the others in the terms of the programme. A node
takes no more than its source can spare, since it cannot see what a further order there would cost. Only one that is
then left short may ask for more, and its feeder orders that. If the feeder fails, the product is planned again the
other way round, each site with no more than is really there.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, sum_by
from dssp.model.builder.preprocessing import Preprocessed
from dssp.network.feeding import feeding
from dssp.network.graph import NO_NODE, rank_in_group
from dssp.network.lines import Lines
from dssp.solve.heuristics.lot_sizing.flows import Flows, Spare
from dssp.solve.heuristics.lot_sizing.pools import Pools
from dssp.solve.heuristics.lot_sizing.sizer import LotSizer, Saved, in_batches


def lot_sizer(
    preprocessed: Preprocessed, lines: Lines, rng: np.random.Generator, stopped: Callable[[], bool]
) -> LotSizer:
    """The one that suits the problem."""
    problem = preprocessed.problem
    is_joined = problem.family.max() + 1 < problem.network.nodes
    shares_limits = any(limit.pool is not None for limit in preprocessed.limits.general)
    return (NetworkSizer if is_joined or shares_limits else LotSizer)(preprocessed, lines, rng, stopped)


class NetworkSizer(LotSizer):
    def __init__(
        self, preprocessed: Preprocessed, lines: Lines, rng: np.random.Generator, stopped: Callable[[], bool]
    ) -> None:
        problem = preprocessed.problem
        is_bought = ~problem.network.is_transfer[lines.offer]
        lines = replace(lines, price=lines.price * is_bought)  # no budget limits a transfer
        super().__init__(preprocessed, lines, rng, stopped)
        self._network = problem.network
        self._family = problem.family
        self._flows = Flows(problem, lines, self._items, self.shipments)
        self._pools = Pools(preprocessed, lines, self._items, self.budgets)

        # Nodes that are planned in one turn share nothing but orders and a budget. The farthest come first.
        farthest_first = np.argsort(-feeding(problem).rank, kind="stable")
        place = np.empty(len(farthest_first), np.int64)
        place[farthest_first] = rank_in_group(self._family[farthest_first])
        self._turn = place * len(self.suppliers) + self._pools.budget_of_node

        deficits = preprocessed.deficits.values()
        self._least_level = np.max([each.level - each.unavoidable for each in deficits], axis=0)
        if problem.formulation == "hedged":
            self._least_level = np.minimum(preprocessed.ceiling.net, 0)

    # Keeping the books.

    def load_relaxed(self, packs: Floats) -> None:
        """Transfers are made whole at once, by their running totals, so that no site plans for a fraction."""
        lines = self.lines
        line = np.flatnonzero((self._flows.source != NO_NODE) & ~lines.firm)
        cell = lines.offer[line], lines.period[line]
        units = np.zeros(self.preprocessed.problem.arrival.shape)
        np.add.at(units, cell, packs[line] * lines.pack[line])
        whole = np.diff(np.round(units.cumsum(1)), axis=1, prepend=0)
        packs = packs.copy()
        packs[line] = lines.packs(whole)[line]
        self.load(packs)

    def load(self, packs: Floats) -> None:
        super().load(packs)
        self._flows.clear()
        self._pools.clear()
        used = np.flatnonzero(self.packs)
        self._book(used, self.packs[used])
        self._revalue(self.all_products)

    def restore(self, saved: Saved) -> None:
        is_changed = saved.packs != self.packs[saved.lines]
        line = saved.lines[is_changed]
        self._book(line, saved.packs[is_changed] - self.packs[line])
        super().restore(saved)
        self._revalue(self.products_on(line))

    def _set_packs(self, line: Ints, packs: Floats) -> None:
        lines = self.lines
        more = packs - self.packs[line]
        more_lines = 1.0 * (packs > 0) - (self.packs[line] > 0)
        shipment = self.shipment_of_line[line]
        self.shipments["load"] += sum_by(shipment, more * lines.load[line], len(self.shipments))
        self.shipments["value"] += sum_by(shipment, more * lines.price[line], len(self.shipments))
        self.shipments["lines"] += sum_by(shipment, more_lines, len(self.shipments))
        self.budgets["spent"] += sum_by(lines.period[line], more * lines.price[line], len(self.budgets))
        self.suppliers["lines"] += sum_by(self._items.lines["supplier"][line], more_lines, len(self.suppliers))
        self.packs[line] = packs
        self._book(line, more)

    def _book(self, line: Ints, more_packs: Floats) -> None:
        self._flows.book(line, more_packs)
        self._pools.book(line, more_packs)

    def _revalue(self, nodes: Ints) -> None:
        for some in reversed(self._in_turns(nodes[self._network.sends[nodes]])):
            self._flows.revalue(some, self.lines_of(some))

    def cost(self, products: Ints) -> float:
        self._pools.refresh(products)
        return super().cost(products)

    def with_echelons(self, products: Ints) -> Ints:
        echelon = self._network.echelon
        return np.flatnonzero(np.isin(echelon, echelon[products]))

    def _shuffled_batches(self, size: int) -> Iterator[Ints]:
        for families in in_batches(self.shuffled(np.arange(self._family.max() + 1)), size):
            yield self.shuffled(np.flatnonzero(np.isin(self._family, families)))

    def _in_turns(self, nodes: Ints) -> list[Ints]:
        turn = self._turn[nodes]
        return [nodes[turn == each] for each in np.unique(turn)]

    # Planning.

    def replan(self, products: Ints, may_open_orders: bool = True) -> None:
        """And then the sites that they draw on, if they draw otherwise than before."""
        if not self._network.has_transfers:
            for nodes in self._in_turns(products):
                self._plan(nodes, may_open_orders)
            return
        self._plan_upstream(products, may_open_orders)
        self._cut_back(self.with_echelons(products))
        if len(short := self._short(self.with_echelons(products))):
            self._ask_for_more(short, may_open_orders)

    def _plan_upstream(self, nodes: Ints, may_open_orders: bool, first_resupply: Ints | None = None) -> None:
        waiting = nodes
        while len(waiting):
            turn = self._turn[waiting].min()
            sources = self._plan(waiting[self._turn[waiting] == turn], may_open_orders, first_resupply)
            waiting = np.concatenate([waiting, np.setdiff1d(sources, waiting)])
            waiting = waiting[self._turn[waiting] > turn]

    def _lacking(self, nodes: Ints) -> Floats:
        """The units [one of these, period] below the lowest level worth having."""
        lacking: Floats = (self._least_level[nodes] - self._flows.level(nodes) - TOLERANCE).clip(0)
        return lacking

    def _short(self, nodes: Ints) -> Ints:
        return nodes[self._lacking(nodes).any(1)]

    def _ask_for_more(self, short: Ints, may_open_orders: bool) -> None:
        """It stays only for the products that are then less short."""
        echelon = self._network.echelon
        affected = self.with_echelons(short)
        saved = self.save(affected)
        weights = self.preprocessed.weights[affected]
        lacking_before = sum_by(echelon[affected], weights * self._lacking(affected).sum(1))

        self._plan_upstream(short, may_open_orders, self._first_resupply(saved.lines, may_open_orders))
        if len(overdrawn := self._flows.overdrawn(affected)):
            self._plan_within_stock(overdrawn, may_open_orders)

        has_gained = sum_by(echelon[affected], weights * self._lacking(affected).sum(1)) < lacking_before - TOLERANCE
        is_undone = ~has_gained[echelon[self.lines.product[saved.lines]]] & (self.packs[saved.lines] != saved.packs)
        self._set_packs(saved.lines[is_undone], saved.packs[is_undone])
        self._revalue(self.products_on(saved.lines[is_undone]))

    def _first_resupply(self, line: Ints, may_open_orders: bool) -> Ints:
        """For each node of these lines, the first period in which more could reach it from nearer the supply."""
        lines = self.lines
        shipments = self.shipments
        is_open = (shipments["lines"] > 0) | shipments["opened"] | shipments["soft"] | may_open_orders
        line = line[(is_open & ~shipments["barred"])[self.shipment_of_line[line]] & ~lines.firm[line]]
        source = self._flows.source[line]
        first = np.full(self._network.nodes, self.preprocessed.problem.periods)
        tree = feeding(self.preprocessed.problem)
        is_from_upstream = (source != NO_NODE) & (tree.rank[source] < tree.rank[lines.product[line]])
        for _ in range(max(len(tree.generations), 1)):
            reaches = line[(source == NO_NODE) | (is_from_upstream & (lines.period[line] >= first[source]))]
            np.minimum.at(first, lines.product[reaches], lines.arrival[reaches])
        return first

    def _plan(self, nodes: Ints, may_open_orders: bool, first_resupply: Ints | None = None) -> Ints:
        """Some nodes of one turn. Returns the sources of the transfers that have changed."""
        line = self.lines_of(nodes)
        before = self.packs[line]
        most = self._items.lines["most"]
        most[line] = self._pools.most_packs(line)
        transfers = line[(self._flows.source[line] != NO_NODE) & ~self.lines.firm[line]]
        spare = self._flows.spare(transfers, first_resupply)
        most[transfers] = np.minimum(most[transfers], spare.most_packs())
        with self._within_spare(nodes, line, spare):
            self._run(nodes, line, may_open_orders)

        # Where the lines still take too much together, each may have what it had, and its part of what is spare.
        if len(greedy := self.products_on(spare.overdrawing(self.packs))):
            is_cut = np.isin(self.lines.product[transfers], greedy)
            most[transfers[is_cut]] = spare.shared_out(self.packs)[is_cut]
            is_undone = np.isin(self.lines.product[line], greedy)
            self._set_packs(line[is_undone], before[is_undone])
            self._run(greedy, line[is_undone], may_open_orders)
        most[line] = self.lines.most[line]

        self._revalue(nodes)
        sources = self._flows.source[line[self.packs[line] != before]]
        return np.unique(sources[sources != NO_NODE])

    @contextmanager
    def _within_spare(self, nodes: Ints, line: Ints, spare: Spare) -> Iterator[None]:
        """The programme has no limit on a lane's running total. But where a node's feeder is all its supply, that is a
        limit on its stock: it can be higher than it is now only by what the feeder had to spare."""
        lines = self.lines
        buying = self.products_on(line[(self.packs[line] > 0) & (self._flows.source[line] == NO_NODE)])
        is_fed = np.isin(spare.offers, feeding(self.preprocessed.problem).lane[nodes])
        is_fed &= ~np.isin(self._network.target[spare.offers], np.concatenate([buying, self._short(nodes)]))
        is_fed &= np.isin(spare.offers, lines.offer[line[self.packs[line] > 0]])
        offers = spare.offers[is_fed]
        fed = self._network.target[offers]

        periods = self.preprocessed.problem.periods
        left_in = np.arange(periods) - self._network.due[offers, :1]
        more = np.where(left_in >= 0, np.take_along_axis(spare.by_period[is_fed], left_in.clip(0), 1), np.inf)
        storage = self.weeks["storage"][fed]
        self.weeks["storage"][fed] = np.minimum(storage, (self._flows.level(fed) + more).clip(0) + TOLERANCE)
        yield
        self.weeks["storage"][fed] = storage

    def _run(self, nodes: Ints, line: Ints, may_open_orders: bool) -> None:
        most = self._items.lines["most"]
        most[line[most[line] < self.lines.least[line]]] = 0
        before = self.packs[line]
        with self._flows.planning(nodes, line), self._pools.planning(nodes):
            super().replan(nodes, may_open_orders)
        is_changed = self.packs[line] != before
        self._book(line[is_changed], (self.packs[line] - before)[is_changed])

    def _plan_within_stock(self, overdrawn: Ints, may_open_orders: bool) -> None:
        """These nodes have ordered all that they could. The others make do with that, from the depots to the shops."""
        nodes = self.with_echelons(overdrawn)
        for some in reversed(self._in_turns(nodes)):
            if len(replanned := np.setdiff1d(some, overdrawn)):
                self._plan(replanned, may_open_orders)
            self._cut_back(some)
        self._cut_back(nodes)

    def _cut_back(self, nodes: Ints) -> None:
        """Until none of them sends what it does not have."""
        while len(overdrawn := self._flows.overdrawn(nodes)):
            line, packs = self._flows.within_stock(overdrawn)
            if not len(line):  # only firm transfers are left
                return
            self._set_packs(line, packs)
