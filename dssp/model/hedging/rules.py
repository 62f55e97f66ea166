"""The judgements in `hedged`: the weeks of error that a period carries, and what a fill rate or a lost sale weighs."""

from typing import NamedTuple

import numpy as np

from dssp.base.arrays import Floats, Ints, ratio, sum_by
from dssp.model.hedging.errors import chance_above, expected_short
from dssp.model.prices import closing_terms
from dssp.network.problem import Problem, derived
from dssp.terms.fill_rate import aimed_at

_LONGEST_WAIT = 4  # weeks; a buyer who sees stock run low orders ahead of the usual cycle
_LONGEST_CYCLE = 13
_LINGERING = 0.5  # set on replays of retail sales, where 0.4 to 0.7 do about as well
_LEAST_HOLDING = 1e-3  # of the price


class Habit(NamedTuple):
    """How each product would be bought from its cheapest supplier."""

    cycle: Floats  # weeks between that supplier's orders
    lot: Floats  # weeks that the smallest line lasts
    fixed: Floats  # the product's share of the cost of an order and its truck
    landed: Floats  # the cost of a good unit, with its freight


def order_cycle(problem: Problem) -> Floats:
    """For each product, the economic number of weeks between orders to its cheapest supplier."""
    return _habit(problem).cycle


def error_weeks(problem: Problem) -> Ints:
    """For each cell, the weeks since the last order that can reach it, and the usual wait for the next one."""
    offer, period = np.nonzero(problem.offers.valid & (problem.arrival < problem.periods))
    last_order, now = np.zeros(problem.demand.shape, np.int64), np.arange(problem.periods)
    np.maximum.at(last_order, (problem.offer_product[offer], problem.arrival[offer, period]), period)
    wait = order_cycle(problem).round().clip(1, _LONGEST_WAIT).astype(np.int64)
    weeks: Ints = np.minimum(now - np.maximum.accumulate(last_order, axis=1) + wait[:, None], now + 1)
    return weeks


def shortage_cost(problem: Problem, rows: slice, errors: Floats) -> Floats:
    """The stated cost [product, period], raised to what reaches the fill rate."""
    stated, aim = (problem.products.shortage_cost * _weight_of_a_lost_sale(problem))[rows], aimed_at(problem)[rows]
    if not aim.any():
        return stated
    habit, price = Habit(*(each[rows] for each in _habit(problem))), closing_terms(problem).price[rows]
    holding = np.maximum(problem.products.holding_cost[rows], _LEAST_HOLDING * price[:, None] + 1e-6)
    cycle, missed = np.maximum(habit.cycle, habit.lot).clip(1), np.maximum(1 - aim, 1e-4)
    reached = (np.arange(problem.periods) >= problem.first_arrival[rows, None].clip(max=problem.periods - 1)) * 1.0
    share = reached / reached.sum(1, keepdims=True)
    typical, rate = np.einsum("pt,ptg->pg", share, errors), (share * problem.demand[rows]).sum(1)
    chance = _chance_short(typical, rate, cycle.round().clip(max=_LONGEST_CYCLE), missed)
    # Even certain demand must not be left waiting for a later order, nor the last weeks' for the closing price.
    odds = np.maximum(1 / chance - 1, np.minimum(cycle + 1, 1 / missed) * ((habit.fixed > 0) | (cycle > 1)) + 0.01)
    at_the_end = ratio(habit.fixed, missed * problem.demand[rows].sum(1), 0) + 1.01 * (habit.landed - price)
    # Backlog gathers in the last period, so that alone need bear the latter. Elsewhere it buys safety stock.
    bears = np.maximum(problem.per_product("correlation", 1), problem.loses_sales[:, None])[rows]
    bears[:, -1] = 1
    wanted = np.maximum(holding * odds[:, None], at_the_end[:, None] * bears)
    return np.where(aim[:, None] > 0, np.maximum(stated, wanted), stated)


def _weight_of_a_lost_sale(problem: Problem) -> Floats:
    """The plan supposes that each order undoes the errors before it, but no order can take stock back.

    So where sales are lost, what is left over is held for weeks while a miss is paid once, and the best stock lies
    below the newsvendor's. It shows over a lead time of noisy weeks, not in one week or where all weeks err alike.
    """
    weeks = np.minimum(problem.shortest_lead_time[:, None], np.arange(problem.periods)) + 1.0
    weight: Floats = weeks ** (-_LINGERING * (1 - problem.per_product("correlation", 1)) * problem.loses_sales[:, None])
    return weight


def _chance_short(errors: Floats, rate: Floats, cycle: Floats, missed: Floats) -> Floats:
    """The share of a cycle's weeks that end short, when it ends at the stock at which `missed` of its demand is."""
    low, high = errors[:, 0] - cycle * rate, errors[:, -1]
    for _ in range(30):
        middle = (low + high) / 2
        enough = expected_short(errors, middle) <= missed * cycle * rate
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    weeks = [chance_above(errors, high + week * rate) * (week < cycle) for week in range(int(cycle.max()))]
    chance: Floats = np.maximum(np.sum(weeks, axis=0) / cycle, 1e-4)
    return chance


@derived
def _habit(problem: Problem) -> Habit:
    offers, suppliers, products = problem.offers, problem.suppliers, problem.products
    week, rate = offers.valid.argmax(1), problem.demand.mean(1)
    sold = np.flatnonzero(offers.valid.any(1))
    sold = sold[np.argsort(offers.unit_price[sold, week[sold]], kind="stable")]
    product, cheapest = np.unique(problem.offer_product[sold], return_index=True)
    line = sold[cheapest], week[sold[cheapest]]
    supplier, rate, load = problem.offer_supplier[line[0]], rate[product], products.load_per_unit[product, line[1]]
    order_cost, truck_cost, capacity, least_value = (
        each[supplier, line[1]]
        for each in (suppliers.order_cost, suppliers.truck_cost, suppliers.truck_capacity, suppliers.min_order_value)
    )
    held, loaded, spent = (
        sum_by(supplier, rate * each)[supplier]
        for each in (products.holding_cost.mean(1)[product], load, offers.unit_price[line])
    )
    # The economic order interval. A truck's cost lengthens it only until the truck is full.
    alone, trucked = (np.sqrt(ratio(2 * cost, held + 1e-9)) for cost in (order_cost, order_cost + truck_cost))
    cycle = np.maximum(np.maximum(alone, np.minimum(trucked, ratio(capacity, loaded))), ratio(least_value, spent, 0))
    habit = np.zeros((len(Habit._fields), len(problem.product_codes)))
    habit[:, product] = (
        cycle,
        ratio(np.maximum(offers.min_order_qty, offers.order_multiple)[line], rate, 0),
        (order_cost + truck_cost) * ratio(rate * offers.unit_price[line], spent, 1),
        (offers.unit_price[line] + load * truck_cost / capacity) / (1 - offers.defect_rate[line]),
    )
    return Habit(*habit)
