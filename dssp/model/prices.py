"""What goods are worth: each product's lowest price, and the credit for what is left after the horizon."""

from typing import NamedTuple

import numpy as np

from dssp.base.arrays import Floats
from dssp.network.problem import WEEKS_AHEAD, Problem, derived
from dssp.terms import limits_of, summary_of


class Closing(NamedTuple):
    price: Floats  # for each product
    most: Floats  # the units that demand would use in time


@derived
def closing_terms(problem: Problem) -> Closing:
    weeks = np.minimum(problem.per_product("weeks_kept", np.inf)[:, 0], WEEKS_AHEAD)
    return Closing(lowest_price(problem), weeks * problem.later_demand)


def lowest_price(problem: Problem, per_good_unit: bool = False) -> Floats:
    """Breaks and discounts count, or the last week would buy half a year's stock for the difference. 0 if unsold."""
    breaks, offers = problem.breaks, problem.offers
    price = np.where(np.isfinite(breaks.min_quantity), breaks.unit_price, np.inf).min(0, initial=np.inf)
    discount = summary_of(problem, limits_of(problem, None)).deepest_discount[problem.offer_supplier]
    price = np.minimum(price, offers.unit_price) * (1 - discount) / (1 - offers.defect_rate * per_good_unit)
    lowest = problem.least_by_product(price, offers.valid)
    return np.where(np.isfinite(lowest), lowest, 0)


def lost_sale_price(problem: Problem) -> Floats:
    """What a unit [product, period] that is planned to be lost would have cost; 0 where sales are not lost."""
    price = closing_terms(problem).price * problem.loses_sales
    return np.broadcast_to(price[:, None], problem.demand.shape)
