"""The terms in a few general shapes, so that the ranges and the heuristics need to know none of them by name."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dssp.base.arrays import Floats
from dssp.network.problem import Problem

Limits = Mapping[str, Floats]  # by the term's name


class Quota(NamedTuple):
    """Over the horizon, each offer gets at most `share` of its product's units and `units` more."""

    share: Floats
    units: Floats


class Reward(NamedTuple):
    """What an order [supplier, period] earns from some value on. Of several discounts it gets the largest."""

    from_value: Floats
    discount: Floats | float = 0
    free_freight: bool = False

    def words(self, supplier: int, period: int) -> str:
        discount = np.broadcast_to(self.discount, self.from_value.shape)[supplier, period]
        return "free freight" if self.free_freight else f"a discount of {100 * discount:.4g}%"


class Outline:
    """Terms narrow these arrays. They may allow more than a term does, but never less."""

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self.problem, self.limits = problem, limits
        lines, orders = problem.offers.valid.shape, problem.suppliers.order_cost.shape
        self.least_units, self.most_units = _all(lines, 0), _all(lines, np.inf)
        self.least_value, self.most_value = _all(orders, 0), _all(orders, np.inf)  # before any discount
        self.most_trucks, self.line_cost = _all(orders, np.inf), _all(orders, 0)
        self.most_spent = _all(problem.budget.shape, np.inf)
        self.most_stock = _all(problem.products.holding_cost.shape, np.inf)
        self.quotas: list[Quota] = []
        self.rewards: list[Reward] = []

    @property
    def highest_threshold(self) -> Floats:
        """The order value beyond which no term cares how large an order is."""
        highest = self.least_value
        for reward in self.rewards:
            highest = np.maximum(highest, np.where(np.isfinite(reward.from_value), reward.from_value, 0))
        return highest

    @property
    def deepest_discount(self) -> Floats:
        deepest = np.zeros(self.least_value.shape)
        for reward in self.rewards:
            deepest = np.maximum(deepest, reward.discount * np.isfinite(reward.from_value))
        return deepest


def _all(shape: tuple[int, ...], value: float) -> Floats:
    return np.broadcast_to(np.float64(value), shape)
