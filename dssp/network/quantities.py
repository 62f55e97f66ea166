"""What follows from a plan's order quantities: values, loads, trucks and stock. The evaluator adds the costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Mask, ratio
from dssp.network import stock_flow
from dssp.network.prices import unit_price
from dssp.network.problem import Problem


def trucks_for(load: Floats, truck_capacity: Floats) -> Floats:
    """The trucks of an order that is placed: as many as its load needs, and at least one."""
    return np.maximum(np.ceil((load - TOLERANCE) / truck_capacity), 1)


@dataclass(frozen=True, eq=False)
class Quantities:
    """Everything but the costs that follows from ordering `quantity` [offer, period]."""

    problem: Problem
    quantity: Floats

    # Lines, by [offer, period].

    @cached_property
    def price(self) -> Floats:
        return unit_price(self.problem, self.quantity)

    @property
    def price_paid(self) -> Floats:
        """After the order's discount."""
        return self.price * self.share_paid[self.problem.offer_supplier]

    # Orders, by [supplier, period].

    @cached_property
    def ordered(self) -> Mask:
        return self.problem.by_supplier(self.quantity) > 0

    @cached_property
    def order_value(self) -> Floats:
        """Before any discount."""
        return self.problem.by_supplier(self.price * self.quantity)

    @cached_property
    def charges(self) -> dict[str, Floats]:
        """What the buying terms add to each cost, or take off it. Only the evaluator knows the terms."""
        return {}

    @cached_property
    def paid(self) -> Floats:
        """What is paid for the goods, after any discount. Nothing is bought on a lane."""
        discounted = self.order_value + self.charges.get("purchase", 0)
        return np.where(self.problem.network.is_lane[:, None], 0, discounted)

    @property
    def share_paid(self) -> Floats:
        return np.where(self.problem.network.is_lane[:, None], 0, ratio(self.paid, self.order_value, 1))

    @cached_property
    def load(self) -> Floats:
        return self.problem.by_supplier(self.quantity * self.problem.unit_load)

    @cached_property
    def trucks(self) -> Floats:
        return self.ordered * trucks_for(self.load, self.problem.suppliers.truck_capacity)

    # Stock, by [product, period].

    @cached_property
    def _coming(self) -> Floats:
        return stock_flow.arrivals(self.problem, self.quantity)

    @property
    def arrivals(self) -> Floats:
        """Good units that come in, open orders included."""
        return self._coming[:, :-1]

    @cached_property
    def supply(self) -> Floats:
        """What comes in, less what leaves for another site."""
        if not self.problem.network.has_transfers:
            return self.arrivals
        return self.arrivals - stock_flow.departures(self.problem, self.quantity)

    @cached_property
    def _net_and_waste(self) -> tuple[Floats, Floats]:
        return stock_flow.net_and_waste(self.problem, self.supply)

    @property
    def net(self) -> Floats:
        """Stock less backlog at the end of each period."""
        return self._net_and_waste[0]

    @property
    def waste(self) -> Floats:
        return self._net_and_waste[1]

    @property
    def level(self) -> Floats:
        """Net stock before the period's write-off: what is wasted at its end has still guarded it."""
        return self.net + self.waste

    @property
    def stock(self) -> Floats:
        return np.maximum(self.net, 0)

    @property
    def backlog(self) -> Floats:
        return np.maximum(-self.net, 0)

    @property
    def owed_before(self) -> Floats:
        """The backlog with which each period begins."""
        still_owed = self.backlog[:, :-1] * ~self.problem.loses_sales[:, None]
        return np.hstack([np.maximum(-self.problem.opening, 0)[:, None], still_owed])

    @property
    def position(self) -> Floats:
        """Each product's closing stock and good units on their way, less what is still owed."""
        closing = np.where(self.problem.loses_sales, self.stock[:, -1], self.net[:, -1])
        return closing + self._coming[:, -1]
