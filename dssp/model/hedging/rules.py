"""The judgements in `hedged`: the weeks of error that a period carries, and what a fill rate or a lost sale weighs."""

from typing import NamedTuple

import numpy as np

from dssp.base.arrays import Floats, Ints, Mask, any_in_row, ratio, sum_by
from dssp.model.hedging.errors import chance_above, expected_short
from dssp.model.prices import closing_terms
from dssp.network.feeding import feeding, throughput
from dssp.network.prices import delivered_price
from dssp.network.problem import LONGEST_WAIT, Problem, derived
from dssp.terms import shaped, stated_summary
from dssp.terms.fill_rate import LEAST_MISSED, aimed_at

_LONGEST_CYCLE = 13  # weeks
_LINGERING = 0.7  # set on replays of retail sales, where 0.5 to 0.9 do about as well
_LEAST_ROOM = 0.5  # weeks
_LEAST_HOLDING = 1e-3  # of the price
_ODDS_OF_SAFETY_STOCK = 19  # shortage cost over holding cost, for a product that states safety stock and no such cost


class Habit(NamedTuple):
    """How each product would be bought from its cheapest supplier."""

    cycle: Floats  # weeks between that supplier's orders
    patience: Floats  # weeks of shortages, without a reserve, that cost as much as an order out of turn
    lot: Floats  # weeks that the smallest line lasts
    fixed: Floats  # the product's share of the cost of an order and its truck
    landed: Floats  # the cost of a good unit, with its freight


def order_cycle(problem: Problem) -> Floats:
    """For each product, the economic number of weeks between orders to its cheapest supplier."""
    return _habit(shaped(problem)).cycle


@derived
def error_weeks(problem: Problem) -> Ints:
    """For each cell, the weeks since the last order that can reach it, and the usual wait for the next one."""
    now = np.arange(problem.periods)
    since_last_order = now - _last_order(problem)
    habit = _habit(problem)
    wait = np.minimum(habit.cycle.round(), np.ceil(habit.patience)).clip(1, LONGEST_WAIT).astype(np.int64)
    weeks: Ints = np.minimum(since_last_order + wait[:, None], now + 1)
    return weeks


def _last_order(problem: Problem) -> Ints:
    """For each cell, the last period in which a purchase or a transfer can be decided on that still reaches it.

    A feeder with no room for a reserve only passes goods on, so its own last order counts.
    """
    tree = feeding(problem)
    passed_on = tree.relies & ~is_covered(problem)
    offer, period = np.nonzero(problem.dependable & (problem.arrival < problem.periods))
    cell = problem.offer_product[offer], problem.arrival[offer, period]
    is_passed_on = np.isin(offer, tree.lane[passed_on])
    decided = period
    for _ in range(1 + len(tree.generations) * bool(passed_on.any())):
        last_order = np.zeros(problem.demand.shape, np.int64)
        np.maximum.at(last_order, cell, decided)
        last_order = np.maximum.accumulate(last_order, axis=1)
        decided = np.where(is_passed_on, last_order[problem.network.source[offer], period], period)
    return last_order


@derived
def is_covered(problem: Problem) -> Mask:
    """The nodes whose feeder keeps a reserve for them. That takes room for some of what passes through it."""
    tree = feeding(problem)
    room = np.minimum(stated_summary(problem).most_stock, problem.most_kept).mean(1)
    covered: Mask = tree.relies & (room >= _LEAST_ROOM * throughput(problem).mean(1))[tree.feeder]
    return covered


def shortage_cost(problem: Problem, rows: slice, errors: Floats) -> Floats:
    """The stated cost [product, period], raised to what about reaches the fill rate.

    The promise alone would let a plan spend all its misses in the first week, and the next week's plan again. This
    cost spreads them evenly, and leads the heuristics to plans that keep the promise.
    """
    stated = (problem.products.shortage_cost * _weight_of_a_lost_sale(problem))[rows]
    aim = aimed_at(problem)[rows]
    if not aim.any():
        return stated
    habit = Habit(*(each[rows] for each in _habit(problem)))
    price = closing_terms(problem).price[rows]
    holding = np.maximum(problem.products.holding_cost[rows], _LEAST_HOLDING * price[:, None])
    holding[holding == 0] = 1e-6
    cycle = np.maximum(habit.cycle, habit.lot).clip(1)
    may_miss = np.maximum(1 - aim, LEAST_MISSED)

    # The newsvendor's odds b / h at which an order cycle of typical weeks reaches the fill rate.
    reached = np.arange(problem.periods) >= problem.first_arrival[rows, None].clip(max=problem.periods - 1)
    share = reached / reached.sum(1, keepdims=True)
    typical_error = np.einsum("pt,ptg->pg", share, errors)
    typical_demand = (share * problem.demand[rows]).sum(1)
    odds = 1 / _chance_short(typical_error, typical_demand, cycle.round().clip(max=_LONGEST_CYCLE), may_miss) - 1

    # Even certain demand must not be left waiting for a later order, nor a safety stock be given up lightly.
    waiting_pays = (habit.fixed > 0) | (cycle > 1)
    odds = np.maximum(odds, np.minimum(cycle + 1, 1 / may_miss) * waiting_pays + 0.01)
    odds = np.maximum(odds, _ODDS_OF_SAFETY_STOCK * (problem.safety_stock[rows].any(1) & ~stated.any(1)))

    # Nor must the last weeks' demand be left for the closing price. Backlog gathers in the last period, so that alone
    # need bear this cost. Elsewhere it buys safety stock.
    last_order = ratio(habit.fixed, may_miss * problem.demand[rows].sum(1), 0) + 1.01 * (habit.landed - price)
    bears = np.maximum(problem.per_product("correlation", 1), problem.loses_sales[:, None])[rows]
    bears[:, -1] = 1

    implied = np.maximum(holding * odds[:, None], last_order[:, None] * bears)
    return np.where(aim[:, None] > 0, np.maximum(stated, implied), stated)


def _weight_of_a_lost_sale(problem: Problem) -> Floats:
    """The plan supposes that each order undoes the errors before it, but no order can take stock back.

    So where sales are lost, what is left over is held for weeks while a miss is paid once, and the best stock lies
    below the newsvendor's. It shows over a lead time of noisy weeks, not in one week or where all weeks err alike.
    """
    weeks = np.minimum(problem.shortest_lead_time[:, None], np.arange(problem.periods)) + 1.0
    independence = 1 - problem.per_product("correlation", 1)
    weight: Floats = weeks ** (-_LINGERING * independence * problem.loses_sales[:, None])
    return weight


def _chance_short(errors: Floats, demand: Floats, cycle: Floats, may_miss: Floats) -> Floats:
    """The share of a cycle's weeks that end short, when it ends at the stock at which `may_miss` of its demand is."""
    low = errors[:, 0] - cycle * demand
    high = errors[:, -1]
    for _ in range(30):  # bisection
        middle = (low + high) / 2
        enough = expected_short(errors, middle) <= may_miss * cycle * demand
        low = np.where(enough, low, middle)
        high = np.where(enough, middle, high)
    weeks = [chance_above(errors, high + week * demand) * (week < cycle) for week in range(int(cycle.max()))]
    chance: Floats = np.maximum(np.sum(weeks, axis=0) / cycle, 1e-4)
    return chance


@derived
def _habit(problem: Problem) -> Habit:
    """Offers that are equally cheap share the product, so that no supplier's name decides."""
    offers = problem.offers
    suppliers = problem.suppliers
    summary = stated_summary(problem)
    products = len(problem.product_codes)

    first_week = problem.dependable.argmax(1)
    price = delivered_price(problem)
    first_price = price[np.arange(len(first_week)), first_week]
    is_sold = any_in_row(problem.dependable)
    lowest = problem.least_by_product(first_price[:, None], is_sold[:, None])
    offer = np.flatnonzero(is_sold & (first_price <= lowest[problem.offer_product] * (1 + 1e-9)))
    product = problem.offer_product[offer]
    supplier = problem.offer_supplier[offer]
    line = offer, first_week[offer]
    order = supplier, first_week[offer]
    share = 1 / np.bincount(product, minlength=products)[product]
    demand = throughput(problem).mean(1)[product]

    def weekly_on_order(per_unit: Floats) -> Floats:
        return sum_by(supplier, share * demand * per_unit)[supplier]

    holding = weekly_on_order(problem.products.holding_cost.mean(1)[product]) + 1e-9
    load = weekly_on_order(problem.unit_load[line])
    value = weekly_on_order(price[line])
    order_cost = suppliers.order_cost[order]
    truck_cost = suppliers.truck_cost[order]
    truck_capacity = suppliers.truck_capacity[order]

    # The economic order interval √(2K / hD). A truck's cost lengthens it only until the truck is full.
    without_truck = np.sqrt(2 * order_cost / holding)
    with_truck = np.minimum(np.sqrt(2 * (order_cost + truck_cost) / holding), ratio(truck_capacity, load))
    to_minimum = np.maximum(ratio(summary.least_value[order], value, 0), ratio(summary.least_load[order], load, 0))
    freight = problem.unit_load[line] * truck_cost / truck_capacity

    # Where shortages are dear and demand is erratic, nobody waits for the cycle: an order out of turn costs less.
    # A week without a reserve misses 0.4 standard deviations, about a quarter of Q(0.95) less the mean.
    missed = (problem.demand_at(0.95) - problem.demand).clip(0) / 4
    cost_missed = (problem.products.shortage_cost * missed).mean(1)
    tree = feeding(problem)
    if tree.relies.any():  # the errors of several sites are independent
        cost_missed = np.sqrt(tree.with_fed(cost_missed**2, tree.relies))
    shortages = sum_by(supplier, share * cost_missed[product])[supplier]
    by_offer = Habit(
        patience=ratio(order_cost + truck_cost, shortages).clip(max=LONGEST_WAIT),
        cycle=np.maximum(np.maximum(without_truck, with_truck), to_minimum),
        lot=ratio(np.maximum(offers.min_order_qty, offers.order_multiple)[line], demand, 0),
        fixed=(order_cost + truck_cost) * ratio(share * demand * price[line], value, 1),
        landed=(price[line] + freight) / (1 - offers.defect_rate[line]),
    )
    return Habit(*(sum_by(product, share * each, products) for each in by_offer))
