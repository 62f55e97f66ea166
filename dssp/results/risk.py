"""The exact credibility of running short.

For independent beliefs, Q(α) of a sum is the sum of their Qs. The credibility that demand exceeds a supply is the
length of the levels α at which that sum does. Between a product's knots every Q is straight, so no sampling is needed.
A `correlation` below 1 narrows that sum around its expected value. In a network the risk is that of a site's own
customers, with the transfers as planned.
"""

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Ints, ratio, trailing_sum
from dssp.model.evaluate import Evaluation
from dssp.model.hedging.errors import damping
from dssp.network.problem import Problem
from dssp.results import frames
from dssp.results.transfers import weeks_until_help

_CELLS_AT_ONCE = 4_000_000


def risk_table(plan: Evaluation) -> pl.DataFrame:
    problem = plan.problem
    whole_horizon = np.full(len(problem.product_codes), problem.periods)
    so_far = damping(problem, np.arange(1, problem.periods + 1))
    low = (problem.demand - problem.demand_at(0)).cumsum(1) * so_far
    high = (problem.demand - problem.demand_at(1)).cumsum(1) * so_far
    return frames.by_product(
        problem,
        net_at_low_demand=plan.net + low,
        net_at_high_demand=plan.net + high,
        credibility_short=credibility_short(problem, plan.net, whole_horizon),
        credibility_short_in_lead_time=credibility_short(problem, plan.net, weeks_until_help(plan) + 1),
    )


def credibility_short(problem: Problem, net: Floats, window: Ints) -> Floats:
    """For each [product, period]: that demand over the product's last `window` periods passes its plan by `net`."""
    weeks = np.minimum(window[:, None], np.arange(1, problem.periods + 1))
    supply = net / damping(problem, weeks) + trailing_sum(problem.demand, window) + TOLERANCE
    credibility = 1.0 * (supply < 0)  # of a product without demand
    segments = problem.beliefs.sort("product")
    batch = (pl.int_range(pl.len()) * problem.periods // _CELLS_AT_ONCE).min().over("product")
    for _, part in segments.group_by(batch):
        product, width, ends = _between_knots(part, problem.periods)
        excess_from = trailing_sum(ends[0], window[product]) - supply[product]
        excess_to = trailing_sum(ends[1], window[product]) - supply[product]
        # The share of each stretch in which the straight line between those two lies above 0.
        above = np.where(excess_from > 0, 1, ratio(excess_to, excess_to - excess_from, 0).clip(0, 1))
        credibility[product] = 0
        np.add.at(credibility, product, width[:, None] * above)
    return credibility.round(12).clip(0, 1)


def _between_knots(segments: pl.DataFrame, periods: int) -> tuple[Ints, Floats, list[Floats]]:
    """For each stretch between two knots of a product: the product, its width, and Q [period] at both its ends."""
    ends = [segments.select("product", alpha=pl.col(end).round(12)) for end in ("alpha_from", "alpha_to")]
    knots = pl.concat(ends).unique().sort("product", "alpha").with_row_index("knot")
    first, last = (end.join(knots, on=["product", "alpha"], maintain_order="left")["knot"] for end in ends)
    pieces = segments.with_columns(knot=pl.int_ranges(first, last)).filter(last > first).explode("knot")
    alpha = np.append(knots["alpha"].to_numpy(), 0)
    knot = pieces["knot"].to_numpy()
    slope = ((pieces["value_to"] - pieces["value_from"]) / (pieces["alpha_to"] - pieces["alpha_from"])).to_numpy()
    values = [np.zeros((knots.height, periods)) for _ in ends]
    for grid, at in zip(values, (alpha[knot], alpha[knot + 1]), strict=True):
        along = at - pieces["alpha_from"].to_numpy()
        grid[knot, pieces["period"].to_numpy()] = pieces["value_from"].to_numpy() + slope * along
    # From a product's last knot, 1, the next is another product's 0: that stretch has no width.
    return knots["product"].to_numpy(), np.diff(alpha).clip(0), values
