"""The last guard against a silly quantity: lines that a buyer would not sign without a second look."""

from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, any_in_row
from dssp.base.findings import Notice
from dssp.base.formatting import counted, figure
from dssp.demand.combining import CombinedDemand
from dssp.model.evaluate import Evaluation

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


def unusual_orders(plan: Evaluation, demand: CombinedDemand | None) -> list[Notice]:
    """At most one for each product: its earliest line that is far beyond its sales, or in stock for over a year."""
    problem = plan.problem
    chosen = (plan.quantity > TOLERANCE) & np.isnan(problem.offers.firm) & (problem.arrival < problem.periods)
    period, offer = np.nonzero(chosen.T)
    lines = _Lines(
        offer, period, problem.offer_product[offer], problem.arrival[offer, period], plan.quantity[offer, period]
    )
    sales = None if demand is None else demand.forecast.history.by_week(demand.forecast.ordinary)
    doubts = _in_stock_over_a_year(plan, lines, sales)
    if demand is not None and sales is not None:
        doubts |= _far_beyond_sales(plan, lines, sales, demand.ordered)

    notices: dict[int, Notice] = {}
    for line in sorted(doubts):
        if int(lines.product[line]) not in notices:
            notices[int(lines.product[line])] = _notice(plan, lines, line, doubts[line])
    return list(notices.values())


def _in_stock_over_a_year(plan: Evaluation, lines: _Lines, sales: Floats | None) -> dict[int, str]:
    """A year takes the plan's mean demand, or what the last year sold if that is more, as for a seasonal product.

    A stated safety stock is meant to stay, so it does not count.
    """
    problem = plan.problem
    yearly = problem.demand.mean(1) * max(_YEAR, problem.periods)
    if sales is not None:
        yearly = np.maximum(yearly, np.nansum(sales[:, -_YEAR:], 1))
    stock = (plan.stock - problem.products.safety_stock)[lines.product, lines.arrival]
    doubts = {}
    for line in np.flatnonzero(stock > yearly[lines.product] + TOLERANCE).tolist():
        a_year = figure(round(yearly[lines.product[line]], 1))
        left = figure(round(stock[line], 1))
        doubts[line] = f"would be in stock for over a year: it leaves {left}, and a year takes {a_year}"
    return doubts


def _far_beyond_sales(plan: Evaluation, lines: _Lines, sales: Floats, ordered: Floats) -> dict[int, str]:
    """A line should last from when it is placed until the next arrives. Orders and safety stock are excused."""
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
    excused = (-problem.opening).clip(0)[lines.product] + ordered.cumsum(1)[lines.product, next_arrival - 1]
    excused += problem.products.safety_stock[lines.product, lines.arrival]
    has_sold = any_in_row(sales > 0)[lines.product]
    return {
        line: f"is far beyond its sales: it should last {counted(int(weeks[line]), 'week')}, and the most that so "
        f"many have sold is {figure(round(most[line], 1))}, one-offs aside"
        for line in np.flatnonzero(has_sold & (lines.units - excused > _FAR_BEYOND * most + TOLERANCE)).tolist()
    }


def _most_sold(sales: Floats, weeks: int) -> Floats:
    """In any run of so many weeks. A shorter history counts at its own rate."""
    running = np.pad(np.nancumsum(sales, 1), ((0, 0), (weeks, 0)))
    known = (~np.isnan(sales)).sum(1).clip(1)
    most: Floats = np.maximum((running[:, weeks:] - running[:, :-weeks]).max(1), running[:, -1] * weeks / known)
    return most


def _notice(plan: Evaluation, lines: _Lines, line: int, doubt: str) -> Notice:
    problem = plan.problem
    offer = int(lines.offer[line])
    period = int(lines.period[line])
    units = float(lines.units[line])
    supplier, product = problem.offer_codes[offer]
    pack = problem.offers.order_multiple[offer, period]
    is_smallest = units - pack < max(problem.offers.min_order_qty[offer, period], TOLERANCE)
    advice = "It is the least that this offer sells." if is_smallest else "Check it before you order."
    message = f"{figure(units)} of {product} from {supplier} in {problem.when(period)} {doubt}. {advice}"
    return Notice("unusual_order", message, product, supplier, period + 1, units)
