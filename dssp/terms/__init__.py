"""The buying terms, one to a file. `docs/architecture.md` says how to add one."""

from dataclasses import replace
from typing import TYPE_CHECKING

from dssp.problem import Floats, Problem, derived
from dssp.terms.budget import Budget
from dssp.terms.capacity import Capacity
from dssp.terms.fill_rate import FillRate
from dssp.terms.lost_sales import LostSales
from dssp.terms.max_order_value import MaxOrderValue
from dssp.terms.max_share import MaxShare
from dssp.terms.max_trucks import MaxTrucks
from dssp.terms.min_order_qty import MinOrderQty
from dssp.terms.min_order_value import MinOrderValue
from dssp.terms.outline import Limits, Outline
from dssp.terms.storage_capacity import StorageCapacity
from dssp.terms.term import Term

if TYPE_CHECKING:
    from dssp.evaluate import Evaluation

# They shape the problem, add their rows and rank as reasons in this order.
TERMS: tuple[Term, ...] = (
    FillRate(),
    LostSales(),
    MinOrderQty(),
    Capacity(),
    MinOrderValue(),
    MaxOrderValue(),
    MaxShare(),
    Budget(),
    MaxTrucks(),
    StorageCapacity(),
)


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
