"""Open orders that come too late, or are no longer needed: what to ask the supplier for, and what it is worth."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, timedelta

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats
from dssp.base.findings import Notice
from dssp.base.formatting import counted, figure
from dssp.base.settings import monday_of
from dssp.ingest.parsing.periods import period_of
from dssp.model.evaluate import Evaluation
from dssp.model.prices import lowest_price
from dssp.orders.matching import OpenOrder

_SURELY = 0.95  # the credibility of the demand that an order must exceed to be in excess
_WORTH_A_CALL = 0.1  # of a product's open orders: less than this is what packs and minimums leave over


def advice(plan: Evaluation, orders: Sequence[OpenOrder], today: date) -> Iterator[Notice]:
    problem, by_product = plan.problem, defaultdict(list)
    for order in (order for order in orders if order.outstanding > 0):
        by_product[order.product].append((max(period_of(order.due_date, monday_of(today)), 1) - 1, order))
    if not by_product:
        return
    without_new = Evaluation(problem, problem.firm_orders).net - problem.safety_stock
    spare = without_new - (problem.demand_at(_SURELY) - problem.demand).clip(0).cumsum(1)
    prices = lowest_price(problem)
    for product, code in enumerate(problem.product_codes):
        dated = sorted(by_product.get(code, ()), key=lambda each: each[0])
        yield from _expedite(plan, product, dated, -without_new[product], today)
        if dated and not plan.quantity[problem.offer_product == product].any():
            yield from _excess(plan, product, dated, spare[product].copy(), float(prices[product]))


def _expedite(
    plan: Evaluation, product: int, orders: list[tuple[int, OpenOrder]], lacking: Floats, today: date
) -> Iterator[Notice]:
    """Only where the plan goes short before the order, or buys now to bridge the gap."""
    problem, own = plan.problem, plan.problem.offer_product == product
    short = np.maximum(plan.backlog[product], plan.safety_missing[product])
    for due, order in orders:
        if lacking[:due].max(initial=0) <= TOLERANCE:
            continue
        units, first = (
            min(order.outstanding, float(np.ceil(lacking[:due].max() - TOLERANCE))),
            int((lacking > TOLERANCE).argmax()),
        )
        bridging = plan.quantity[own, 0] * (problem.arrival[own, 0] < due)
        avoided = np.minimum(short[:due], units)
        if avoided.any():
            cost = float(np.minimum(plan.backlog[product], units)[:due] @ problem.products.shortage_cost[product, :due])
            worth = f"That avoids being up to {figure(avoided.max())} short" + (
                f", which costs {figure(cost)}." if cost else "."
            )
        elif bridging.any():
            value = float(bridging @ plan.price[own, 0] * min(units / bridging.sum(), 1))
            worth = f"That spares buying {figure(min(units, bridging.sum()))} now, for {figure(value)}."
        else:
            return
        day = max(monday_of(today) + timedelta(weeks=first), today)
        message = f"{_about(order)} comes too late. Ask for {figure(units)} by {day}. {worth}"
        yield Notice("expedite", message, order.product, order.supplier, first + 1, units)
        lacking, short = lacking - units * (np.arange(len(lacking)) < due), (short - units).clip(0)


def _excess(
    plan: Evaluation, product: int, orders: list[tuple[int, OpenOrder]], spare: Floats, price: float
) -> Iterator[Notice]:
    """The last orders are cut first."""
    problem = plan.problem
    for due, order in (each for each in reversed(orders) if each[0] < problem.periods):
        units = min(order.outstanding, float(np.floor(spare[due:].min() + TOLERANCE)))
        if units > 0 and spare[due:].min() > _WORTH_A_CALL * sum(each.outstanding for _, each in orders):
            spare[due:] -= units
            ask = (
                "to cancel it"
                if units == order.outstanding
                else f"to cut it by {figure(units)}, to {figure(order.outstanding - units)}"
            )
            held = units * float(problem.products.holding_cost[product, due:].sum())
            message = (
                f"{_about(order)} is more than the plan's {counted(problem.periods, 'week')} need. Unless it "
                "is for later, "
                f"ask {ask}. That frees {figure(units * price)} and saves {figure(held)} of holding."
            )
            yield Notice("excess", message, order.product, order.supplier, due + 1, units)


def _about(order: OpenOrder) -> str:
    number, supplier = order.order or order.placed_order, f" from {order.supplier}" if order.supplier else ""
    return (
        f"{f'Order {number}' if number else 'The open order'} of {figure(order.outstanding)} "
        f"{order.product}{supplier}, due {order.due_date},"
    )
