"""The lines of a plan that goes mainly through the feeders.

Where shops may also buy, and pass goods on to each other, the relaxation spreads their demand over a tenth of a truck
here and there. Whole trucks would cost several times as much, and a dive that rounds them one by one keeps too many.
So one dive leaves out the side routes, but for the shipments that the relaxation is fairly sure of. It is also several
times as fast, since most lines are on side routes.
"""

from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Mask, ratio, sum_by
from dssp.network.feeding import feeding
from dssp.network.graph import NO_NODE
from dssp.network.prices import lowest_list_price
from dssp.solve.lp.relaxation import Relaxation


@dataclass(frozen=True)
class MainRouteParameters:
    least_share: float = 0.1
    """Of what its nodes get in the relaxation. A lane from a feeder that brings less is no main route."""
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
    is_on_main_route[fed] = (ratio(by_lane, in_all, 0) >= PARAMETERS.least_share)[route]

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
    is_early = (lines.arrival < through_feeder[lines.product]) & is_lacking.any(1)[lines.product]

    price_at_feeder = lowest_list_price(problem)[tree.feeder[lines.product]]
    list_price = problem.offers.unit_price[lines.offer, lines.period]
    is_cheaper = is_bought & (list_price < PARAMETERS.cheaper * price_at_feeder)
    is_sure = model.values(root.x, "order")[lines.supplier, lines.period] >= PARAMETERS.sure_order
    stays: Mask = ~is_on_main_route[lines.product] | is_from_feeder | lines.firm | is_early | is_cheaper | is_sure
    return stays
