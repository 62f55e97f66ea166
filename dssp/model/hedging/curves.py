"""The expected stock left and units short at each planned level, as the one piecewise-linear form that all use.

A curve is exact at a few levels that crowd around the newsvendor's, and straight between them. That is the same as
letting the error take only those values, with weights to match: short(level) = Σ weight × (error − level)⁺.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from dssp.base.arrays import TOLERANCE, Floats, ratio
from dssp.model.hedging import errors, pooling, rules
from dssp.model.hedging.fill import Exposure, exposures
from dssp.network.problem import Problem, derived
from dssp.terms.fill_rate import aimed_at

# From the newsvendor's level in log-odds. More lie below it, since an order that lasts for weeks ends there.
_STEPS = (-np.inf, -4.2, -2.8, -1.7, -0.8, 0, 0.6, 1.6, np.inf)
POINTS = len(_STEPS) + 2  # one more is at 0, where a sale begins to be lost, and one at the safety stock
_CLEARED = (0.05, 0.35, 1)  # shares of a piece, from its top, at which the units missed are not understated
_SAFETY_CHANCE = 0.5  # a unit of safety stock counts as needed with at least this chance


@dataclass(frozen=True, eq=False)
class Curves:
    """Errors and weights are laid out [point, product, period], and the errors rise."""

    errors: Floats
    belief_weights: Floats  # as the belief gives them
    weights: Floats  # by which a level is costed: with more on the safety stock, where there is one
    miss_weights: Floats  # give the units not met in their own week; only for products with a fill rate
    holding_cost: Floats
    shortage_cost: Floats

    def _above(self, weights: Floats, level: Floats) -> Floats:
        total = np.zeros(level.shape)
        for error, weight in zip(self.errors, weights, strict=True):
            total += weight * (error - level).clip(0)
        return total

    @cached_property
    def _mean(self) -> Floats:
        mean: Floats = (self.errors * self.belief_weights).sum(0)
        return mean

    def left_and_cost_short(self, level: Floats) -> tuple[Floats, Floats]:
        """The expected stock that is left, and the expected cost of being short of demand or of safety stock."""
        short = self._above(self.belief_weights, level)
        cost = self.shortage_cost * short
        if self.weights is not self.belief_weights:
            cost += (self.holding_cost + self.shortage_cost) * (self._above(self.weights, level) - short)
        return (level - self._mean + short).clip(0), cost

    def missed(self, level: Floats) -> Floats:
        """The units not met in their own week: exact where few are, and too many where a backlog lasts."""
        return self._above(self.miss_weights, level)

    @property
    def slopes(self) -> Floats:
        """Of the expected cost: below the first point, and then after each."""
        short = chances_above(self.weights)
        slopes: Floats = self.holding_cost * (1 - short) - self.shortage_cost * short
        return slopes

    @cached_property
    def best(self) -> Floats:
        """The level [product, period] at which the expected cost stops falling, or 0 if that is more."""
        return self.best_at(self.shortage_cost)

    def best_at(self, shortage_cost: Floats) -> Floats:
        """The same at another shortage cost."""
        covered = self.weights.cumsum(0)[:-1]
        slopes = self.holding_cost * covered - shortage_cost * (1 - covered)
        point = (slopes < -1e-12 * shortage_cost).sum(0, keepdims=True)
        best: Floats = np.take_along_axis(self.errors, point, 0)[0].clip(0)
        return best


def chances_above(weights: Floats) -> Floats:
    """The weight beyond each straight piece: that below the first point, and then that after each."""
    covered = np.pad(weights.cumsum(0), ((1, 0), (0, 0), (0, 0)))
    chances: Floats = (1 - covered).clip(0)
    return chances


def _weights(chances: Floats) -> Floats:
    """From the chance of more than each point but the last."""
    return -np.diff(chances, axis=0, prepend=1, append=0)


@derived
def curves(problem: Problem) -> Curves:
    holding = problem.products.holding_cost
    in_network = _shortage_costs_in_network(problem) if rules.is_covered(problem).any() else None
    shortage = np.zeros(holding.shape)
    points = np.zeros((POINTS, *holding.shape))
    weights = np.zeros(points.shape)
    miss_weights = np.zeros(points.shape)
    safety_level = np.where(problem.safety_stock > 0, problem.safety_stock + problem.written_off, 0)

    for exposure in exposures(problem):
        rows = exposure.rows
        shortage[rows] = rules.shortage_cost(problem, rows, exposure.summed) if in_network is None else in_network[rows]
        newsvendor = ratio(shortage[rows], shortage[rows] + holding[rows], 0.5).clip(0.01, 0.999)
        levels = [errors.value_at(exposure.at_end, expit(logit(newsvendor) + step)) for step in _STEPS]
        points[:, rows] = np.sort([*levels, np.zeros(newsvendor.shape), safety_level[rows]], axis=0)
        weights[:, rows] = _belief_weights(exposure, points[:, rows])
        if aimed_at(problem)[rows].any():
            miss_weights[:, rows] = _miss_weights(exposure, points[:, rows])

    costed = weights
    if safety_level.any():
        costed = _with_safety_stock(weights, points, safety_level, ratio(shortage, shortage + holding, 0))
    return Curves(points, weights, costed, miss_weights, holding, shortage)


def _shortage_costs_in_network(problem: Problem) -> Floats:
    """A feeder's follow from those of other products, so all are needed before any curve."""
    shortage = np.zeros(problem.demand.shape)
    spread = np.zeros(len(shortage))
    for exposure in exposures(problem):
        shortage[exposure.rows] = rules.shortage_cost(problem, exposure.rows, exposure.summed)
        spread[exposure.rows] = pooling.spread(exposure.summed)
    return pooling.with_costs_of_feeders(problem, shortage, spread)


def _belief_weights(exposure: Exposure, points: Floats) -> Floats:
    """The chance of more than a point is the slope that follows it. Points that coincide pass on the one before."""
    short = np.array([errors.expected_short(exposure.at_end, level) for level in points])
    width = np.diff(points, axis=0)
    slopes = ratio(-np.diff(short, axis=0), width * (width > TOLERANCE), 1).clip(0, 1)
    return _weights(np.minimum.accumulate(slopes, axis=0))


def _miss_weights(exposure: Exposure, points: Floats) -> Floats:
    """A convex curve that lies on or above the true one, so that a promise which it keeps is really kept.

    No week misses more than its demand, so the true curve flattens as stock falls, even between two points. From the
    highest point down, each piece is as steep as the one before, and steep enough to clear a few levels within it.
    """
    slopes = np.zeros((POINTS - 1, *points.shape[1:]))
    slope = np.zeros(points.shape[1:])
    missed_at_top = np.zeros(slope.shape)
    for piece in reversed(range(POINTS - 1)):
        width = points[piece + 1] - points[piece]
        width[width <= TOLERANCE] = 0
        for share in _CLEARED if width.any() else ():
            more_missed = exposure.missed(points[piece + 1] - share * width) - missed_at_top
            slope = np.maximum(slope, ratio(more_missed, share * width, 0).clip(max=1))
        slopes[piece] = slope
        missed_at_top += slope * width
    return _weights(slopes)


def _with_safety_stock(weights: Floats, points: Floats, safety_level: Floats, newsvendor: Floats) -> Floats:
    """Below the safety stock, each unit counts as needed with a chance θ, if the belief gives less.

    A missing unit then costs up to θ(h + b) a week. With θ at most b / (h + b), that is at most the shortage cost b.
    """
    is_below = (points[1:] <= safety_level) & (safety_level > 0)
    chance = np.minimum(newsvendor, _SAFETY_CHANCE) * is_below
    return _weights(np.maximum(chances_above(weights)[1:-1], chance))
