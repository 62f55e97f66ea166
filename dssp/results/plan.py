"""A solution → the published tables, with every figure recomputed from its order quantities."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from dssp.base.errors import DsspError
from dssp.base.findings import Notice
from dssp.model.evaluate import Evaluation, binding_limits
from dssp.network.problem import Problem, Solution, passes
from dssp.network.wording import Wording
from dssp.results import frames, tables
from dssp.results.exceptions import exceptions_table
from dssp.results.kpis import kpi_table
from dssp.results.reasons import Reasons
from dssp.results.risk import risk_table
from dssp.results.site_shares import site_tables


def checked(problem: Problem, solution: Solution) -> Evaluation:
    """The solution's evaluation, provided that it keeps every limit and that its bound can be true."""
    plan = Evaluation(problem, solution.quantity)
    wrong = list(plan.broken(binding_limits(problem)))
    if np.isnan(solution.bound) or passes(solution.bound, plan.total_cost):
        wrong.append("bound")
    if wrong:
        raise DsspError(f"The plan failed its check ({', '.join(wrong)}) and is not kept. This is a fault in dssp.")
    return plan


def tabulate(
    plan: Evaluation, solution: Solution, notices: Iterable[Notice], words: Wording
) -> dict[str, pl.DataFrame]:
    """Every table of a plan but its changes, by name, without `run_id`."""
    problem = plan.problem
    reasons = Reasons(plan, words)
    risk = risk_table(plan)
    stock = {"arrivals": plan.arrivals, "on_hand": plan.stock, "backlog": plan.backlog, "shortfall": plan.shortfall}
    demand = {"expected": problem.demand, "low": problem.demand_at(0), "high": problem.demand_at(1)}
    whole = {
        tables.ORDERS.name: order_table(plan),
        tables.SHIPMENTS.name: _shipments(plan),
        tables.STOCK.name: frames.by_product(problem, **stock, safety_stock=problem.safety_stock, waste=plan.waste),
        tables.COSTS.name: frames.by_component(problem, plan.costs),
        tables.EXCEPTIONS.name: exceptions_table(plan, solution, notices, words),
        tables.RISK.name: risk,
        tables.REASONS.name: reasons.table(),
        tables.ALTERNATIVES.name: reasons.alternatives(),
        tables.KPIS.name: kpi_table(plan, solution, risk),
        tables.EXPECTED_DEMAND.name: frames.by_product(problem, **demand),
    }
    return whole | site_tables(plan, solution.bound, risk) if problem.site_codes else whole


def order_table(plan: Evaluation) -> pl.DataFrame:
    problem, line = plan.problem, np.nonzero(plan.quantity)
    price = plan.price_paid[line]
    return frames.by_line(
        problem,
        line[0],
        line[1],
        quantity=plan.quantity[line],
        unit_price=price,
        value=plan.quantity[line] * price,
        due_period=problem.arrival[line] + 1,
        due_date=frames.mondays(problem, problem.arrival[line]),
        firm=problem.firm_orders[line] > 0,
    )


def _shipments(plan: Evaluation) -> pl.DataFrame:
    problem, at = plan.problem, np.nonzero(plan.ordered)
    room = plan.trucks[at] * problem.suppliers.truck_capacity[at]
    utilisation = pl.Series(np.where(np.isfinite(room), (plan.load[at] / room).clip(0, 1), np.nan), nan_to_null=True)
    supplier = frames.codes(problem.supplier_codes, at[0])
    columns = {"trucks": plan.trucks[at], "load": plan.load[at], "value": plan.paid[at]}
    return frames.by_period(problem, at[1], supplier=supplier, utilisation=utilisation, **columns).sort(
        "period", "supplier"
    )
