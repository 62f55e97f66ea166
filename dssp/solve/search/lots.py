"""Lot sizing for one product at a time, with every other product's orders fixed. Compiled by Numba.

A dynamic programme takes the product's lines in order of arrival. Its state is the supply bought so far; of the states
that cover the same demand it keeps the cheapest, and it tries only the quantities at which something changes. It is a
heuristic, which `rounding` drives and whose plans the evaluator judges.
"""

import numpy as np
from numba import njit

from dssp.solve.search.lot_choices import distinct, look_ahead, quantities, share_quantities
from dssp.solve.search.lot_costs import (
    BUDGET,
    LINE,
    NOISE,
    PRODUCT,
    SHIPMENT,
    SUPPLIER,
    WEEK,
    Records,
    book,
    breach,
    budget_cost,
    close_week,
    compiled,
    line_cost,
    overspent,
    record,
)

# A state remembers what it spent in the last two periods that it ordered in, as its lines share their budgets.
_STATE = record("cost rank supply late packs spent spent_before", "cell contracts parent period period_before")
_STATES = 32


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
    look_ahead(lines, weeks, shipments)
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
        idle = line_cost(line, 0.0, shipment, product.broken)
        contract = supplier.contract_cost if supplier.units <= NOISE and not shipment.soft else 0.0
        planned += line.packs * (line.on_time + line.late)
        now, lowest, highest = min(line.arrival, len(weeks) - 1), len(slots), 1
        room = np.inf if line.arrival >= len(weeks) or whole_stock else weeks[now].used + weeks[now].storage + NOISE
        for index in range(alive):
            state, child, count = states[index], new[0], 1
            spent = budget.spent + _spent_in(state, line.period)
            unspent = budget_cost(budget, spent, product.broken)
            tried[0] = line.packs if index == 0 or line.firm else 0.0
            if index > 0 and not line.firm and state.cell != line.cell:
                count = quantities(
                    tried, line, state, weeks, shipment, budget.limit - spent, planned - state.supply - state.late
                )
                if offers:
                    _move_excess(over, excess[index], line, 0.0, shares)
                    count = share_quantities(tried, count, line, shares, over)
                count = distinct(tried, count, line)
            for choice in range(count):
                packs = tried[choice]
                _order(child, state, line, packs)
                if packs > 0:
                    child.cost += line_cost(line, packs, shipment, product.broken) - idle
                    child.cost += budget_cost(budget, spent + packs * line.price, product.broken) - unspent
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
    child.period, child.spent = state.period, state.spent
    child.period_before, child.spent_before = state.period_before, state.spent_before
    if packs > 0:
        if line.period != state.period:
            child.period_before, child.spent_before = state.period, state.spent
        child.period, child.spent = line.period, _spent_in(state, line.period) + packs * line.price


@compiled
def _spent_in(state: Records, period: int) -> float:
    return float(
        state.spent if period == state.period else state.spent_before if period == state.period_before else 0.0
    )


@compiled
def _close_weeks(states: Records, weeks: Records, closed: int, product: Records, whole_stock: bool) -> int:
    for week in range(closed, len(weeks)):
        for index in range(len(states)):
            close_week(states[index], weeks[week], product, whole_stock)
    return max(closed, len(weeks))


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
        cost = states[index].cost + broken_price * breach(over)
        if cost < least - 1e-12 * abs(cost):
            best, least = index, cost
    return best, least


@compiled
def _swap(lines: Records, shipments: Records, budgets: Records, suppliers: Records) -> None:
    """Exchange the present packs, which must be off the books, with the chosen ones, and book those."""
    for line in lines:
        line.packs, line.chosen = line.chosen, line.packs
    book(lines, 1.0, shipments, budgets, suppliers)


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
        before = overspent(budgets)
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
        _swap(own, shipments, budgets, suppliers)
        if overspent(budgets) > before + NOISE:  # by lines too far apart for a state to remember
            book(own, -1.0, shipments, budgets, suppliers)
            _swap(own, shipments, budgets, suppliers)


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
