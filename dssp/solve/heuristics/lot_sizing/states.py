"""The states of the dynamic programme: how they grow, which of them compete, and which survive.

States with about the same supply have about the same future, so of those only the best ranked is kept. "About the same"
means between the same two marks, and a mark is a supply at which the future changes: where it lasts a week longer.

Under quotas a state also has an excess over each quota, in units. It assumes that the lines after it stay as they are
in the present plan. Each slot between two marks then keeps two states: the best within all quotas, and the best not.
"""

import numpy as np

from dssp.base.arrays import Floats
from dssp.solve.heuristics.lot_sizing.costs import close_week, inlined, stock_cost
from dssp.solve.heuristics.lot_sizing.fill_rate import missed_in
from dssp.solve.heuristics.lot_sizing.records import LATER_WEEKS, NOISE, Item, Line, Product, Quota, State, Table, Week

BEAM_WIDTH = 32  # the most states that go on to the next line, beside that of the present plan
PRESENT = 0  # the place, and the slot, of the state that follows the present plan
_MARKS_PER_WEEK = 3


@inlined
def supply_marks(weeks: Table[Week]) -> Floats:
    """For each week, in rising order: half way through it, at its lean level, and at its aim."""
    marks = np.empty(_MARKS_PER_WEEK * len(weeks))
    before = -np.inf
    for period in range(len(weeks)):
        week = weeks[period]
        lean = max(before, week.used + week.lean)
        aim = max(before, week.used + week.aim)
        marks[_MARKS_PER_WEEK * period] = (before + lean) / 2
        marks[_MARKS_PER_WEEK * period + 1] = lean
        marks[_MARKS_PER_WEEK * period + 2] = aim
        before = aim
    return marks


@inlined
def marks_reached(state: State, marks: Floats, period: int) -> int:
    """A state's late units count only once this week is covered without them."""
    reached = _MARKS_PER_WEEK * period
    supply = state.supply + NOISE
    if supply >= marks[reached + _MARKS_PER_WEEK - 1]:
        supply += state.late
    while reached < len(marks) and marks[reached] <= supply:
        reached += 1
    while reached > 0 and marks[reached - 1] > supply:
        reached -= 1
    return reached


@inlined
def slot_of(reached: int, breaks_a_quota: bool) -> int:
    return 2 * (reached + 1) + breaks_a_quota


@inlined
def holding_ahead(supply: float, reached: int, marks: Floats, weeks: Table[Week], now: int) -> float:
    """What it will cost to hold the supply beyond the weeks that it covers in full, until the week that needs it."""
    needed_in = reached // _MARKS_PER_WEEK
    if needed_in <= now:
        return 0.0
    held_later = weeks[needed_in].holding_to_end if needed_in < len(weeks) else 0.0
    beyond: float = supply - marks[_MARKS_PER_WEEK * needed_in - 1]
    return (weeks[now].holding_to_end - held_later) * beyond


@inlined
def excess_per_unit(quota: Quota, line: Line) -> float:
    return (quota.offer_rank == line.offer_rank) - quota.share


@inlined
def present_excess(quota: Quota, lines: Table[Line]) -> float:
    excess = -quota.units
    for line in lines:
        excess += line.packs * line.pack * excess_per_unit(quota, line)
    return excess


@inlined
def change_excess(changed: Floats, excess: Floats, state: int, line: Line, packs: float, quotas: Table[Quota]) -> float:
    """Write a state's excess if `packs` replace the present plan's on this line. Returns the largest, or 0."""
    largest = 0.0
    for index in range(len(quotas)):
        more_units = (packs - line.packs) * line.pack
        changed[index] = excess[state, index] + more_units * excess_per_unit(quotas[index], line)
        largest = max(largest, changed[index])
    return largest


@inlined
def spent_in(state: State, period: int) -> float:
    if period == state.period:
        return state.spent
    return state.spent_before if period == state.period_before else 0.0


@inlined
def extend(child: State, state: State, line: Line, packs: float) -> None:
    """Make `child` the state with these packs on the line. Its cost and its `later` units are yet to be set."""
    child.cost = state.cost
    child.missed = state.missed
    child.packs = packs
    child.supply = state.supply + packs * line.on_time
    child.late = state.late + packs * line.late
    child.cell = state.cell
    child.contracts = state.contracts
    child.period = state.period
    child.spent = state.spent
    child.period_before = state.period_before
    child.spent_before = state.spent_before
    if packs > 0:
        child.cell = line.cell
        child.contracts |= contract_bit(line)
        child.period = line.period
        child.spent = spent_in(state, line.period) + packs * line.price
        if line.period != state.period:
            child.period_before = state.period
            child.spent_before = state.spent


@inlined
def set_later(child: State, state: State, line: Line, packs: float) -> None:
    """No rank depends on these, so only a state that is kept needs them."""
    for ahead in range(LATER_WEEKS):
        child.later[ahead] = state.later[ahead] + packs * line.later[ahead]


@inlined
def late_within(units: Line | State, weeks: int) -> float:
    """The late units of a pack, or of a state, that come within so many more weeks."""
    if weeks < 1:
        return 0.0
    still_to_come: float = units.later[weeks - 1] if weeks <= LATER_WEEKS else 0.0
    return units.late - still_to_come


@inlined
def contract_bit(line: Line) -> int:
    return 1 << (line.offer_rank % 63)


@inlined
def hedged_prospects(state: State, surplus: float, weeks: Table[Week], now: int, until: int, product: Product) -> float:
    """The price of its misses, and roughly what its stock will cost until the next arrival and its surplus after."""
    cost = product.miss_price * state.missed - product.closing_price * min(surplus, product.closing_most)
    if until > now:
        last = weeks[until - 1]
        level = state.supply + (state.late if until > now + 1 else 0.0) - last.used
        held_before = weeks[now].holding_to_end - last.holding_to_end
        cost += stock_cost(last, level, True) + held_before * level
        if product.miss_price > 0:
            cost += product.miss_price * missed_in(last, level)
    if until < len(weeks):
        cost += weeks[until].holding_to_end * surplus
    return cost


@inlined
def close_weeks(states: Table[State], alive: int, item: Item, first: int, end: int) -> int:
    """Close the weeks from `first` up to `end` for the living states. Returns the first week that is still open."""
    end = min(end, len(item.weeks))
    for period in range(first, end):
        for index in range(alive):
            close_week(states[index], item.weeks[period], item.product[0])
    return max(first, end)


@inlined
def store(child: State, child_excess: Floats, slots: Table[State], slot_excess: Floats, slot: int) -> None:
    slots[slot] = child
    for index in range(len(child_excess)):
        slot_excess[slot, index] = child_excess[index]


@inlined
def keep_survivors(
    states: Table[State], excess: Floats, slots: Table[State], slot_excess: Floats, lowest: int, highest: int
) -> int:
    """Move the filled slots from `lowest` to `highest` into `states`, and empty them. Returns how many are alive."""
    _move(slots, slot_excess, PRESENT, states, excess, PRESENT)
    alive = 1
    for slot in range(lowest, highest + 1):
        if slots[slot].rank == np.inf:
            continue
        if alive < len(states):
            _move(slots, slot_excess, slot, states, excess, alive)
            alive += 1
        else:
            worst = 1
            for index in range(2, alive):
                if states[index].rank > states[worst].rank:
                    worst = index
            if slots[slot].rank < states[worst].rank:
                _move(slots, slot_excess, slot, states, excess, worst)
        slots[slot].rank = np.inf
    return alive


@inlined
def _move(slots: Table[State], slot_excess: Floats, slot: int, states: Table[State], excess: Floats, to: int) -> None:
    states[to] = slots[slot]
    for index in range(excess.shape[1]):
        excess[to, index] = slot_excess[slot, index]


@inlined
def is_whole(lines: Table[Line]) -> bool:
    """Whether the present plan is a real one: whole packs within their ranges, and one tier of each cell."""
    last_cell = -1
    for line in lines:
        if line.packs > 0:
            is_in_range = line.least <= line.packs <= line.most
            if line.packs != np.floor(line.packs) or not is_in_range or line.cell == last_cell:
                return False
            last_cell = line.cell
    return True
