"""The records that the lot sizing works on, and what a line and a week cost it."""

from typing import Any

import numpy as np

from dssp.model.hedging.curves import POINTS
from dssp.solve.runtime.compiler import inner

Records = Any  # arrays of the record types below, or single records


def record(floats: str, integers: str = "", **arrays: int) -> np.dtype[np.void]:
    fields = [(name, "f8", ()) for name in floats.split()] + [(name, "i8", ()) for name in integers.split()]
    return np.dtype([*fields, *((name, "f8", (size,)) for name, size in arrays.items())], align=True)


TIERS = 6  # the discounts of an order that the lot sizing sees
LINE = record(
    "pack least most fixed price cost load on_time late packs must must_now chosen",
    "period arrival supplier shipment cell rank firm",
)
# The first three rank a unit over a limit, short, or below safety stock.
PRODUCT = record(
    "broken short unsafe closing_price closing_most",
    "first_line end_line first_quota end_quota hedged loses_sales",
)
# `used` is the need up to this period's end. `lean` and `aim` are levels of net stock at which its cost turns,
# and `worth` is what a unit bought by then saves later.
WEEK = record(
    "used allowed safety lean aim storage keeps written_off holding holding_on shortage worth",
    errors=POINTS,
    weights=POINTS,
)
QUOTA = record("share units", "rank")
# A soft limit has a price that rises by `stiffness` for each unit over it: an augmented Lagrangian. Its limits on
# value cost `strain` for each unit of money.
# A move that wants an order to reach some value sets that `aim`, and charges `pull` for each unit of money it lacks.
SHIPMENT = record(
    "order_cost truck_cost capacity max_trucks min_value max_value free_from load value units limit price stiffness "
    "strain aim pull",
    "soft barred tiers",
    discount_from=TIERS,
    discount=TIERS,
)
BUDGET = record("spent limit price stiffness", "soft")
SUPPLIER = record("contract_cost units")

NOISE = 1e-7

compiled = inner(forceinline=True)


@compiled
def breach(amount: float) -> float:
    """Any breach at all must outweigh the most service that it could buy, and a smaller one is better."""
    return 1e3 + amount if amount > 0 else 0.0


@compiled
def _soft_cost(limit: Records, level: float) -> float:
    if limit.stiffness == 0:
        return float(limit.price * level)
    return float(max(0.0, limit.price + limit.stiffness * (level - limit.limit)) ** 2 / (2 * limit.stiffness))


@compiled
def shipment_cost(shipment: Records, load: float, value: float, units: float, broken_price: float) -> float:
    lacking = max(0.0, min(shipment.min_value - value - NOISE, value + NOISE)) if units > NOISE else 0.0
    over, discount = max(0.0, value - shipment.max_value - NOISE), 0.0
    for tier in range(shipment.tiers):
        discount = shipment.discount[tier] if value + NOISE >= shipment.discount_from[tier] else discount
    cost = shipment.pull * max(0.0, shipment.aim - value) - discount * value
    if shipment.soft:
        return float(cost + _soft_cost(shipment, load) + shipment.strain * (lacking + over))
    if units <= NOISE:
        return float(cost)
    trucks = max(1.0, np.ceil((load - NOISE) / shipment.capacity))
    cost += shipment.order_cost + (shipment.truck_cost * trucks if value + NOISE < shipment.free_from else 0.0)
    over += load - shipment.max_trucks * shipment.capacity if trucks > shipment.max_trucks else 0.0
    return float(cost + broken_price * breach(lacking + over))


@compiled
def budget_cost(budget: Records, spent: float, broken_price: float) -> float:
    if budget.soft:
        return _soft_cost(budget, spent)
    return float(budget.price * spent + broken_price * breach(spent - budget.limit - NOISE))


@compiled
def line_cost(line: Records, packs: float, shipment: Records, broken_price: float) -> float:
    """The line's own cost, with that of its shipment."""
    load, value = shipment.load + packs * line.load, shipment.value + packs * line.price
    own = packs * line.cost + (line.fixed if packs > 0 else 0.0)
    return float(own + shipment_cost(shipment, load, value, shipment.units + packs, broken_price))


@compiled
def overspent(budgets: Records) -> float:
    total = 0.0
    for budget in budgets:
        total += 0.0 if budget.soft else max(0.0, budget.spent - budget.limit - NOISE)
    return total


@compiled
def book(lines: Records, sign: float, shipments: Records, budgets: Records, suppliers: Records) -> None:
    for line in lines:
        packs, shipment = sign * line.packs, shipments[line.shipment]
        shipment.load += packs * line.load
        shipment.value += packs * line.price
        shipment.units += packs
        budgets[line.period].spent += packs * line.price
        suppliers[line.supplier].units += packs


@compiled
def stock_cost(week: Records, level: float, hedged: bool) -> float:
    if not hedged:
        return float(week.holding * level if level > 0 else -week.shortage * level)
    cost = 0.0
    for point in range(POINTS):
        left = level - week.errors[point]
        cost += week.weights[point] * max(week.holding * left, -week.shortage * left)
    return cost


@compiled
def close_week(state: Records, week: Records, product: Records, whole_stock: bool) -> None:
    if whole_stock:
        state.supply = min(np.floor(state.supply + NOISE), week.used + np.floor(week.storage))
    level = state.supply - week.used
    net = min(level, week.keeps)
    penalty = product.broken * breach(net - week.storage - NOISE)
    penalty += product.short * max(0.0, week.allowed - net - NOISE)
    if week.safety > 0:
        penalty += product.unsafe * max(0.0, week.safety - net - NOISE)
    waste = level - net + week.written_off
    state.cost += penalty + stock_cost(week, net + waste, product.hedged) - week.holding * waste
    lost = max(0.0, -net) if product.loses_sales else 0.0
    state.cost += product.closing_price * lost
    state.supply += state.late + lost + net - level
    state.late = 0.0


@compiled
def closing_cost(state: Records, weeks: Records, product: Records) -> float:
    position = state.supply + state.late - weeks[len(weeks) - 1].used
    return float(-product.closing_price * min(position, product.closing_most))
