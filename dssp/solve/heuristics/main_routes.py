"""The lines of a plan that goes mainly through the feeders.

Where shops may also buy, and pass goods on to each other, the relaxation spreads their demand over a tenth of a truck
here and there. Whole trucks would cost several times as much, and a dive that rounds them one by one keeps too many.
So one dive leaves out the side routes, but for the shipments that the relaxation is fairly sure of. It is also several
times as fast, since most lines are on side routes.
"""

from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats, Ints, Mask, any_in_row, ratio, sum_by
from dssp.network.feeding import feeding
from dssp.network.graph import NO_NODE
from dssp.network.prices import lowest_list_price
from dssp.network.problem import Problem
from dssp.solve.lp.relaxation import Relaxation


@dataclass(frozen=True)
class MainRouteParameters:
    least_share: float = 0.1
    """Of what its nodes get in the relaxation. A lane that brings less is a main route only if it seems to pay."""
    sure_order: float = 0.6
    """A shipment on a side route stays if the relaxation has so much of it."""
    cheaper: float = 0.97
    """So does a purchase at less than this share of the price by way of the feeder."""


PARAMETERS = MainRouteParameters()


def main_lines(root: Relaxation) -> Mask:
    """For each of the model's lines, whether it stays."""
    model = root.model
    problem = model.problem
    network = problem.network
    lines = model.lines
    tree = feeding(problem)
    is_from_feeder = tree.lane[lines.product] == lines.offer

    units = model.values(root.x, "packs") * lines.pack
    fed = np.flatnonzero(tree.feeder != NO_NODE)
    route = network.route[tree.lane[fed]]
    by_lane = sum_by(route, sum_by(lines.product, units * is_from_feeder, network.nodes)[fed])
    in_all = sum_by(route, sum_by(lines.product, units, network.nodes)[fed])
    is_on_main_route = np.zeros(network.nodes, bool)
    is_on_main_route[fed] = (ratio(by_lane, in_all, 0) >= PARAMETERS.least_share)[route] | _lane_pays(problem, fed)

    # Until the feeder's first purchase can come through, a side route may be the only one.
    is_bought = ~network.is_transfer[lines.offer]
    first_supplied = np.full(network.nodes, problem.periods)
    np.minimum.at(first_supplied, lines.product[is_bought], lines.arrival[is_bought])
    through_feeder = np.full(network.nodes, problem.periods)
    for nodes in tree.generations:
        lead_time = problem.offers.lead_time[tree.lane[nodes], 0].astype(np.int64)
        through_feeder[nodes] = first_supplied[tree.feeder[nodes]] + lead_time
        first_supplied[nodes] = np.minimum(first_supplied[nodes], through_feeder[nodes])
    is_lacking = (model.preprocessed.committed.net < model.demanded[0]) & (
        np.arange(problem.periods) < through_feeder[:, None]
    )
    is_early = (lines.arrival < through_feeder[lines.product]) & any_in_row(is_lacking)[lines.product]

    price_at_feeder = lowest_list_price(problem)[tree.feeder[lines.product]]
    list_price = problem.offers.unit_price[lines.offer, lines.period]
    is_cheaper = is_bought & (list_price < PARAMETERS.cheaper * price_at_feeder)
    is_sure = model.values(root.x, "order")[lines.supplier, lines.period] >= PARAMETERS.sure_order
    stays: Mask = ~is_on_main_route[lines.product] | is_from_feeder | lines.firm | is_early | is_cheaper | is_sure
    return stays


def fed_by_choice(problem: Problem) -> Mask:
    """The nodes that could buy for less than by way of their feeder, but whose small orders would cost more."""
    tree = feeding(problem)
    fed = np.flatnonzero(tree.feeder != NO_NODE)
    is_fed = np.zeros(problem.network.nodes, bool)
    if len(fed):
        is_fed[fed] = _lane_pays(problem, fed)
    return is_fed & ~tree.is_cheaper


def _lane_pays(problem: Problem, fed: Ints) -> Mask:
    """For each of these nodes, whether its lane costs less in a week than the small orders that it would replace.

    A relaxation with few cuts yet does not see that, as it pays for fractions of trucks.
    """
    network = problem.network
    tree = feeding(problem)
    purchases = np.flatnonzero(~network.is_transfer & problem.usable.any(1) & np.isin(network.target, fed))
    by_price = purchases[np.argsort(problem.offers.unit_price[purchases, 0], kind="stable")]
    buying, cheapest = np.unique(network.target[by_price], return_index=True)
    if not len(buying):
        return np.ones(len(fed), bool)
    lane = tree.lane[buying]

    direct, full_trucks = _weekly_costs(problem, by_price[cheapest])
    on_lane, _ = _weekly_costs(problem, lane)
    on_the_way = problem.offers.lead_time[lane, 0] * problem.products.holding_cost[tree.feeder[buying], 0]
    handling = problem.demand[buying].mean(1) * (problem.offers.unit_price[lane, 0] + on_the_way)
    saved = sum_by(network.route[lane], direct - full_trucks - on_lane - handling, len(network.contract))
    pays: Mask = saved[network.route[tree.lane[fed]]] >= 0
    return pays


def _weekly_costs(problem: Problem, offers: Ints) -> tuple[Floats, Floats]:
    """If each of these offers brought all its node's demand: its share of its route's orders, trucks and holding at the
    economic order interval, and what its freight would cost on full trucks."""
    suppliers = problem.suppliers
    route = problem.offer_supplier[offers]
    node = problem.offer_product[offers]
    demand = problem.demand[node].mean(1)
    load = demand * problem.unit_load[offers, 0]
    holding = demand * problem.products.holding_cost[node, 0]
    route_load = sum_by(route, load)[route]
    truck_cost = suppliers.truck_cost[route, 0]
    capacity = suppliers.truck_capacity[route, 0]

    fixed = suppliers.order_cost[route, 0] + truck_cost
    economic = np.sqrt(ratio(2 * fixed, sum_by(route, holding)[route]))
    weeks = np.minimum(economic, ratio(capacity, route_load)).clip(1, problem.periods)
    full_trucks = load * truck_cost / capacity
    share = ratio(load, route_load, 0)
    return np.maximum(share * fixed / weeks, full_trucks) + holding * (weeks - 1) / 2, full_trucks
