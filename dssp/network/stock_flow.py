"""What arrives, and what is then in stock, owed, lost and wasted. The evaluator's half of the stock balance."""

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats
from dssp.network.problem import Problem


def arrivals(problem: Problem, quantity: Floats) -> Floats:
    """Good units [product, period] that come in, open orders included. One more column holds all that comes later."""
    o, t = np.nonzero(quantity)
    due, late = problem.arrival[o, t], problem.offers.late_rate[o, t]
    coming = np.pad(problem.products.receipts, ((0, 0), (0, 1)))
    for period, share in ((due, 1 - late - problem.offers.defect_rate[o, t]), (due + 1, late)):
        np.add.at(coming, (problem.offer_product[o], np.minimum(period, problem.periods)), share * quantity[o, t])
    return coming


def net_and_waste(problem: Problem, coming: Floats) -> tuple[Floats, Floats]:
    """By [product, period]: stock less what is owed or was just lost, and the units written off."""
    change, lost, kept = coming - problem.demand - problem.written_off, problem.loses_sales, problem.most_kept
    net, waste = problem.opening[:, None] + change.cumsum(1), problem.written_off.copy()
    if len(rows := np.flatnonzero(lost | np.isfinite(kept).any(1))):
        carried, least = problem.opening[rows], np.where(lost[rows], 0, -np.inf)
        for t in range(problem.periods):
            level = carried + change[rows, t]
            net[rows, t] = np.minimum(level, kept[rows, t])
            waste[rows, t] += level - net[rows, t]
            carried = np.maximum(net[rows, t], least)
    return np.where(np.abs(net) < TOLERANCE, 0.0, net), np.where(waste < TOLERANCE, 0.0, waste)
