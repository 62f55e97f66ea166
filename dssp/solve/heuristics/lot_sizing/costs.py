"""What an order, a budget and a week's stock cost the lot sizing.

With hard limits these are the evaluator's costs, plus penalties for what the evaluator would refuse or rank lower.
`tests/solve/test_lot_sizing.py` holds the two together.
"""

import numpy as np

from dssp.model.hedging.curves import POINTS
from dssp.solve.heuristics.lot_sizing.fill_rate import missed_in
from dssp.solve.heuristics.lot_sizing.records import (
    LATER_WEEKS,
    NOISE,
    Budget,
    Line,
    Product,
    Shared,
    Shipment,
    State,
    Table,
    Week,
)
from dssp.solve.runtime.compiler import compiled_helper

inlined = compiled_helper(forceinline=True)

ANY_BREACH = 1e3  # in units: so that the smallest breach outweighs the most service that it could buy


@inlined
def breach(amount: float) -> float:
    """A large step for breaking a limit at all, and a slope, so that a smaller breach is better."""
    return ANY_BREACH + amount if amount > 0 else 0.0


@inlined
def soft_limit_cost(level: float, limit: float, price: float, stiffness: float) -> float:
    """The augmented Lagrangian term of `level ≤ limit`: its slope is `price` at the limit, and rises by `stiffness`."""
    if stiffness == 0:
        return price * level
    slope = max(0.0, price + stiffness * (level - limit))
    return slope * slope / (2 * stiffness)


@inlined
def is_placed(shipment: Shipment) -> bool:
    return shipment.lines > 0 or shipment.opened or shipment.soft


@inlined
def below_minimum(shipment: Shipment, load: float, value: float) -> float:
    """The money that an order lacks to reach all its minimums."""
    lacking_load = (shipment.min_load - load - NOISE) * shipment.value_per_load
    return max(0.0, shipment.min_value - value - NOISE, lacking_load)


@inlined
def shipment_cost(shipment: Shipment, load: float, value: float, lines: float, breach_penalty: float) -> float:
    """Of an order with this load, value and number of lines, beyond the price of its goods."""
    discount = 0.0
    for tier in range(shipment.tiers):
        if value + NOISE >= shipment.discount_from[tier]:
            discount = shipment.discount[tier]
    cost = -discount * value

    excess = max(0.0, value - shipment.max_value - NOISE)
    lacking = below_minimum(shipment, load, value)
    if shipment.pull > 0:
        cost += shipment.pull * max(lacking, shipment.aim - value)
    elif lines > 0:
        excess += min(lacking, value + NOISE)  # it can also be mended by emptying it

    if shipment.soft:
        cost += soft_limit_cost(load, shipment.load_target, shipment.load_price, shipment.load_stiffness)
        cost += soft_limit_cost(lines, shipment.max_lines, shipment.line_price, shipment.line_stiffness)
        return cost + shipment.strain * excess
    if lines == 0 and not shipment.opened:
        return cost
    cost += shipment.order_cost
    if value + NOISE < shipment.free_freight_from:
        cost += shipment.truck_cost * max(1.0, np.ceil((load - NOISE) / shipment.truck_capacity))
    excess += max(0.0, load - shipment.max_load - NOISE) + max(0.0, lines - shipment.max_lines)
    return cost + breach_penalty * breach(excess)


@inlined
def booked_shipment_cost(shipment: Shipment, breach_penalty: float) -> float:
    return shipment_cost(shipment, shipment.load, shipment.value, shipment.lines, breach_penalty)


@inlined
def line_cost(line: Line, packs: float, shipment: Shipment, breach_penalty: float) -> float:
    """Of a line with at least one pack, together with the whole order that it is added to."""
    load = shipment.load + packs * line.load
    value = shipment.value + packs * line.price
    return packs * line.cost + line.fixed + shipment_cost(shipment, load, value, shipment.lines + 1, breach_penalty)


@inlined
def budget_cost(budget: Budget, spent: float, breach_penalty: float) -> float:
    if budget.soft:
        return soft_limit_cost(spent, budget.limit, budget.price, budget.stiffness)
    return budget.price * spent + breach_penalty * breach(spent - budget.limit - NOISE)


@inlined
def overspent(budgets: Table[Budget]) -> float:
    """Beyond the hard budgets, in all."""
    total = 0.0
    for budget in budgets:
        if not budget.soft:
            total += max(0.0, budget.spent - budget.limit - NOISE)
    return total


@inlined
def shared_cost(shared: Shared, breach_penalty: float) -> float:
    """Of all orders, contracts and budgets as they are booked."""
    cost = breach_penalty * breach(overspent(shared.budgets))
    for shipment in shared.shipments:
        cost += booked_shipment_cost(shipment, breach_penalty)
    for supplier in shared.suppliers:
        if supplier.lines > 0:
            cost += supplier.contract_cost
    return cost


@compiled_helper()
def book(lines: Table[Line], sign: float, shared: Shared) -> None:
    """Put the lines' packs on their orders and budgets, or with a sign of −1 take them off."""
    for line in lines:
        if line.packs > 0:
            shipment = shared.shipments[line.shipment]
            shipment.load += sign * line.packs * line.load
            shipment.value += sign * line.packs * line.price
            shipment.lines += sign
            shared.budgets[line.period].spent += sign * line.packs * line.price
            shared.suppliers[line.supplier].lines += sign


@inlined
def stock_cost(week: Week, level: float, hedged: bool) -> float:
    """Holding and shortage at a planned level of net stock; in `hedged`, their expected value."""
    if not hedged:
        return week.holding_cost * level if level > 0 else -week.shortage_cost * level
    cost = 0.0
    for point in range(POINTS):
        left = level - week.errors[point]
        cost += week.weights[point] * max(week.holding_cost * left, -week.shortage_cost * left)
    return cost


@inlined
def close_week(state: State, week: Week, product: Product) -> None:
    """Charge a state for the stock that it ends the week with, and carry its supply on to the next."""
    if product.whole_stock:
        state.supply = min(np.floor(state.supply + NOISE), week.used + np.floor(week.storage))
    level = state.supply - week.used
    net = min(level, week.most_kept)
    spoilt = level - net
    lost = max(0.0, -net) if product.loses_sales else 0.0

    state.cost += product.breach_penalty * breach(net - week.storage - NOISE)
    state.cost += product.shortfall_penalty * max(0.0, week.lowest_allowed - net - NOISE)
    if week.safety > 0:
        state.cost += product.safety_penalty * max(0.0, week.safety - net - NOISE)
    waste = spoilt + week.written_off  # it still guards the week, but is not held
    state.cost += stock_cost(week, net + waste, product.hedged) - week.holding_cost * waste
    state.cost += week.lost_sale_price * max(0.0, -net)
    if product.allowed_misses < np.inf:
        state.missed += missed_in(week, net + waste)
    state.supply += state.late - state.later[0] + lost - spoilt
    state.late = state.later[0]
    if state.late > 0:
        for ahead in range(1, LATER_WEEKS):
            state.later[ahead - 1] = state.later[ahead]
        state.later[LATER_WEEKS - 1] = 0.0


@inlined
def closed_cost(state: State, last_week: Week, product: Product) -> float:
    """A finished state's cost, less the credit for the stock that is left or on its way."""
    position = state.supply + state.late - last_week.used
    return state.cost - product.closing_price * min(position, product.closing_most)


@inlined
def promise_penalty(state: State, product: Product) -> float:
    return product.shortfall_penalty * max(0.0, state.missed - product.allowed_misses - NOISE)
