"""Lot sizing for one product at a time, with every other product's orders fixed. Compiled by Numba.

A dynamic programme takes the product's lines in order of arrival. Its state is the supply bought so far; of the states
that cover the same demand it keeps the cheapest, and it tries only the quantities at which something changes. It is a
heuristic, which `rounding` drives and whose plans the evaluator judges.
"""

import numpy as np
from numba import njit

from dssp.solve.lot_costs import (
    BUDGET,
    LINE,
    NOISE,
    PRODUCT,
    SHIPMENT,
    SUPPLIER,
    WEEK,
    Records,
    book,
    close_week,
    compiled,
    line_cost,
    record,
)

_STATE = record("cost rank supply late packs", "cell contracts parent")
_STATES = 32
_COVERS = (0, 1, 2, 3, 4, 6, 8, 12)  # further periods that a line may be sized to cover


@compiled
def _quantities(
    tried: Records, line: Records, state: Records, weeks: Records, shipment: Records, budget: Records, behind: float
) -> int:
    """Fill `tried` with the packs worth trying. `behind` is how far the state's supply trails the present plan's."""
    good, count = line.on_time + line.late, 0
    if line.arrival < len(weeks):
        week = weeks[line.arrival]
        tried[0] = np.ceil(
            (week.used + (week.safety if week.safety > 0 else week.allowed) - state.supply) / line.on_time - NOISE
        )
        tried[1] = np.floor((week.used + week.storage - state.supply) / line.on_time + NOISE)
        least = max((line.must - state.supply - state.late) / good, (line.must_now - state.supply) / line.on_time)
        tried[2] = np.ceil(least - NOISE)
        count = 3
        for cover in _COVERS:
            last = weeks[min(line.arrival + cover, len(weeks) - 1)]
            lacking = last.used + last.safety - state.supply
            packs = (lacking - state.late) / good if cover else lacking / line.on_time
            tried[count] = np.ceil(packs - NOISE)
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
        (full - shipment.load) / line.load + NOISE,
        (budget.limit - budget.spent) / line.price + NOISE,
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
            tried[count] = np.floor(-over[rank] / (1 - shares[rank]) / line.pack + NOISE)
        elif shares[rank] > 0:
            tried[count + 1] = max(tried[count + 1], np.ceil(over[rank] / shares[rank] / line.pack - NOISE))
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
def _look_ahead(lines: Records, weeks: Records, shipments: Records) -> None:
    """Set the supply that each line must leave behind for the later lines, at their most, to meet the need.

    `must_now` is for the week of its arrival, in which late shares do not count, and `must` for the weeks after.
    """
    must, must_now, week = -np.inf, -np.inf, len(weeks) - 1
    for stage in range(len(lines) - 1, -1, -1):
        line = lines[stage]
        while week >= line.arrival:
            must = max(must, must_now)
            must_now = weeks[week].used + (weeks[week].safety if weeks[week].safety > 0 else weeks[week].allowed)
            week -= 1
        line.must, line.must_now = must, must_now
        shipment = shipments[line.shipment]
        runs = shipment.soft or shipment.units > NOISE or shipment.min_value == 0
        if runs and (stage == len(lines) - 1 or lines[stage + 1].cell != line.cell):
            must, must_now = must - line.most * (line.on_time + line.late), must_now - line.most * line.on_time


@compiled
def _slot(marks: Records, now: int, state: Records) -> int:
    """Which of the marks a state has reached, from 1; its late units count once this week is covered."""
    reach = state.supply + NOISE + (state.late if state.supply + NOISE >= marks[3 * now + 2] else 0.0)
    slot = 3 * now
    while slot < len(marks) and marks[slot] <= reach:
        slot += 1
    while slot > 0 and marks[slot - 1] > reach:
        slot -= 1
    return slot + 1


@compiled
def _move_excess(moved: Records, excess: Records, line: Records, packs: float, shares: Records) -> float:
    """Each offer's units beyond its share, if `packs` replace the present plan's on this line. Returns the largest."""
    largest = -np.inf
    for rank in range(len(shares)):
        moved[rank] = excess[rank] + (packs - line.packs) * line.pack * ((rank == line.rank) - shares[rank])
        largest = max(largest, moved[rank])
    return largest


@compiled
def _first_states(lines: Records, shares: Records) -> tuple[Records, Records]:
    """A state's excess over the shares assumes that the lines after it stay as they are in the present plan."""
    states, excess = np.zeros(_STATES + 1, _STATE), np.zeros((_STATES + 1, len(shares)))
    for index in range(2):
        states[index].cell = -1
        for line in lines:
            for rank in range(len(shares)):
                excess[index, rank] += line.packs * line.pack * ((rank == line.rank) - shares[rank])
    return states, excess


@compiled
def _plan_product(  # noqa: C901  (the innermost loops, which are kept in one piece)
    product: Records, lines: Records, weeks: Records, shares: Records, shipments: Records,
    budgets: Records, suppliers: Records, whole_stock: bool, caution: float, to_beat: float,
) -> float:  # fmt: skip
    """Set the lines' `chosen` packs to the cheapest path found if it is below `to_beat`, and return the lower cost.

    State 0 follows the present plan, so a plan in whole packs is never made worse. Under a share, each slot keeps the
    best state that is within it and the best that is not.
    """
    _look_ahead(lines, weeks, shipments)
    marks, offers, (states, excess) = _cover_marks(weeks), len(shares), _first_states(lines, shares)
    slots, slot_excess = np.zeros(2 * len(marks) + 4, _STATE), np.zeros((2 * len(marks) + 4, offers))
    parents, choices = np.zeros((len(lines), len(states)), np.int64), np.zeros((len(lines), len(states)))
    tried, over, new = np.zeros(24), np.zeros(offers), np.zeros(1, _STATE)
    alive, closed, planned = 2, 0, 0.0
    for slot in range(len(slots)):
        slots[slot].rank = np.inf
    for stage in range(len(lines)):
        line = lines[stage]
        closed = _close_weeks(states[:alive], weeks[: line.arrival], closed, product, whole_stock)
        shipment, budget, supplier = shipments[line.shipment], budgets[line.period], suppliers[line.supplier]
        idle = line_cost(line, 0.0, shipment, budget, product.broken)
        contract = supplier.contract_cost if supplier.units <= NOISE and not shipment.soft else 0.0
        planned += line.packs * (line.on_time + line.late)
        now, lowest, highest = min(line.arrival, len(weeks) - 1), len(slots), 1
        room = np.inf if line.arrival >= len(weeks) or whole_stock else weeks[now].used + weeks[now].storage + NOISE
        for index in range(alive):
            state, child, count = states[index], new[0], 1
            tried[0] = line.packs if index == 0 or line.firm else 0.0
            if index > 0 and not line.firm and state.cell != line.cell:
                count = _quantities(tried, line, state, weeks, shipment, budget, planned - state.supply - state.late)
                if offers:
                    _move_excess(over, excess[index], line, 0.0, shares)
                    count = _share_quantities(tried, count, line, shares, over)
                count = _distinct(tried, count, line)
            for choice in range(count):
                packs = tried[choice]
                _order(child, state, line, packs)
                if packs > 0:
                    child.cost += line_cost(line, packs, shipment, budget, product.broken) - idle
                    child.cost += 0.0 if state.contracts >> (line.rank % 63) & 1 else contract
                beyond = max(_move_excess(over, excess[index], line, packs, shares), 0.0) if offers else 0.0
                child.rank = child.cost + product.worth * (caution * beyond - min(child.supply + child.late, marks[-1]))
                child.rank += product.unsafe * max(
                    0.0, max(line.must - child.late, line.must_now) - child.supply - NOISE
                )
                child.rank += product.broken * max(0.0, child.supply - room)
                slot = 2 * _slot(marks, now, child) + (beyond > NOISE) if index else 0
                lowest, highest = min(lowest, slot or lowest), max(highest, slot)
                if slot == 0 or child.rank < slots[slot].rank:
                    child.parent = index
                    slots[slot] = child
                    for rank in range(offers):
                        slot_excess[slot, rank] = over[rank]
        alive = _survivors(states, excess, slots, slot_excess, lowest, highest)
        for index in range(alive):
            parents[stage, index], choices[stage, index] = states[index].parent, states[index].packs
    _close_weeks(states[:alive], weeks, closed, product, whole_stock)
    best, least = _best_end(states, excess, alive, lines, product.broken)
    for stage in range(len(lines) - 1 if least < to_beat else -1, -1, -1):
        lines[stage].chosen, best = choices[stage, best], parents[stage, best]
    return min(least, to_beat)


@compiled
def _order(child: Records, state: Records, line: Records, packs: float) -> None:
    child.cost, child.packs = state.cost, packs
    child.supply, child.late = state.supply + packs * line.on_time, state.late + packs * line.late
    child.cell = line.cell if packs > 0 else state.cell
    child.contracts = state.contracts | (packs > 0) << (line.rank % 63)


@compiled
def _close_weeks(states: Records, weeks: Records, closed: int, product: Records, whole_stock: bool) -> int:
    for week in range(closed, len(weeks)):
        for index in range(len(states)):
            close_week(states[index], weeks[week], product, whole_stock)
    return max(closed, len(weeks))


@compiled
def _distinct(tried: Records, count: int, line: Records) -> int:
    """Bring the quantities into the line's range, add 0, and keep each once."""
    kept, tried[count] = 0, 0.0
    for choice in range(count + 1):
        packs = min(max(tried[choice], line.least), line.most) if tried[choice] > 0 else 0.0
        tried[kept], earlier = packs, 0
        while tried[earlier] != packs:
            earlier += 1
        kept += earlier == kept
    return kept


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
def _best_end(states: Records, excess: Records, alive: int, lines: Records, broken_price: float) -> tuple[int, float]:
    whole = True
    for stage in range(len(lines)):
        packs = lines[stage].packs
        whole &= packs == 0 or (packs == np.floor(packs) and lines[stage].least <= packs <= lines[stage].most)
        whole &= stage == 0 or packs == 0 or lines[stage - 1].cell != lines[stage].cell or lines[stage - 1].packs == 0
    best, least = 1, np.inf
    for index in range(0 if whole else 1, alive):
        over = 0.0
        for rank in range(excess.shape[1]):
            over += max(0.0, excess[index, rank] - NOISE)
        cost = states[index].cost + broken_price * over
        if cost < least - 1e-12 * abs(cost):
            best, least = index, cost
    return best, least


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
        book(own, -1.0, shipments, budgets, suppliers)
        least = np.inf
        # Under a share, a cheap start can leave no way to finish: so try again with more caution.
        for attempt in range(2 if len(own_shares) else 1):
            least = _plan_product(
                product,
                own,
                weeks[p],
                own_shares,
                shipments,
                budgets,
                suppliers,
                whole_stock,
                0.04 + 0.3 * attempt,
                least,
            )
        for line in own:
            line.packs = line.chosen
        book(own, 1.0, shipments, budgets, suppliers)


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
