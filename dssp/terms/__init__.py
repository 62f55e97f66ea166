"""The buying terms, one to a file, and what they say together. `docs/terms.md` says how to add one."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from dssp.base.arrays import Floats
from dssp.network.limits import Limit, Limits
from dssp.network.problem import Problem, derived
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS, Reductions
from dssp.network.summary import LimitSummary
from dssp.terms.budget import Budget
from dssp.terms.capacity import Capacity
from dssp.terms.closures import Closures
from dssp.terms.components import Components
from dssp.terms.expires import Expires
from dssp.terms.fill_rate import FillRate
from dssp.terms.free_freight import FreeFreight
from dssp.terms.fresh_purchase import FreshPurchase
from dssp.terms.late_share import LateShare
from dssp.terms.line_cost import LineCost
from dssp.terms.lost_sales import LostSales
from dssp.terms.max_lines import MaxLines
from dssp.terms.max_order_load import MaxOrderLoad
from dssp.terms.max_order_value import MaxOrderValue
from dssp.terms.max_share import MaxShare
from dssp.terms.max_trucks import MaxTrucks
from dssp.terms.min_order_load import MinOrderLoad
from dssp.terms.min_order_qty import MinOrderQty
from dssp.terms.min_order_value import MinOrderValue
from dssp.terms.order_discounts import OrderDiscounts
from dssp.terms.replaced_by import ReplacedBy
from dssp.terms.selling_price import SellingPrice
from dssp.terms.shelf_life import ShelfLife
from dssp.terms.site_budget import SiteBudget
from dssp.terms.storage_capacity import StorageCapacity
from dssp.terms.term import LimitTerm, Term
from dssp.terms.top_up import TopUp
from dssp.terms.total_capacity import TotalCapacity
from dssp.terms.usable_offers import UsableOffers

# They shape the problem, add their rows and rank as reasons in this order.
TERMS: tuple[Term, ...] = (
    ReplacedBy(),
    Components(),
    ShelfLife(),
    Expires(),
    Closures(),
    FillRate(),
    LostSales(),
    UsableOffers(),
    SellingPrice(),
    LateShare(),
    FreshPurchase(),
    TopUp(),
    MinOrderQty(),
    Capacity(),
    TotalCapacity(),
    LineCost(),
    FreeFreight(),
    OrderDiscounts(),
    MinOrderValue(),
    MaxOrderValue(),
    MinOrderLoad(),
    MaxOrderLoad(),
    MaxLines(),
    MaxShare(),
    Budget(),
    SiteBudget(),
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
    if problem.stated:
        return problem
    result = problem
    for term in in_use(problem):
        result = term.shape(result)
    summary = stated_summary(result)
    for term in in_use(problem):
        result = term.shape_within(result, summary)
    return problem if result is problem else replace(result, stated=problem)


def limits_of(problem: Problem, committed: Quantities | None) -> Limits:
    """The limits as stated or, given the plan of the firm orders alone, as far as they give way to that."""
    stated = (limit for term in in_use(problem) if (limit := term.limit(problem)))
    if committed is None:
        return Limits(tuple(stated), give_way=False)
    return Limits(tuple(limit.giving_way_to(committed) for limit in stated), give_way=True)


def summary_of(problem: Problem, limits: Limits) -> LimitSummary:
    summary = LimitSummary(problem, limits)
    for term in in_use(problem):
        term.summarise(summary)
    return summary


@derived
def stated_summary(problem: Problem) -> LimitSummary:
    """The summary where no evaluator is at hand. So a budget gives way to firm orders before their discounts."""
    return summary_of(problem, limits_of(problem, Quantities(problem, problem.firm_orders)))


def reductions_for(problem: Problem) -> Reductions:
    """Those that every term in use and the shape of the network allow."""
    network = problem.network
    allowed = replace(ALL_REDUCTIONS, stock_lattice=not network.has_transfers, single_item=network.has_short_delays)
    for term in in_use(problem):
        allowed &= term.allows
    return allowed


def rest_of_this_week(problem: Problem, usage: Callable[[Limit], Floats]) -> Problem:
    """With each weekly maximum of the first period less what orders that were placed earlier in it have used."""
    for term, limit in _maximums(problem, over_horizon=False):
        left = term.stated(problem).copy()
        left[:, 0] = (left[:, 0] - usage(limit)[:, 0]).clip(0).round(9)
        problem = term.restated(problem, left)
    return problem


def rest_of_horizon(problem: Problem, earlier: Quantities) -> Problem:
    """With each maximum over the horizon less what the orders of earlier weeks have used."""
    used = {term.name: limit.usage(earlier) for term, limit in _maximums(earlier.problem, over_horizon=True)}
    for term, _ in _maximums(problem, over_horizon=True):
        problem = term.restated(problem, (term.stated(problem) - used.get(term.name, 0)).clip(0))
    return problem


def _maximums(problem: Problem, over_horizon: bool) -> Iterator[tuple[LimitTerm, Limit]]:
    """Those that an order uses up. Room in the store is not among them: the order's arrival takes that."""
    for term in in_use(problem):
        if not isinstance(term, LimitTerm) or term.is_minimum:
            continue
        if term.measure != "stock" and term.over_horizon == over_horizon:
            yield term, term.limit(problem)


def with_stated(problem: Problem, name: str) -> Problem:
    """With a column at its default everywhere, if the input does not state it."""
    if name not in DECLARED or problem.states(name):
        return problem
    table, column = DECLARED[name]
    rows = {"suppliers": problem.supplier_codes, "products": problem.product_codes, "offers": problem.offer_names}
    return problem.with_column(name, np.full((len(rows[table]), problem.periods), column.default, np.float64))
