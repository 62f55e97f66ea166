"""How far demand over some weeks may lie from its expected value, laid out [product, period, stratum].

The levels α are cut into fixed strata, finer towards the ends, and each holds the exact mean of Q(α) − E over it.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.special import expit, ndtri

from dssp.base.arrays import TOLERANCE, Floats, Ints, sum_by
from dssp.network import stock_flow
from dssp.network.problem import Problem

EDGES = np.concatenate([[0], expit(np.linspace(-5, 7, 49)), [1]])
WEIGHTS = np.diff(EDGES)
LEVELS = EDGES[:-1] + WEIGHTS / 2
_CELLS_AT_ONCE = 20_000
_PATHS = 1_000


def weekly_errors(problem: Problem) -> Iterator[tuple[slice, Floats]]:
    """Each week's own error, for a run of products at a time."""
    count, step = len(problem.product_codes), max(_CELLS_AT_ONCE // problem.periods, 1)
    for first in range(0, count, step):
        rows = slice(first, min(first + step, count))
        segments = problem.beliefs.filter(pl.col("product").is_between(first, rows.stop, "left"))
        yield rows, _strata(segments, problem.demand[rows], first)


def _strata(segments: pl.DataFrame, expected: Floats, first: int) -> Floats:
    cell = (segments["product"].to_numpy().astype(np.int64) - first) * expected.shape[1] + segments["period"].to_numpy()
    start, end, low, high = (segments[name].to_numpy() for name in ("alpha_from", "alpha_to", "value_from", "value_to"))
    lowest = np.searchsorted(EDGES, start, "right") - 1
    met = (np.searchsorted(EDGES, end.clip(max=1)) - lowest) * (end > start)
    own = np.arange(len(cell)).repeat(met)
    stratum = np.arange(len(own)) - (met.cumsum() - met - lowest)[own]
    left, right = np.maximum(start[own], EDGES[stratum]), np.minimum(end[own], EDGES[stratum + 1])
    along = ((left + right) / 2 - start[own]) / (end - start)[own]
    error = (low - expected.ravel()[cell])[own] + along * (high - low)[own]
    totals = sum_by(cell[own] * len(WEIGHTS) + stratum, error * (right - left), expected.size * len(WEIGHTS))
    return totals.reshape(*expected.shape, len(WEIGHTS)) / WEIGHTS


def damping(problem: Problem, weeks: Ints, rows: slice = slice(None)) -> Floats:
    """The share of the summed spread of some weeks that is left when their errors are only partly alike."""
    count = np.maximum(weeks, 1)
    share: Floats = np.sqrt((1 + problem.per_product("correlation", 1)[rows] * (count - 1)) / count)
    return share


def over_weeks(problem: Problem, rows: slice, weekly: Floats, weeks: Ints, before: int = 0) -> Floats:
    """The error of each cell's last `weeks`, which end `before` periods earlier."""
    running = np.pad(weekly.cumsum(1), ((0, 0), (1, 0), (0, 0)))
    product, end = np.arange(len(weekly))[:, None], np.arange(1, problem.periods + 1) - before
    errors = (running[product, end] - running[product, end - weeks]) * damping(problem, weeks, rows)[..., None]
    return np.where(np.abs(errors) < TOLERANCE, 0, errors)


def with_lost_sales(problem: Problem, rows: slice, weekly: Floats, errors: Floats) -> Floats:
    """A lost sale is not made up, so up to the first possible arrival errors do not simply add up.

    No plan changes those weeks, so their stock is followed along a fixed sample of paths of demand.
    """
    own = np.flatnonzero(problem.loses_sales[rows])
    if not len(own):
        return errors
    product, errors = own + rows.start, errors.copy()
    coming = stock_flow.arrivals(problem, problem.firm_orders)[:, :-1]
    planned = np.add(*stock_flow.net_and_waste(problem, coming))[product]
    first_arrival = problem.first_arrival[product].clip(max=problem.periods - 1)
    alike, draws = problem.per_product("correlation", 1)[product, :1], _draws(first_arrival.max() + 2)
    stock = problem.opening[product, None]
    for t in range(first_arrival.max() + 1):
        stratum = np.searchsorted(ndtri(EDGES[1:-1]), np.sqrt(alike) * draws[0] + np.sqrt(1 - alike) * draws[t + 1])
        level = stock + (coming - problem.demand)[product, t, None] - np.take_along_axis(weekly[own, t], stratum, 1)
        if t:
            sampled = np.sort(planned[:, t, None] - level, axis=1) @ _OVERLAPS
            errors[own, t] = np.where(
                t <= first_arrival[:, None], sampled * (np.abs(sampled) > TOLERANCE), errors[own, t]
            )
        stock = np.clip(level - problem.written_off[product, t, None], 0, problem.most_kept[product, t, None])
    return errors


def _draws(count: int) -> Floats:
    """Rows of standard normal values, each evenly spread and in an order of its own."""
    even = ndtri((np.arange(_PATHS) + 0.5) / _PATHS)
    return np.random.default_rng(0).permuted(np.tile(even, (count, 1)), axis=1)


def expected_short(errors: Floats, level: Floats) -> Floats:
    """E[(error − level)⁺]."""
    short: Floats = (errors - level[..., None]).clip(0) @ WEIGHTS
    return short


def value_at(errors: Floats, alpha: Floats) -> Floats:
    place = np.interp(alpha, LEVELS, np.arange(len(LEVELS)))[..., None]
    below = place.astype(np.int64).clip(max=len(LEVELS) - 2)
    low, high = (np.take_along_axis(errors, below + step, -1) for step in (0, 1))
    value: Floats = (low + (place - below) * (high - low))[..., 0]
    return value


def chance_above(errors: Floats, level: Floats) -> Floats:
    """The inverse of `value_at`, from above."""
    passed = (errors <= level[..., None]).sum(-1, keepdims=True)
    below, above = (passed - 1).clip(0), passed.clip(max=len(LEVELS) - 1)
    low, high = np.take_along_axis(errors, below, -1), np.take_along_axis(errors, above, -1)
    alpha = LEVELS[below] + (level[..., None] - low) / np.maximum(high - low, TOLERANCE) * (
        LEVELS[above] - LEVELS[below]
    )
    chance: Floats = (1 - alpha * (passed > 0))[..., 0]
    return chance


_OVERLAPS = np.diff((np.arange(_PATHS + 1) / _PATHS)[:, None].clip(EDGES[:-1], EDGES[1:]), axis=0) / WEIGHTS
