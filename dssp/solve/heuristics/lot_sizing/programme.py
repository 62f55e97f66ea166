"""Lot sizing for one product at a time, with every other product's orders fixed. Compiled by Numba.

A dynamic programme takes the product's lines in order of arrival. Its state is the supply bought so far; of the states
that cover the same demand it keeps the cheapest, and it tries only the quantities at which something changes. It is a
heuristic, which `rounding` drives and whose plans the evaluator judges.
"""

import numpy as np

from dssp.solve.heuristics.lot_sizing.candidates import (
    COVER,
    COVERS,
    distinct,
    look_ahead,
    order_quantities,
    quota_quantities,
    set_covers,
    stock_quantities,
)
from dssp.solve.heuristics.lot_sizing.costs import (
    BUDGET,
    LINE,
    NOISE,
    PRODUCT,
    QUOTA,
    SHIPMENT,
    SUPPLIER,
    WEEK,
    Records,
    book,
    breach,
    budget_cost,
    closing_cost,
    compiled,
    line_cost,
    overspent,
    shipment_cost,
)
from dssp.solve.heuristics.lot_sizing.states import (
    STATE,
    add_line,
    best_end,
    close_weeks,
    cover_marks,
    first_states,
    is_whole,
    move_excess,
    prospects,
    slot_of,
    spent_in,
    survivors,
)
from dssp.solve.runtime.compiler import inner, outer

# What `replan` may use: any line, those of orders that are placed anyway, or none, when it only adds up the cost.
ANY_ORDER, PLACED_ORDERS, NO_CHANGE = range(3)


@compiled
def _plan_product(  # noqa: C901  (the innermost loops, which are kept in one piece)
    product: Records, lines: Records, weeks: Records, quotas: Records, shipments: Records,
    budgets: Records, suppliers: Records, whole_stock: bool, caution: float, to_beat: float,
) -> float:  # fmt: skip
    """Set the lines' `chosen` packs to the cheapest path found if it is below `to_beat`, and return the lower cost.

    State 0 follows the present plan, so a plan in whole packs is never made worse. Under a quota, each slot keeps the
    best state that is within it and the best that is not.
    """
    look_ahead(lines, weeks, shipments)
    marks, offers, (states, excess) = cover_marks(weeks), len(quotas), first_states(lines, quotas)
    slots, slot_excess = np.zeros(2 * len(marks) + 4, STATE), np.zeros((2 * len(marks) + 4, offers))
    parents, choices = np.zeros((len(lines), len(states)), np.int64), np.zeros((len(lines), len(states)))
    tried, over, new = np.zeros(48), np.zeros(offers), np.zeros(1, STATE)
    covers, covered, alive, closed, planned = np.zeros(COVERS, COVER), 0, 2, 0, 0.0
    for slot in range(len(slots)):
        slots[slot].rank = np.inf
    for stage in range(len(lines)):
        line = lines[stage]
        closed = close_weeks(states[:alive], weeks[: line.arrival], closed, product, whole_stock)
        shipment, budget, supplier = shipments[line.shipment], budgets[line.period], suppliers[line.supplier]
        idle = line_cost(line, 0.0, shipment, product.broken)
        contract = supplier.contract_cost if supplier.units <= NOISE and not shipment.soft else 0.0
        planned += line.packs * (line.on_time + line.late)
        now, lowest, highest = min(line.arrival, len(weeks) - 1), len(slots), 1
        week, inside = weeks[now], line.arrival < len(weeks)
        room = week.used + week.storage + NOISE if inside and not whole_stock and week.storage < week.keeps else np.inf
        if inside and (stage == 0 or lines[stage - 1].arrival < line.arrival):
            covered = set_covers(covers, lines[stage:], weeks, shipments, product.hedged)
        until = min(lines[stage + 1].arrival, len(weeks)) if stage + 1 < len(lines) else len(weeks)
        ahead = covers[:covered]
        for index in range(alive):
            state, child, count = states[index], new[0], 1
            spent = budget.spent + spent_in(state, line.period)
            unspent = budget_cost(budget, spent, product.broken)
            tried[0] = line.packs if index == 0 or line.firm else 0.0
            if index > 0 and not line.firm and state.cell != line.cell:
                behind = planned - state.supply - state.late
                count = stock_quantities(tried, line, state, week, ahead, product.hedged, behind) if inside else 0
                count = order_quantities(tried, count, line, shipment, budget.limit - spent)
                if offers:
                    move_excess(over, excess[index], line, 0.0, quotas)
                    count = quota_quantities(tried, count, line, quotas, over)
                count = distinct(tried, count, line)
            for choice in range(count):
                packs = tried[choice]
                add_line(child, state, line, packs)
                if packs > 0:
                    child.cost += line_cost(line, packs, shipment, product.broken) - idle
                    child.cost += budget_cost(budget, spent + packs * line.price, product.broken) - unspent
                    child.cost += 0.0 if state.contracts >> (line.rank % 63) & 1 else contract
                beyond = max(move_excess(over, excess[index], line, packs, quotas), 0.0) if offers else 0.0
                kept = min(child.supply, week.used + week.keeps) + child.late
                child.rank = child.cost + week.worth * (caution * beyond - min(kept, marks[-1]))
                if product.hedged:
                    child.rank += prospects(child, kept - marks[-1], weeks, line.arrival, until, product)
                child.rank += product.unsafe * max(
                    0.0, max(line.must - child.late, line.must_now) - child.supply - NOISE
                )
                child.rank += product.broken * max(0.0, child.supply - room)
                slot = 2 * slot_of(marks, now, child) + (beyond > NOISE) if index else 0
                lowest, highest = min(lowest, slot or lowest), max(highest, slot)
                if slot == 0 or child.rank < slots[slot].rank:
                    child.parent = index
                    slots[slot] = child
                    for rank in range(offers):
                        slot_excess[slot, rank] = over[rank]
        alive = survivors(states, excess, slots, slot_excess, lowest, highest)
        for index in range(alive):
            parents[stage, index], choices[stage, index] = states[index].parent, states[index].packs
    close_weeks(states[:alive], weeks, closed, product, whole_stock)
    for index in range(alive):
        states[index].cost += closing_cost(states[index], weeks, product)
    best, least = best_end(states, excess, alive, lines, product.broken)
    for stage in range(len(lines) - 1 if least < to_beat else -1, -1, -1):
        lines[stage].chosen, best = choices[stage, best], parents[stage, best]
    return min(least, to_beat)


@compiled
def _swap(lines: Records, shipments: Records, budgets: Records, suppliers: Records) -> None:
    """Exchange the present packs, which must be off the books, with the chosen ones, and book those."""
    for line in lines:
        line.packs, line.chosen = line.chosen, line.packs
    book(lines, 1.0, shipments, budgets, suppliers)


@compiled
def _usable(lines: Records, shipments: Records, any_order: bool) -> Records:
    """The places of the lines that may be used. The others are chosen to be empty."""
    places, count = np.empty(len(lines), np.int64), 0
    for place in range(len(lines)):
        line, shipment = lines[place], shipments[lines[place].shipment]
        line.chosen, places[count] = 0.0, place
        placed = shipment.units > NOISE or shipment.soft != 0
        count += not shipment.barred and (any_order or line.packs > 0 or placed)
    return places[:count]


@inner()
def _own_cost(product: Records, lines: Records, weeks: Records, quotas: Records, whole_stock: bool) -> float:
    """Of a product's present plan, but for what it shares with others."""
    (states, excess), closed = first_states(lines, quotas), 0
    state = states[0]
    for line in lines:
        if line.packs > 0:
            closed = close_weeks(states[:1], weeks[: line.arrival], closed, product, whole_stock)
            state.supply, state.late = state.supply + line.packs * line.on_time, state.late + line.packs * line.late
            state.cost += line.packs * line.cost + line.fixed
    close_weeks(states[:1], weeks, closed, product, whole_stock)
    for each in range(len(quotas)):
        state.cost += product.broken * breach(excess[0, each] - NOISE)
    return float(state.cost + closing_cost(state, weeks, product))


@inner()
def _breaches(
    product: Records, lines: Records, weeks: Records, quotas: Records, shipments: Records, whole_stock: bool
) -> float:
    """About how many limits a product's booked plan breaks, with the orders that it or the chosen one is on."""
    short, unsafe, product.short, product.unsafe = product.short, product.unsafe, 0.0, 0.0
    cost = _own_cost(product, lines, weeks, quotas, whole_stock)
    product.short, product.unsafe = short, unsafe
    for line in lines:
        if line.packs > 0 or line.chosen > 0:
            shipment = shipments[line.shipment]
            cost += shipment_cost(shipment, shipment.load, shipment.value, shipment.units, product.broken)
    return float(np.rint(cost / (product.broken * breach(NOISE))))


@compiled
def _shared_cost(shipments: Records, budgets: Records, suppliers: Records, broken_price: float) -> float:
    cost = broken_price * breach(overspent(budgets))
    for shipment in shipments:
        cost += shipment_cost(shipment, shipment.load, shipment.value, shipment.units, broken_price)
    for supplier in suppliers:
        cost += supplier.contract_cost if supplier.units > NOISE else 0.0
    return cost


@outer
def replan(
    order: Records, products: Records, lines: Records, weeks: Records, quotas: Records, shipments: Records,
    budgets: Records, suppliers: Records, whole_stock: bool, scope: int,
) -> float:  # fmt: skip
    """Plan each product of `order` anew, in turn. With `NO_CHANGE`, return their cost with all that is shared."""
    cost = _shared_cost(shipments, budgets, suppliers, products[0].broken) if scope == NO_CHANGE else 0.0
    for p in order:
        product = products[p]
        own, own_quotas = lines[product.first_line : product.end_line], quotas[product.first_quota : product.end_quota]
        if scope == NO_CHANGE:
            cost += _own_cost(product, own, weeks[p], own_quotas, whole_stock)
            continue
        before, least = overspent(budgets), np.inf
        book(own, -1.0, shipments, budgets, suppliers)
        places = _usable(own, shipments, scope == ANY_ORDER)
        usable = np.empty(len(places), LINE)
        for index in range(len(places)):
            usable[index] = own[places[index]]
        # Under a quota, a cheap start can leave no way to finish: so try again with more caution.
        for attempt in range(2 if len(own_quotas) else 1):
            caution = 0.04 + 0.3 * attempt
            least = _plan_product(
                product, usable, weeks[p], own_quotas, shipments, budgets, suppliers, whole_stock, caution, least
            )
        for index in range(len(places)):
            own[places[index]].chosen = usable[index].chosen
        _swap(own, shipments, budgets, suppliers)
        # A state forgets lines that are far apart, and two that share an order do not see each other.
        broken = _breaches(product, own, weeks[p], own_quotas, shipments, whole_stock)
        if broken > 0 or overspent(budgets) > before + NOISE:
            worse = overspent(budgets) > before + NOISE
            book(own, -1.0, shipments, budgets, suppliers)
            _swap(own, shipments, budgets, suppliers)
            if not worse and not (
                is_whole(own) and _breaches(product, own, weeks[p], own_quotas, shipments, whole_stock) < broken
            ):
                book(own, -1.0, shipments, budgets, suppliers)
                _swap(own, shipments, budgets, suppliers)
    return cost


def compile_now() -> None:
    """Call `replan` on no products, with arguments of the types that it really gets."""
    products, lines, quotas, *shared = (
        np.zeros(0, kind) for kind in (PRODUCT, LINE, QUOTA, SHIPMENT, BUDGET, SUPPLIER)
    )
    replan(np.zeros(0, np.int64), products, lines, np.zeros((0, 0), WEEK), quotas, *shared, False, ANY_ORDER)
