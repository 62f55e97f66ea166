"""What the suppliers' pages show."""

from typing import Any

import numpy as np
import polars as pl

from dssp.base.formatting import figure
from dssp.desk.offers import offer_on
from dssp.desk.order_book import still_to_come
from dssp.desk.week import Week
from dssp.network.problem import Problem
from dssp.results.supplier_tables import SCORECARD
from dssp.terms import stated_summary

_MOST_ROWS = 200
_TERMS = {
    "min_order_value": "Least order value",
    "max_order_value": "Greatest order value",
    "order_cost": "Cost of an order",
    "line_cost": "Cost of a line",
    "contract_cost": "Cost of a contract",
    "truck_cost": "Cost of a truck",
    "truck_capacity": "A truck's load",
    "max_trucks": "Most trucks a week",
    "min_order_load": "Least load",
    "max_order_load": "Greatest load",
    "max_lines": "Most lines",
}


def supplier_list(week: Week) -> list[dict[str, Any]]:
    plan = week.plan
    catalog = plan.proposal.given.catalog
    rows = catalog.suppliers.select("supplier", name=pl.coalesce("name", "supplier"))
    for figures in (
        catalog.offers.group_by("supplier").agg(products=pl.col("product").n_unique()),
        week.outcome.orders.select("supplier", "value"),
        still_to_come(week).group_by("supplier").agg(open_lines=pl.len()),
        plan.plan.table(SCORECARD).select("supplier", "on_time", "rejected", "real_lead_days"),
    ):
        rows = rows.join(figures, on="supplier", how="left")
    return rows.sort(pl.col("name").str.to_lowercase()).to_dicts()


def supplier_page(week: Week, code: str) -> dict[str, Any]:
    plan = week.plan
    problem = plan.proposal.given.problem
    row = problem.supplier_codes.index(code)
    lines = np.flatnonzero(problem.offer_supplier == row).tolist()
    coming = still_to_come(week).filter(supplier=code)
    return {
        "supplier": plan.proposal.given.catalog.suppliers.filter(supplier=code).row(0, named=True),
        "scorecard": next(iter(plan.plan.table(SCORECARD).filter(supplier=code).to_dicts()), None),
        "terms": _terms(problem, row),
        "coming": coming.head(_MOST_ROWS).to_dicts(),
        "coming_count": coming.height,
        "offers": [offer_on(week, line) for line in lines[:_MOST_ROWS]],
        "offer_count": len(lines),
    }


def _terms(problem: Problem, row: int) -> list[tuple[str, str]]:
    """Those that hold this week."""
    terms = []
    for column, words in _TERMS.items():
        if problem.states(column) and 0 < (value := problem.column(column)[row, 0]) < np.inf:
            terms.append((words, figure(value)))
    rewards = [each for each in stated_summary(problem).rewards if np.isfinite(each.from_value[row, 0])]
    return terms + [(each.words(row, 0).capitalize(), f"from {figure(each.from_value[row, 0])}") for each in rewards]
