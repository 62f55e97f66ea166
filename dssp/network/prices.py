"""The price list: what a unit costs on a line of a given size."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints
from dssp.network.problem import Problem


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
