"""The buying terms, one to a file. `docs/architecture.md` says how to add one."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dssp.base.arrays import Floats
from dssp.network.problem import Problem, derived
from dssp.terms.budget import Budget
from dssp.terms.capacity import Capacity
from dssp.terms.closures import Closures
from dssp.terms.expires import Expires
from dssp.terms.fill_rate import FillRate
from dssp.terms.free_freight import FreeFreight
from dssp.terms.line_cost import LineCost
from dssp.terms.lost_sales import LostSales
from dssp.terms.max_order_value import MaxOrderValue
from dssp.terms.max_share import MaxShare
from dssp.terms.max_trucks import MaxTrucks
from dssp.terms.min_order_qty import MinOrderQty
from dssp.terms.min_order_value import MinOrderValue
from dssp.terms.order_discounts import OrderDiscounts
from dssp.terms.outline import Limits, Outline
from dssp.terms.replaced_by import ReplacedBy
from dssp.terms.shelf_life import ShelfLife
from dssp.terms.storage_capacity import StorageCapacity
from dssp.terms.term import Term
from dssp.terms.total_capacity import TotalCapacity

if TYPE_CHECKING:
    from dssp.model.evaluate import Evaluation

# They shape the problem, add their rows and rank as reasons in this order.
TERMS: tuple[Term, ...] = (
    ReplacedBy(),
    ShelfLife(),
    Expires(),
    Closures(),
    FillRate(),
    LostSales(),
    MinOrderQty(),
    Capacity(),
    TotalCapacity(),
    LineCost(),
    FreeFreight(),
    OrderDiscounts(),
    MinOrderValue(),
    MaxOrderValue(),
    MaxShare(),
    Budget(),
    MaxTrucks(),
    StorageCapacity(),
)
DECLARED = {
    column.name: (table, column) for term in TERMS for table, columns in term.columns.items() for column in columns
}


@derived
def in_use(problem: Problem) -> tuple[Term, ...]:
    return tuple(term for term in TERMS if term.used(problem))


@derived
def shaped(problem: Problem) -> Problem:
    """What is solved and evaluated. A scenario changes the problem as stated, and the terms then shape it afresh."""
    result = problem
    for term in () if problem.stated else in_use(problem):
        result = term.shape(result)
    return problem if result is problem else replace(result, stated=problem)


def limits_of(problem: Problem, committed: "Evaluation | None") -> dict[str, Floats]:
    return {term.name: limit for term in in_use(problem) if (limit := term.limit(problem, committed)) is not None}


def outline_of(problem: Problem, limits: Limits) -> Outline:
    outline = Outline(problem, limits)
    for term in in_use(problem):
        term.outline(outline)
    return outline


def with_stated(problem: Problem, name: str) -> Problem:
    """With a column at its default everywhere, if the input does not state it."""
    if name not in DECLARED or problem.states(name):
        return problem
    table, column = DECLARED[name]
    rows = {"suppliers": problem.supplier_codes, "products": problem.product_codes, "offers": problem.offer_names}
    return problem.with_column(name, np.full((len(rows[table]), problem.periods), column.default, np.float64))
