"""What arrives and leaves, and what is then in stock, owed, lost and wasted: the evaluator's stock balance."""

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints
from dssp.network.problem import Problem


def arrivals(problem: Problem, quantity: Floats) -> Floats:
    """Good units [product, period] that come in, open orders included. One more column holds all that comes later."""
    network = problem.network
    offer, period = np.nonzero(quantity)
    coming = np.pad(problem.products.receipts, ((0, 0), (0, 1)))
    for delay, share in enumerate(network.profile):
        when = np.minimum(network.due[offer, period] + delay, problem.periods)
        np.add.at(coming, (network.target[offer], when), share[offer, period] * quantity[offer, period])
    return coming


def departures(problem: Problem, quantity: Floats) -> Floats:
    """Units [product, period] that leave for another site."""
    network = problem.network
    leaving = np.zeros(problem.products.receipts.shape)
    np.add.at(leaving, network.source[network.is_transfer], quantity[network.is_transfer])
    return leaving


def net_and_waste(problem: Problem, supply: Floats) -> tuple[Floats, Floats]:
    """By [product, period]: stock less what is owed or was just lost, and the units written off.

    `supply` is what arrives less what leaves for another site.
    """
    return net_and_waste_of(problem, slice(None), supply)


def net_and_waste_of(problem: Problem, products: Ints | slice, supply: Floats) -> tuple[Floats, Floats]:
    """The same for some of the products."""
    opening = problem.opening[products]
    loses_sales = problem.loses_sales[products]
    most_kept = problem.most_kept[products]
    waste = problem.written_off[products].copy()
    change = supply - problem.demand[products] - waste
    net = opening[:, None] + change.cumsum(1)

    # Where sales are lost or stock spoils, the changes do not simply add up, so go period by period.
    rows = np.flatnonzero(loses_sales | np.isfinite(most_kept).any(1))
    carried = opening[rows]
    least_carried = np.where(loses_sales[rows], 0, -np.inf)
    for period in range(problem.periods if len(rows) else 0):
        level = carried + change[rows, period]
        net[rows, period] = np.minimum(level, most_kept[rows, period])
        waste[rows, period] += level - net[rows, period]
        carried = np.maximum(net[rows, period], least_carried)

    net[np.abs(net) < TOLERANCE] = 0
    waste[waste < TOLERANCE] = 0
    return net, waste
