"""Lot sizing for one product at a time, with every other product's orders fixed. Compiled by Numba.

A dynamic programme takes the product's lines in order of arrival. Its state is the supply bought so far; of the states
that cover the same demand it keeps the cheapest, and it tries only the quantities at which something changes. It is a
heuristic, which `rounding` drives and whose plans the evaluator judges.
"""

from typing import Any

import numpy as np
from numba import njit

Records = Any  # arrays of the record types below, or single records


def _record(floats: str, integers: str = "") -> np.dtype[np.void]:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


LINE = _record(
    "pack least most price cost load on_time late packs must", "period arrival supplier shipment cell rank firm"
)
# A unit bought is `worth` its landed price. The next three rank a unit over a limit, short, or missing from safety stock.
PRODUCT = _record("worth broken short unsafe", "first_line end_line first_offer end_offer")
WEEK = _record("used allowed safety storage holding shortage")  # `used` is the need up to this period's end
# A soft limit has a price that rises by `stiffness` for each unit over it: an augmented Lagrangian.
SHIPMENT = _record("order_cost truck_cost capacity max_trucks min_value load value units limit price stiffness", "soft")
BUDGET = _record("spent limit price stiffness", "soft")
SUPPLIER = _record("contract_cost units")
_STATE = _record("cost rank supply late packs", "cell contracts parent")

_STATES = 32
_COVERS = (0, 1, 2, 3, 4, 6, 8, 12)  # further periods that a line may be sized to cover
_NOISE = 1e-7

compiled = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)


@compiled
def _soft_cost(limit: Records, level: float) -> float:
    if limit.stiffness == 0:
        return float(limit.price * level)
    return float(max(0.0, limit.price + limit.stiffness * (level - limit.limit)) ** 2 / (2 * limit.stiffness))


@compiled
def _shipment_cost(shipment: Records, load: float, value: float, units: float, broken_price: float) -> float:
    lacking = max(0.0, min(shipment.min_value - value - _NOISE, value + _NOISE)) if units > _NOISE else 0.0
    if shipment.soft:
        return _soft_cost(shipment, load) + 0.2 * lacking
    if units <= _NOISE:
        return 0.0
    trucks = max(1.0, np.ceil((load - _NOISE) / shipment.capacity))
    broken = lacking + (load - shipment.max_trucks * shipment.capacity if trucks > shipment.max_trucks else 0.0)
    return float(shipment.order_cost + shipment.truck_cost * trucks + broken_price * broken)


@compiled
def _budget_cost(budget: Records, spent: float, broken_price: float) -> float:
    return _soft_cost(budget, spent) if budget.soft else broken_price * max(0.0, spent - budget.limit - _NOISE)


@compiled
def _line_cost(line: Records, packs: float, shipment: Records, budget: Records, broken_price: float) -> float:
    """The line's own cost, with that of its shipment and its period's budget."""
    value = packs * line.price
    shipping = _shipment_cost(
        shipment, shipment.load + packs * line.load, shipment.value + value, shipment.units + packs, broken_price
    )
    return float(packs * line.cost + shipping + _budget_cost(budget, budget.spent + value, broken_price))


@compiled
def _book(line: Records, sign: float, shipment: Records, budget: Records, supplier: Records) -> None:
    packs = sign * line.packs
    shipment.load += packs * line.load
    shipment.value += packs * line.price
    shipment.units += packs
    budget.spent += packs * line.price
    supplier.units += packs


@compiled
def _close_week(state: Records, week: Records, product: Records, whole_stock: bool) -> None:
    if whole_stock:
        state.supply = min(np.floor(state.supply + _NOISE), week.used + np.floor(week.storage))
    net = state.supply - week.used
    penalty = product.broken * max(0.0, net - week.storage - _NOISE) + product.short * max(
        0.0, week.allowed - net - _NOISE
    )
    if week.safety > 0:
        penalty += product.unsafe * max(0.0, week.safety - net - _NOISE)
    state.cost += penalty + (week.holding * net if net > 0 else -week.shortage * net)
    state.supply += state.late
    state.late = 0.0


@compiled
def _quantities(
    tried: Records, line: Records, state: Records, weeks: Records, shipment: Records, budget: Records, behind: float
) -> int:
    """Fill `tried` with the packs worth trying. `behind` is how far the state's supply trails the present plan's."""
    good, count = line.on_time + line.late, 0
    if line.arrival < len(weeks):
        week = weeks[line.arrival]
        tried[0] = np.ceil(
            (week.used + (week.safety if week.safety > 0 else week.allowed) - state.supply) / line.on_time - _NOISE
        )
        tried[1] = np.floor((week.used + week.storage - state.supply) / line.on_time + _NOISE)
        tried[2] = np.ceil((line.must - state.supply - state.late) / good - _NOISE)
        count = 3
        for cover in _COVERS:
            last = weeks[min(line.arrival + cover, len(weeks) - 1)]
            lacking = last.used + last.safety - state.supply
            packs = (lacking - state.late) / good if cover else lacking / line.on_time
            tried[count] = np.ceil(packs - _NOISE)
            count += 1
            if packs > tried[1] or packs > line.most or line.arrival + cover + 1 >= len(weeks):
                break
        if line.packs > 0:
            tried[count], tried[count + 1] = np.floor(behind / good), np.ceil(behind / good)
            count += 2
    full = (
        shipment.limit if shipment.soft else np.ceil(max(shipment.load, 1e-3) / shipment.capacity) * shipment.capacity
    )
    for packs in (
        (full - shipment.load) / line.load + _NOISE,
        (budget.limit - budget.spent) / line.price + _NOISE,
        np.ceil((shipment.min_value - shipment.value) / line.price),
        line.packs,
        np.ceil(line.packs),
    ):
        if 0 < packs < line.most + 1:
            tried[count] = np.floor(packs)
            count += 1
    return count


@compiled
def _share_quantities(tried: Records, count: int, line: Records, shares: Records, over: Records) -> int:
    """Add the packs that use up this offer's share, and those that bring the others back to theirs."""
    tried[count], tried[count + 1] = 0.0, 0.0
    for rank in range(len(shares)):
        if rank == line.rank and shares[rank] < 1:
            tried[count] = np.floor(-over[rank] / (1 - shares[rank]) / line.pack + _NOISE)
        elif shares[rank] > 0:
            tried[count + 1] = max(tried[count + 1], np.ceil(over[rank] / shares[rank] / line.pack - _NOISE))
    return count + 2


@compiled
def _cover_marks(weeks: Records) -> Records:
    """The supplies at which a plan's prospects change; states between the same two compete."""
    marks, before = np.empty(3 * len(weeks)), -np.inf
    for t in range(len(weeks)):
        wanted = weeks[t].used + weeks[t].safety
        marks[3 * t + 2] = max(before, wanted)
        marks[3 * t + 1] = max(before, wanted if weeks[t].safety > 0 else wanted + weeks[t].allowed)
        marks[3 * t] = (before + marks[3 * t + 1]) / 2
        before = marks[3 * t + 2]
    return marks


@compiled
def _look_ahead(lines: Records, weeks: Records) -> None:
    """Set the supply that each line `must` leave behind for the later lines, at their most, to meet the need."""
    must, week = -np.inf, len(weeks) - 1
    for stage in range(len(lines) - 1, -1, -1):
        line = lines[stage]
        while week >= line.arrival:
            must = max(must, weeks[week].used + (weeks[week].safety if weeks[week].safety > 0 else weeks[week].allowed))
            week -= 1
        line.must = must
        if stage == len(lines) - 1 or lines[stage + 1].cell != line.cell:
            must -= line.most * (line.on_time + line.late)


@compiled
def _plan_product(
    product: Records,
    lines: Records,
    weeks: Records,
    shares: Records,
    shipments: Records,
    budgets: Records,
    suppliers: Records,
    whole_stock: bool,
    caution: float,
) -> bool:
    """Set the lines' packs to the cheapest path found, and say whether it keeps the shares.

    State 0 follows the present plan, so a plan in whole packs is never made worse.
    """
    _look_ahead(lines, weeks)
    marks, broken_price, offers = _cover_marks(weeks), product.broken, len(shares)
    states, slots = np.zeros(_STATES + 1, _STATE), np.zeros(len(marks) + 2, _STATE)
    excess, slot_excess = np.zeros((len(states), offers)), np.zeros((len(slots), offers))
    parents, choices = np.zeros((len(lines), len(states)), np.int64), np.zeros((len(lines), len(states)))
    tried, over = np.zeros(24), np.zeros(offers)
    alive, closed, planned = 2, 0, 0.0
    states[0].cell = states[1].cell = -1
    for slot in range(len(slots)):
        slots[slot].rank = np.inf
    for stage in range(len(lines) + 1):
        while closed < (min(lines[stage].arrival, len(weeks)) if stage < len(lines) else len(weeks)):
            for index in range(alive):
                _close_week(states[index], weeks[closed], product, whole_stock)
            closed += 1
        if stage == len(lines):
            break
        line = lines[stage]
        shipment, budget, supplier = shipments[line.shipment], budgets[line.period], suppliers[line.supplier]
        idle = _line_cost(line, 0.0, shipment, budget, broken_price)
        contract = supplier.contract_cost if supplier.units <= _NOISE and not shipment.soft else 0.0
        planned += line.packs * (line.on_time + line.late)
        now = min(line.arrival, len(weeks) - 1)
        lowest, highest = len(slots), 1
        for index in range(alive):
            state, count = states[index], 1
            if index == 0 or line.firm:
                tried[0] = line.packs
            elif state.cell == line.cell:
                tried[0] = 0.0
            else:
                count = _quantities(tried, line, state, weeks, shipment, budget, planned - state.supply - state.late)
                if offers:
                    for rank in range(offers):
                        over[rank] = excess[index, rank] - slot_excess[0, rank]
                    count = _share_quantities(tried, count, line, shares, over)
                tried[count] = 0.0
                count += 1
            for choice in range(count):
                packs = tried[choice]
                if index > 0:
                    packs = min(max(packs, line.least), line.most) if packs > 0 else 0.0
                    tried[choice] = packs
                    if _seen(tried, choice):
                        continue
                cost, supply = state.cost, state.supply + packs * line.on_time
                late = state.late + packs * line.late
                if packs > 0:
                    cost += _line_cost(line, packs, shipment, budget, broken_price) - idle
                    cost += 0.0 if state.contracts >> (line.rank % 63) & 1 else contract
                rank_by = cost - product.worth * min(supply + late, marks[-1])
                rank_by += product.unsafe * max(0.0, line.must - supply - late - _NOISE)
                if line.arrival < len(weeks) and not whole_stock:
                    rank_by += broken_price * max(0.0, supply - weeks[now].used - weeks[now].storage - _NOISE)
                for rank in range(offers):
                    over[rank] = excess[index, rank] + packs * line.pack * ((rank == line.rank) - shares[rank])
                    if index > 0 and shares[rank] < 1:
                        rank_by += (
                            caution * product.worth * max(0.0, over[rank] - slot_excess[0, rank] + caution * line.pack)
                        )
                slot = 0
                if index > 0:
                    reach = supply + _NOISE + (late if supply + _NOISE >= marks[3 * now + 2] else 0.0)
                    slot = 3 * now
                    while slot < len(marks) and marks[slot] <= reach:
                        slot += 1
                    while slot > 0 and marks[slot - 1] > reach:
                        slot -= 1
                    slot += 1
                    lowest, highest = min(lowest, slot), max(highest, slot)
                if slot == 0 or rank_by < slots[slot].rank:
                    new = slots[slot]
                    new.cost, new.rank, new.supply, new.late, new.packs, new.parent = (
                        cost,
                        rank_by,
                        supply,
                        late,
                        packs,
                        index,
                    )
                    new.cell = line.cell if packs > 0 else state.cell
                    new.contracts = state.contracts | (packs > 0) << (line.rank % 63)
                    for rank in range(offers):
                        slot_excess[slot, rank] = over[rank]
        alive = _survivors(states, excess, slots, slot_excess, lowest, highest)
        for index in range(alive):
            parents[stage, index], choices[stage, index] = states[index].parent, states[index].packs
    best, kept = _best_end(states, excess, alive, lines, broken_price)
    for stage in range(len(lines) - 1, -1, -1):
        lines[stage].packs, best = choices[stage, best], parents[stage, best]
    return kept


@compiled
def _seen(tried: Records, choice: int) -> bool:
    earlier = 0
    while tried[earlier] != tried[choice]:
        earlier += 1
    return earlier < choice


@compiled
def _survivors(
    states: Records, excess: Records, slots: Records, slot_excess: Records, lowest: int, highest: int
) -> int:
    """Move the filled slots into `states`, dropping the worst ranked if there are too many."""
    alive = 0
    for slot in range(lowest - 1, highest + 1):
        source = slot if slot >= lowest else 0
        if source and slots[source].rank == np.inf:
            continue
        target = alive
        if alive == len(states):
            target = 1
            for index in range(2, alive):
                target = index if states[index].rank > states[target].rank else target
        if target == alive or slots[source].rank < states[target].rank:
            states[target] = slots[source]
            for rank in range(excess.shape[1]):
                excess[target, rank] = slot_excess[source, rank]
            alive = max(alive, target + 1)
        slots[source].rank = np.inf
    return alive


@compiled
def _best_end(states: Records, excess: Records, alive: int, lines: Records, broken_price: float) -> tuple[int, bool]:
    whole = True
    for stage in range(len(lines)):
        packs = lines[stage].packs
        whole &= packs == 0 or (packs == np.floor(packs) and lines[stage].least <= packs <= lines[stage].most)
        whole &= stage == 0 or packs == 0 or lines[stage - 1].cell != lines[stage].cell or lines[stage - 1].packs == 0
    best, least, kept = 1, np.inf, False
    for index in range(0 if whole else 1, alive):
        over = 0.0
        for rank in range(excess.shape[1]):
            over += max(0.0, excess[index, rank] - _NOISE)
        cost = states[index].cost + broken_price * over
        if cost < least - 1e-12 * abs(cost):
            best, least, kept = index, cost, over == 0
    return best, kept


@njit(cache=True, nogil=True, error_model="numpy")
def replan(
    order: Records,
    products: Records,
    lines: Records,
    weeks: Records,
    shares: Records,
    shipments: Records,
    budgets: Records,
    suppliers: Records,
    whole_stock: bool,
) -> None:
    """Plan each product of `order` anew, in turn."""
    for p in order:
        product = products[p]
        own, own_shares = lines[product.first_line : product.end_line], shares[product.first_offer : product.end_offer]
        for sign in (-1.0, 1.0):
            for line in own:
                _book(line, sign, shipments[line.shipment], budgets[line.period], suppliers[line.supplier])
            for caution in (0.05, 0.5, 5.0):
                if sign > 0 or _plan_product(
                    product, own, weeks[p], own_shares, shipments, budgets, suppliers, whole_stock, caution
                ):
                    break


def compile_now() -> None:
    """Call `replan` on no products, with arguments of the types that it really gets."""
    products, lines, shipments, budgets, suppliers = (
        np.zeros(0, k) for k in (PRODUCT, LINE, SHIPMENT, BUDGET, SUPPLIER)
    )
    replan(
        np.zeros(0, np.int64),
        products,
        lines,
        np.zeros((0, 0), WEEK),
        np.zeros(0),
        shipments,
        budgets,
        suppliers,
        False,
    )
