"""How far demand over some weeks may lie from its expected value, laid out [product, period, stratum].

The levels α are cut into fixed strata, finer towards the ends, and each holds the exact mean of Q(α) − E over it.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.special import expit, ndtri

from dssp.base.arrays import TOLERANCE, Floats, Ints, sum_by
from dssp.network.feeding import feeding
from dssp.network.problem import Problem
from dssp.network.quantities import Quantities

EDGES = np.concatenate([[0], expit(np.linspace(-5, 7, 49)), [1]])
WEIGHTS = np.diff(EDGES)
LEVELS = EDGES[:-1] + WEIGHTS / 2
_CELLS_AT_ONCE = 20_000
_PATHS = 1_000
# [path, stratum]: the weight of each of the sorted paths in the mean over a stratum.
_OVERLAPS = np.diff((np.arange(_PATHS + 1) / _PATHS)[:, None].clip(EDGES[:-1], EDGES[1:]), axis=0) / WEIGHTS


def weekly_errors(problem: Problem) -> Iterator[tuple[slice, Floats]]:
    """Each week's own error, for a run of products at a time."""
    count = len(problem.product_codes)
    step = max(_CELLS_AT_ONCE // problem.periods, 1)
    for first in range(0, count, step):
        rows = slice(first, min(first + step, count))
        segments = problem.beliefs.filter(pl.col("product").is_between(first, rows.stop, "left"))
        yield rows, _strata(segments, problem.demand[rows], first)


def _strata(segments: pl.DataFrame, expected: Floats, first: int) -> Floats:
    """Cut each straight segment of Q at the strata's edges, and add each piece's integral to its stratum."""
    product = segments["product"].to_numpy().astype(np.int64) - first
    cell = product * expected.shape[1] + segments["period"].to_numpy()
    start, end, low, high = (segments[name].to_numpy() for name in ("alpha_from", "alpha_to", "value_from", "value_to"))
    first_stratum = np.searchsorted(EDGES, start, "right") - 1
    pieces = (np.searchsorted(EDGES, end.clip(max=1)) - first_stratum) * (end > start)

    segment = np.arange(len(cell)).repeat(pieces)  # of each piece
    stratum = np.arange(len(segment)) - (pieces.cumsum() - pieces - first_stratum)[segment]
    left = np.maximum(start[segment], EDGES[stratum])
    right = np.minimum(end[segment], EDGES[stratum + 1])
    along = ((left + right) / 2 - start[segment]) / (end - start)[segment]
    error = (low - expected.ravel()[cell])[segment] + along * (high - low)[segment]

    totals = sum_by(cell[segment] * len(WEIGHTS) + stratum, error * (right - left), expected.size * len(WEIGHTS))
    return totals.reshape(*expected.shape, len(WEIGHTS)) / WEIGHTS


def damping(problem: Problem, weeks: Ints, rows: slice = slice(None)) -> Floats:
    """The share of the summed spread of k weeks that is left at a correlation ρ: √((1 + ρ(k − 1)) / k)."""
    count = np.maximum(weeks, 1)
    share: Floats = np.sqrt((1 + problem.per_product("correlation", 1)[rows] * (count - 1)) / count)
    return share


def over_weeks(problem: Problem, rows: slice, weekly: Floats, weeks: Ints, before: int = 0) -> Floats:
    """The error of each cell's last `weeks`, which end `before` periods earlier."""
    running = np.pad(weekly.cumsum(1), ((0, 0), (1, 0), (0, 0)))
    product = np.arange(len(weekly))[:, None]
    end = np.arange(1, problem.periods + 1) - before
    errors = (running[product, end] - running[product, end - weeks]) * damping(problem, weeks, rows)[..., None]
    return np.where(np.abs(errors) < TOLERANCE, 0, errors)


def with_lost_sales(problem: Problem, rows: slice, weekly: Floats, errors: Floats) -> Floats:
    """A lost sale is not made up, so up to the first possible arrival errors do not simply add up.

    No plan changes those weeks, so their stock is followed along a fixed sample of paths of demand. That does not
    hold for a site that others rely on.
    """
    tree = feeding(problem)
    is_relied_on = np.isin(np.arange(rows.start, rows.stop), tree.feeder[tree.relies])
    own = np.flatnonzero(problem.loses_sales[rows] & ~is_relied_on)
    if not len(own):
        return errors
    product = own + rows.start
    errors = errors.copy()
    committed = Quantities(problem, problem.firm_orders)
    planned = committed.level[product]
    expected_change = (committed.supply - problem.demand)[product]
    first_arrival = problem.first_arrival[product].clip(max=problem.periods - 1)
    correlation = problem.per_product("correlation", 1)[product, :1]
    common, *own_draws = _draws(first_arrival.max() + 2)

    stock = problem.opening[product, None]  # [product, path]
    for week, draw in enumerate(own_draws):
        normal = np.sqrt(correlation) * common + np.sqrt(1 - correlation) * draw
        stratum = np.searchsorted(ndtri(EDGES[1:-1]), normal)
        level = stock + expected_change[:, week, None] - np.take_along_axis(weekly[own, week], stratum, 1)
        if week:
            sampled = np.sort(planned[:, week, None] - level, axis=1) @ _OVERLAPS
            sampled[np.abs(sampled) <= TOLERANCE] = 0
            errors[own, week] = np.where(week <= first_arrival[:, None], sampled, errors[own, week])
        stock = np.clip(level - problem.written_off[product, week, None], 0, problem.most_kept[product, week, None])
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
    """The error at a level α, read straight between the strata."""
    place = np.interp(alpha, LEVELS, np.arange(len(LEVELS)))[..., None]
    below = place.astype(np.int64).clip(max=len(LEVELS) - 2)
    low = np.take_along_axis(errors, below, -1)
    high = np.take_along_axis(errors, below + 1, -1)
    value: Floats = (low + (place - below) * (high - low))[..., 0]
    return value


def chance_above(errors: Floats, level: Floats) -> Floats:
    """The inverse of `value_at`, from above."""
    passed = (errors <= level[..., None]).sum(-1, keepdims=True)
    below = (passed - 1).clip(0)
    above = passed.clip(max=len(LEVELS) - 1)
    low = np.take_along_axis(errors, below, -1)
    high = np.take_along_axis(errors, above, -1)
    along = (level[..., None] - low) / np.maximum(high - low, TOLERANCE)
    alpha = LEVELS[below] + along * (LEVELS[above] - LEVELS[below])
    chance: Floats = (1 - alpha * (passed > 0))[..., 0]
    return chance
