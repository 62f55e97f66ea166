"""What the buyer should look at: shortfalls with their causes, limits that gave way, and doubts about the plan."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from dssp.base.arrays import sum_by
from dssp.base.findings import Notice
from dssp.base.formatting import counted, figure
from dssp.model.evaluate import AXES, Evaluation, stated_limits
from dssp.model.prices import lowest_price
from dssp.network.problem import Problem, Solution, relative_gap
from dssp.network.wording import Wording
from dssp.results import service
from dssp.results.causes import causes_of_shortage, named
from dssp.results.record import Run
from dssp.results.tables import EXCEPTIONS
from dssp.results.thresholds import Thresholds
from dssp.terms import in_use

KINDS = {
    "no_safety_stock": "In `practical`, demand is uncertain and no reserve is kept: the fill rate to expect.",
    "question": "Something in the input that only you can settle, with the setting that answers it.",
    "suspect": "The input is valid, but may have been misread. Check this before you order.",
    "unusual_order": "A line is far beyond what the product has ever sold, or would be in stock for over a year.",
    "unfinished_search": "The search ended with a gap of over 10%, so a much better plan may exist.",
    "shortfall": "Backlog beyond what the service level allows, with its `cause`.",
    "fill_rate": "In `hedged`, a product cannot reach its fill rate: what it reaches, with the `cause`.",
    "fill_rate_cost": "A product's fill rate costs more than half of what its demand is worth.",
    "runs_short": "In `hedged`, a product runs out even at expected demand; one row for each product.",
    "unproven_shortfall": "The search ended before it proved that no plan serves demand better.",
    "bound_withdrawn": "The plan is checked, but its proof failed and is withdrawn. This is a fault in dssp.",
    "interrupted": "The search was stopped by hand; the plan is the best found by then.",
    "stale_stock": "The stock file is the same as in an earlier week's plan.",
    "old_files": "The input files are older than those of the last plan, or none has been written since.",
    "skipped_weeks": "The schedule made no plan in some weeks before this one.",
    "safety_stock": "Stock falls below the safety stock, with its `cause`; one row for each product.",
    "waste": "Units that will not be used before they expire, with their value; one row for each product.",
    "near_miss": "An order that is a little short of free freight or a discount, and what would reach it.",
    "successor": "A product is used up, and its demand goes to the one that replaces it.",
    "expedite": "An open order comes too late: the units and the day to ask for, and what that is worth.",
    "excess": "An open order is more than the horizon needs: the units to cut, and what that frees.",
    "not_in_export": "A placed order is not yet among the open orders. It counts until it is due.",
    "order_ended": "A placed order no longer counts, though no receipt shows that it came.",
    "learnt_terms": "A supplier's receipts, or a pinned figure, differ from its stated lead time or defect rate.",
    "contradicted_belief": "A stated forecast lies far from what the product's sales history gives.",
    "overdue_order": "An open order was due before period 1, and counts as arriving in it.",
    "overfull_store": "Opening stock and open or firm orders alone exceed `storage_capacity`.",
    "firm_order": "Firm orders alone break a limit, which gives way to them.",
    "short_horizon": "Demand runs out before the product's lead time does, so an order may be missing.",
    "past_demand": "Demand dated before period 1 was left out.",
    "order_after_horizon": "An open order is due after the last period.",
    "default": "A default stood in for a value that the input does not state.",
    "input": "Something was ignored, matched or added up while the files were read.",
}
_FAR_BEYOND = 10  # times all of a product's demand
_MOST_OUTSIZED = 10
_WIDE_GAP = 0.1
_SLIVER = 0.25  # of a week's demand


def exceptions_table(plan: Evaluation, solution: Solution, notices: Iterable[Notice], words: Wording) -> pl.DataFrame:
    problem = plan.problem
    # Where no limit stands in the way, a shortage pays; but only a search that has nearly finished can show that.
    is_near_best = relative_gap(plan.total_cost, solution.bound) <= _WIDE_GAP
    otherwise = "cost" if problem.formulation == "hedged" and is_near_best else "search"
    found = [
        *service.no_safety_stock(plan),
        *_deficits(plan, words, otherwise),
        *service.missed_fill_rates(plan, words),
        *service.dear_fill_rates(plan, words),
        *_running_short(plan, words, otherwise),
        *_given_way(plan, words),
        *_short_horizons(problem, words),
        *_doubts(plan, solution),
        *_outsized(plan, words),
        *_waste(plan, words),
        *(Notice(*remark) for remark in Thresholds(plan, words).near_misses()),
        *(Notice(*remark) for term in in_use(problem) for remark in term.remarks(plan, words)),
        *notices,
    ]
    rank = {kind: place for place, kind in enumerate(KINDS)}
    found.sort(key=lambda notice: (rank[notice.kind], notice.period or 0))
    return EXCEPTIONS.frame(
        vars(notice) | {"period_start": problem.period_start(notice.period - 1) if notice.period else None}
        for notice in found
    )


def unfinished_search(run: Run, solution: Solution) -> Iterator[Notice]:
    """A search that is cut short may order too little or nothing, which must not pass for advice."""
    if solution.interrupted or solution.withdrawn is not None:  # each has its own notice, and no time limit is to blame
        return
    asked_for = run.flags.get("gap")
    if (run.gap or 0) > max(_WIDE_GAP, asked_for if isinstance(asked_for, float) else 0):
        message = (
            f"The search ended early, with a gap of {run.gap:.0%}, so a much better plan may exist. "
            "Plan again with a longer --time-limit, or on a machine that is less busy."
        )
        yield Notice("unfinished_search", message)


def _deficits(plan: Evaluation, words: Wording, otherwise: str) -> Iterator[Notice]:
    if not (plan.shortfall.any() or plan.safety_missing.any()):
        return
    problem = plan.problem
    causes = causes_of_shortage(plan)

    def explained(kind: str, product: int, period: int, units: float, what: str) -> Notice:
        cause, why = named(causes, product, period, otherwise)
        message = f"{words.product(product)} is {words.units(units, product)} {what} in {words.week(period)}: {why}."
        return Notice(kind, message, problem.product_codes[product], None, period + 1, units, cause)

    for product, period in np.argwhere(plan.shortfall).tolist():
        yield explained("shortfall", product, period, float(plan.shortfall[product, period]), "short")
    for product in np.flatnonzero(plan.safety_missing.any(1)).tolist():
        missing = plan.safety_missing[product]
        weeks = np.count_nonzero(missing)
        what = "below safety stock" + (f", its worst of {weeks} weeks," if weeks > 1 else "")
        yield explained("safety_stock", product, int(missing.argmax()), float(missing.max()), what)


def _running_short(plan: Evaluation, words: Wording, otherwise: str) -> Iterator[Notice]:
    """Money may decide for a shortage, but the buyer should know of it. A sliver of a week's demand is no news."""
    problem = plan.problem
    short = plan.backlog > _SLIVER * problem.demand
    if problem.formulation != "hedged" or not short.any():
        return
    causes = causes_of_shortage(plan)
    for product in np.flatnonzero(short.any(1)).tolist():
        weeks = np.flatnonzero(short[product])
        units = float(plan.backlog[product].max())
        cause, why = named(causes, product, int(weeks[-1]), otherwise)
        if cause == "lead_time":
            why = "no order can arrive sooner"
        elif cause == "cost":
            why = "avoiding it would cost more than its shortage_cost or fill_rate is worth"
        message = (
            f"{words.product(product)} runs up to {words.units(units, product)} short in {words.weeks(weeks)}: {why}."
        )
        yield Notice("runs_short", message, problem.product_codes[product], None, int(weeks[0]) + 1, units, cause)


def _waste(plan: Evaluation, words: Wording) -> Iterator[Notice]:
    if not plan.waste.any():
        return
    problem = plan.problem
    prices = lowest_price(problem)
    for product in np.flatnonzero(plan.waste.any(1)).tolist():
        weeks = np.flatnonzero(plan.waste[product])
        units = float(plan.waste[product].sum())
        worth = f", worth {words.money(units * prices[product])}," if prices[product] else ""
        message = (
            f"{words.goods(units, product)}{worth} will not be used in time, and will be written off in "
            f"{words.weeks(weeks)}."
        )
        yield Notice("waste", message, problem.product_codes[product], None, int(weeks[0]) + 1, units)


def _given_way(plan: Evaluation, words: Wording) -> Iterator[Notice]:
    """The limits that what was already committed breaks."""
    for limit, where in plan.broken(stated_limits(plan.problem)).items():
        over_horizon = where.shape[1] < plan.problem.periods
        for row, period in np.argwhere(where).tolist():
            if limit == "storage_capacity":
                yield _overfull_store(plan, row, period, words)
            else:
                yield _broken_by_firm_orders(plan.problem, limit, row, None if over_horizon else period, words)


def _overfull_store(plan: Evaluation, product: int, period: int, words: Wording) -> Notice:
    problem = plan.problem
    stock = plan.stock[product, period]
    room = problem.products.storage_capacity[product, period]
    message = (
        f"{words.product(product)} has {words.units(stock, product)} in store in {words.week(period)}, with room for "
        f"{figure(room)}: its opening stock and open or firm orders alone overfill it."
    )
    return Notice("overfull_store", message, problem.product_codes[product], None, period + 1, float(stock - room))


def _broken_by_firm_orders(problem: Problem, limit: str, row: int, period: int | None, words: Wording) -> Notice:
    product = supplier = None
    match AXES[limit]:
        case "offer":
            supplier, product = problem.offer_codes[row]
        case "supplier":
            supplier = problem.supplier_codes[row]
        case "product":
            product = problem.product_codes[row]
    about = [
        product and f"for {words.labels.product(product)}",
        supplier and f"from {words.labels.source(supplier) if product else words.labels.supplier(supplier)}",
        None if period is None else f"in {words.week(period)}",
    ]
    message = f"Firm orders {' '.join(filter(None, about))} break {limit}, which gives way to them."
    return Notice("firm_order", message, product, supplier, None if period is None else period + 1)


def _short_horizons(problem: Problem, words: Wording) -> Iterator[Notice]:
    """A stated zero counts as demand that is known."""
    last = problem.beliefs.group_by("product").agg(pl.col("period").max()).sort("product")
    for product, period in last.iter_rows():
        lead_time = int(problem.shortest_lead_time[product])
        if period < lead_time:
            message = (
                f"Demand for {words.product(product)} runs out after {words.week(period)}, before an order with its "
                f"lead time of {counted(lead_time, 'week')} can arrive. Extend the demand, or an order that is due "
                "now is missed."
            )
            yield Notice("short_horizon", message, problem.product_codes[product])


def _outsized(plan: Evaluation, words: Wording) -> Iterator[Notice]:
    """A minimum or a pack that dwarfs all demand, at every site, is more often a wrong unit than a real deal."""
    problem = plan.problem
    echelon = problem.network.echelon
    at_site = problem.demand_at(1).sum(1) + problem.safety_stock.max(1) + np.maximum(-problem.opening, 0)
    wanted = sum_by(echelon, at_site)[echelon]
    far_beyond = _FAR_BEYOND * np.maximum(wanted, 1)[problem.offer_product, None]
    outsized = (plan.quantity > far_beyond) & (problem.firm_orders == 0) & ~problem.network.is_transfer[:, None]
    for offer, period in np.argwhere(outsized)[:_MOST_OUTSIZED].tolist():
        supplier, code = problem.offer_codes[offer]
        product = problem.offer_product[offer]
        units = float(plan.quantity[offer, period])
        message = (
            f"The order of {words.goods(units, product)} from {words.source(offer)} is far beyond all its demand, of "
            f"at most {words.units(wanted[product], product)}. Check its minimum, its pack and their unit."
        )
        yield Notice("suspect", message, code, supplier, period + 1, units)


def _doubts(plan: Evaluation, solution: Solution) -> Iterator[Notice]:
    if solution.withdrawn is not None:
        message = f"A bound of {figure(solution.withdrawn)} was above what a checked plan reaches."
        yield Notice("bound_withdrawn", f"{message} {KINDS['bound_withdrawn']}")
    if solution.interrupted:
        yield Notice("interrupted", KINDS["interrupted"])
    if not solution.priorities_proven:
        least = math.floor(solution.least_shortfall)
        known = f" No plan is short by less than {figure(least)} units, summed over the weeks." if least else ""
        message = f"{KINDS['unproven_shortfall']}{known} A longer --time-limit may help."
        might_deliver = max(float(plan.deficits["shortfall"].sum()) - solution.least_shortfall, 0)
        yield Notice("unproven_shortfall", message, quantity=might_deliver)
