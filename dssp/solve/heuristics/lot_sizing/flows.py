"""Transfers, as the lot sizing sees them. It plans one node at a time, and knows nothing of other nodes.

For the node that sends, a transfer is demand that must be met. For the node that receives, it is an order line whose
price is what a unit is worth at the source in that week, and whose size is limited by what the source can spare.
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, any_in_row, ratio, sum_by
from dssp.network.feeding import feeding
from dssp.network.graph import NO_NODE
from dssp.network.lines import Lines
from dssp.network.problem import Problem
from dssp.network.stock_flow import net_and_waste_of
from dssp.solve.heuristics.lot_sizing.programme import Items
from dssp.solve.heuristics.lot_sizing.records import Shipment, Table
from dssp.solve.heuristics.lot_sizing.sizer import runs

_STEEP = 1e3  # times its holding and shortage costs: what a depot is charged for a unit that it does not have
# A node that turns to another supply leaves its source with odd packs and lost price breaks, which it cannot see. So a
# new line of that kind must be cheaper by this share.
_RELUCTANCE = 0.15
_TIE_BREAK = 1e-6  # the cost of a transfer that would otherwise be free


class Flows:
    """Keeps each node's arrivals, departures and unit worth [node, period] in step with the packs on the lines."""

    def __init__(self, problem: Problem, lines: Lines, items: Items, shipments: Table[Shipment]) -> None:
        self._problem = problem
        self._lines = lines
        self._items = items
        self._shipments = shipments
        self._packs: Floats = items.lines["packs"]
        self.source = problem.network.source[lines.offer]  # for each line
        self._rank = feeding(problem).rank
        self._feeder_lane = feeding(problem).lane
        self._used_by_own_demand = items.weeks["used"].copy()
        self._by_source = np.argsort(self.source, kind="stable")
        self._source_starts = np.searchsorted(self.source[self._by_source], np.arange(problem.network.nodes + 1))
        self._arriving = np.zeros((problem.network.nodes, problem.periods + 1))  # the last takes what comes later
        self._leaving = np.zeros(problem.demand.shape)
        self._worth = np.zeros(problem.demand.shape)
        items.lines["fixed"][self.source != NO_NODE] += _TIE_BREAK
        if problem.formulation == "hedged":
            self._steepen_below_zero(np.flatnonzero(problem.network.sends & ~problem.demand.any(1)))

    def _steepen_below_zero(self, depots: Ints) -> None:
        """A depot cannot plan a backlog, and the lots that are tried follow from its curve. Above 0 that keeps its
        slopes: each point loses as much weight as the shortage cost gains, and the rest of the weight goes to 0."""
        weeks = self._items.weeks[depots]
        both_costs = weeks["shortage_cost"] + weeks["holding_cost"]
        weeks["errors"] = weeks["errors"].clip(0)
        weeks["weights"] *= (weeks["errors"] > 0) / _STEEP
        weeks["weights"][..., 0] += 1 - weeks["weights"].sum(-1)
        weeks["shortage_cost"] = _STEEP * both_costs - weeks["holding_cost"]
        self._items.weeks[depots] = weeks

    def clear(self) -> None:
        self._arriving[:] = 0
        self._leaving[:] = 0
        self._items.weeks["used"] = self._used_by_own_demand

    def book(self, line: Ints, more_packs: Floats) -> None:
        lines = self._lines
        for delay, share in enumerate(np.diff(lines.arrived[line], axis=1, prepend=0).T):
            period = np.minimum(lines.arrival[line] + delay, self._problem.periods)
            np.add.at(self._arriving, (lines.product[line], period), share * more_packs)
        is_sent = self.source[line] != NO_NODE
        sent = line[is_sent]
        np.add.at(self._leaving, (self.source[sent], lines.period[sent]), lines.pack[sent] * more_packs[is_sent])
        senders = np.unique(self.source[sent])
        self._items.weeks["used"][senders] = self._used_by_own_demand[senders] + self._leaving[senders].cumsum(1)

    def level(self, nodes: Ints) -> Floats:
        """Net stock [one of these, period], before any waste."""
        supply = self._problem.products.receipts[nodes] + self._arriving[nodes, :-1] - self._leaving[nodes]
        net, waste = net_and_waste_of(self._problem, nodes, supply)
        return net + waste - self._problem.written_off[nodes]

    def overdrawn(self, nodes: Ints) -> Ints:
        """Those that send what they do not have."""
        nodes = nodes[self._leaving[nodes].max(1) > TOLERANCE]
        is_overdrawn = (self.level(nodes) < -TOLERANCE) & (self._leaving[nodes] > TOLERANCE)
        overdrawn: Ints = nodes[any_in_row(is_overdrawn)]
        return overdrawn

    def within_stock(self, nodes: Ints) -> tuple[Ints, Floats]:
        """The transfers from these nodes in the first week in which each is overdrawn, cut back in proportion."""
        lines = self._lines
        line = self._by_source[runs(self._source_starts[nodes], self._source_starts[nodes + 1])]
        place = np.repeat(np.arange(len(nodes)), self._source_starts[nodes + 1] - self._source_starts[nodes])
        is_free = (self._packs[line] > 0) & ~lines.firm[line]
        line = line[is_free]
        cell = place[is_free], lines.period[line]
        sent = np.zeros((len(nodes), self._problem.periods))
        np.add.at(sent, cell, self._packs[line] * lines.pack[line])
        lacking = -self.level(nodes) * (sent > 0)
        is_first = (lacking > TOLERANCE) & ((lacking > TOLERANCE).cumsum(1) == 1)
        packs = np.floor(self._packs[line] * (1 - ratio(lacking, sent, 0)[cell]).clip(0) + 1e-9)
        return line[is_first[cell]], np.where(packs < lines.least[line], 0, packs)[is_first[cell]]

    # What a unit is worth.

    def revalue(self, nodes: Ints, line: Ints) -> None:
        """A unit more that leaves a node would come with its last delivery, and be held since then.

        `line` are the nodes' own lines. Before the first delivery a unit is made up for by that one. A node that
        needs no delivery has stock to spare, which is worth its closing credit less the cost of holding it until then.
        """
        lines = self._lines
        periods = self._problem.periods
        line = line[lines.arrival[line] < periods]
        place = self._places(nodes, lines.product[line])
        cost = self._unit_cost(line)
        cheapest = np.full(len(nodes), np.inf)
        np.minimum.at(cheapest, place, cost)

        cell = place * periods + lines.arrival[line]
        units = self._packs[line] * lines.pack[line]
        delivered = sum_by(cell, units, len(nodes) * periods).reshape(-1, periods)
        paid = sum_by(cell, units * cost, len(nodes) * periods).reshape(-1, periods)
        has_delivery = delivered > 0.05
        last = np.maximum.accumulate(
            np.where(has_delivery, np.arange(periods), has_delivery.argmax(1)[:, None]), axis=1
        )
        holding = self._problem.products.holding_cost[nodes]
        if self._problem.formulation == "hedged":  # until the first delivery, the reserve shrinks by what is sent
            holding = np.where(np.arange(periods) < has_delivery.argmax(1)[:, None], self._slopes(nodes), holding)
        held = holding.cumsum(1) - holding
        worth = np.take_along_axis(ratio(paid, delivered, 0) - held, last, 1) + held

        weeks = self._items.weeks
        products = self._items.products
        left = self._arriving[nodes].sum(1) - weeks["used"][nodes, -1]
        credit = products["closing_price"][nodes] * (left <= products["closing_most"][nodes])
        has_spare = (left - weeks["aim"][nodes, -1] >= 1) | np.isinf(cheapest)
        unused = np.where(has_spare[:, None], credit[:, None] - weeks["holding_to_end"][nodes], cheapest[:, None])
        self._worth[nodes] = np.where(has_delivery.any(1, keepdims=True), worth, unused)

    def _slopes(self, nodes: Ints) -> Floats:
        """Of the expected cost [one of these, period], at the present level."""
        weeks = self._items.weeks
        is_short = weeks["errors"][nodes] > self.level(nodes).clip(0)[..., None] + TOLERANCE
        chance = (weeks["weights"][nodes] * is_short).sum(-1)
        slopes: Floats = weeks["holding_cost"][nodes] * (1 - chance) - weeks["shortage_cost"][nodes] * chance
        return slopes

    def _unit_cost(self, line: Ints) -> Floats:
        """Of a good unit, with the price of its room on a full truck, and for a transfer its worth at the source."""
        lines = self._lines
        shipment = self._items.lines["shipment"][line]
        load_price = self._shipments["load_price"][shipment] * self._shipments["soft"][shipment]
        cost: Floats = lines.cost[line] + self._at_source(line) + load_price * lines.load[line]
        per_good_unit: Floats = cost / lines.arrived[line, -1]
        return per_good_unit

    def _at_source(self, line: Ints) -> Floats:
        """The worth of a pack; 0 for a purchase."""
        source = self.source[line]
        return np.where(source == NO_NODE, 0, self._worth[source, self._lines.period[line]] * self._lines.pack[line])

    @staticmethod
    def _places(nodes: Ints, among_them: Ints) -> Ints:
        in_order = np.argsort(nodes)
        return in_order[np.searchsorted(nodes, among_them, sorter=in_order)]

    # Planning some nodes.

    @contextmanager
    def planning(self, nodes: Ints, line: Ints) -> Iterator[None]:
        """Inside the block their transfers have their price, and they keep no backlog in a week in which they send."""
        records = self._items.lines
        weeks = self._items.weeks
        lowest_allowed = weeks["lowest_allowed"][nodes]
        unit_worth = weeks["unit_worth"][nodes]
        sends = self._leaving[nodes] > TOLERANCE
        weeks["lowest_allowed"][nodes] = np.where(sends, lowest_allowed.clip(0), lowest_allowed)

        cost = self._lines.cost[line] + self._at_source(line)
        place = self._places(nodes, self._lines.product[line])
        is_from_feeder = self._lines.offer[line] == self._feeder_lane[self._lines.product[line]]
        is_in_use = self._packs[line] > 0
        draws = sum_by(place, 1.0 * (is_in_use & (self.source[line] != NO_NODE)), len(nodes)) > 0
        cost += _RELUCTANCE * np.abs(cost) * (draws[place] & ~is_from_feeder & ~is_in_use)
        records["cost"][line] = cost
        cheapest = np.full(len(nodes), np.inf)
        np.minimum.at(
            cheapest, place, np.where(records["most"][line] > 0, cost / self._lines.arrived[line, -1], np.inf)
        )
        is_fed = (sum_by(place, 1.0 * (self.source[line] != NO_NODE), len(nodes)) > 0) & np.isfinite(cheapest)
        weeks["unit_worth"][nodes[is_fed]] = cheapest[is_fed, None]
        yield
        records["cost"][line] = self._lines.cost[line]
        weeks["lowest_allowed"][nodes] = lowest_allowed
        weeks["unit_worth"][nodes] = unit_worth

    def spare(self, transfers: Ints, first_resupply: Ints | None) -> "Spare":
        """What the sources of some transfer lines can spare, if nothing else changes.

        A source that lies nearer to the supply has no limit from its `first_resupply` [node] on, since it is planned
        later and can order more. Any other keeps its own reserve.
        """
        lines = self._lines
        network = self._problem.network
        offers, row = np.unique(lines.offer[transfers], return_inverse=True)
        source = network.source[offers]
        is_upstream: Mask = self._rank[source] < self._rank[network.target[offers]]
        weeks = self._items.weeks
        kept = np.where(is_upstream[:, None], weeks["safety"][source], weeks["aim"][source])
        units = np.floor((self.level(source) - kept).clip(0) + TOLERANCE)
        if first_resupply is not None:
            is_resupplied = np.arange(self._problem.periods) >= first_resupply[source, None]
            units[is_resupplied & is_upstream[:, None]] = np.inf
        return Spare(lines, self._packs, transfers, offers, row, units)


class Spare:
    """What the sources of some offers have `by_period` beyond the present plan, and so what their lines may take."""

    def __init__(
        self, lines: Lines, packs: Floats, transfers: Ints, offers: Ints, row: Ints, by_period: Floats
    ) -> None:
        """`row` is each line's place among the `offers`."""
        self.offers = offers
        self.by_period = by_period
        self._transfers = transfers
        self._cell = row, lines.period[transfers]
        self._pack = lines.pack[transfers]
        self._present = self._sent(packs)
        self._most_so_far = _least_from_then_on(self._present.cumsum(1) + by_period)

    def _sent(self, packs: Floats) -> Floats:
        sent = np.zeros(self.by_period.shape)
        np.add.at(sent, self._cell, packs[self._transfers] * self._pack)
        return sent

    def most_packs(self) -> Floats:
        """On each line, if it were the only one."""
        return np.floor(self._most_so_far[self._cell] / self._pack + TOLERANCE)

    def overdrawing(self, packs: Floats) -> Ints:
        """The lines of the offers that take too much."""
        too_much = any_in_row(self._sent(packs).cumsum(1) > self._most_so_far + TOLERANCE)
        return self._transfers[too_much[self._cell[0]]]

    def shared_out(self, wanted: Floats) -> Floats:
        """Packs that the lines can all have at once: the present ones, and as many of those wanted as are spare."""
        more = (self._sent(wanted) - self._present).clip(0)
        so_far = np.minimum(more.cumsum(1), _least_from_then_on(self.by_period)) * (more > 0)
        units = self._present + np.diff(np.maximum.accumulate(so_far, axis=1), axis=1, prepend=0)
        return np.floor(units[self._cell] / self._pack + TOLERANCE)


def _least_from_then_on(values: Floats) -> Floats:
    return np.minimum.accumulate(values[:, ::-1], axis=1)[:, ::-1]
