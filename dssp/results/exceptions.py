"""What the buyer should look at: shortfalls with their causes, limits that gave way, and doubts about the plan."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints, Mask
from dssp.base.findings import Notice
from dssp.base.formatting import counted, figure
from dssp.model.evaluate import AXES, Evaluation, stated_limits
from dssp.model.prices import lowest_price
from dssp.network.problem import Problem, Solution
from dssp.results import binding
from dssp.results.tables import EXCEPTIONS
from dssp.results.thresholds import Thresholds
from dssp.terms import in_use

KINDS = {
    "question": "Something in the input that only you can settle, with the setting that answers it.",
    "suspect": "The input is valid, but may have been misread. Check this before you order.",
    "unusual_order": "A line is far beyond what the product has ever sold, or would be in stock for over a year.",
    "shortfall": "Backlog beyond what the service level allows, with its `cause`.",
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
    "not_in_export": "A placed order is not among the open orders, and whether it still counts.",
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
_FAR_BEYOND = 10


def exceptions_table(plan: Evaluation, solution: Solution, notices: Iterable[Notice]) -> pl.DataFrame:
    problem = plan.problem
    found = [
        *_deficits(plan),
        *_running_short(plan),
        *_given_way(plan),
        *_short_horizons(problem),
        *_doubts(solution),
        *_outsized(plan),
        *_waste(plan),
        *(Notice(*remark) for remark in Thresholds(plan).near_misses()),
        *(Notice(*remark) for term in in_use(problem) for remark in term.remarks(plan)),
        *notices,
    ]
    rank = {kind: place for place, kind in enumerate(KINDS)}
    rows = (
        vars(notice) | {"period_start": problem.period_start(notice.period - 1) if notice.period else None}
        for notice in sorted(found, key=lambda notice: (rank[notice.kind], notice.period or 0))
    )
    return EXCEPTIONS.frame(rows)


def _deficits(plan: Evaluation) -> Iterator[Notice]:
    if not (plan.shortfall.any() or plan.safety_missing.any()):
        return
    problem, causes = plan.problem, _causes(plan)

    def explained(kind: str, product: int, period: int, units: Floats, what: str) -> Notice:
        names = [name for name, mask in causes.items() if mask[product, period]] or ["search"]
        code, why = problem.product_codes[product], "; ".join(binding.WORDS[name] for name in names)
        message = f"{code} is {figure(units[product, period])} {what} in {problem.when(period)}: {why}."
        return Notice(kind, message, code, None, period + 1, float(units[product, period]), names[0])

    for product, period in np.argwhere(plan.shortfall).tolist():
        yield explained("shortfall", product, period, plan.shortfall, "short")
    for product in np.flatnonzero(plan.safety_missing.any(1)).tolist():
        missing = plan.safety_missing[product]
        others = f", its worst of {np.count_nonzero(missing)} periods," if np.count_nonzero(missing) > 1 else ""
        yield explained(
            "safety_stock", product, int(missing.argmax()), plan.safety_missing, f"below safety stock{others}"
        )


def _running_short(plan: Evaluation) -> Iterator[Notice]:
    """Money may decide for a shortage, but the buyer should know of it. A sliver of a week's demand is no news."""
    problem = plan.problem
    short = (plan.backlog > 0.25 * problem.demand) & (problem.formulation == "hedged")
    for product in np.flatnonzero(short.any(1)).tolist():
        weeks, code, units = (
            np.flatnonzero(short[product]),
            problem.product_codes[product],
            float(plan.backlog[product].max()),
        )
        why = (
            "no order can arrive sooner"
            if weeks[-1] < problem.first_arrival[product]
            else "avoiding it would cost more than its shortage_cost or fill_rate is worth, or break a limit"
        )
        when = problem.when(int(weeks[0])) + (f" and {counted(len(weeks) - 1, 'later week')}" if len(weeks) > 1 else "")
        yield Notice(
            "runs_short",
            f"{code} runs up to {figure(units)} short in {when}: {why}.",
            code,
            None,
            int(weeks[0]) + 1,
            units,
        )


def _waste(plan: Evaluation) -> Iterator[Notice]:
    problem, wasted = plan.problem, np.flatnonzero(plan.waste.any(1)).tolist()
    for product, price in zip(wasted, lowest_price(problem)[wasted] if wasted else [], strict=True):
        units, weeks, code = (
            float(plan.waste[product].sum()),
            np.flatnonzero(plan.waste[product]),
            problem.product_codes[product],
        )
        when = problem.when(int(weeks[0])) + (f" and {counted(len(weeks) - 1, 'later week')}" if len(weeks) > 1 else "")
        worth = f", worth {figure(units * price)}," if price else ""
        message = f"{figure(units)} {code}{worth} will not be used in time, and are written off in {when}."
        yield Notice("waste", message, code, None, int(weeks[0]) + 1, units)


def _causes(plan: Evaluation) -> dict[str, Mask]:
    """For each limit, the cells [product, period] where it stops an order that could have arrived by then."""
    problem, valid = plan.problem, (plan.problem.stated or plan.problem).offers.valid  # a term names what it rules out
    now = np.broadcast_to(np.arange(problem.periods), valid.shape)

    def in_cell(lines: Mask, period: Ints) -> Mask:
        cells = np.zeros((len(problem.product_codes), problem.periods + 1), bool)
        cells[problem.offer_product[np.nonzero(lines)[0]], period[lines].clip(max=problem.periods)] = True
        return cells[:, :-1]

    def so_far(cells: Mask) -> Mask:
        return np.logical_or.accumulate(cells, axis=1)

    offered, reached, arriving = (
        so_far(in_cell(valid, now)),
        so_far(in_cell(valid, problem.arrival)),
        in_cell(valid, problem.arrival),
    )
    causes = {"no_valid_offer": ~offered | (reached & ~arriving), "lead_time": offered & ~reached}
    # What counts is the latest period in which anything can arrive; an earlier order is held back by the same limits.
    latest = np.maximum.accumulate(np.where(arriving, np.arange(problem.periods), 0), axis=1)
    open_lines = valid.copy()
    for name, stopped in binding.ceilings(plan).items():
        if name != "truck_room":
            causes[name] = np.take_along_axis(in_cell(open_lines & stopped, problem.arrival), latest, 1) & reached
            open_lines &= ~stopped
    return causes


def _given_way(plan: Evaluation) -> Iterator[Notice]:
    problem = plan.problem
    products, suppliers = problem.product_codes, problem.supplier_codes
    for limit, where in plan.broken(stated_limits(problem)).items():
        for row, period in np.argwhere(where).tolist():
            if limit == "storage_capacity":
                stock, room = plan.stock[row, period], problem.products.storage_capacity[row, period]
                message = (
                    f"{products[row]} has {figure(stock)} in store in {problem.when(period)}, "
                    f"with room for {figure(room)}"
                )
                message += ": its opening stock and open or firm orders alone overfill it."
                yield Notice("overfull_store", message, products[row], None, period + 1, float(stock - room))
                continue
            product = supplier = None
            if AXES[limit] == "supplier":
                supplier = suppliers[row]
            elif AXES[limit] == "offer":
                product, supplier = products[problem.offer_product[row]], suppliers[problem.offer_supplier[row]]
            at = None if where.shape[-1] < problem.periods else period + 1
            about = [
                product and f"for {product}",
                supplier and f"from {supplier}",
                at and f"in {problem.when(period)}",
            ]
            message = f"Firm orders {' '.join(part for part in about if part)} break {limit}, which gives way to them."
            yield Notice("firm_order", message, product, supplier, at)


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
    outsized = (plan.quantity > _FAR_BEYOND * np.maximum(wanted, 1)[problem.offer_product, None]) & (
        problem.firm_orders == 0
    )
    for offer, period in np.argwhere(outsized)[:10].tolist():
        (supplier, product), units = problem.offer_codes[offer], float(plan.quantity[offer, period])
        message = (
            f"The order of {figure(units)} {product} from {supplier} is far beyond all its demand, of at most "
            f"{figure(wanted[problem.offer_product[offer]])}. Check its minimum, its pack and their unit."
        )
        yield Notice("suspect", message, product, supplier, period + 1, units)


def _doubts(solution: Solution) -> Iterator[Notice]:
    if solution.withdrawn is not None:
        message = f"A bound of {figure(solution.withdrawn)} was above what a checked plan reaches."
        yield Notice("bound_withdrawn", f"{message} {KINDS['bound_withdrawn']}")
    if solution.interrupted:
        yield Notice("interrupted", KINDS["interrupted"])
    if not solution.priorities_proven:
        least = math.floor(solution.least_shortfall)
        known = f" No plan is short by less than {figure(least)} units, summed over the weeks." * (least > 0)
        yield Notice("unproven_shortfall", f"{KINDS['unproven_shortfall']}{known} A longer --time-limit may help.")
