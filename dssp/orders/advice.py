"""Open orders that come too late, or are no longer needed: what to ask the supplier for, and what it is worth."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats
from dssp.base.findings import Notice
from dssp.base.formatting import counted, day_in_words, figure
from dssp.base.labels import Labels, whole_units
from dssp.base.settings import monday_of
from dssp.ingest.parsing.periods import period_of
from dssp.model.evaluate import Evaluation
from dssp.model.prices import lowest_price
from dssp.orders.facts import OpenOrder
from dssp.orders.messages import named

_SURELY = 0.95  # the credibility of the demand that an order must exceed to be in excess
_WORTH_A_CALL = 0.1  # of a product's open orders: less than this is what packs and minimums leave over


def advice(plan: Evaluation, orders: Sequence[OpenOrder], today: date, labels: Labels) -> Iterator[Notice]:
    problem = plan.problem
    by_product = defaultdict(list)
    for order in orders:
        if order.outstanding > 0 and order.is_chased:
            period = max(period_of(order.due_date, monday_of(today)), 1) - 1
            by_product[order.product].append((period, order))
    if not by_product:
        return

    without_new = Evaluation(problem, problem.firm_orders).net - problem.safety_stock
    spare = without_new - (problem.demand_at(_SURELY) - problem.demand).clip(0).cumsum(1)
    prices = lowest_price(problem)
    adviser = _Adviser(plan, today, labels)
    for product, code in enumerate(problem.product_codes):
        if code not in by_product:
            continue
        dated = sorted(by_product[code], key=lambda each: each[0])
        yield from adviser.expedite(product, dated, -without_new[product])
        # A site that sends goods on needs more than its own demand.
        is_moved = (problem.offer_product == product) | (problem.network.source == product)
        if not plan.quantity[is_moved].any():
            yield from adviser.excess(product, dated, spare[product].copy(), float(prices[product]))


@dataclass(frozen=True)
class _Adviser:
    """Its methods take one product's open orders, each with the period in which it is due."""

    plan: Evaluation
    today: date
    labels: Labels

    def expedite(self, product: int, orders: list[tuple[int, OpenOrder]], lacking: Floats) -> Iterator[Notice]:
        """Only where the plan goes short before the order, or buys now to bridge the gap."""
        short = np.maximum(self.plan.backlog[product], self.plan.safety_missing[product])
        for due, order in orders:
            if lacking[:due].max(initial=0) <= TOLERANCE:
                continue
            units = min(order.outstanding, whole_units(lacking[:due].max()))
            worth = self._worth_of_expediting(product, due, units, short)
            if worth is None:
                return
            first = int((lacking > TOLERANCE).argmax())
            day = max(monday_of(self.today) + timedelta(weeks=first), self.today)
            ask = f"Ask for {self.labels.units(units, order.product)} by {day_in_words(day, self.today)}."
            yield self._notice("expedite", order, f"comes too late. {ask} {worth}", first, units)
            lacking = lacking - units * (np.arange(len(lacking)) < due)
            short = (short - units).clip(0)

    def _worth_of_expediting(self, product: int, due: int, units: float, short: Floats) -> str | None:
        plan = self.plan
        problem = plan.problem
        code = problem.product_codes[product]
        avoided = np.minimum(short[:due], units)
        if avoided.any():
            cost = float(np.minimum(plan.backlog[product], units)[:due] @ problem.products.shortage_cost[product, :due])
            most = self.labels.units(min(whole_units(avoided.max()), units), code)
            return f"That avoids being up to {most} short" + (f", which costs {figure(cost)}." if cost else ".")

        own = problem.offer_product == product
        bridging = plan.quantity[own, 0] * (problem.arrival[own, 0] < due)
        if not bridging.any():
            return None
        value = float(bridging @ plan.price[own, 0] * min(units / bridging.sum(), 1))
        spared = self.labels.units(min(units, bridging.sum()), code)
        return (
            f"That spares buying {spared} now, for {figure(value)}." if value else f"That spares moving {spared} now."
        )

    def excess(
        self, product: int, orders: list[tuple[int, OpenOrder]], spare: Floats, price: float
    ) -> Iterator[Notice]:
        """The last orders are cut first. A transfer frees no money."""
        problem = self.plan.problem
        on_order = sum(order.outstanding for _, order in orders)
        for due, order in reversed(orders):
            if due >= problem.periods or self.labels.site_codes.from_site(order.supplier or ""):
                continue
            units = min(order.outstanding, float(np.floor(spare[due:].min() + TOLERANCE)))
            if units <= 0 or spare[due:].min() <= _WORTH_A_CALL * on_order:
                continue
            spare[due:] -= units
            rest = self.labels.units(order.outstanding - units, order.product)
            ask = "to cancel it" if units == order.outstanding else f"to cut it by {figure(units)}, to {rest}"
            held = units * float(problem.products.holding_cost[product, due:].sum())
            words = (
                f"is more than the plan's {counted(problem.periods, 'week')} need. Unless it is for later, ask {ask}. "
                f"That frees {figure(units * price)} and saves {figure(held)} of holding."
            )
            yield self._notice("excess", order, words, due, units)

    def _notice(self, kind: str, order: OpenOrder, words: str, period: int, units: float) -> Notice:
        message = f"{named([order], self.labels, self.today)} {words}"
        return Notice(kind, message, order.product, order.supplier, period + 1, units, order.placed_order)
