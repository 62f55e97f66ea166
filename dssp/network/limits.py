"""Limits in general: a weighted sum over a group of lines, orders or stocks, with a least or a most.

Budgets, capacities, order values, loads, trucks, lines and storage are all of this form. A term states its limit once,
and the evaluator, the model, the line ranges, the heuristics, the buyer's rule and the order book read it from here.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask
from dssp.network.problem import Problem, sum_rows
from dssp.network.quantities import Quantities

# What the rows of an array are about. With "period" there is one row, for the firm as a whole.
Axis = Literal["offer", "supplier", "product", "period"]
# What is added up. A "value" is before an order's discount, and "paid" after it.
Measure = Literal["units", "value", "load", "lines", "paid", "trucks", "stock"]

MEASURED_ON: dict[Measure, Axis] = {
    "units": "offer",
    "value": "offer",
    "load": "offer",
    "lines": "offer",
    "paid": "supplier",
    "trucks": "supplier",
    "stock": "product",
}
PER_UNIT: tuple[Measure, ...] = ("units", "value", "load")  # these grow in step with a line's quantity


@dataclass(frozen=True, eq=False)
class Limit:
    """Σ weight × measure ≤ bound, for each row of `axis`. A minimum is ≥, and holds only where the row is used."""

    name: str
    measure: Measure
    axis: Axis
    bound: Floats  # [row, period], or [row, 1] over the horizon
    is_minimum: bool = False
    over_horizon: bool = False
    weight: Floats | None = None  # at least 0, and laid out as the measure is; None for 1 everywhere
    pool: Ints | None = None  # for each row, the row that it shares its bound with, as sites share a capacity

    def __post_init__(self) -> None:
        if MEASURED_ON[self.measure] != "offer" and self.axis not in (MEASURED_ON[self.measure], "period"):
            raise ValueError(f"{self.name}: {self.measure} cannot be added up by {self.axis}")
        if self.is_minimum and (self.measure not in PER_UNIT or self.axis == "period" or self.pool is not None):
            raise ValueError(f"{self.name}: a minimum is on the units, value or load of an offer, supplier or product")
        if self.pool is not None:  # where the rows of a pool differ, the strictest counts
            strictest = np.full(self.bound.shape, np.inf)
            np.minimum.at(strictest, self.pool, self.bound)
            object.__setattr__(self, "bound", strictest[self.pool])

    def is_on_each(self, axis: Axis) -> bool:
        """Whether it bounds the plain measure of each line, order or stock in each period."""
        return self.axis == axis and not self.over_horizon and self.weight is None

    def group(self, problem: Problem) -> Ints:
        """For each row of the measure, the row of the bound that it counts towards."""
        codes = {"offer": problem.offer_names, "supplier": problem.supplier_codes, "product": problem.product_codes}
        measured_on = MEASURED_ON[self.measure]
        rows: Ints = np.arange(len(codes[measured_on]))
        if self.axis == "period":
            return np.zeros_like(rows)
        if self.axis != measured_on:
            rows = problem.offer_supplier if self.axis == "supplier" else problem.offer_product
        return rows if self.pool is None else self.pool[rows]

    def total(self, problem: Problem, amounts: Floats) -> Floats:
        """Amounts that are laid out as the measure is, added up for each bound."""
        if self.over_horizon:
            amounts = amounts.sum(1, keepdims=True)
        if self.axis == MEASURED_ON[self.measure] and self.pool is None:
            return amounts
        totals = sum_rows(amounts, self.group(problem), len(self.bound))
        return totals if self.pool is None else totals[self.pool]

    def usage(self, plan: Quantities) -> Floats:
        """The weighted sum under a plan."""
        amounts = measured(plan, self.measure)
        return self.total(plan.problem, amounts if self.weight is None else amounts * self.weight)

    def is_used(self, plan: Quantities) -> Mask:
        """Where the group of a minimum has a line."""
        return self.total(plan.problem, plan.quantity) > 0

    def broken(self, plan: Quantities) -> Mask:
        if self.is_minimum:
            return self.is_used(plan) & (self.usage(plan) < self.bound - TOLERANCE)
        return self.usage(plan) > self.bound * (1 + 1e-12) + TOLERANCE

    def giving_way_to(self, committed: Quantities) -> "Limit":
        """What is already committed cannot make a plan impossible, so the level that it reaches becomes the bound."""
        usage = self.usage(committed)
        if self.is_minimum:
            return replace(self, bound=np.where(self.is_used(committed), np.minimum(self.bound, usage), self.bound))
        return replace(self, bound=np.maximum(self.bound, usage))


@dataclass(frozen=True, eq=False)
class Limits:
    """The limits of all the terms in use."""

    general: tuple[Limit, ...]
    give_way: bool  # to opening stock and to open and firm orders; otherwise they are as stated

    def __getitem__(self, name: str) -> Limit:
        return {limit.name: limit for limit in self.general}[name]


def measured(plan: Quantities, measure: Measure) -> Floats:
    """A measure under a plan, laid out as `MEASURED_ON` says."""
    match measure:
        case "lines":
            return np.sign(plan.quantity)
        case "paid":
            return plan.paid
        case "trucks":
            return plan.trucks
        case "stock":
            return plan.stock
        case "units":
            return plan.quantity
        case "value":
            return plan.quantity * plan.price
        case "load":
            return plan.quantity * plan.problem.unit_load


def per_unit(problem: Problem, measure: Measure, price: Floats) -> Floats:
    """What one unit [offer, period] at this price adds to one of the measures `PER_UNIT`."""
    return {"units": np.ones(price.shape), "value": price, "load": problem.unit_load}[measure]
