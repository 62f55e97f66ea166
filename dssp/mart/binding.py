"""Which limits a plan stands at: what stops a line from growing, or from shrinking."""

import numpy as np

from dssp.evaluate import Evaluation, binding_limits, unit_price
from dssp.problem import TOLERANCE, Floats, Mask, Problem, in_units, packs_for

WORDS = {
    "firm_order": "a firm order",
    "no_valid_offer": "no valid offer",
    "lead_time": "inside the lead time",
    "price_break": "a price break",
    "minimum": "the minimum order quantity",
    "capacity": "the supplier's capacity",
    "min_order_value": "the minimum order value",
    "max_share": "the supplier's share",
    "budget": "the budget",
    "max_trucks": "the supplier's truck limit",
    "storage": "the room in the store",
    "truck_room": "the room on the truck",
    "pack": "the pack size",
    "demand": "the demand",
    "search": "no single limit; a longer search may mend it",
}


def smallest_line(problem: Problem, units: Floats | float = 0) -> Floats:
    """The least quantity [offer, period] of at least `units` that keeps the minimum and the pack."""
    pack = problem.offers.order_multiple
    return in_units(np.maximum(packs_for(np.maximum(problem.offers.min_order_qty, units), pack), 1), pack)


def ceilings(plan: Evaluation) -> dict[str, Mask]:
    """For each limit, the lines [offer, period] that would break it if they grew by the least step."""
    problem, limits, quantity = plan.problem, binding_limits(plan.problem), plan.quantity
    offers, supplier, product = problem.offers, problem.offer_supplier, problem.offer_product
    grown = smallest_line(problem, quantity + 2 * TOLERANCE)
    step, dearer = grown - quantity, grown * unit_price(problem, grown) - quantity * plan.price
    load = plan.load[supplier] + step * problem.products.load_per_unit[product]
    trucks = np.maximum(np.ceil((load - TOLERANCE) / problem.suppliers.truck_capacity[supplier]), 1)
    units = quantity.sum(1, keepdims=True)
    room = np.minimum.accumulate((limits.storage_capacity - plan.net)[:, ::-1], axis=1)[:, ::-1]
    return {
        "firm_order": ~np.isnan(offers.firm),
        "capacity": grown > offers.capacity + TOLERANCE,
        "max_share": units + step > offers.max_share * (problem.by_product(units)[product] + step) + TOLERANCE,
        "budget": plan.order_value.sum(0) + dearer > limits.budget + TOLERANCE,
        "max_trucks": trucks > limits.max_trucks[supplier],
        "storage": step * (1 - offers.defect_rate) > problem.at_arrival(room, np.inf) + TOLERANCE,
        "min_order_value": plan.order_value[supplier] + dearer < limits.min_order_value[supplier] - TOLERANCE,
        "truck_room": plan.ordered[supplier] & (trucks > plan.trucks[supplier]),
    }


def floors(plan: Evaluation) -> dict[str, Mask]:
    """For each term, the lines that would lose or break it with one pack less."""
    problem, quantity, supplier = plan.problem, plan.quantity, plan.problem.offer_supplier
    offers, shrunk = problem.offers, plan.quantity - problem.offers.order_multiple
    price = unit_price(problem, shrunk)
    value = plan.order_value[supplier] + shrunk * price - quantity * plan.price
    least_value = problem.suppliers.min_order_value[supplier]
    return {
        "price_break": (shrunk > TOLERANCE) & (price > plan.price),
        "minimum": (offers.min_order_qty > np.minimum(offers.order_multiple, 1))
        & (shrunk < offers.min_order_qty - TOLERANCE),
        "min_order_value": (least_value > 0) & (value + TOLERANCE < least_value),
        "pack": offers.order_multiple > 1,
    }
