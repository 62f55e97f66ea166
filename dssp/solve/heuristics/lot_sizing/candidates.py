"""The quantities that the lot sizing tries on a line: those at which something changes."""

import numpy as np

from dssp.model.hedging.curves import POINTS
from dssp.solve.heuristics.lot_sizing.costs import NOISE, Records, compiled, record

COVER = record("supply", "week")  # the best supply to last until that week's end
COVERS = 10
_COVERED_ARRIVALS = sum(1 << count for count in (1, 2, 3, 4, 5, 7, 9, 13))


@compiled
def _best_supply(weeks: Records, first: int, last: int, hedged: bool) -> float:
    """In `hedged`, where the summed slopes of those weeks' curves turn."""
    low, high = weeks[first].used + weeks[first].errors[0], weeks[last].used + weeks[last].aim
    for _ in range(12 if hedged and last > first else 0):
        middle, slope = (low + high) / 2, 0.0
        for t in range(first, last + 1):
            week = weeks[t]
            for point in range(POINTS):
                slope += week.weights[point] * (
                    week.holding if middle - week.used >= week.errors[point] else -week.shortage
                )
        low, high = (low, middle) if slope >= 0 else (middle, high)
    return float(max(high, weeks[last].used + weeks[last].safety) if weeks[last].safety > 0 else high)


@compiled
def set_covers(covers: Records, later: Records, weeks: Records, shipments: Records, hedged: bool) -> int:
    """A line is sized to last until one of the next arrivals, the next on a truck that runs anyway, or the end."""
    first = before = later[0].arrival
    count, arrivals, running = 0, 0, False
    for stage in range(1, len(later) + 1):
        arrival = min(later[stage].arrival, len(weeks)) if stage < len(later) else len(weeks)
        arrivals += arrival > before
        runs = arrival > first and (arrival == len(weeks) or shipments[later[stage].shipment].units > NOISE)
        wanted = (arrival > before and (_COVERED_ARRIVALS >> min(arrivals, 14) & 1 or arrival == len(weeks))) or (
            runs and not running
        )
        if wanted and (count == 0 or covers[count - 1].week < arrival - 1):
            covers[count].week, covers[count].supply = arrival - 1, _best_supply(weeks, first, arrival - 1, hedged)
            count += 1
        before, running = arrival, running or runs
        if running and arrivals >= 13:
            break
    return count


@compiled
def stock_quantities(
    tried: Records, line: Records, state: Records, week: Records, covers: Records, hedged: bool, behind: float
) -> int:
    """Fill `tried` with the packs that reach some stock. `behind` is how far the state trails the present plan."""
    good, net = line.on_time + line.late, state.supply - week.used
    tried[0] = np.ceil((week.lean - net) / line.on_time - NOISE)
    tried[1] = np.floor((min(week.storage, week.keeps) - net) / line.on_time + NOISE)
    least = max((line.must - state.supply - state.late) / good, (line.must_now - state.supply) / line.on_time)
    tried[2] = np.ceil(least - NOISE)
    count = 3
    for cover in covers:
        lacking = cover.supply - state.supply
        packs = (lacking - state.late) / good if cover.week > line.arrival else lacking / line.on_time
        tried[count], tried[count + 1] = np.ceil(packs - NOISE), np.floor(packs)
        count += 2 if (hedged or week.keeps < np.inf) and packs < 30 else 1
        if packs > tried[1] or packs > line.most:
            break
    for point in range(
        2, POINTS - 2 if hedged and week.keeps < week.aim else 0
    ):  # where a reserve is bought to be wasted
        tried[count] = np.round((week.errors[point] - net) / line.on_time)
        count += 1
    if line.packs > 0:
        tried[count], tried[count + 1] = np.floor(behind / good), np.ceil(behind / good)
        count += 2
    return count


@compiled
def order_quantities(tried: Records, count: int, line: Records, shipment: Records, money: float) -> int:
    """Add the packs that fill a truck, use up the money, or carry the order to its next threshold."""
    full = (
        shipment.limit if shipment.soft else np.ceil(max(shipment.load, 1e-3) / shipment.capacity) * shipment.capacity
    )
    reward = shipment.free_from if shipment.free_from > shipment.value + NOISE else np.inf
    for tier in range(shipment.tiers):
        reward = (
            min(reward, shipment.discount_from[tier])
            if shipment.discount_from[tier] > shipment.value + NOISE
            else reward
        )
    for packs in (
        (full - shipment.load) / line.load + NOISE,
        min(money, shipment.max_value - shipment.value) / line.price + NOISE,
        np.ceil((shipment.min_value - shipment.value) / line.price),
        np.ceil((reward - shipment.value) / line.price - NOISE),
        line.packs,
        np.ceil(line.packs),
    ):
        if 0 < packs < line.most + 1:
            tried[count] = np.floor(packs)
            count += 1
    return count


@compiled
def quota_quantities(tried: Records, count: int, line: Records, quotas: Records, over: Records) -> int:
    """Add the packs that use up this offer's quota, and those that bring the others back to their shares."""
    own, others = np.inf, 0.0
    for index in range(len(quotas)):
        quota = quotas[index]
        if quota.rank == line.rank:
            own = min(own, np.floor(-over[index] / (1 - quota.share) / line.pack + NOISE))
        elif quota.share > 0:
            others = max(others, np.ceil(over[index] / quota.share / line.pack - NOISE))
    tried[count], tried[count + 1] = own if own < np.inf else 0.0, others
    return count + 2


@compiled
def distinct(tried: Records, count: int, line: Records) -> int:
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
def look_ahead(lines: Records, weeks: Records, shipments: Records) -> None:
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
