"""The dynamic programme that plans one product, compiled by Numba.

It takes the product's lines in order of arrival, one stage each. A state is a partial plan. Each state is extended by
each of the line's candidate quantities, at the cost that this adds to the product, the line's order and its budget.
Of the states with about the same supply, the best survives. At the end the cheapest state is traced back.

This is the Wagner-Whitin recursion, widened into a beam search so that it can hold packs, minimums, capacities, shared
trucks and quotas. It is a heuristic, and the evaluator judges its plans. One state always follows the present plan, so
the programme never prefers a plan that it finds dearer. The result can still be worse: where a move has barred a line
of the present plan, where that plan has fractions, or where two new lines meet on one order, which no state sees.
Callers therefore compare `plan_cost` before and after, or ask the evaluator.
"""

from typing import Any, NamedTuple

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.solve.heuristics.lot_sizing import candidates, costs, fill_rate, states
from dssp.solve.heuristics.lot_sizing.costs import ANY_BREACH, inlined
from dssp.solve.heuristics.lot_sizing.records import (
    COVER,
    LINE,
    NOISE,
    STATE,
    Budget,
    Cover,
    Item,
    Line,
    Product,
    Quota,
    Shared,
    Shipment,
    State,
    Supplier,
    Table,
    Week,
)
from dssp.solve.heuristics.lot_sizing.states import BEAM_WIDTH, PRESENT
from dssp.solve.runtime.compiler import compiled_helper, entry_point

# How much a unit over a quota counts against a state, as a share of its worth. A cheap start can leave no way to
# finish, so a product with quotas is planned a second time, with more caution.
_CAUTION = (0.04, 0.34)
_MOST_RUNS_FOR_PROMISE = 6
_zeros: Any = np.zeros  # of records


class Items(NamedTuple):
    """The tables of all products."""

    products: Table[Product]
    lines: Table[Line]
    weeks: Any  # `Week` records, [product, period]
    quotas: Table[Quota]


class _Beam(NamedTuple):
    """The living states, the slots in which their children compete, and scratch space."""

    states: Table[State]
    excess: Floats  # [state, quota]
    slots: Table[State]
    slot_excess: Floats
    marks: Floats
    tried: Floats
    child: Table[State]  # just one
    child_excess: Floats


@entry_point
def replan(order: Ints, items: Items, shared: Shared, may_open_orders: bool) -> None:
    """Plan each of the products in `order` anew, in turn, and book the result."""
    for number in order:
        item = _item(items, number)
        overspent_before = costs.overspent(shared.budgets)
        costs.book(item.lines, -1.0, shared)
        _choose(item, shared, may_open_orders)
        _book_chosen(item.lines, shared)
        # A state forgets lines that are far apart, and two lines on one order do not see each other. So the new plan
        # may break a limit that the programme thought it kept.
        breaches = _count_breaches(item, shared)
        if costs.overspent(shared.budgets) > overspent_before + NOISE:
            _swap_plans(item.lines, shared)
        elif breaches > 0:
            _swap_plans(item.lines, shared)
            old_breaches = _count_breaches(item, shared) if states.is_whole(item.lines) else np.inf
            if old_breaches >= breaches:
                _swap_plans(item.lines, shared)


@entry_point
def plan_cost(products: Ints, items: Items, shared: Shared) -> float:
    """The present plan's cost, with its penalties: that of these products, and of all that is shared."""
    cost = costs.shared_cost(shared, items.products[0].breach_penalty) if len(items.products) else 0.0
    for number in products:
        cost += _own_cost(_item(items, number))
    return cost


@inlined
def _item(items: Items, number: int) -> Item:
    product = items.products[number]
    lines = items.lines[product.first_line : product.end_line]
    quotas = items.quotas[product.first_quota : product.end_quota]
    return Item(items.products[number : number + 1], lines, items.weeks[number], quotas)


@inlined
def _choose(item: Item, shared: Shared, may_open_orders: bool) -> None:
    """Set each line's `chosen` packs. The programme runs on a copy of the lines that may be used."""
    usable = _zeros(len(item.lines), LINE)
    places = np.empty(len(item.lines), np.int64)
    count = 0
    for place in range(len(item.lines)):
        line = item.lines[place]
        line.chosen = 0.0
        shipment = shared.shipments[line.shipment]
        if not shipment.barred and (may_open_orders or line.packs > 0 or costs.is_placed(shipment)):
            usable[count] = line
            places[count] = place
            count += 1
    _run_until_promise_is_kept(Item(item.product, usable[:count], item.weeks, item.quotas), shared)
    for index in range(count):
        item.lines[places[index]].chosen = usable[index].chosen


@inlined
def _run_until_promise_is_kept(item: Item, shared: Shared) -> None:
    """One run is enough for a product without a promised fill rate. If no run keeps it, the price of misses stays."""
    product = item.product[0]
    first_price = product.miss_price
    least_cost = np.inf
    for run in range(_MOST_RUNS_FOR_PROMISE):
        missed = np.inf
        for attempt in range(len(_CAUTION) if len(item.quotas) else 1):
            least_cost, missed = _search(item, shared, _CAUTION[attempt], least_cost)
        if product.allowed_misses == np.inf:
            return
        fill_rate.set_miss_price(product, item.weeks, fill_rate.next_miss_price(product, item.weeks, missed, 1.0 + run))
        if missed <= product.allowed_misses:
            return
    fill_rate.set_miss_price(product, item.weeks, first_price)


@inlined
def _search(item: Item, shared: Shared, caution: float, cost_to_beat: float) -> tuple[float, float]:
    """Set the lines' `chosen` packs to the cheapest plan found, if it beats the given cost.

    Returns the lower of the two costs, and the misses of the plan that the price of misses has led to.
    """
    lines = item.lines
    weeks = item.weeks
    candidates.set_supply_needed(lines, weeks, shared.shipments)
    beam = _first_beam(item)
    covers = _zeros(candidates.MOST_COVERS, COVER)
    parents = np.empty((len(lines), len(beam.states)), np.int64)
    packs = np.empty((len(lines), len(beam.states)))
    alive = 2  # the present plan's state, and the root of all the others
    cover_count = first_open_week = 0
    present_supply = 0.0
    for stage in range(len(lines)):
        line = lines[stage]
        first_open_week = states.close_weeks(beam.states, alive, item, first_open_week, line.arrival)
        if line.arrival < len(weeks) and (stage == 0 or lines[stage - 1].arrival < line.arrival):
            cover_count = candidates.set_covers(covers, lines[stage:], weeks, shared.shipments, item.product[0])
        present_supply += line.packs * (line.on_time + line.late)
        alive = _extend_states(beam, alive, item, stage, shared, covers[:cover_count], present_supply, caution)
        for index in range(alive):
            parents[stage, index] = beam.states[index].parent
            packs[stage, index] = beam.states[index].packs
    states.close_weeks(beam.states, alive, item, first_open_week, len(weeks))

    best, cost = _cheapest_state(beam, alive, item)
    if cost < cost_to_beat:
        for stage in range(len(lines) - 1, -1, -1):
            lines[stage].chosen = packs[stage, best]
            best = parents[stage, best]
    return min(cost, cost_to_beat), _steered_misses(beam, alive, item)


@inlined
def _first_beam(item: Item) -> _Beam:
    marks = states.supply_marks(item.weeks)
    quotas = len(item.quotas)
    slot_count = 2 * (len(marks) + 2)
    beam = _Beam(
        states=_zeros(BEAM_WIDTH + 1, STATE),
        excess=np.zeros((BEAM_WIDTH + 1, quotas)),
        slots=_zeros(slot_count, STATE),
        slot_excess=np.zeros((slot_count, quotas)),
        marks=marks,
        tried=np.zeros(candidates.MOST_CANDIDATES),
        child=_zeros(1, STATE),
        child_excess=np.zeros(quotas),
    )
    for slot in beam.slots:
        slot.rank = np.inf
    for index in range(2):
        beam.states[index].cell = -1
        for quota in range(quotas):
            beam.excess[index, quota] = states.present_excess(item.quotas[quota], item.lines)
    return beam


@inlined
def _extend_states(
    beam: _Beam,
    alive: int,
    item: Item,
    stage: int,
    shared: Shared,
    covers: Table[Cover],
    present_supply: float,
    caution: float,
) -> int:
    """One stage: extend each living state by each candidate, and keep the survivors. Returns how many there are."""
    living, excess, slots, slot_excess, marks, tried, children, child_excess = beam
    _, lines, weeks, quotas = item
    product = item.product[0]
    child = children[0]
    line = lines[stage]
    shipment = shared.shipments[line.shipment]
    budget = shared.budgets[line.period]
    period = min(line.arrival, len(weeks) - 1)
    week = weeks[period]
    arrives_in_time = line.arrival < len(weeks)
    next_arrival = min(lines[stage + 1].arrival, len(weeks)) if stage + 1 < len(lines) else len(weeks)
    order_without_line = costs.booked_shipment_cost(shipment, product.breach_penalty)
    contract_cost = _contract_cost(shared.suppliers[line.supplier], shipment)
    most_supply = _most_supply(week, product) if arrives_in_time else np.inf

    lowest_slot = len(slots)
    highest_slot = 0
    for index in range(alive):
        state = living[index]
        spent = budget.spent + states.spent_in(state, line.period)
        budget_without_line = costs.budget_cost(budget, spent, product.breach_penalty)
        count = 1
        if index == PRESENT or line.firm:
            tried[0] = line.packs
        elif state.cell == line.cell:  # it has taken another tier of this offer
            tried[0] = 0.0
        else:
            count = candidates.for_stock(tried, line, state, week, covers, product.hedged) if arrives_in_time else 0
            count = candidates.for_present_plan(tried, count, line, present_supply - state.supply - state.late)
            count = candidates.for_order(tried, count, line, shipment, budget.limit - spent)
            if len(quotas):
                states.change_excess(child_excess, excess, index, line, 0.0, quotas)
                count = candidates.for_quotas(tried, count, line, quotas, child_excess)
            count = candidates.distinct(tried, count, line)

        for choice in range(count):
            packs = tried[choice]
            states.extend(child, state, line, packs)
            child.parent = index
            if packs > 0:
                child.cost += costs.line_cost(line, packs, shipment, product.breach_penalty) - order_without_line
                with_line = costs.budget_cost(budget, spent + packs * line.price, product.breach_penalty)
                child.cost += with_line - budget_without_line
                child.cost += 0.0 if state.contracts & states.contract_bit(line) else contract_cost
            over_quota = states.change_excess(child_excess, excess, index, line, packs, quotas)

            # The rank credits the supply that will be needed, and charges at once for what is bound to go wrong.
            kept_supply = min(child.supply, week.used + week.most_kept) + child.late
            child.rank = child.cost + week.unit_worth * (caution * over_quota - min(kept_supply, marks[-1]))
            child.rank += _foreseen_penalties(child, line, product, most_supply)
            reached = states.marks_reached(child, marks, period)
            if product.hedged:
                surplus = max(kept_supply - marks[-1], 0.0)
                child.rank += states.hedged_prospects(child, surplus, weeks, line.arrival, next_arrival, product)
            else:
                child.rank += states.holding_ahead(kept_supply, reached, marks, weeks, line.arrival)

            slot = PRESENT
            if index != PRESENT:
                slot = states.slot_of(reached, over_quota > NOISE)
                lowest_slot = min(lowest_slot, slot)
                highest_slot = max(highest_slot, slot)
            if slot == PRESENT or child.rank < slots[slot].rank:
                states.set_later(child, state, line, packs)
                states.store(child, child_excess, slots, slot_excess, slot)
    return states.keep_survivors(living, excess, slots, slot_excess, lowest_slot, highest_slot)


@inlined
def _contract_cost(supplier: Supplier, shipment: Shipment) -> float:
    """What this product would have to pay, if no other has."""
    return 0.0 if supplier.lines > 0 or shipment.soft else supplier.contract_cost


@inlined
def _most_supply(week: Week, product: Product) -> float:
    """That the store can hold. What vanishes or goes to waste takes no room."""
    is_limited = week.storage < week.most_kept and not product.whole_stock
    return week.used + week.storage + NOISE if is_limited else np.inf


@inlined
def _foreseen_penalties(state: State, line: Line, product: Product, most_supply: float) -> float:
    """For supply that the later lines cannot make up, and for supply that will not fit into the store."""
    needed = max(line.supply_needed - state.late, line.supply_needed_now)
    too_little = max(0.0, needed - state.supply - NOISE)
    too_much = max(0.0, state.supply - most_supply)
    return product.safety_penalty * too_little + product.breach_penalty * too_much


@inlined
def _cheapest_state(beam: _Beam, alive: int, item: Item) -> tuple[int, float]:
    """The place and the whole cost of the best finished state. The present plan wins a tie, if it is a real plan."""
    product = item.product[0]
    best = 1
    least_cost = np.inf
    for index in range(PRESENT if states.is_whole(item.lines) else 1, alive):
        state = beam.states[index]
        over_quotas = 0.0
        for quota in range(len(item.quotas)):
            over_quotas += max(0.0, beam.excess[index, quota] - NOISE)
        cost = costs.closed_cost(state, item.weeks[-1], product) + costs.promise_penalty(state, product)
        cost += product.breach_penalty * costs.breach(over_quotas)
        if cost < least_cost - 1e-12 * abs(cost):
            best = index
            least_cost = cost
    return best, least_cost


@inlined
def _steered_misses(beam: _Beam, alive: int, item: Item) -> float:
    """Of the new state that is cheapest with its misses priced."""
    product = item.product[0]
    missed = 0.0
    least_cost = np.inf
    for state in beam.states[1:alive]:
        cost = costs.closed_cost(state, item.weeks[-1], product) + product.miss_price * state.missed
        if cost < least_cost:
            missed = state.missed
            least_cost = cost
    return missed


@compiled_helper()
def _book_chosen(lines: Table[Line], shared: Shared) -> None:
    """Exchange the present packs, which must be off the books, with the chosen ones, and book those."""
    for line in lines:
        present = line.packs
        line.packs = line.chosen
        line.chosen = present
    costs.book(lines, 1.0, shared)


@inlined
def _swap_plans(lines: Table[Line], shared: Shared) -> None:
    costs.book(lines, -1.0, shared)
    _book_chosen(lines, shared)


@compiled_helper()
def _own_cost(item: Item) -> float:
    """Of a product's present plan, without what it shares with others."""
    only_state = _zeros(1, STATE)
    state = only_state[0]
    alive = len(only_state)
    first_open_week = 0
    for line in item.lines:
        if line.packs > 0:
            first_open_week = states.close_weeks(only_state, alive, item, first_open_week, line.arrival)
            state.supply += line.packs * line.on_time
            state.late += line.packs * line.late
            states.set_later(state, state, line, line.packs)
            state.cost += line.packs * line.cost + line.fixed
    states.close_weeks(only_state, alive, item, first_open_week, len(item.weeks))
    product = item.product[0]
    for quota in item.quotas:
        state.cost += product.breach_penalty * costs.breach(states.present_excess(quota, item.lines) - NOISE)
    return costs.closed_cost(state, item.weeks[-1], product) + costs.promise_penalty(state, product)


@compiled_helper()
def _count_breaches(item: Item, shared: Shared) -> float:
    """About how many limits a product's booked plan breaks, with the orders that it or the other plan is on.

    Each breach adds at least `breach_penalty` × `ANY_BREACH` to the cost, which is 10¹⁰ times the dearest unit. Real
    costs vanish beside that, so the quotient counts the breaches, and a very large one as several.
    """
    product = item.product[0]
    shortfall_penalty = product.shortfall_penalty
    safety_penalty = product.safety_penalty
    product.shortfall_penalty = product.safety_penalty = 0.0  # a deficit is no breach
    cost = _own_cost(item)
    product.shortfall_penalty = shortfall_penalty
    product.safety_penalty = safety_penalty
    for line in item.lines:
        if line.packs > 0 or line.chosen > 0:
            cost += costs.booked_shipment_cost(shared.shipments[line.shipment], product.breach_penalty)
    return float(np.rint(cost / (product.breach_penalty * ANY_BREACH)))


def compile_now() -> None:
    """Call the entry points on no products, with arguments of the types that they really get."""
    items = Items(Product.table(0), Line.table(0), Week.table((0, 0)), Quota.table(0))
    shared = Shared(Shipment.table(0), Budget.table(0), Supplier.table(0))
    nobody = np.zeros(0, np.int64)
    replan(nobody, items, shared, True)
    plan_cost(nobody, items, shared)
