"""From a problem to a checked `Plan`, with or without a store."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import polars as pl

from dssp.base.findings import Notice
from dssp.base.labels import Labels
from dssp.ingest.catalog import Catalog
from dssp.network.problem import OPTIMAL_GAP, Problem, Solution, relative_gap
from dssp.network.wording import Wording
from dssp.orders.advice import advice
from dssp.orders.facts import OpenOrder
from dssp.results.by_site import with_sites
from dssp.results.checks import check_outputs
from dssp.results.drafts import draft_tables
from dssp.results.exceptions import unfinished_search
from dssp.results.order_tables import OPEN_ORDERS
from dssp.results.plan import checked, tabulate
from dssp.results.record import Plan, Run, now
from dssp.results.supplier_tables import LEARNT_TERMS, SCORECARD, SUPPLIERS
from dssp.results.tables import ORDERS, PRODUCTS, TABLES
from dssp.results.unusual_orders import unusual_orders


def plan_of(
    run: Run,
    problem: Problem,
    solution: Solution,
    notices: Iterable[Notice],
    catalog: Catalog | None = None,
    open_orders: Sequence[OpenOrder] = (),
) -> Plan:
    """Only the solution's quantities and bound are taken on trust, and only after the evaluator has checked them."""
    plan = checked(problem, solution)
    run = run.for_sites(problem.site_codes)
    bound = min(solution.bound, plan.total_cost)  # by rounding alone, since `checked` refuses any more
    gap = relative_gap(plan.total_cost, bound)
    status = "optimal" if gap <= OPTIMAL_GAP and solution.priorities_proven else "feasible"
    run = replace(run, status=status, total_cost=plan.total_cost, bound=bound, gap=gap, shortfall=plan.score.shortfall)
    demand = catalog.drafted if catalog else None
    currency = catalog.currency if catalog else None
    labels = catalog.labels if catalog else Labels(site_codes=problem.site_codes)
    words = Wording(plan.problem, labels, run.week(1), currency)
    notices = [
        *notices,
        *unfinished_search(run, solution),
        *unusual_orders(plan, demand, words),
        *advice(plan, open_orders, run.as_of, labels),
    ]
    tables = tabulate(plan, solution, notices, words)
    tables[OPEN_ORDERS.name] = OPEN_ORDERS.frame(map(vars, open_orders))
    if catalog:
        tables |= {
            ORDERS.name: catalog.as_bought(tables[ORDERS.name]),
            PRODUCTS.name: catalog.products.with_columns(opening_stock=problem.opening),
            SUPPLIERS.name: catalog.suppliers,
        }
        if catalog.scorecard is not None and catalog.learnt_terms is not None:
            tables |= {SCORECARD.name: catalog.scorecard, LEARNT_TERMS.name: catalog.learnt_terms}
    if demand:
        tables |= draft_tables(demand, problem)
    return finished(replace(run, periods=problem.periods, currency=currency), tables)


def finished(run: Run, tables: Mapping[str, pl.DataFrame]) -> Plan:
    shaped = {}
    for name, rows in tables.items():
        table = TABLES[name]
        shaped[name] = with_sites(table.frame(rows, run_id=run.run_id), table, run)
    plan = Plan(replace(run, finished_at=now()), shaped)
    check_outputs(plan)
    return plan
