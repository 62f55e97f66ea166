"""Business goes on after the horizon: what closing stock is worth, and how much of it."""

from typing import NamedTuple

import numpy as np

from dssp.base.arrays import Floats
from dssp.network.problem import Problem, derived
from dssp.terms import limits_of, outline_of

_LAST_WEEKS = 4  # whose mean demand goes on
_WEEKS_AHEAD = 26


class Closing(NamedTuple):
    price: Floats  # for each product
    most: Floats  # the units that demand would use in time


@derived
def closing_terms(problem: Problem) -> Closing:
    weeks = np.minimum(problem.per_product("weeks_kept", np.inf)[:, 0], _WEEKS_AHEAD)
    return Closing(lowest_price(problem), weeks * problem.demand[:, -_LAST_WEEKS:].mean(1))


def lowest_price(problem: Problem, per_good_unit: bool = False) -> Floats:
    """Breaks and discounts count, or the last week would buy half a year's stock for the difference. 0 if unsold."""
    breaks, offers = problem.breaks, problem.offers
    price = np.where(np.isfinite(breaks.min_quantity), breaks.unit_price, np.inf).min(0, initial=np.inf)
    discount = outline_of(problem, limits_of(problem, None)).deepest_discount[problem.offer_supplier]
    price = np.minimum(price, offers.unit_price) * (1 - discount) / (1 - offers.defect_rate * per_good_unit)
    lowest = np.full(len(problem.product_codes), np.inf)
    np.minimum.at(lowest, problem.offer_product, np.where(offers.valid, price, np.inf).min(1))
    return np.where(np.isfinite(lowest), lowest, 0)
