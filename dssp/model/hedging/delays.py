"""The error that late deliveries add to that of demand, laid out [product, period, stratum].

The plan counts on the expected shares of an order, but a whole order is late or on time. So what has come by a week
lies around its expected value, as demand does, and the reserve must cover both.
"""

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, any_in_row, ratio
from dssp.model.hedging.errors import EDGES, WEIGHTS
from dssp.network.feeding import throughput
from dssp.network.prices import delivered_price
from dssp.network.problem import Problem, derived

_LAST_WEEKS = 4


def with_delays(problem: Problem, rows: slice, errors: Floats) -> Floats:
    """The errors of demand, widened by those of the orders to come and of the open orders."""
    if problem.whole_orders is not None and problem.whole_orders.any():
        errors = independent_sum(errors, _of_new_orders(problem, rows))
    if risk := problem.open_order_risk:
        errors = independent_sum(errors, _of_open_orders(risk.variance[rows], risk.at_stake[rows]))
    return errors


def independent_sum(first: Floats, second: Floats) -> Floats:
    """Both have a mean of 0. Their values add up stratum by stratum, and are scaled so that the variances add up."""
    both = first + second
    variance = (first**2 + second**2) @ WEIGHTS
    scaled = both * np.sqrt(ratio(variance, both**2 @ WEIGHTS, 0))[..., None]
    return np.where(second.any(-1, keepdims=True), scaled, first)


def _of_new_orders(problem: Problem, rows: slice) -> Floats:
    """A delay of L weeks takes the demand of the next L weeks from the reserve.

    At a steady demand d its variance is d² Var(L), the textbook's term for a random lead time (Silver, Pyke and
    Peterson, Inventory Management and Production Planning and Scheduling). As it looks ahead, a single peak of demand
    is ordered earlier, and not twice.
    """
    all_chances, first_arrivals = _usual_delays(problem)
    chances = all_chances[rows]
    demand = throughput(problem)[rows]
    later = np.median(demand[:, -_LAST_WEEKS:], axis=1, keepdims=True).repeat(chances.shape[1], 1)
    so_far = np.hstack([demand, later]).cumsum(1)
    period = np.arange(problem.periods)
    ahead = so_far[:, period[:, None] + np.arange(chances.shape[1])] - so_far[:, period, None]  # [product, period, L]

    errors: Floats = ahead @ _shares_of_strata(chances)
    errors -= (errors @ WEIGHTS)[..., None]
    errors[(np.abs(errors) < TOLERANCE) | (period < first_arrivals[rows, None])[..., None]] = 0
    return errors


def _of_open_orders(variance: Floats, at_stake: Floats) -> Floats:
    """Two values with this variance: all that is counted on is missing, or more has come. It is exact for one order."""
    all_missing = ratio(variance, variance + at_stake**2, 0)
    is_missing = _shares_of_strata(np.stack([1 - all_missing, all_missing], -1))[..., 1, :]
    return is_missing * at_stake[..., None] - (1 - is_missing) * ratio(variance, at_stake, 0)[..., None]


def _shares_of_strata(chances: Floats) -> Floats:
    """[…, outcome] → […, outcome, stratum]: the part of each stratum that an outcome fills, the first from below."""
    upper = chances.cumsum(-1)[..., None]
    lower = upper - chances[..., None]
    shares: Floats = (upper.clip(EDGES[:-1], EDGES[1:]) - lower.clip(EDGES[:-1], EDGES[1:])) / WEIGHTS
    return shares


@derived
def _usual_delays(problem: Problem) -> tuple[Floats, Ints]:
    """The chances [product, weeks late] of each product's cheapest offer, and the first period that it can reach.

    Of offers whose good unit is equally cheap, the most punctual counts.
    """
    assert problem.whole_orders is not None
    line = np.arange(len(problem.offer_product)), problem.dependable.argmax(1)
    profile = problem.network.profile[:, line[0], line[1]].T
    good_share = profile.sum(1)
    on_time = np.eye(1, profile.shape[1])
    chances = np.where(problem.whole_orders[:, None], profile / good_share[:, None], on_time)

    price = np.where(any_in_row(problem.dependable), delivered_price(problem)[line] / good_share, np.inf)
    ranked = np.lexsort((problem.arrival[line], -chances[:, 0], price, problem.offer_product))
    ranked = ranked[np.isfinite(price[ranked])]
    product, first = np.unique(problem.offer_product[ranked], return_index=True)

    of_product = on_time.repeat(len(problem.product_codes), 0)
    of_product[product] = chances[ranked[first]]
    first_arrival = np.full(len(of_product), problem.periods)
    first_arrival[product] = problem.arrival[line][ranked[first]]
    return of_product, first_arrival
