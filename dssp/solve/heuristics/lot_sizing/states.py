"""The states of the lot sizing's dynamic programme: how they grow, which compete, and which survive."""

import numpy as np

from dssp.solve.heuristics.lot_sizing.costs import NOISE, Records, breach, close_week, compiled, record, stock_cost

# A state remembers what it spent in the last two periods that it ordered in, as its lines share their budgets.
STATE = record("cost rank supply late packs spent spent_before", "cell contracts parent period period_before")
_STATES = 32


@compiled
def cover_marks(weeks: Records) -> Records:
    """The supplies at which a plan's prospects change; states between the same two compete."""
    marks, before = np.empty(3 * len(weeks)), -np.inf
    for t in range(len(weeks)):
        marks[3 * t + 2] = max(before, weeks[t].used + weeks[t].aim)
        marks[3 * t + 1] = max(before, weeks[t].used + weeks[t].lean)
        marks[3 * t] = (before + marks[3 * t + 1]) / 2
        before = marks[3 * t + 2]
    return marks


@compiled
def slot_of(marks: Records, now: int, state: Records) -> int:
    """Which of the marks a state has reached, from 1; its late units count once this week is covered."""
    reach = state.supply + NOISE + (state.late if state.supply + NOISE >= marks[3 * now + 2] else 0.0)
    slot = 3 * now
    while slot < len(marks) and marks[slot] <= reach:
        slot += 1
    while slot > 0 and marks[slot - 1] > reach:
        slot -= 1
    return slot + 1


@compiled
def move_excess(moved: Records, excess: Records, line: Records, packs: float, quotas: Records) -> float:
    """The units beyond each quota, if `packs` replace the present plan's on this line. Returns the largest."""
    largest = -np.inf
    for index in range(len(quotas)):
        quota = quotas[index]
        moved[index] = excess[index] + (packs - line.packs) * line.pack * ((quota.rank == line.rank) - quota.share)
        largest = max(largest, moved[index])
    return largest


@compiled
def first_states(lines: Records, quotas: Records) -> tuple[Records, Records]:
    """A state's excess over the quotas assumes that the lines after it stay as they are in the present plan."""
    states, excess = np.zeros(_STATES + 1, STATE), np.zeros((_STATES + 1, len(quotas)))
    for index in range(2):
        states[index].cell = -1
        for each in range(len(quotas)):
            excess[index, each] = -quotas[each].units
            for line in lines:
                excess[index, each] += line.packs * line.pack * ((quotas[each].rank == line.rank) - quotas[each].share)
    return states, excess


@compiled
def prospects(state: Records, surplus: float, weeks: Records, now: int, until: int, product: Records) -> float:
    """Roughly what a state's stock will cost until the next arrival, and what its surplus will cost and earn."""
    cost = -product.closing_price * min(max(surplus, 0.0), product.closing_most)
    if until > now:
        last = weeks[until - 1]
        level = state.supply + (state.late if until > now + 1 else 0.0) - last.used
        cost += stock_cost(last, level, True) + (weeks[now].holding_on - last.holding_on) * level
    return float(cost + (weeks[until].holding_on * max(surplus, 0.0) if until < len(weeks) else 0.0))


@compiled
def add_line(child: Records, state: Records, line: Records, packs: float) -> None:
    child.cost, child.packs = state.cost, packs
    child.supply, child.late = state.supply + packs * line.on_time, state.late + packs * line.late
    child.cell = line.cell if packs > 0 else state.cell
    child.contracts = state.contracts | (packs > 0) << (line.rank % 63)
    child.period, child.spent = state.period, state.spent
    child.period_before, child.spent_before = state.period_before, state.spent_before
    if packs > 0:
        if line.period != state.period:
            child.period_before, child.spent_before = state.period, state.spent
        child.period, child.spent = line.period, spent_in(state, line.period) + packs * line.price


@compiled
def spent_in(state: Records, period: int) -> float:
    return float(
        state.spent if period == state.period else state.spent_before if period == state.period_before else 0.0
    )


@compiled
def close_weeks(states: Records, weeks: Records, closed: int, product: Records, whole_stock: bool) -> int:
    for week in range(closed, len(weeks)):
        for index in range(len(states)):
            close_week(states[index], weeks[week], product, whole_stock)
    return max(closed, len(weeks))


@compiled
def survivors(states: Records, excess: Records, slots: Records, slot_excess: Records, lowest: int, highest: int) -> int:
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
def is_whole(lines: Records) -> bool:
    whole = True
    for stage in range(len(lines)):
        packs = lines[stage].packs
        whole &= packs == 0 or (packs == np.floor(packs) and lines[stage].least <= packs <= lines[stage].most)
        whole &= stage == 0 or packs == 0 or lines[stage - 1].cell != lines[stage].cell or lines[stage - 1].packs == 0
    return whole


@compiled
def best_end(states: Records, excess: Records, alive: int, lines: Records, broken_price: float) -> tuple[int, float]:
    best, least = 1, np.inf
    for index in range(0 if is_whole(lines) else 1, alive):
        over = 0.0
        for rank in range(excess.shape[1]):
            over += max(0.0, excess[index, rank] - NOISE)
        cost = states[index].cost + broken_price * breach(over)
        if cost < least - 1e-12 * abs(cost):
            best, least = index, cost
    return best, least
