"""A buyer's changes to this week's lines, and the evaluator with those changes in it."""

from dataclasses import dataclass, field
from datetime import date
from functools import cached_property

import numpy as np

from dssp.base.arrays import Floats, Ints, Mask, ratio
from dssp.model.evaluate import Evaluation
from dssp.network import stock_flow
from dssp.network.prices import unit_price


@dataclass(frozen=True)
class Edit:
    """A change to one line. What is None stays as planned.

    A quantity of 0 removes the line, and one for an offer that the plan lacks adds it.
    """

    supplier: str
    product: str
    offer: str = ""
    quantity: float | None = None  # in stock units
    purchase_quantity: float | None = None  # the same in the supplier's unit
    unit_price: float | None = None  # agreed for a stock unit, in the home currency and after any discount
    purchase_price: float | None = None  # the same for a purchase unit, in the supplier's currency
    due_date: date | None = None


@dataclass(frozen=True, eq=False)
class EditedEvaluation(Evaluation):
    """With agreed prices and dates for some of the first week's lines.

    The problem stays the same object, so all that was derived from it is still at hand and an edit answers at once.
    """

    agreed_price: Floats = field(kw_only=True)  # for each offer; NaN where the price list holds
    weeks_later: Ints = field(kw_only=True)  # for each offer: its agreed week of arrival, less the planned one

    @cached_property
    def _is_agreed(self) -> Mask:
        agreed = np.zeros(self.quantity.shape, bool)
        agreed[:, 0] = ~np.isnan(self.agreed_price)
        return agreed

    @cached_property
    def price(self) -> Floats:
        return np.where(self._is_agreed, self.agreed_price[:, None], unit_price(self.problem, self.quantity))

    @cached_property
    def _term_charges(self) -> dict[str, Floats]:
        """As if the order's discount came off every line."""
        return self._charges_of_terms()

    @cached_property
    def _discount(self) -> Floats:
        """The share [supplier, period] that comes off an order's listed prices."""
        return ratio(-self._term_charges.get("purchase", np.zeros(self.order_value.shape)), self.order_value, 0)

    @property
    def price_paid(self) -> Floats:
        """An agreed price is final: no order discount comes off it."""
        discounted = self.price * (1 - self._discount[self.problem.offer_supplier])
        return np.where(self._is_agreed, self.price, discounted)

    @cached_property
    def charges(self) -> dict[str, Floats]:
        agreed_value = self.problem.by_supplier(self.price * self.quantity * self._is_agreed)
        return self._term_charges | {"purchase": -self._discount * (self.order_value - agreed_value)}

    @cached_property
    def _coming(self) -> Floats:
        network = self.problem.network
        coming = stock_flow.arrivals(self.problem, self.quantity)
        moved = np.flatnonzero(self.weeks_later)
        for delay, share in enumerate(network.profile):
            units = share[moved, 0] * self.quantity[moved, 0]
            planned = network.due[moved, 0] + delay
            agreed = planned + self.weeks_later[moved]
            np.add.at(coming, (network.target[moved], planned.clip(0, self.problem.periods)), -units)
            np.add.at(coming, (network.target[moved], agreed.clip(0, self.problem.periods)), units)
        return coming
