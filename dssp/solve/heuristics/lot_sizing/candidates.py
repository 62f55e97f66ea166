"""The quantities that the lot sizing tries on a line.

Between two quantities at which something changes, the cost is linear, so only those quantities are tried: the ones that
just cover demand up to a later arrival, fill the store or a truck, use up the budget, or reach a minimum or a discount.
The first kind is the zero-inventory property of Wagner and Whitin, "Dynamic version of the economic lot size model",
Management Science 5 (1958). With no other limits it loses no optimum. With them it is a heuristic.

Each function writes its quantities, in packs, into `tried` from place `count` on, and returns the new count.
"""

import numpy as np

from dssp.base.arrays import Floats
from dssp.model.hedging.curves import POINTS
from dssp.solve.heuristics.lot_sizing.costs import inlined, is_placed
from dssp.solve.heuristics.lot_sizing.fill_rate import newsvendor_supply
from dssp.solve.heuristics.lot_sizing.records import NOISE, Cover, Line, Product, Quota, Shipment, State, Table, Week
from dssp.solve.heuristics.lot_sizing.states import late_within

# A line is sized to last until the first, second, … of the later weeks with an arrival. Far ones are thinned out.
_ARRIVALS_AHEAD = (1, 2, 3, 4, 5, 7, 9, 13)
MOST_COVERS = len(_ARRIVALS_AHEAD) + 2  # also until the next order that is placed anyway, and until the end
MOST_CANDIDATES = 2 * MOST_COVERS + POINTS + 20
_FEW_PACKS = 30  # below this, rounding down is tried as well as rounding up


@inlined
def set_covers(
    covers: Table[Cover], lines: Table[Line], weeks: Table[Week], shipments: Table[Shipment], product: Product
) -> int:
    """Fill `covers` for the first of these lines, and return how many there are."""
    first = previous = lines[0].arrival
    horizon = len(weeks)
    count = arrivals_ahead = 0
    has_met_an_order = False
    for later in range(1, len(lines) + 1):
        arrival = min(lines[later].arrival, horizon) if later < len(lines) else horizon
        is_wanted = False
        if arrival > previous:
            arrivals_ahead += 1
            is_wanted = arrival == horizon or arrivals_ahead in _ARRIVALS_AHEAD
        if arrival > first and not has_met_an_order:
            has_met_an_order = arrival == horizon or _has_goods(shipments[lines[later].shipment])
            is_wanted |= has_met_an_order
        if is_wanted and (count == 0 or covers[count - 1].week < arrival - 1):
            covers[count].week = arrival - 1
            covers[count].supply = _best_supply(weeks, first, arrival - 1, product)
            count += 1
        if has_met_an_order and arrivals_ahead >= _ARRIVALS_AHEAD[-1]:
            break
        previous = arrival
    return count


@inlined
def _has_goods(shipment: Shipment) -> bool:
    return shipment.lines > 0 or shipment.opened


@inlined
def _best_supply(weeks: Table[Week], first: int, last: int, product: Product) -> float:
    """For the weeks from `first` to `last`."""
    if product.hedged and last > first:
        return newsvendor_supply(weeks, first, last, product.miss_price)
    return weeks[last].used + weeks[last].aim


@inlined
def for_stock(tried: Floats, line: Line, state: State, week: Week, covers: Table[Cover], hedged: bool) -> int:
    """The packs that reach some level of stock. These come first."""
    good = line.on_time + line.late
    net = state.supply - week.used
    fitting = np.floor((min(week.storage, week.most_kept) - net) / line.on_time + NOISE)
    for_later_weeks = (line.supply_needed - state.supply - state.late) / good
    for_this_week = (line.supply_needed_now - state.supply) / line.on_time
    tried[0] = np.ceil((week.lean - net) / line.on_time - NOISE)
    tried[1] = fitting
    tried[2] = np.ceil(max(for_later_weeks, for_this_week) - NOISE)
    count = 3

    may_fall_short = hedged or week.most_kept < np.inf
    for cover in covers:
        waited = cover.week - line.arrival
        lacking = cover.supply - state.supply - late_within(state, waited)
        packs = lacking / (line.on_time + late_within(line, waited))
        tried[count] = np.ceil(packs - NOISE)
        count += 1
        if may_fall_short and packs < _FEW_PACKS:
            tried[count] = np.floor(packs)
            count += 1
        if packs > fitting or packs > line.most:
            break

    if hedged and week.most_kept < week.aim:  # a reserve is then bought to be wasted: try the corners of its curve
        for point in range(2, POINTS - 2):
            tried[count] = np.round((week.errors[point] - net) / line.on_time)
            count += 1
    return count


@inlined
def for_present_plan(tried: Floats, count: int, line: Line, units_behind: float) -> int:
    """For a line in use: its packs, which may be a fraction, and those that catch up with the present plan's supply."""
    if line.packs == 0:
        return count
    catching_up = units_behind / (line.on_time + line.late)
    tried[count] = np.floor(catching_up)
    tried[count + 1] = np.ceil(catching_up)
    tried[count + 2] = np.floor(line.packs)
    tried[count + 3] = np.ceil(line.packs)
    return count + 4


@inlined
def for_order(tried: Floats, count: int, line: Line, shipment: Shipment, money_left: float) -> int:
    """The packs that fill the last truck, use up the money, or carry the order to its minimum or its next reward."""
    if shipment.soft:
        full_load = shipment.load_target
    else:
        trucks = np.ceil(max(shipment.load, 1e-3) / shipment.truck_capacity)
        full_load = min(trucks * shipment.truck_capacity, shipment.max_load)
    for packs in (
        (full_load - shipment.load) / line.load + NOISE,
        min(money_left, shipment.max_value - shipment.value) / line.price + NOISE,
        np.ceil((shipment.min_value - shipment.value) / line.price - NOISE),
        np.ceil((shipment.min_load - shipment.load) / line.load - NOISE),
        np.ceil((next_reward(shipment) - shipment.value) / line.price - NOISE),
    ):
        if 1 <= packs < line.most + 1:
            tried[count] = np.floor(packs)
            count += 1
    return count


@inlined
def next_reward(shipment: Shipment) -> float:
    """The next order value that earns free freight or a discount."""
    reached = shipment.value + NOISE
    threshold = shipment.free_freight_from if shipment.free_freight_from > reached else np.inf
    for tier in range(shipment.tiers):
        if shipment.discount_from[tier] > reached:
            threshold = min(threshold, shipment.discount_from[tier])
    return threshold


@inlined
def for_quotas(tried: Floats, count: int, line: Line, quotas: Table[Quota], excess: Floats) -> int:
    """The packs that use up this offer's quota, and those that bring the other offers back within their shares."""
    using_up = np.inf
    making_room = 0.0
    for index in range(len(quotas)):
        quota = quotas[index]
        if quota.offer_rank == line.offer_rank:
            using_up = min(using_up, np.floor(-excess[index] / (1 - quota.share) / line.pack + NOISE))
        elif quota.share > 0:
            making_room = max(making_room, np.ceil(excess[index] / quota.share / line.pack - NOISE))
    tried[count] = using_up if using_up < np.inf else 0.0
    tried[count + 1] = making_room
    return count + 2


@inlined
def distinct(tried: Floats, count: int, line: Line) -> int:
    """Add 0, bring the other quantities into the line's range, and keep each once."""
    tried[count] = 0.0
    kept = 0
    for place in range(count + 1):
        packs = min(max(tried[place], line.least), line.most) if tried[place] > 0 else 0.0
        tried[kept] = packs
        first_place = 0
        while tried[first_place] != packs:
            first_place += 1
        if first_place == kept:
            kept += 1
    return kept


@inlined
def set_supply_needed(lines: Table[Line], weeks: Table[Week], shipments: Table[Shipment]) -> None:
    """Work back from the end: what must each line leave behind, if all later lines are used at their most?

    This is what makes the programme build stock ahead of weeks in which capacity is short.
    """
    needed = needed_now = -np.inf
    period = len(weeks) - 1
    for place in range(len(lines) - 1, -1, -1):
        line = lines[place]
        while period >= line.arrival:
            week = weeks[period]
            needed = max(needed, needed_now)
            needed_now = week.used + (week.safety if week.safety > 0 else week.lowest_allowed)
            period -= 1
        line.supply_needed = needed
        line.supply_needed_now = needed_now

        shipment = shipments[line.shipment]
        has_no_minimum = shipment.min_value == 0 and shipment.min_load == 0
        is_top_tier = place == len(lines) - 1 or lines[place + 1].cell != line.cell
        if is_top_tier and (has_no_minimum or is_placed(shipment)):
            needed -= line.most * (line.on_time + line.late)
            needed_now -= line.most * line.on_time
