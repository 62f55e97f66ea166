"""What the buyer should look at: shortfalls with their causes, limits that gave way, and doubts about the plan."""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import polars as pl

from dssp.base.arrays import Ints, Mask
from dssp.base.findings import Notice
from dssp.base.formatting import counted, figure
from dssp.model.evaluate import AXES, Evaluation, stated_limits
from dssp.model.prices import lowest_price
from dssp.network.problem import Problem, Solution
from dssp.results import binding, service
from dssp.results.tables import EXCEPTIONS
from dssp.results.thresholds import Thresholds
from dssp.terms import in_use

KINDS = {
    "no_safety_stock": "In `practical`, demand is uncertain and no reserve is kept: the fill rate to expect.",
    "question": "Something in the input that only you can settle, with the setting that answers it.",
    "suspect": "The input is valid, but may have been misread. Check this before you order.",
    "unusual_order": "A line is far beyond what the product has ever sold, or would be in stock for over a year.",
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
    "contradicted_belief": "A stated belief lies far from what the product's sales history gives.",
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
_SLIVER = 0.25  # of a week's demand


def exceptions_table(plan: Evaluation, solution: Solution, notices: Iterable[Notice]) -> pl.DataFrame:
    problem = plan.problem
    found = [
        *service.no_safety_stock(plan),
        *_deficits(plan),
        *service.missed_fill_rates(plan, partial(_causes, plan)),
        *service.dear_fill_rates(plan),
        *_running_short(plan),
        *_given_way(plan),
        *_short_horizons(problem),
        *_doubts(plan, solution),
        *_outsized(plan),
        *_waste(plan),
        *(Notice(*remark) for remark in Thresholds(plan).near_misses()),
        *(Notice(*remark) for term in in_use(problem) for remark in term.remarks(plan)),
        *notices,
    ]
    rank = {kind: place for place, kind in enumerate(KINDS)}
    found.sort(key=lambda notice: (rank[notice.kind], notice.period or 0))
    return EXCEPTIONS.frame(
        vars(notice) | {"period_start": problem.period_start(notice.period - 1) if notice.period else None}
        for notice in found
    )


def _deficits(plan: Evaluation) -> Iterator[Notice]:
    if not (plan.shortfall.any() or plan.safety_missing.any()):
        return
    problem = plan.problem
    causes = _causes(plan)
    otherwise = "cost" if problem.formulation == "hedged" else "search"

    def explained(kind: str, product: int, period: int, units: float, what: str) -> Notice:
        names = [name for name, cells in causes.items() if cells[product, period]] or [otherwise]
        code = problem.product_codes[product]
        why = "; ".join(binding.WORDS[name] for name in names)
        message = f"{code} is {figure(units)} {what} in {problem.when(period)}: {why}."
        return Notice(kind, message, code, None, period + 1, units, names[0])

    for product, period in np.argwhere(plan.shortfall).tolist():
        yield explained("shortfall", product, period, float(plan.shortfall[product, period]), "short")
    for product in np.flatnonzero(plan.safety_missing.any(1)).tolist():
        missing = plan.safety_missing[product]
        periods = np.count_nonzero(missing)
        what = "below safety stock" + (f", its worst of {periods} periods," if periods > 1 else "")
        yield explained("safety_stock", product, int(missing.argmax()), float(missing.max()), what)


def _weeks_in_words(problem: Problem, weeks: Ints) -> str:
    first = problem.when(int(weeks[0]))
    return f"{first} and {counted(len(weeks) - 1, 'later week')}" if len(weeks) > 1 else first


def _running_short(plan: Evaluation) -> Iterator[Notice]:
    """Money may decide for a shortage, but the buyer should know of it. A sliver of a week's demand is no news."""
    problem = plan.problem
    if problem.formulation != "hedged":
        return
    short = plan.backlog > _SLIVER * problem.demand
    for product in np.flatnonzero(short.any(1)).tolist():
        weeks = np.flatnonzero(short[product])
        code = problem.product_codes[product]
        units = float(plan.backlog[product].max())
        if weeks[-1] < problem.first_arrival[product]:
            why = "no order can arrive sooner"
        else:
            why = "avoiding it would cost more than its shortage_cost or fill_rate is worth, or break a limit"
        message = f"{code} runs up to {figure(units)} short in {_weeks_in_words(problem, weeks)}: {why}."
        yield Notice("runs_short", message, code, None, int(weeks[0]) + 1, units)


def _waste(plan: Evaluation) -> Iterator[Notice]:
    if not plan.waste.any():
        return
    problem = plan.problem
    prices = lowest_price(problem)
    for product in np.flatnonzero(plan.waste.any(1)).tolist():
        weeks = np.flatnonzero(plan.waste[product])
        code = problem.product_codes[product]
        units = float(plan.waste[product].sum())
        worth = f", worth {figure(units * prices[product])}," if prices[product] else ""
        when = _weeks_in_words(problem, weeks)
        message = f"{figure(units)} {code}{worth} will not be used in time, and are written off in {when}."
        yield Notice("waste", message, code, None, int(weeks[0]) + 1, units)


def _causes(plan: Evaluation) -> dict[str, Mask]:
    """For each limit, the cells [product, period] where it stops an order that could have arrived by then."""
    problem = plan.problem
    valid = (problem.stated or problem).offers.valid  # as stated, since a term names what it rules out
    periods = np.arange(problem.periods)

    def in_cell(lines: Mask, period: Ints) -> Mask:
        cells = np.zeros((len(problem.product_codes), problem.periods + 1), bool)
        offer, _ = np.nonzero(lines)
        cells[problem.offer_product[offer], period[lines].clip(max=problem.periods)] = True
        return cells[:, :-1]

    arriving = in_cell(valid, problem.arrival)
    reached = np.logical_or.accumulate(arriving, axis=1)
    offered = np.logical_or.accumulate(in_cell(valid, np.broadcast_to(periods, valid.shape)), axis=1)
    causes = {"no_valid_offer": ~offered | (reached & ~arriving), "lead_time": offered & ~reached}

    # What counts is the latest period in which anything can arrive; an earlier order is held back by the same limits.
    latest = np.maximum.accumulate(np.where(arriving, periods, 0), axis=1)
    open_lines = valid.copy()
    for name, stopped in binding.ceilings(plan).items():
        if name != "truck_room":
            causes[name] = np.take_along_axis(in_cell(open_lines & stopped, problem.arrival), latest, 1) & reached
            open_lines &= ~stopped
    return causes


def _given_way(plan: Evaluation) -> Iterator[Notice]:
    """The limits that what was already committed breaks."""
    for limit, where in plan.broken(stated_limits(plan.problem)).items():
        over_horizon = where.shape[1] < plan.problem.periods
        for row, period in np.argwhere(where).tolist():
            if limit == "storage_capacity":
                yield _overfull_store(plan, row, period)
            else:
                yield _broken_by_firm_orders(plan.problem, limit, row, None if over_horizon else period)


def _overfull_store(plan: Evaluation, product: int, period: int) -> Notice:
    problem = plan.problem
    code = problem.product_codes[product]
    stock = plan.stock[product, period]
    room = problem.products.storage_capacity[product, period]
    message = (
        f"{code} has {figure(stock)} in store in {problem.when(period)}, with room for {figure(room)}: "
        "its opening stock and open or firm orders alone overfill it."
    )
    return Notice("overfull_store", message, code, None, period + 1, float(stock - room))


def _broken_by_firm_orders(problem: Problem, limit: str, row: int, period: int | None) -> Notice:
    product = supplier = None
    match AXES[limit]:
        case "offer":
            supplier, product = problem.offer_codes[row]
        case "supplier":
            supplier = problem.supplier_codes[row]
        case "product":
            product = problem.product_codes[row]
    about = [
        product and f"for {product}",
        supplier and f"from {supplier}",
        None if period is None else f"in {problem.when(period)}",
    ]
    message = f"Firm orders {' '.join(filter(None, about))} break {limit}, which gives way to them."
    return Notice("firm_order", message, product, supplier, None if period is None else period + 1)


def _short_horizons(problem: Problem) -> Iterator[Notice]:
    """A stated zero counts as demand that is known."""
    last = problem.beliefs.group_by("product").agg(pl.col("period").max()).sort("product")
    for product, period in last.iter_rows():
        if period < (lead_time := problem.shortest_lead_time[product]):
            code = problem.product_codes[product]
            message = (
                f"Demand for {code} runs out after {problem.when(period)}, "
                f"before an order with its lead time of {lead_time} can arrive."
            )
            yield Notice("short_horizon", f"{message} Extend the demand, or an order that is due now is missed.", code)


def _outsized(plan: Evaluation) -> Iterator[Notice]:
    """A minimum or a pack that dwarfs all demand is more often a wrong unit than a real deal."""
    problem = plan.problem
    wanted = problem.demand_at(1).sum(1) + problem.safety_stock.max(1) + np.maximum(-problem.opening, 0)
    far_beyond = _FAR_BEYOND * np.maximum(wanted, 1)[problem.offer_product, None]
    outsized = (plan.quantity > far_beyond) & (problem.firm_orders == 0)
    for offer, period in np.argwhere(outsized)[:_MOST_OUTSIZED].tolist():
        supplier, product = problem.offer_codes[offer]
        units = float(plan.quantity[offer, period])
        message = (
            f"The order of {figure(units)} {product} from {supplier} is far beyond all its demand, of at most "
            f"{figure(wanted[problem.offer_product[offer]])}. Check its minimum, its pack and their unit."
        )
        yield Notice("suspect", message, product, supplier, period + 1, units)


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
