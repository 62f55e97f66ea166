"""All terms in a few general arrays, so that line ranges and heuristics need to know none of them by name.

The summary may allow more than the terms do, but never less. What it leaves out is still in the model, and the
evaluator still checks it.
"""

from typing import NamedTuple

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, ratio
from dssp.network.limits import PER_UNIT, Limit, Limits, Measure, per_unit
from dssp.network.problem import Problem, smallest_quantity
from dssp.network.quantities import Quantities, trucks_for


class Quota(NamedTuple):
    """Over the horizon, each offer gets at most `share` of its product's units and `units` more.

    Transfers do not count. The offers of a `pool` count as one, and so do the nodes that they feed.
    """

    share: Floats
    units: Floats
    pool: Ints | None = None


class Reward(NamedTuple):
    """What an order [supplier, period] earns from some value on. Of several discounts it gets the largest."""

    from_value: Floats
    discount: Floats | float = 0
    free_freight: bool = False

    def words(self, supplier: int, period: int) -> str:
        if self.free_freight:
            return "free freight"
        discount = np.broadcast_to(self.discount, self.from_value.shape)[supplier, period]
        return f"a discount of {100 * discount:.4g}%"


class LimitSummary:
    """The general limits are merged in at once. Other terms then narrow the arrays, in `Term.summarise`."""

    def __init__(self, problem: Problem, limits: Limits) -> None:
        self.problem = problem
        self.limits = limits
        lines = problem.offers.valid.shape
        orders = problem.suppliers.order_cost.shape

        self.least_units = _filled(lines, 0)
        self.most_units = _filled(lines, np.inf)
        self.least_per_order = {measure: _filled(orders, 0) for measure in PER_UNIT}
        self.most_per_order: dict[Measure, Floats] = {
            measure: _filled(orders, np.inf) for measure in (*PER_UNIT, "lines", "trucks")
        }
        self.most_spent = _filled(problem.budget.shape, np.inf)
        self.most_paid = _filled(orders, np.inf)  # for one order, under its site's budget
        self.most_stock = _filled(problem.products.holding_cost.shape, np.inf)
        self.line_cost = _filled(orders, 0)
        self.quotas: list[Quota] = []
        self.rewards: list[Reward] = []

        for limit in limits.general:
            self._merge(limit)

    def _merge(self, limit: Limit) -> None:
        measure = limit.measure
        if limit.is_on_each("supplier") and limit.is_minimum:
            self.least_per_order[measure] = np.maximum(self.least_per_order[measure], limit.bound)
        elif limit.is_on_each("supplier") and measure in self.most_per_order:
            self.most_per_order[measure] = np.minimum(self.most_per_order[measure], limit.bound)
        elif limit.is_on_each("offer") and measure == "units" and limit.is_minimum:
            self.least_units = np.maximum(self.least_units, limit.bound)
        elif limit.is_on_each("offer") and measure == "units":
            self.most_units = np.minimum(self.most_units, limit.bound)
        elif limit.is_on_each("product") and measure == "stock":
            self.most_stock = np.minimum(self.most_stock, limit.bound)
        elif limit.is_on_each("period") and measure == "paid":
            self.most_spent = np.minimum(self.most_spent, limit.bound[0])
        elif limit.is_on_each("supplier") and measure == "paid":
            self.most_paid = np.minimum(self.most_paid, limit.bound)
        elif limit.axis == "offer" and measure == "units" and limit.over_horizon and not limit.is_minimum:
            self._merge_quota(limit)

    def _merge_quota(self, limit: Limit) -> None:
        """No line can have more than the firm orders leave. It is a quota only where every period counts in full."""
        problem = self.problem
        weight = _filled(self.most_units.shape, 1) if limit.weight is None else limit.weight
        left = limit.bound - limit.usage(Quantities(problem, problem.firm_orders))
        self.most_units = np.minimum(self.most_units, ratio(left, weight))
        always_counts = ((weight >= 1) | ~problem.offers.valid).all(1)
        self.quotas.append(Quota(np.zeros(len(left)), np.where(always_counts, limit.bound[:, 0], np.inf), limit.pool))

    # Each order [supplier, period]. A value is before any discount.

    @property
    def least_value(self) -> Floats:
        return self.least_per_order["value"]

    @property
    def most_value(self) -> Floats:
        return self.most_per_order["value"]

    @property
    def least_load(self) -> Floats:
        return self.least_per_order["load"]

    @property
    def most_load(self) -> Floats:
        return self.most_per_order["load"]

    @property
    def most_lines(self) -> Floats:
        return self.most_per_order["lines"]

    @property
    def most_trucks(self) -> Floats:
        """As stated, and no more than the largest load needs."""
        limited = np.isfinite(self.most_load)
        needed = trucks_for(np.where(limited, self.most_load, 0), self.problem.suppliers.truck_capacity)
        return np.minimum(self.most_per_order["trucks"], np.where(limited, needed, np.inf))

    @property
    def highest_threshold(self) -> Floats:
        """The order value beyond which no term cares how much an order is worth."""
        highest = self.least_value
        for reward in self.rewards:
            highest = np.maximum(highest, np.where(np.isfinite(reward.from_value), reward.from_value, 0))
        return highest

    @property
    def has_threshold(self) -> Mask:
        """Whether an order has any minimum or reward to reach."""
        return np.asarray(np.any([self.highest_threshold, *self.least_per_order.values()], axis=0))

    @property
    def deepest_discount(self) -> Floats:
        deepest = np.zeros(self.least_value.shape)
        for reward in self.rewards:
            deepest = np.maximum(deepest, reward.discount * np.isfinite(reward.from_value))
        return deepest

    def room_in_order(self, measure: Measure) -> Floats:
        """The most of a measure `PER_UNIT` in an order: its own limit, and what the trucks or the budget allow."""
        most = self.most_per_order[measure]
        if measure == "load":
            trucks = self.most_per_order["trucks"]
            return np.minimum(most, np.where(trucks > 0, self.problem.suppliers.truck_capacity, 0) * trucks)
        if measure == "value":
            affordable = ratio(np.minimum(self.most_spent, self.most_paid), 1 - self.deepest_discount)
            return np.minimum(most, np.where(self.problem.network.is_lane[:, None], np.inf, affordable))
        return most

    # Each line [offer, period].

    def smallest_line(self, units: Floats | float = 0) -> Floats:
        """The least quantity of at least `units` that keeps the minimum and the pack."""
        return smallest_quantity(units, self.least_units, self.problem.offers.order_multiple)

    def most_on_line(self, price: Floats) -> Floats:
        """The units that a line at this unit price may have, if it is alone on its order."""
        problem = self.problem
        most = self.most_units + TOLERANCE
        for measure in PER_UNIT:
            room = self.room_in_order(measure)
            if np.isfinite(room).any():
                fitting = ratio(room[problem.offer_supplier] + TOLERANCE, per_unit(problem, measure, price))
                most = np.minimum(most, fitting)
        may_order = (self.most_per_order["trucks"] > 0) & (self.most_lines > 0)
        return np.where(may_order[problem.offer_supplier], most, 0)

    def units_for_thresholds(self, price: Floats) -> Floats:
        """The units with which a line alone carries every group that it is in past its minimums and rewards."""
        problem = self.problem
        units = ratio(self.highest_threshold[problem.offer_supplier], price, 0)
        for limit in self.limits.general:
            if limit.is_minimum and not (limit.is_on_each("offer") and limit.measure == "units"):
                counted = per_unit(problem, limit.measure, price) * (1 if limit.weight is None else limit.weight)
                units = np.maximum(units, ratio(limit.bound[limit.group(problem)], counted, 0))
        return units


def _filled(shape: tuple[int, ...], value: float) -> Floats:
    return np.broadcast_to(np.float64(value), shape)
