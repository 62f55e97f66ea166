"""Which limits a plan stands at: what stops a line from growing, or from shrinking."""

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask
from dssp.model.evaluate import Evaluation, binding_limits
from dssp.network.change import Change
from dssp.network.prices import unit_price
from dssp.network.problem import Problem, smallest_quantity
from dssp.results.transfers import can_spare
from dssp.terms import TERMS, in_use

WORDS = {
    "firm_order": "a firm order",
    "no_valid_offer": "no valid offer",
    "lead_time": "inside the lead time",
    "price_break": "a price break",
    **{reason: words for term in TERMS for reason, words in term.words.items()},
    "no_stock_to_send": "the stock that other sites can spare",
    "truck_room": "the room on the truck",
    "pack": "the pack size",
    "demand": "the demand",
    "cost": "more stock would cost more than its shortage_cost makes it worth",
    "search": "no single limit; a longer search may mend it",
}


def smallest_line(problem: Problem, units: Floats | float = 0, at: tuple[Ints | slice, ...] = (slice(None),)) -> Floats:
    """The least quantity [offer, period] of at least `units` that keeps the minimum and the pack."""
    return smallest_quantity(units, problem.offers.min_order_qty[at], problem.offers.order_multiple[at])


def stops(change: Change) -> dict[str, Mask]:
    """By reason, the lines that could not grow like this."""
    network = change.plan.problem.network
    reasons = {reason: mask for term in in_use(change.plan.problem) for reason, mask in term.stops(change).items()}
    if network.has_transfers:
        spare = can_spare(change.plan)[network.source[change.offer], change.period]
        reasons["no_stock_to_send"] = network.is_transfer[change.offer] & (change.added > spare + TOLERANCE)
    return reasons


def ceilings(plan: Evaluation) -> dict[str, Mask]:
    """For each limit, the lines [offer, period] that would break it if they grew by the least step."""
    change = _to(plan, smallest_line(plan.problem, plan.quantity + 2 * TOLERANCE))
    return {
        "firm_order": ~np.isnan(plan.problem.offers.firm),
        **stops(change),
        "truck_room": plan.ordered[change.order] & (change.trucks > plan.trucks[change.order]),
    }


def floors(plan: Evaluation) -> dict[str, Mask]:
    """For each term, the lines that would lose or break it with one pack less."""
    problem = plan.problem
    pack = problem.offers.order_multiple
    change = _to(plan, plan.quantity - pack)
    return {
        "price_break": (change.units > TOLERANCE) & (unit_price(problem, change.units) > plan.price),
        **{reason: mask for term in in_use(problem) for reason, mask in term.holds_up(change).items()},
        "pack": pack > 1,
    }


def _to(plan: Evaluation, units: Floats) -> Change:
    """Each line [offer, period] by itself, to these units."""
    problem = plan.problem
    dearer = units * unit_price(problem, units) - plan.quantity * plan.price
    offer = np.arange(len(units))[:, None]
    period = np.arange(problem.periods)
    return Change(plan, binding_limits(problem), offer, period, units - plan.quantity, dearer)
