"""The last guard against a silly quantity: lines that a buyer would not sign without a second look."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dssp.base.arrays import TOLERANCE, Floats, Ints, any_in_row
from dssp.base.findings import Notice
from dssp.base.formatting import counted
from dssp.demand.combining import CombinedDemand
from dssp.model.evaluate import Evaluation
from dssp.network.wording import Wording
from dssp.results.transfers import served_from

_FAR_BEYOND = 2  # times the most that was ever sold
_YEAR = 52
_ANY_ORDER_LASTS = 4  # weeks at least: nobody is surprised by a month's stock
_LAST_ORDER_LASTS = 13  # weeks at least, as the horizon's end says nothing of the next order


@dataclass(frozen=True, eq=False)
class _Lines:
    """The lines that the plan chose, earliest first."""

    offer: Ints
    period: Ints
    product: Ints
    arrival: Ints
    units: Floats


def unusual_orders(plan: Evaluation, demand: CombinedDemand | None, words: Wording) -> list[Notice]:
    """At most one for each product: its earliest line that is far beyond its sales, or in stock for over a year.

    A site that supplies others is judged by their sales and demand together with its own.
    """
    problem = plan.problem
    chosen = (plan.quantity > TOLERANCE) & np.isnan(problem.offers.firm) & (problem.arrival < problem.periods)
    period, offer = np.nonzero(chosen.T)
    lines = _Lines(
        offer, period, problem.offer_product[offer], problem.arrival[offer, period], plan.quantity[offer, period]
    )
    served = served_from(plan)
    if demand is None:
        doubts = _in_stock_over_a_year(plan, lines, served, None, words)
    else:
        sales = _pooled(served, demand.forecast.history.by_week(demand.forecast.ordinary))
        doubts = _in_stock_over_a_year(plan, lines, served, sales, words)
        doubts |= _far_beyond_sales(plan, lines, sales, _excused(plan, served, demand.ordered), words)

    notices: dict[int, Notice] = {}
    for line in sorted(doubts):
        if int(lines.product[line]) not in notices:
            notices[int(lines.product[line])] = _notice(plan, lines, line, doubts[line], words)
    return list(notices.values())


def _pooled(served: sparse.csr_array, sales: Floats) -> Floats:
    """A week stays unknown if it is so at every site."""
    is_known = served @ (~np.isnan(sales)).astype(float) > 0
    return np.where(is_known, served @ np.nan_to_num(sales), np.nan)


def _excused(plan: Evaluation, served: sparse.csr_array, ordered: Floats) -> Floats:
    """The need [product, period] up to each period that no past sales show.

    It is the backlog, customers' orders, the safety stock, and demand that comes from a kit or a replaced product.
    """
    problem = plan.problem
    from_other_products = (problem.demand - (problem.stated or problem).demand).clip(0)
    need = (-problem.opening).clip(0)[:, None] + (ordered + from_other_products).cumsum(1)
    pooled: Floats = served @ (need + np.maximum.accumulate(problem.products.safety_stock, axis=1))
    return pooled


def _in_stock_over_a_year(
    plan: Evaluation, lines: _Lines, served: sparse.csr_array, sales: Floats | None, words: Wording
) -> dict[int, str]:
    """A year takes the plan's mean demand, or what the last year sold if that is more, as for a seasonal product.

    A stated safety stock is meant to stay, so it does not count.
    """
    problem = plan.problem
    yearly = served @ problem.demand.mean(1) * max(_YEAR, problem.periods)
    if sales is not None:
        yearly = np.maximum(yearly, np.nansum(sales[:, -_YEAR:], 1))
    stock = (plan.stock - problem.products.safety_stock)[lines.product, lines.arrival]
    doubts = {}
    for line in np.flatnonzero(stock > yearly[lines.product] + TOLERANCE).tolist():
        product = lines.product[line]
        a_year = words.units(yearly[product], product)
        left = words.units(stock[line], product)
        doubts[line] = f"would be in stock for over a year: it leaves {left}, and a year takes {a_year}"
    return doubts


def _far_beyond_sales(
    plan: Evaluation, lines: _Lines, sales: Floats, excused: Floats, words: Wording
) -> dict[int, str]:
    """A line should last from when it is placed until the next arrives."""
    problem = plan.problem
    arrives = np.full((len(sales), problem.periods + 1), problem.periods)
    arrives[lines.product, lines.arrival] = lines.arrival
    next_arrival = np.minimum.accumulate(arrives[:, ::-1], axis=1)[:, ::-1][lines.product, lines.arrival + 1]
    weeks = np.maximum(next_arrival, lines.arrival + _ANY_ORDER_LASTS) - lines.period
    weeks = np.where(next_arrival < problem.periods, weeks, weeks.clip(_LAST_ORDER_LASTS))

    most = np.zeros(len(weeks))
    for span in np.unique(weeks).tolist():
        products, place = np.unique(lines.product[weeks == span], return_inverse=True)
        most[weeks == span] = _most_sold(sales[products], span)[place]
    for_sales = lines.units - excused[lines.product, next_arrival - 1]
    has_sold = any_in_row(sales > 0)[lines.product]
    return {
        line: f"is far beyond its sales: it should last {counted(int(weeks[line]), 'week')}, and the most that so "
        f"many have sold is {words.units(most[line], lines.product[line])}, one-offs aside"
        for line in np.flatnonzero(has_sold & (for_sales > _FAR_BEYOND * most + TOLERANCE)).tolist()
    }


def _most_sold(sales: Floats, weeks: int) -> Floats:
    """In any run of so many weeks. A shorter history counts at its own rate."""
    running = np.pad(np.nancumsum(sales, 1), ((0, 0), (weeks, 0)))
    known = (~np.isnan(sales)).sum(1).clip(1)
    most: Floats = np.maximum((running[:, weeks:] - running[:, :-weeks]).max(1), running[:, -1] * weeks / known)
    return most


def _notice(plan: Evaluation, lines: _Lines, line: int, doubt: str, words: Wording) -> Notice:
    problem = plan.problem
    offer = int(lines.offer[line])
    period = int(lines.period[line])
    units = float(lines.units[line])
    supplier, product = problem.offer_codes[offer]
    pack = problem.offers.order_multiple[offer, period]
    is_smallest = units - pack < max(problem.offers.min_order_qty[offer, period], TOLERANCE)
    is_transfer = problem.network.is_transfer[offer]
    advice = (
        "It is the least that this offer sells." if is_smallest and not is_transfer else "Check it before you order."
    )
    kind = "transfer" if is_transfer else "order"
    goods = words.goods(units, lines.product[line])
    message = f"The {kind} of {goods} from {words.source(offer)} in {words.week(period)} {doubt}. {advice}"
    return Notice("unusual_order", message, product, supplier, period + 1, units)
