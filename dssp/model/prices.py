"""What goods are worth: each product's lowest price, the credit for what is left, and the price of a lost sale.

All count only the offers, breaks and discounts that a plan could really use.
"""

from typing import NamedTuple

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, ratio, sum_by
from dssp.network.feeding import feeding, throughput
from dssp.network.graph import NO_NODE
from dssp.network.prices import price_tiers
from dssp.network.problem import WEEKS_AHEAD, Problem, derived
from dssp.network.summary import LimitSummary
from dssp.terms import shaped, stated_summary


class Closing(NamedTuple):
    price: Floats  # for each product
    most: Floats  # the units that demand would use in time, with that of the sites which it feeds


@derived
def closing_terms(problem: Problem) -> Closing:
    """Business goes on after the horizon, so closing stock is credited as far as later demand would use it."""
    return Closing(lowest_price(problem), feeding(problem).with_fed(_used_after_horizon(problem)))


def credited_with_fed(problem: Problem, position: Floats) -> Floats:
    """The units that are credited to each node and all that it feeds. It holds only what those lack, or its own."""
    tree = feeding(problem)
    most = closing_terms(problem).most
    total = position.copy()
    for nodes in reversed(tree.generations):
        np.add.at(total, tree.feeder[nodes], np.minimum(total[nodes], most[nodes]))
    return np.minimum(total, most)


def credited(problem: Problem, position: Floats) -> Floats:
    """The units of each node's own closing position that are credited."""
    tree = feeding(problem)
    total = credited_with_fed(problem, position)
    is_fed = tree.feeder != NO_NODE
    return total - sum_by(tree.feeder[is_fed], total[is_fed], len(total))


def _used_after_horizon(problem: Problem) -> Floats:
    weeks = np.minimum(problem.per_product("weeks_kept", np.inf)[:, 0], WEEKS_AHEAD)
    units: Floats = weeks * problem.later_demand
    return units


def lowest_price(problem: Problem, per_good_unit: bool = False) -> Floats:
    """The least that a unit of each product can cost, with breaks and discounts; 0 if it cannot be bought.

    If deals did not count, the last week would buy half a year's stock to be credited the difference. But a deal that
    takes more than can ever be sold counts only at its whole cost, spread over what can be. So no line gains by its
    credit, which the line ranges rely on.
    """
    problem = shaped(problem)
    summary = stated_summary(problem)
    echelon = problem.network.echelon
    bought = problem.usable & ~problem.network.is_transfer[:, None]
    good_share = 1 - problem.offers.defect_rate

    need = (problem.demand + problem.written_off).sum(1) + np.maximum(-problem.opening, 0)
    good_units = sum_by(echelon, need + _used_after_horizon(problem))[echelon]
    smallest = problem.least_by_product(summary.smallest_line(), bought)  # which cannot be avoided
    sellable = np.maximum(good_units[problem.offer_product, None] / good_share, smallest[problem.offer_product, None])
    sellable = np.where(bought, sellable, 0)

    price = np.full(bought.shape, np.inf)
    for tier in price_tiers(problem):
        units = summary.smallest_line(tier.start)
        within_limits = (tier.start == 0) | (units <= summary.most_on_line(tier.price))
        counts = bought & np.isfinite(units) & (units < tier.end) & within_limits
        overbought = ratio(np.where(counts, units, 0), sellable, 1).clip(1)
        price = np.where(counts, np.minimum(price, tier.price * overbought), price)
    price *= _share_paid(summary, problem.by_supplier(sellable * problem.offers.unit_price))[problem.offer_supplier]

    at_site = problem.least_by_product(price / good_share if per_good_unit else price, bought)
    lowest = np.full(len(at_site), np.inf)
    np.minimum.at(lowest, echelon, at_site)
    return np.where(np.isfinite(lowest), lowest, 0)[echelon]


def _share_paid(summary: LimitSummary, worth: Floats) -> Floats:
    """Of an order [supplier, period] that has use for goods of this worth, under its best discount."""
    share = np.ones(worth.shape)
    for reward in summary.rewards:
        allowed = np.isfinite(reward.from_value) & (reward.from_value <= summary.room_in_order("value"))
        overbought = ratio(np.where(allowed, reward.from_value, 0), worth).clip(1)
        share = np.where(allowed, np.minimum(share, (1 - reward.discount) * overbought), share)
    return share


@derived
def lost_sale_price(problem: Problem) -> Floats:
    """What `hedged` charges for each unit [product, period] of planned backlog, since it is never bought.

    A lost sale saves the unit's price, and `shortage_cost` is only the margin, so that price is charged too. Other
    backlog goes unbought only in the last period. The closing credit charges it the lowest price, and this the rest.
    """
    price = _marginal_price(problem)
    at_the_end = np.zeros(price.shape)
    at_the_end[:, -1] = (price[:, -1] - closing_terms(problem).price).clip(0)
    return np.where(problem.loses_sales[:, None], price, at_the_end)


def _marginal_price(problem: Problem) -> Floats:
    """What the last unit of a week's demand [product, period] costs.

    The lines that arrive in that week are taken from the cheapest on, until they can supply a week's demand.
    """
    lines = problem.or_else(problem.sensible, problem.usable) & ~problem.network.is_transfer[:, None]
    offer, period = np.nonzero(lines & (problem.arrival < problem.periods))
    arriving = pl.DataFrame(
        {
            "product": problem.offer_product[offer],
            "week": problem.arrival[offer, period],
            "cost": _for_one_week(problem)[offer, period],
            "share": _share_of_demand(problem)[offer, period],
        }
    )
    from_cheaper_lines = (pl.col("share").cum_sum() - pl.col("share")).over("product", "week")
    needed = arriving.sort("cost").filter(from_cheaper_lines < 1 - 1e-9)
    price = np.full(problem.demand.shape, np.nan)
    np.fmax.at(price, (needed["product"].to_numpy(), needed["week"].to_numpy()), needed["cost"].to_numpy())

    # A week that no order reaches takes the price of the one before it, or else of the one after.
    for week in range(1, problem.periods):
        price[:, week] = np.where(np.isnan(price[:, week]), price[:, week - 1], price[:, week])
    for week in reversed(range(problem.periods - 1)):
        price[:, week] = np.where(np.isnan(price[:, week]), price[:, week + 1], price[:, week])

    # A site that is fed by another pays the price there and the lane's, unless it buys for less itself.
    tree = feeding(problem)
    for nodes in tree.generations:
        price[nodes] = np.fmin(price[nodes], price[tree.feeder[nodes]] + problem.offers.unit_price[tree.lane[nodes]])
    return np.where(np.isnan(price), closing_terms(problem).price[:, None], price)


def _share_of_demand(problem: Problem) -> Floats:
    """The share of its product's mean demand that a line [offer, period] could supply, week after week."""
    summary = stated_summary(problem)
    weekly = throughput(problem).mean(1)[problem.offer_product, None]
    most = summary.most_on_line(problem.offers.unit_price)
    for share, units, _ in summary.quotas:
        most = np.minimum(most, share[:, None] * weekly + units[:, None] / problem.periods)
    return ratio(most, weekly).clip(max=1)


def _for_one_week(problem: Problem) -> Floats:
    """The cost of a good unit on a line [offer, period] that is placed for one week's need.

    A price break beyond that need bears the holding and the waste of the rest.
    """
    summary = stated_summary(problem)
    product = problem.offer_product
    weekly = throughput(problem).mean(1)[product, None]
    ordinary = summary.smallest_line(weekly)
    while_fresh = np.maximum(problem.at_arrival(throughput(problem) + problem.most_kept, np.inf), ordinary)
    holding = problem.products.holding_cost.mean(1)[product, None]

    cost = np.full(problem.arrival.shape, np.inf)
    for tier in price_tiers(problem):
        units = summary.smallest_line(np.where(np.isfinite(tier.start), tier.start, 0))
        counts = np.isfinite(tier.start) & (units < tier.end)
        counts &= (tier.start == 0) | (units <= summary.most_on_line(tier.price))
        extra_weeks = ratio((units - ordinary).clip(0), weekly, 0)
        in_tier = tier.price * (units / while_fresh).clip(1) + holding * extra_weeks / 2
        cost = np.where(counts, np.minimum(cost, in_tier), cost)
    cost = np.where(np.isfinite(cost), cost, problem.offers.unit_price)  # a firm line need not fit any tier

    weekly_order = problem.by_supplier(problem.dependable * weekly * problem.offers.unit_price)
    paid: Floats = cost * _share_paid(summary, weekly_order)[problem.offer_supplier]
    return paid / (1 - problem.offers.defect_rate)
