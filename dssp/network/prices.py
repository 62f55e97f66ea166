"""The price list: what a unit costs on a line of a given size."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints
from dssp.network.problem import Problem, derived


class PriceTier(NamedTuple):
    """A line [offer, period] of at least `start` and less than `end` units costs `price` for each of them."""

    start: Floats
    end: Floats
    price: Floats


def price_tiers(problem: Problem) -> Iterator[PriceTier]:
    """The list price and then each break. A tier that an offer lacks starts at infinity."""
    shape = problem.offers.unit_price.shape
    starts = [np.zeros(shape), *problem.breaks.min_quantity]
    ends = [*problem.breaks.min_quantity, np.full(shape, np.inf)]
    prices = [problem.offers.unit_price, *problem.breaks.unit_price]
    for start, end, price in zip(starts, ends, prices, strict=True):
        yield PriceTier(start, end, price)


def unit_price(problem: Problem, quantity: Floats, at: tuple[Ints, Ints | int] | None = None) -> Floats:
    """The price of the largest break that each line reaches: for all [offer, period], or for the lines `at` some."""
    line = at or (np.arange(len(quantity))[:, None], np.arange(problem.periods))
    price: Floats = problem.offers.unit_price[line]
    for min_quantity, break_price in zip(problem.breaks.min_quantity, problem.breaks.unit_price, strict=True):
        price = np.where(quantity >= min_quantity[line] - TOLERANCE, break_price[line], price)
    return price


def lowest_list_price(problem: Problem) -> Floats:
    """What a unit of each product is valued at where the input states no cost for it; 0 if it has no price.

    It is of an offer that can be used, if there is one. A price of 0 is no guide. In a network a site may also have
    the goods from another, at the price there and the lanes' own.
    """
    priced = (problem.offers.unit_price > 0) & ~problem.network.is_transfer[:, None]
    lines = priced & problem.sensible
    for others in (problem.usable, problem.offers.valid, priced):
        lines = problem.or_else(lines, priced & others)
    price = problem.least_by_product(problem.offers.unit_price, lines)
    network = problem.network
    lanes = np.flatnonzero(network.is_transfer & problem.offers.valid.any(1))
    lane_price = problem.offers.unit_price[lanes].min(1)
    for _ in range(network.longest_path):
        np.minimum.at(price, network.target[lanes], price[network.source[lanes]] + lane_price)
    return np.nan_to_num(price, posinf=0)


@derived
def delivered_price(problem: Problem) -> Floats:
    """The list price [offer, period]; for a transfer, with what the goods are worth at their source."""
    network = problem.network
    if not network.has_transfers:
        return problem.offers.unit_price
    at_source = np.where(network.is_transfer, lowest_list_price(problem)[network.source], 0)
    return problem.offers.unit_price + at_source[:, None]
