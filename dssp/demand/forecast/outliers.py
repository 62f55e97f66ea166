"""Sales that will not come again: orders that were credited, and giant or mistyped weeks."""

import numpy as np

from dssp.base.arrays import Floats, Mask
from dssp.demand.forecast.history import Calendar
from dssp.demand.forecast.series import share

_CREDITED_WITHIN = 13  # weeks after the sale
_MOST_GIANTS = 3  # in a product's history; one more, and they are its way of selling
_GIANT = 3  # times the largest ordinary sale of a steady product
_ENOUGH_SALES = 8  # periods with a sale; with fewer, a giant must stand out further
_ENOUGH_PRODUCTS = 5  # to show that the whole range had a peak


def net_of_returns(units: Floats, calendar: Calendar) -> Floats:
    """A period that ends below 0 has credited an earlier sale: the latest that was at least as large.

    The two periods share what is left of it. A return with no such sale leaves its own period at 0.
    """
    net = units.copy()
    reach = calendar.whole_periods(_CREDITED_WITHIN)
    for period in np.flatnonzero((units[:, 1:] < 0).any(0)) + 1:
        first = max(period - reach, 0)
        products = np.flatnonzero(net[:, period] < 0)
        large_enough = net[products, first:period] >= -net[products, period, None]
        found = large_enough.any(1)
        sale = period - 1 - large_enough[found, ::-1].argmax(1)
        products = products[found]
        net[products, sale] = net[products, period] = (net[products, sale] + net[products, period]) / 2
    return net.clip(0)


def without_giants(units: Floats, uplift: Floats, calendar: Calendar) -> Floats:
    """Giants are cut to the product's largest ordinary sale. `uplift` is what promotions explain."""
    explained = uplift.clip(1) * _peaks_of_the_range(units / uplift)
    sales = np.nan_to_num(units / explained)
    giant = sales > _giant_from(sales)[:, None]
    giant &= ~_in_a_run(giant) & ~_in_another_year(sales, calendar)
    largest_ordinary = np.where(giant, 0, sales).max(1, keepdims=True)
    return np.where(giant, np.minimum(units, largest_ordinary * explained), units)


def _giant_from(sales: Floats) -> Floats:
    """The few largest sales are set aside, and measured against the next.

    The further that one lies above the median, the lumpier the product, and the more it takes to be a giant.
    """
    count = (sales > 0).sum(1)
    falling = np.pad(np.sort(sales)[:, ::-1], ((0, 0), (0, 1)))
    products = np.arange(len(sales))
    ordinary = falling[products, (count // 4).clip(1, _MOST_GIANTS)]
    lumpiness = share(ordinary, falling[products, count // 2], 1)
    doubt = (_ENOUGH_SALES / count.clip(1, _ENOUGH_SALES)) ** 2
    return np.where(count >= 3, _GIANT * ordinary * lumpiness * doubt, np.inf)


def _peaks_of_the_range(units: Floats) -> Floats:
    """For each period, how far most of the regular sellers stood above their mean, and at least 1."""
    known = ~np.isnan(units)
    regular = units[(units > 0).sum(1) > known.sum(1) / 2]
    judged = (~np.isnan(regular)).sum(0) >= _ENOUGH_PRODUCTS
    peaks = np.ones(units.shape[1])
    if judged.any():
        peaks[judged] = np.nanmedian((regular / np.nanmean(regular, 1, keepdims=True))[:, judged], 0)
    return peaks.clip(1)


def _in_a_run(giant: Mask) -> Mask:
    """Three in a row are a new level or a season."""
    padded = np.pad(giant, ((0, 0), (2, 2)))
    begins = padded[:, :-2] & padded[:, 1:-1] & padded[:, 2:]
    in_a_run: Mask = begins[:, :-2] | begins[:, 1:-1] | begins[:, 2:]
    return in_a_run


def _in_another_year(sales: Floats, calendar: Calendar) -> Mask:
    """Whether the same time of the year before or after came near it, which makes it a season."""
    slack = round(calendar.periods(1))
    reach = calendar.year + slack
    padded = np.pad(sales, ((0, 0), (reach, reach)))
    largest = np.zeros(sales.shape)
    for apart in range(calendar.year - slack, reach + 1):
        for first in (reach - apart, reach + apart):
            np.maximum(largest, padded[:, first : first + calendar.past], out=largest)
    return _GIANT * largest > sales
