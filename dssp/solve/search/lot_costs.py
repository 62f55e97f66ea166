"""The records that the lot sizing works on, and what a line and a week cost it.

Numba's cache watches only `lots.py`: after a change here or in `lot_choices.py`, save that file too.
"""

from typing import Any

import numpy as np

from dssp.solve.engine.compiler import inner

Records = Any  # arrays of the record types below, or single records


def record(floats: str, integers: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


LINE = record(
    "pack least most price cost load on_time late packs must must_now chosen",
    "period arrival supplier shipment cell rank firm",
)
# A unit bought is `worth` its landed price. The next three rank a unit over a limit, short, or below safety stock.
PRODUCT = record("worth broken short unsafe", "first_line end_line first_offer end_offer")
WEEK = record("used allowed safety storage holding shortage")  # `used` is the need up to this period's end
# A soft limit has a price that rises by `stiffness` for each unit over it: an augmented Lagrangian.
SHIPMENT = record("order_cost truck_cost capacity max_trucks min_value load value units limit price stiffness", "soft")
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
def _shipment_cost(shipment: Records, load: float, value: float, units: float, broken_price: float) -> float:
    lacking = max(0.0, min(shipment.min_value - value - NOISE, value + NOISE)) if units > NOISE else 0.0
    if shipment.soft:
        return _soft_cost(shipment, load) + 0.2 * lacking
    if units <= NOISE:
        return 0.0
    trucks = max(1.0, np.ceil((load - NOISE) / shipment.capacity))
    broken = lacking + (load - shipment.max_trucks * shipment.capacity if trucks > shipment.max_trucks else 0.0)
    return float(shipment.order_cost + shipment.truck_cost * trucks + broken_price * breach(broken))


@compiled
def budget_cost(budget: Records, spent: float, broken_price: float) -> float:
    return _soft_cost(budget, spent) if budget.soft else broken_price * breach(spent - budget.limit - NOISE)


@compiled
def line_cost(line: Records, packs: float, shipment: Records, broken_price: float) -> float:
    """The line's own cost, with that of its shipment."""
    load, value = shipment.load + packs * line.load, shipment.value + packs * line.price
    return float(packs * line.cost + _shipment_cost(shipment, load, value, shipment.units + packs, broken_price))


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
def close_week(state: Records, week: Records, product: Records, whole_stock: bool) -> None:
    if whole_stock:
        state.supply = min(np.floor(state.supply + NOISE), week.used + np.floor(week.storage))
    net = state.supply - week.used
    penalty = product.broken * breach(net - week.storage - NOISE)
    penalty += product.short * max(0.0, week.allowed - net - NOISE)
    if week.safety > 0:
        penalty += product.unsafe * max(0.0, week.safety - net - NOISE)
    state.cost += penalty + (week.holding * net if net > 0 else -week.shortage * net)
    state.supply += state.late
    state.late = 0.0
