"""Which weeks' demand each order line meets, when units are used first in, first out."""

from typing import NamedTuple

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints
from dssp.model.evaluate import Evaluation


class Coverage(NamedTuple):
    """Good units by [line, period]."""

    used: Floats  # those that meet the period's demand
    held: Floats  # those in stock at its end


def coverage(plan: Evaluation, offer: Ints, period: Ints) -> Coverage:
    """A product's supply forms a queue: opening stock, then each period's open orders, late shares and lines.

    What is wasted leaves it from the back, since a fresh delivery is what will not be used in time.
    """
    problem = plan.problem
    product = problem.offer_product[offer]

    # Places in the queue, by [product, period].
    spoiled = plan.waste - problem.written_off
    spoiled_earlier = spoiled.cumsum(1) - spoiled
    back = np.maximum(problem.opening, 0)[:, None] + plan.arrivals.cumsum(1) - spoiled_earlier
    back_after_waste = back - spoiled
    carried = np.where(problem.loses_sales[:, None], plan.stock, plan.net)
    front = np.maximum.accumulate(back_after_waste - carried, axis=1)

    # Each line comes in parts, of which the latest stand first among their week's arrivals.
    delays = np.arange(len(problem.network.profile))[::-1]
    units = problem.network.profile[delays][:, offer, period] * plan.quantity[offer, period]  # [part, line]
    due = problem.arrival[offer, period] + delays[:, None]
    parts = pl.DataFrame({"product": np.tile(product, len(delays)), "due": due.ravel(), "units": units.ravel()})
    from_here_on = parts.select(pl.col("units").cum_sum(reverse=True).over("product", "due")).to_series().to_numpy()
    week = due.clip(max=problem.periods - 1)
    start = back[product, week] - from_here_on.reshape(units.shape)
    kept = np.clip(back_after_waste[product, week] - start, 0, units) * (due < problem.periods)

    used = np.zeros((len(offer), problem.periods))
    held = np.zeros(used.shape)
    for part in range(len(delays)):
        gone = np.clip(front[product] - start[part, :, None], 0, kept[part, :, None])
        used += np.diff(gone, axis=1, prepend=0)
        held += (kept[part, :, None] - gone) * (np.arange(problem.periods) >= due[part, :, None])
    return Coverage(used, held)
