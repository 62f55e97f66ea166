"""Stock, trucks, costs and broken limits from the order quantities alone.

This repeats the rules of the model on purpose and without a solver: it is the check on the solver, and its
figures are the ones that are stored.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dssp.problem import TOLERANCE, Floats, Ints, Mask, Problem

COMPONENTS = ("purchase", "ordering", "contract", "transport", "holding", "shortage", "defect", "late")
PRIORITY_TOLERANCE = 1e-4  # units: plans this close in shortfall or safety stock count as equal


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits that can give way to opening stock, open orders and firm orders."""

    storage_capacity: Floats  # [product, period]
    max_trucks: Floats  # [supplier, period]
    min_order_value: Floats  # [supplier, period]
    budget: Floats  # [period]
    exempt: Floats  # [offer, period]: firm quantities that need not keep an offer's terms, else NaN


@dataclass(frozen=True)
class Score:
    """What plans are ranked by, in order of priority."""

    shortfall: float
    safety_missing: float
    cost: float

    def serves_as_well_as(self, other: "Score") -> bool:
        if abs(self.shortfall - other.shortfall) > PRIORITY_TOLERANCE:
            return self.shortfall < other.shortfall
        return self.safety_missing <= other.safety_missing + PRIORITY_TOLERANCE

    def beats(self, other: "Score") -> bool:
        cheaper = self.cost < other.cost * (1 - 1e-12)
        return self.serves_as_well_as(other) and (cheaper or not other.serves_as_well_as(self))


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Everything that follows from ordering `quantity` [offer, period]."""

    problem: Problem
    quantity: Floats

    @cached_property
    def price(self) -> Floats:
        return unit_price(self.problem, self.quantity)

    @cached_property
    def order_value(self) -> Floats:
        return self.problem.by_supplier(self.price * self.quantity)

    @cached_property
    def ordered(self) -> Mask:
        return self.problem.by_supplier(self.quantity) > 0

    @cached_property
    def load(self) -> Floats:
        problem = self.problem
        return problem.by_supplier(self.quantity * problem.products.load_per_unit[problem.offer_product])

    @cached_property
    def trucks(self) -> Floats:
        return np.maximum(self.ordered, np.ceil((self.load - TOLERANCE) / self.problem.suppliers.truck_capacity))

    @cached_property
    def arrivals(self) -> Floats:
        """Good units [product, period] that come in, open orders included."""
        problem, offers = self.problem, self.problem.offers
        o, t = np.nonzero(self.quantity)
        due, late = problem.arrival[o, t], offers.late_rate[o, t]
        arrivals = np.zeros((len(problem.product_codes), problem.periods + 1))
        for period, share in ((due, 1 - late - offers.defect_rate[o, t]), (due + 1, late)):
            cell = (problem.offer_product[o], np.minimum(period, problem.periods))
            np.add.at(arrivals, cell, share * self.quantity[o, t])
        return arrivals[:, :-1] + problem.products.receipts

    @cached_property
    def net(self) -> Floats:
        """Stock less backlog [product, period] at the end of each period."""
        change = self.arrivals - self.problem.demand
        if self.problem.formulation == "paper":
            return _cheapest_paper_stock(self.problem, np.floor(change + TOLERANCE).cumsum(1))
        net = self.problem.opening[:, None] + change.cumsum(1)
        return np.where(np.abs(net) < TOLERANCE, 0.0, net)

    @property
    def stock(self) -> Floats:
        return np.maximum(self.net, 0)

    @property
    def backlog(self) -> Floats:
        return np.maximum(-self.net, 0)

    @cached_property
    def shortfall(self) -> Floats:
        return _positive(self.backlog - backlog_limit(self.problem))

    @cached_property
    def safety_missing(self) -> Floats:
        safety_stock = self.problem.safety_stock
        return np.where(safety_stock > 0, _positive(safety_stock - self.net), 0)

    @cached_property
    def costs(self) -> dict[str, Floats]:
        """Each of `COMPONENTS` by period. A contract is paid with its supplier's first order."""
        suppliers, products, offers = self.problem.suppliers, self.problem.products, self.problem.offers
        by_product = self.problem.by_product
        amounts = (
            self.order_value,
            suppliers.order_cost * self.ordered,
            suppliers.contract_cost * (self.ordered & (self.ordered.cumsum(1) == 1)),
            suppliers.truck_cost * self.trucks,
            products.holding_cost * self.stock,
            products.shortage_cost * self.backlog,
            products.defect_penalty * by_product(offers.defect_rate * self.quantity),
            products.late_penalty * by_product(offers.late_rate * self.quantity),
        )
        return {component: amount.sum(0) for component, amount in zip(COMPONENTS, amounts, strict=True)}

    @cached_property
    def total_cost(self) -> float:
        return float(sum(amount.sum() for amount in self.costs.values()))

    @property
    def fill_rate(self) -> float:
        """The share of demand that is met in its own period; an older backlog is served first."""
        demand = self.problem.demand
        return float(1 - np.minimum(self.backlog, demand).sum() / demand.sum()) if demand.any() else 1.0

    @cached_property
    def score(self) -> Score:
        return Score(float(self.shortfall.sum()), float(self.safety_missing.sum()), self.total_cost)

    def broken(self, limits: Limits) -> dict[str, Mask]:
        """Where the plan breaks each limit, for the limits that it breaks at all."""
        masks = self._broken_on_lines(limits) | {
            "storage_capacity": self.stock > limits.storage_capacity + TOLERANCE,
            "max_trucks": self.trucks > limits.max_trucks,
            "min_order_value": self.ordered & (self.order_value < limits.min_order_value - TOLERANCE),
            "budget": self.order_value.sum(0) > limits.budget * (1 + 1e-12) + TOLERANCE,
            "service_level": (self.shortfall > 0) & (self.problem.formulation == "paper"),
        }
        return {limit: mask for limit, mask in masks.items() if mask.any()}

    def _broken_on_lines(self, limits: Limits) -> dict[str, Mask]:
        problem, offers, quantity = self.problem, self.problem.offers, self.quantity
        bound_by_offer = (quantity > 0) & np.isnan(limits.exempt)
        in_packs = np.maximum(np.round(quantity / offers.order_multiple), 1) * offers.order_multiple
        units = quantity.sum(1, keepdims=True)
        share = offers.max_share[:, :1] * problem.by_product(units)[problem.offer_product]
        return {
            "firm_order": np.abs(quantity - offers.firm) > TOLERANCE,
            "validity": bound_by_offer & ~offers.valid,
            "capacity": bound_by_offer & (quantity > offers.capacity + TOLERANCE),
            "min_order_qty": bound_by_offer & (quantity < offers.min_order_qty - TOLERANCE),
            "order_multiple": (quantity < 0) | (bound_by_offer & (np.abs(quantity - in_packs) > TOLERANCE)),
            "max_share": units > np.maximum(share, np.nansum(limits.exempt, 1, keepdims=True)) + TOLERANCE,
        }


def unit_price(problem: Problem, quantity: Floats, at: tuple[Ints, Ints | int] | None = None) -> Floats:
    """The price of the largest break that each line reaches: for all [offer, period], or for the lines `at` some."""
    offer, period = at or (np.arange(len(quantity))[:, None], np.arange(problem.periods))
    price: Floats = problem.offers.unit_price[offer, period]
    for min_quantity, break_price in zip(problem.breaks.min_quantity, problem.breaks.unit_price, strict=True):
        price = np.where(quantity >= min_quantity[offer, period] - TOLERANCE, break_price[offer, period], price)
    return price


def backlog_limit(problem: Problem) -> Floats:
    limit = (1 - problem.products.service_level) * problem.demand
    if problem.formulation == "paper":
        return np.floor(limit + TOLERANCE)
    limit[:, -1] = 0
    return limit


def stated_limits(problem: Problem) -> Limits:
    """The limits as the input gives them."""
    suppliers, storage = problem.suppliers, problem.products.storage_capacity
    no_exemption = np.full_like(problem.offers.firm, np.nan)
    return Limits(storage, suppliers.max_trucks, suppliers.min_order_value, problem.budget, no_exemption)


def binding_limits(problem: Problem) -> Limits:
    """The limits that a plan must keep: each gives way as far as what is already committed breaks it."""
    stated, committed = stated_limits(problem), Evaluation(problem, problem.firm_orders)
    firm_value = np.where(committed.ordered, committed.order_value, np.inf)
    return Limits(
        storage_capacity=np.maximum(stated.storage_capacity, committed.stock),
        max_trucks=np.maximum(stated.max_trucks, committed.trucks),
        min_order_value=np.minimum(stated.min_order_value, firm_value),
        budget=np.maximum(stated.budget, committed.order_value.sum(0)),
        exempt=problem.offers.firm,
    )


def _positive(values: Floats) -> Floats:
    return np.where(values > TOLERANCE, values, 0.0)


def _cheapest_paper_stock(problem: Problem, kept: Floats) -> Floats:
    """The paper's balance is an inequality, so any part of `kept` may vanish: find the cheapest way to let it.

    The total that has vanished can only rise and the cost is convex in it, so it only takes values at which some
    period's cost has a corner. A dynamic programme runs over those. A product with no feasible path keeps all it can.
    """
    products, limit = problem.products, backlog_limit(problem)
    room = np.floor(products.storage_capacity + TOLERANCE)
    least = np.maximum.accumulate(np.maximum(kept - room, 0), axis=1)
    levels = np.sort(np.maximum(np.hstack([least, kept, kept + limit]), 0), axis=1)
    vanished = least.copy()
    for p in np.flatnonzero((kept - least >= -limit).all(1)):
        net = kept[p, :, None] - levels[p]
        cost = np.where(net > 0, products.holding_cost[p, :, None], -products.shortage_cost[p, :, None]) * net
        cost[(net > room[p, :, None]) | (net < -limit[p, :, None])] = np.inf
        for t in range(1, problem.periods):
            cost[t] += np.minimum.accumulate(cost[t - 1])
        level = levels.shape[1] - 1
        for t in reversed(range(problem.periods)):
            level = int(cost[t, : level + 1].argmin())
            vanished[p, t] = levels[p, level]
    return kept - vanished
