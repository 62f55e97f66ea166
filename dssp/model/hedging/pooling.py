"""The reserve of a site that feeds others: the error that it covers, and what a unit that it lacks costs.

A shop covers only the weeks until a transfer can help, and then draws on its feeder for whatever it has sold beyond
the forecast. So the feeder covers the sum of its shops' errors until its own next order can help. That sum is smaller
than its parts, which is why a central reserve pays (Eppen, "Effects of centralization on expected costs in a
multi-location newsboy problem", Management Science 25, 1979).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from dssp.base.arrays import TOLERANCE, Floats, Ints, ratio, sum_by
from dssp.model.hedging import errors, rules
from dssp.model.hedging.errors import WEIGHTS
from dssp.network.feeding import feeding
from dssp.network.problem import Problem, derived
from dssp.terms.fill_rate import aimed_at

_ALIKE = 0.2  # the correlation of different sites' errors, as they share a season, a price and a forecast


class _Pooled(NamedTuple):
    nodes: Ints  # those that cover others, rising
    errors: Floats  # [one of those, period, stratum]


def pooled_errors(problem: Problem, rows: slice) -> Floats | None:
    """The errors [product, period, stratum] that some nodes cover for others; None if they cover none."""
    if not problem.network.has_transfers:
        return None
    pooled = _pooled(problem)
    among = (pooled.nodes >= rows.start) & (pooled.nodes < rows.stop)
    if not among.any():
        return None
    of_rows = np.zeros((rows.stop - rows.start, *pooled.errors.shape[1:]))
    of_rows[pooled.nodes[among] - rows.start] = pooled.errors[among]
    return of_rows


@derived
def _pooled(problem: Problem) -> _Pooled:
    """What is sent in a week makes up for the weeks before it. So the feeder's weeks are one fewer than its own
    customers' would be, and end a week earlier."""
    tree = feeding(problem)
    covered = rules.is_covered(problem)
    nodes = np.unique(tree.feeder[covered])
    weeks = rules.error_weeks(problem) - 1
    total = np.zeros((len(nodes), problem.periods, len(WEIGHTS)))
    variance = np.zeros(total.shape[:2])
    for rows, weekly in errors.weekly_errors(problem) if len(nodes) else ():
        fed = np.arange(rows.start, rows.stop)
        is_covered = covered[fed]
        while is_covered.any():  # up the chain of feeders
            fed = np.where(is_covered, tree.feeder[fed], fed)
            summed = errors.over_weeks(problem, rows, weekly, weeks[fed], before=1)[is_covered]
            place = np.searchsorted(nodes, fed[is_covered])
            np.add.at(total, place, summed)
            np.add.at(variance, place, summed**2 @ WEIGHTS)
            is_covered &= covered[fed]
    share_left = np.sqrt(_ALIKE + (1 - _ALIKE) * ratio(variance, total**2 @ WEIGHTS, 0))
    return _Pooled(nodes, total * share_left[..., None])


def spread(summed: Floats) -> Floats:
    """The typical standard deviation of each product's errors [product, period, stratum]."""
    deviation: Floats = np.sqrt(summed**2 @ WEIGHTS).mean(1)
    return deviation


def with_costs_of_feeders(problem: Problem, shortage_cost: Floats, deviation: Floats) -> Floats:
    """The shortage costs [node, period], raised to what a unit that a feeder lacks costs the sites that it covers.

    Such a unit first eats into their reserves R = Σ z·σ, so no customer may miss it. With σ₀ for the feeder's spread,
    one does with a chance of Φ(−R / √(σ₀² + (Σ σ)²)) when the feeder plans to hold nothing, and it is then short half
    of the time. This is the induced penalty of Clark and Scarf (Management Science 6, 1960), taken at one level.
    A promised fill rate has no reserve to spare, so there the whole cost counts.
    """
    tree = feeding(problem)
    covered = rules.is_covered(problem)
    count = len(deviation)
    has_promise = aimed_at(problem) * problem.demand.any(1) > 0
    cost = shortage_cost.copy()
    cost[np.isin(np.arange(count), tree.feeder[covered]) & ~problem.demand.any(1)] = 0
    for nodes in reversed(tree.generations):
        fed = nodes[covered[nodes]]
        feeder = tree.feeder[fed]
        typical = np.median(cost[fed], axis=1)
        newsvendor = ratio(typical, typical + problem.products.holding_cost[fed].mean(1), 0.5).clip(0.5, 0.999)
        their_spread = sum_by(feeder, deviation[fed], count)
        reserve = sum_by(feeder, ndtri(newsvendor) * deviation[fed], count)
        chance = 2 * ndtr(-ratio(reserve, np.hypot(deviation, their_spread), 0))
        share = ratio(deviation[fed], their_spread[feeder] * (their_spread[feeder] > TOLERANCE), 0)
        induced = sum_by(feeder, share * typical * np.where(has_promise[fed], 1, chance[feeder]), count)
        cost = np.maximum(cost, induced[:, None])
        has_promise[feeder[has_promise[fed]]] = True
    return cost
