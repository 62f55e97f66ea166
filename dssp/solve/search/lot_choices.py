"""The quantities that the lot sizing tries on a line: those at which something changes."""

import numpy as np

from dssp.solve.search.lot_costs import NOISE, Records, compiled

_COVERS = (0, 1, 2, 3, 4, 6, 8, 12)  # further periods that a line may be sized to cover


@compiled
def quantities(
    tried: Records, line: Records, state: Records, weeks: Records, shipment: Records, money: float, behind: float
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
        money / line.price + NOISE,
        np.ceil((shipment.min_value - shipment.value) / line.price),
        line.packs,
        np.ceil(line.packs),
    ):
        if 0 < packs < line.most + 1:
            tried[count] = np.floor(packs)
            count += 1
    return count


@compiled
def share_quantities(tried: Records, count: int, line: Records, shares: Records, over: Records) -> int:
    """Add the packs that use up this offer's share, and those that bring the others back to theirs."""
    tried[count], tried[count + 1] = 0.0, 0.0
    for rank in range(len(shares)):
        if rank == line.rank and shares[rank] < 1:
            tried[count] = np.floor(-over[rank] / (1 - shares[rank]) / line.pack + NOISE)
        elif shares[rank] > 0:
            tried[count + 1] = max(tried[count + 1], np.ceil(over[rank] / shares[rank] / line.pack - NOISE))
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
