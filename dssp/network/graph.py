"""A problem seen as a network.

A *node* is a product at a site: a row of the problem's products. An *activity* is a way to feed a node: a row of its
offers. It buys, or it transfers from another node. A *route* is a row of its suppliers, and all that goes by a route in
one period is a *shipment*, which shares an order and its trucks. A *contract* groups routes. With one site there are no
transfers, and each supplier is one route under a contract of its own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dssp.base.arrays import Floats, Ints, Mask

NO_NODE = -1  # the source of a purchase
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
        ends = self.source[self.is_transfer], self.target[self.is_transfer]
        links = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(self.nodes, self.nodes))
        return connected_components(links, directed=False)[1].astype(np.int64)

    @property
    def is_single_item(self) -> bool:
        """Whether each product is a classic lot-sizing problem: its demand is external, and no delay is very long.

        Cuts and heuristics that work on one product at a time rest on this, and on each supplier paying its own
        contract.
        """
        own_contracts = (self.contract == np.arange(len(self.contract))).all()
        return bool(own_contracts) and not self.has_transfers and len(self.profile) <= 1 + MOST_WEEKS_LATE


def arrival_profile(late_rate: Floats, defect_rate: Floats, late_profile: Floats | None) -> Floats:
    """The shares [delay, activity, period] of an order that arrive. They sum to 1 less the defect rate."""
    on_time = 1 - late_rate - defect_rate
    late = late_rate[None] if late_profile is None else late_rate * late_profile
    return np.concatenate([on_time[None], late])
