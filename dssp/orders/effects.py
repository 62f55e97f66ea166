"""What a buyer's edits break, lose and leave short, in sentences."""

from collections.abc import Iterator
from datetime import date, timedelta

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats
from dssp.base.findings import Notice
from dssp.base.formatting import counted, day_in_words, figure, price_figure
from dssp.base.labels import Labels, whole_units
from dssp.base.sites import route_code
from dssp.model.evaluate import AXES, Evaluation, binding_limits
from dssp.network.limits import Limit
from dssp.network.problem import Problem
from dssp.orders.edits import EditedEvaluation
from dssp.results.binding import WORDS
from dssp.terms import TERMS, stated_summary

_HALF_A_CENT = 0.005
_NOTICEABLE = 0.005  # units
_LIMITS = {"min_order_qty": WORDS["minimum"], "storage_capacity": WORDS["storage"]}
_COSTS = {
    "ordering": "order costs",
    "transport": "freight",
    "defect": "rejects",
    "late": "late deliveries",
    "closing": "stock left at the end",
}


def changed_lines(planned: Evaluation, edited: EditedEvaluation, labels: Labels) -> Iterator[Notice]:
    is_changed = np.abs(planned.quantity - edited.quantity)[:, 0] > TOLERANCE
    has_price = ~np.isnan(edited.agreed_price) & (edited.quantity[:, 0] > 0)
    listed_price = Evaluation(edited.problem, edited.quantity).price_paid if has_price.any() else edited.price
    for offer in np.flatnonzero(is_changed | has_price).tolist():
        changes = []
        if is_changed[offer]:
            changes.append(f"{figure(planned.quantity[offer, 0])} → {figure(edited.quantity[offer, 0])}")
        if has_price[offer]:
            agreed = price_figure(edited.agreed_price[offer])
            changes.append(f"at an agreed {agreed} a unit, not {price_figure(listed_price[offer, 0])}")
        yield _about_line("edit", edited.problem, offer, labels, f": {', '.join(changes)}")


def changed_dates(edited: Evaluation, agreed_days: Floats, order_date: date, labels: Labels) -> Iterator[Notice]:
    for offer in np.flatnonzero(~np.isnan(agreed_days) & (edited.quantity[:, 0] > 0)).tolist():
        day = order_date + timedelta(days=agreed_days[offer])
        yield _about_line("edit", edited.problem, offer, labels, f": due on {day_in_words(day, order_date)}, as agreed")


def cost_change(planned: Evaluation, edited: Evaluation) -> str:
    changes = {name: float(amounts.sum() - planned.costs[name].sum()) for name, amounts in edited.costs.items()}
    noticeable = {name: change for name, change in changes.items() if abs(change) >= _HALF_A_CENT}
    parts = ", ".join(f"{_COSTS.get(name, name)} {change:+,.2f}" for name, change in noticeable.items())
    total = edited.total_cost - planned.total_cost
    sentence = f"With the later weeks as planned, the expected cost changes by {total:+,.2f}"
    return f"{sentence} ({parts})." if parts else f"{sentence}."


def shortages(planned: Evaluation, edited: Evaluation, monday: date, labels: Labels) -> Iterator[Notice]:
    more = edited.backlog - planned.backlog
    for row in np.flatnonzero(more.max(1) > _NOTICEABLE).tolist():
        product = planned.problem.product_codes[row]
        first = int((more[row] > _NOTICEABLE).argmax())
        units = whole_units(more[row].max())
        message = (
            f"{labels.product(product)} runs up to {labels.units(units, product)} short from the week of "
            f"{day_in_words(monday + timedelta(weeks=first), monday)}, unless a later plan makes up for it."
        )
        yield Notice("shortage", message, product, period=first + 1, quantity=units)


def lost_price_breaks(planned: Evaluation, edited: EditedEvaluation, labels: Labels) -> Iterator[Notice]:
    problem = edited.problem
    before = planned.price[:, 0]
    after = edited.price[:, 0]
    is_kept = (planned.quantity[:, 0] > 0) & (edited.quantity[:, 0] > 0)
    is_smaller = edited.quantity[:, 0] < planned.quantity[:, 0]
    for offer in np.flatnonzero(is_kept & is_smaller & (after > before) & np.isnan(edited.agreed_price)).tolist():
        starts = problem.breaks.min_quantity[:, offer, 0]
        start = starts[starts <= planned.quantity[offer, 0] + TOLERANCE].max()
        dearer = (after[offer] - before[offer]) * edited.quantity[offer, 0]
        words = (
            f" loses the price break at {labels.units(start, problem.offer_codes[offer][1])}: a unit costs "
            f"{price_figure(after[offer])}, not {price_figure(before[offer])}, which is {figure(dearer)} on this line."
        )
        yield _about_line("price_break", problem, offer, labels, words)


def lost_rewards(planned: Evaluation, edited: Evaluation, labels: Labels) -> Iterator[Notice]:
    """Free freight and order discounts."""
    problem = edited.problem
    for reward in stated_summary(problem).rewards:
        threshold = reward.from_value[:, 0]
        was_reached = planned.order_value[:, 0] >= threshold - TOLERANCE
        lacking = threshold - edited.order_value[:, 0]
        for row in np.flatnonzero(was_reached & edited.ordered[:, 0] & (lacking > TOLERANCE)).tolist():
            supplier = problem.supplier_codes[row]
            message = (
                f"The order to {labels.supplier(supplier)} loses {reward.words(row, 0)}: it is "
                f"{figure(lacking[row])} short of {figure(threshold[row])}."
            )
            yield Notice("threshold", message, supplier=supplier, quantity=float(lacking[row]))


def broken_terms(edited: Evaluation, labels: Labels) -> Iterator[Notice]:
    problem = edited.problem
    limits = binding_limits(problem)
    general = {limit.name: limit for limit in limits.general}
    own_rules = {term.name for term in TERMS if term.is_own_rule}
    for name, where in edited.broken(limits).items():
        if name in own_rules:
            continue
        usage = general[name].usage(edited) if name in general else None
        for row in np.flatnonzero(where.any(1)).tolist():
            cell = row, int(where[row].argmax())
            supplier, product = _codes_of(problem, name, row)
            about = _line_in_words(supplier, product, labels)
            if usage is None:
                words = _rule(problem, name, cell)
            else:
                limit = _LIMITS.get(name) or WORDS.get(name, "a limit")
                words = f"breaks {limit}{_by_how_much(general[name], usage, cell)}"
            message = f"{about} {words} ({name})."
            yield Notice("broken_term", message, product, supplier, cell[1] + 1, cause=name)


def sooner_than_lead_time(edited: Evaluation, days: Floats, lead_days: Floats, labels: Labels) -> Iterator[Notice]:
    for offer in np.flatnonzero((days < lead_days) & (edited.quantity[:, 0] > 0)).tolist():
        words = (
            f" is due in {counted(int(days[offer]), 'day')}, and its lead time is {int(lead_days[offer])}. "
            "That holds only if the supplier has agreed."
        )
        yield _about_line("broken_term", edited.problem, offer, labels, words)


def _codes_of(problem: Problem, limit: str, row: int) -> tuple[str | None, str | None]:
    """The supplier and the product that a row of a limit is about."""
    match AXES[limit]:
        case "offer":
            return problem.offer_codes[row]
        case "supplier":
            return problem.supplier_codes[row], None
        case "product":
            return None, problem.product_codes[row]
    return None, None


def _by_how_much(limit: Limit, usage: Floats, cell: tuple[int, int]) -> str:
    end = "least" if limit.is_minimum else "most"
    return f": it comes to {figure(usage[cell])}, and the {end} is {figure(limit.bound[cell])}"


def _rule(problem: Problem, name: str, cell: tuple[int, int]) -> str:
    match name:
        case "order_multiple":
            return f"is sold in packs of {figure(problem.offers.order_multiple[cell])}"
        case "firm_order":
            return f"has a firm order of {figure(problem.offers.firm[cell])}"
        case "validity":
            return "is not offered this week"
        case "real_stock":
            return "is to be sent on in a greater quantity than that site has"
    return f"breaks {WORDS.get(name, 'a term')}"


def _line_in_words(supplier: str | None, product: str | None, labels: Labels) -> str:
    if supplier and product:
        return f"{labels.item(product)} from {_source_and_site(supplier, labels)}"
    if supplier:
        is_lane = labels.site_codes.from_site(supplier)
        return f"The {'transfer from' if is_lane else 'order to'} {_source_and_site(supplier, labels)}"
    return labels.product(product) if product else "This week's spending"


def _source_and_site(supplier: str, labels: Labels) -> str:
    _, site = labels.site_codes.route(supplier)
    return route_code(labels.source(supplier), site) if site else labels.source(supplier)


def _about_line(kind: str, problem: Problem, offer: int, labels: Labels, words: str) -> Notice:
    supplier, product = problem.offer_codes[offer]
    return Notice(kind, f"{_line_in_words(supplier, product, labels)}{words}", product, supplier)
