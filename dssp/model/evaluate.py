"""Stock, trucks, costs and broken limits from the order quantities alone.

This repeats the rules of the model on purpose and without a solver: it is the check on the solver, and its
figures are the ones that are stored.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, any_in_row, ratio
from dssp.model.hedging.closing import closing_terms
from dssp.model.hedging.curves import curves
from dssp.network import stock_flow
from dssp.network.problem import Problem, derived
from dssp.terms import TERMS, in_use, limits_of, shaped
from dssp.terms.outline import Limits
from dssp.terms.term import Axis

COMPONENTS = ("purchase", "ordering", "contract", "transport", "holding", "shortage", "defect", "late")
PRIORITY_TOLERANCE = 1e-4  # units: plans this close in shortfall or safety stock count as equal
AXES: dict[str, Axis] = {  # of the masks of `Evaluation.broken`
    "firm_order": "offer",
    "validity": "offer",
    "order_multiple": "offer",
    "service_level": "product",
    **{term.name: term.axis for term in TERMS},
}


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
        cheaper = self.cost < other.cost - 1e-12 * abs(other.cost)
        return self.serves_as_well_as(other) and (cheaper or not other.serves_as_well_as(self))


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Everything that follows from ordering `quantity` [offer, period]."""

    problem: Problem
    quantity: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "problem", shaped(self.problem))

    @cached_property
    def price(self) -> Floats:
        return unit_price(self.problem, self.quantity)

    @cached_property
    def order_value(self) -> Floats:
        return self.problem.by_supplier(self.price * self.quantity)

    @cached_property
    def charges(self) -> dict[str, Floats]:
        """What the terms add to the costs [supplier, period], or take off them."""
        charges: dict[str, Floats] = {}
        for term in in_use(self.problem):
            for component, amount in term.charges(self).items():
                charges[component] = charges.get(component, 0) + amount
        return charges

    @cached_property
    def paid(self) -> Floats:
        """Each order's value after its discount."""
        return self.order_value + self.charges.get("purchase", 0)

    @property
    def share_paid(self) -> Floats:
        return ratio(self.paid, self.order_value, 1)

    @property
    def price_paid(self) -> Floats:
        return self.price * self.share_paid[self.problem.offer_supplier]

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
    def _coming(self) -> Floats:
        return stock_flow.arrivals(self.problem, self.quantity)

    @property
    def arrivals(self) -> Floats:
        """Good units [product, period] that come in, open orders included."""
        return self._coming[:, :-1]

    @cached_property
    def _net_and_waste(self) -> tuple[Floats, Floats]:
        problem = self.problem
        if problem.formulation != "paper":
            return stock_flow.net_and_waste(problem, self.arrivals)
        kept = np.floor(self.arrivals - problem.demand + TOLERANCE).cumsum(1)
        return _cheapest_paper_stock(problem, kept), problem.written_off

    @property
    def net(self) -> Floats:
        """Stock less backlog [product, period] at the end of each period."""
        return self._net_and_waste[0]

    @property
    def waste(self) -> Floats:
        return self._net_and_waste[1]

    @property
    def position(self) -> Floats:
        """Each product's closing stock and good units on their way, less what is still owed."""
        return np.where(self.problem.loses_sales, self.stock[:, -1], self.net[:, -1]) + self._coming[:, -1]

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
        """Each of `COMPONENTS` by period, and in `hedged` also `closing`. A contract falls with its first order."""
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
        costs = dict(zip(COMPONENTS, amounts, strict=True))
        if self.problem.formulation == "hedged":
            costs |= self._expected_costs()
        return {component: (amount + self.charges.get(component, 0)).sum(0) for component, amount in costs.items()}

    def _expected_costs(self) -> dict[str, Floats]:
        """What is wasted at a week's end still guards that week, but is not held."""
        problem, curve, closing = self.problem, curves(self.problem), closing_terms(self.problem)
        left, short = curve.left_and_short(self.net + self.waste)
        unbought = (closing.price * problem.loses_sales)[:, None] * self.backlog
        credit = np.zeros((1, problem.periods))
        credit[0, -1] = closing.price @ np.minimum(self.position, closing.most)
        return {
            "holding": problem.products.holding_cost * (left - self.waste).clip(0),
            "shortage": curve.shortage_cost * short + unbought,
            "closing": 0 - credit,
        }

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
        problem, offers, quantity = self.problem, self.problem.offers, self.quantity
        bound_by_offer = (quantity > 0) & np.isnan(limits["firm_order"])
        in_packs = np.maximum(np.round(quantity / offers.order_multiple), 1) * offers.order_multiple
        masks = {
            "firm_order": np.abs(quantity - offers.firm) > TOLERANCE,
            "validity": bound_by_offer & ~offers.valid,
            "order_multiple": (quantity < 0) | (bound_by_offer & (np.abs(quantity - in_packs) > TOLERANCE)),
            "service_level": (self.shortfall > 0) & (problem.formulation == "paper"),
        } | {term.name: term.broken(self, limits[term.name]) for term in in_use(problem) if term.name in limits}
        return {limit: mask for limit, mask in masks.items() if mask.any()}


def unit_price(problem: Problem, quantity: Floats, at: tuple[Ints, Ints | int] | None = None) -> Floats:
    """The price of the largest break that each line reaches: for all [offer, period], or for the lines `at` some."""
    offer, period = at or (np.arange(len(quantity))[:, None], np.arange(problem.periods))
    price: Floats = problem.offers.unit_price[offer, period]
    for min_quantity, break_price in zip(problem.breaks.min_quantity, problem.breaks.unit_price, strict=True):
        price = np.where(quantity >= min_quantity[offer, period] - TOLERANCE, break_price[offer, period], price)
    return price


def backlog_limit(problem: Problem) -> Floats:
    if problem.formulation == "hedged":
        return np.full(problem.demand.shape, np.inf)
    limit = (1 - problem.products.service_level) * problem.demand
    if problem.formulation == "paper":
        return np.floor(limit + TOLERANCE)
    limit[:, -1] = 0
    return limit


def stated_limits(problem: Problem) -> Limits:
    """The limits as the input gives them."""
    return limits_of(shaped(problem), None) | {"firm_order": np.full_like(problem.offers.firm, np.nan)}


@derived
def binding_limits(problem: Problem) -> Limits:
    """The limits that a plan must keep: each gives way as far as what is already committed breaks it."""
    committed = Evaluation(problem, problem.firm_orders)
    return limits_of(committed.problem, committed) | {"firm_order": problem.offers.firm}


def lines_behind(problem: Problem, limit: str, where: Mask) -> Mask:
    """The lines [offer, period] that have a part in a broken limit; for a product's limit, all of its lines."""
    if AXES[limit] == "product":
        where = any_in_row(where)[problem.offer_product, None]
    elif AXES[limit] == "supplier":
        where = where[problem.offer_supplier]
    return np.broadcast_to(where, problem.offers.valid.shape)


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
