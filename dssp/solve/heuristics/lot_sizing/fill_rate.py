"""The promised fill rate in `hedged`: a limit on the units that a product misses, summed over its weeks.

The programme cannot see that sum until its last stage. So it is steered by a Lagrange multiplier, the product's
`miss_price`, which is charged on each missed unit when states compete and when lots are sized. It enters no cost.
After each run the price is moved so that the next one should just keep the promise.
"""

import numpy as np

from dssp.model.hedging.curves import POINTS
from dssp.solve.heuristics.lot_sizing.records import Product, Table, Week
from dssp.solve.runtime.compiler import compiled_helper

_BISECTIONS = 12
_AIMED_SHARE = 0.985  # of the misses allowed, since a plan that just fails is of no use
_PRICE_STEPS = (0.6, 4.0)  # the least and the most by which one step multiplies the cost of being short


@compiled_helper(forceinline=True)
def missed_in(week: Week, level: float) -> float:
    missed = 0.0
    for point in range(POINTS):
        missed += week.miss_weights[point] * max(0.0, week.errors[point] - level)
    return missed


@compiled_helper()
def newsvendor_supply(weeks: Table[Week], first: int, last: int, miss_price: float) -> float:
    """The supply that is cheapest for the weeks from `first` to `last` together: where their summed slopes turn."""
    low = weeks[first].used + weeks[first].errors[0]
    high = weeks[last].used + (max(weeks[last].errors[POINTS - 1], 0.0) if miss_price > 0 else weeks[last].aim)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        slope = 0.0
        for period in range(first, last + 1):
            slope += _slope(weeks[period], middle - weeks[period].used, miss_price)
        if slope >= 0:
            high = middle
        else:
            low = middle
    return float(high)


@compiled_helper(forceinline=True)
def _slope(week: Week, level: float, miss_price: float) -> float:
    """Of a week's expected cost, with its misses priced.

    With a price, each corner of the curve is spread out to its neighbours. Otherwise the best level would jump from
    corner to corner as the price rises, in all weeks at once, and overshoot the promise.
    """
    slope = 0.0
    for point in range(POINTS):
        passed = 1.0 if level >= week.errors[point] else 0.0
        if miss_price > 0:
            start = (week.errors[max(point - 1, 0)] + week.errors[point]) / 2
            end = (week.errors[min(point + 1, POINTS - 1)] + week.errors[point]) / 2
            if start < level < end:
                passed = (level - start) / (end - start)
        if_short = week.weights[point] * week.shortage_cost + week.miss_weights[point] * miss_price
        slope += passed * week.weights[point] * week.holding_cost - (1 - passed) * if_short
    return slope


@compiled_helper()
def set_miss_price(product: Product, weeks: Table[Week], price: float) -> None:
    """The weeks' aims follow the price."""
    if price == product.miss_price:
        return
    product.miss_price = price
    for period in range(len(weeks)):
        week = weeks[period]
        week.aim = week.cheapest
        if price > 0:
            week.aim = max(week.cheapest, newsvendor_supply(weeks, period, period, price) - week.used)
        week.lean = week.aim / 2


@compiled_helper()
def next_miss_price(product: Product, weeks: Table[Week], missed: float, boldness: float) -> float:
    """For a newsvendor, misses are about inversely proportional to the cost of being short. `boldness` is a power."""
    base = weeks[0].shortage_cost + weeks[0].holding_cost + 1e-3 * weeks[0].unit_worth
    too_many = missed / max(_AIMED_SHARE * product.allowed_misses, 1e-9)
    factor = min(max(too_many**boldness, _PRICE_STEPS[0]), _PRICE_STEPS[1])
    price = (base + product.miss_price) * factor - base
    return float(np.minimum(max(price, 0.0), product.shortfall_penalty))
