"""The expected stock left and units short at each planned level, as the one piecewise-linear form that all use.

It is exact at a few errors that crowd around the newsvendor's level, and straight between them. That is the same as
letting the error take only those values, with weights to match.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit, logit

from dssp.base.arrays import TOLERANCE, Floats, ratio
from dssp.model.hedging import errors, rules
from dssp.network.problem import Problem, derived

# From the newsvendor's level in log-odds. More lie below it, since an order that lasts for weeks ends there.
_STEPS = (-np.inf, -4.2, -2.8, -1.7, -0.8, 0, 0.6, 1.6, np.inf)
POINTS = len(_STEPS) + 1  # one more is at 0, where a sale begins to be lost


@dataclass(frozen=True, eq=False)
class Curves:
    errors: Floats  # [point, product, period], rising
    weights: Floats
    holding_cost: Floats
    shortage_cost: Floats

    def left_and_short(self, level: Floats) -> tuple[Floats, Floats]:
        short = sum(weight * (error - level).clip(0) for error, weight in zip(self.errors, self.weights, strict=True))
        return (level - self._mean + short).clip(0), np.asarray(short)

    @cached_property
    def _mean(self) -> Floats:
        mean: Floats = (self.errors * self.weights).sum(0)
        return mean

    @property
    def slopes(self) -> Floats:
        """Of the expected cost: below the first point, and then after each."""
        covered = np.pad(self.weights.cumsum(0), ((1, 0), (0, 0), (0, 0)))
        slopes: Floats = self.holding_cost * covered - self.shortage_cost * (1 - covered)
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


@derived
def curves(problem: Problem) -> Curves:
    holding, weeks = problem.products.holding_cost, rules.error_weeks(problem)
    shortage, points, weights = np.zeros(holding.shape), *np.zeros((2, POINTS, *holding.shape))
    for rows, weekly in errors.weekly_errors(problem):
        error = errors.over_weeks(problem, rows, weekly, weeks[rows])
        shortage[rows] = rules.shortage_cost(problem, rows, error)
        newsvendor = ratio(shortage[rows], shortage[rows] + holding[rows], 0.5).clip(0.01, 0.999)
        points[:, rows], weights[:, rows] = _points(errors.with_lost_sales(problem, rows, weekly, error), newsvendor)
    return Curves(points, weights, holding, shortage)


def _points(error: Floats, newsvendor: Floats) -> tuple[Floats, Floats]:
    levels = [errors.value_at(error, expit(logit(newsvendor) + step)) for step in _STEPS]
    points = np.sort([*levels, np.zeros(newsvendor.shape)], axis=0)
    short, width = np.array([errors.expected_short(error, level) for level in points]), np.diff(points, axis=0)
    # The chance of more than a point is the slope that follows it; points that coincide pass on the one before.
    above = np.minimum.accumulate(ratio(-np.diff(short, axis=0), width * (width > TOLERANCE), 1).clip(0, 1), axis=0)
    return points, -np.diff(above, axis=0, prepend=1, append=0)
