"""A problem seen as a network.

A *node* is a product at a site: a row of the problem's products. An *activity* is a way to feed a node: a row of its
offers. It buys, or it transfers from another node. A *route* is a row of its suppliers, and all that goes by a route in
one period is a *shipment*, which shares an order and its trucks. A *contract* groups routes. With one site there are no
transfers, and each supplier is one route under a contract of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, csgraph_from_dense, shortest_path

from dssp.base.arrays import Floats, Ints, Mask

NO_NODE = -1  # the source of a purchase
SHARED_LIMITS = ("capacity", "total_capacity", "max_share")
MOST_WEEKS_LATE = 6  # the longest delay that the lot sizing can follow, and that is learnt from receipts


@dataclass(frozen=True, eq=False)
class Sites:
    """How the rows of a problem join up when several sites are planned together."""

    source: Ints  # for each activity, the node that it draws on, or `NO_NODE`
    contract: Ints  # for each route, the route that carries its contract
    shared_offer: Ints  # for each activity, the one whose capacities it shares
    names: tuple[str, ...] = ()  # the sites, which the rows' codes end in; see `base.sites`
    node_site: Ints | None = None  # for each node, its place in `names`
    route_site: Ints | None = None  # for each route, the site that it delivers to
    shared_total: Ints | None = None  # as `shared_offer`, for `total_capacity`; None where the two are alike
    shared_share: Ints | None = None  # likewise for `max_share`
    budget: Floats | None = None  # [site, period]: the budgets that name a site; `Problem.budget` caps their sum

    @staticmethod
    def single(activities: int, routes: int) -> "Sites":
        return Sites(np.full(activities, NO_NODE), np.arange(routes), np.arange(activities))

    def pool(self, limit: str) -> Ints | None:
        """For each activity, the one with which it shares one of the `SHARED_LIMITS`; None if none does."""
        own = {"capacity": None, "total_capacity": self.shared_total, "max_share": self.shared_share}[limit]
        pool = self.shared_offer if own is None else own
        return None if (pool == np.arange(len(pool))).all() else pool


@dataclass(frozen=True, eq=False)
class Paths:
    """Each pair of nodes that transfers lead from one to the other of, with the quickest way's lead time."""

    source: Ints
    target: Ints
    lead_time: Ints

    def in_turns(self, among: Mask) -> Iterator[tuple[Ints, Ints, Ints]]:
        """Some of them, the quickest first, in groups in which no source and no target comes twice."""
        left = np.flatnonzero(among)
        left = left[np.argsort(self.lead_time[left], kind="stable")]
        while len(left):
            is_first = _is_first(self.source[left]) & _is_first(self.target[left])
            turn = left[is_first]
            yield self.source[turn], self.target[turn], self.lead_time[turn]
            left = left[~is_first]


def _is_first(values: Ints) -> Mask:
    is_first = np.zeros(len(values), bool)
    is_first[np.unique(values, return_index=True)[1]] = True
    return is_first


@dataclass(frozen=True, eq=False)
class Network:
    nodes: int
    target: Ints  # for each activity, the node that it feeds
    route: Ints  # for each activity
    source: Ints  # this and the next two are as in `Sites`
    contract: Ints
    shared_offer: Ints
    due: Ints  # [activity, period]: when the on-time share arrives; it may lie past the horizon
    profile: Floats  # [delay, activity, period]: the share that arrives so many periods after `due`

    @cached_property
    def is_transfer(self) -> Mask:
        """For each activity."""
        transfers: Mask = self.source != NO_NODE
        return transfers

    @cached_property
    def has_transfers(self) -> bool:
        return bool(self.is_transfer.any())

    @cached_property
    def is_lane(self) -> Mask:
        """For each route, whether it runs between two sites."""
        return np.isin(np.arange(len(self.contract)), self.route[self.is_transfer])

    @cached_property
    def sends(self) -> Mask:
        """For each node, whether a transfer draws on it."""
        return np.isin(np.arange(self.nodes), self.source)

    @cached_property
    def echelon(self) -> Ints:
        """For each node, a number that it shares with all that transfers join it to."""
        return connected(self.nodes, self.source[self.is_transfer], self.target[self.is_transfer])

    @cached_property
    def place(self) -> Ints:
        """For each node, its place among those of its echelon."""
        return rank_in_group(self.echelon)

    @property
    def longest_path(self) -> int:
        """No way from one node to another need take more lanes."""
        return int(self.place.max(initial=0))

    @cached_property
    def paths(self) -> Paths:
        """Most products have the same lanes, so the shortest paths are found once for each pattern."""
        size = self.longest_path + 1
        source = self.source[self.is_transfer]
        target = self.target[self.is_transfer]
        lead_time = (self.due - np.arange(self.due.shape[1]))[self.is_transfer].min(1)
        direct = np.full((self.echelon.max() + 1, size, size), np.inf)
        np.minimum.at(direct, (self.echelon[source], self.place[source], self.place[target]), lead_time)

        @cache
        def quickest(pattern: bytes) -> Floats:
            weeks: Floats = shortest_path(csgraph_from_dense(np.frombuffer(pattern).reshape(size, size), np.inf))
            np.fill_diagonal(weeks, np.inf)
            return weeks

        weeks = np.array([quickest(pattern.tobytes()) for pattern in direct])
        node_at = np.zeros(direct.shape[:2], np.int64)
        node_at[self.echelon, self.place] = np.arange(self.nodes)
        echelon, first, last = np.nonzero(np.isfinite(weeks))
        return Paths(node_at[echelon, first], node_at[echelon, last], weeks[echelon, first, last].astype(np.int64))

    @property
    def has_short_delays(self) -> bool:
        """Whether the lot sizing can follow every late share."""
        return len(self.profile) <= 1 + MOST_WEEKS_LATE


def connected(nodes: int, first: Ints, second: Ints) -> Ints:
    """For each node, a number that it shares with all that these pairs join it to."""
    links = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(nodes, nodes))
    return connected_components(links, directed=False)[1].astype(np.int64)


def on_a_circle(nodes: int, source: Ints, target: Ints) -> Mask:
    """For each of some links, whether the others lead back from its target to its source."""
    links = sparse.coo_array((np.ones(len(source)), (source, target)), shape=(nodes, nodes))
    component = connected_components(links, connection="strong")[1]
    leads_back: Mask = component[source] == component[target]
    return leads_back


def rank_in_group(group: Ints) -> Ints:
    """For each row, the number of earlier rows in its group."""
    in_order = np.argsort(group, kind="stable")
    rank = np.empty(len(group), np.int64)
    rank[in_order] = np.arange(len(group)) - np.searchsorted(group[in_order], group[in_order])
    return rank


def arrival_profile(late_rate: Floats, defect_rate: Floats, late_profile: Floats | None) -> Floats:
    """The shares [delay, activity, period] of an order that arrive. They sum to 1 less the defect rate."""
    on_time = 1 - late_rate - defect_rate
    late = late_rate[None] if late_profile is None else late_rate * late_profile
    return np.concatenate([on_time[None], late])
