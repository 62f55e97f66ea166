"""What a product's page shows."""

from typing import Any

import numpy as np
import polars as pl

from dssp.base.arrays import Floats
from dssp.desk.chart import Chart, Series
from dssp.desk.offers import offers_of
from dssp.desk.order_book import still_to_come
from dssp.desk.week import Week
from dssp.ingest.corrections import OneOff
from dssp.network import stock_flow
from dssp.results.study_tables import SALES
from dssp.store.corrections import in_force

_WEEKS_DRAWN = 26  # of past sales


def product_page(week: Week, code: str) -> dict[str, Any]:
    plan = week.plan
    run = plan.run
    sales = plan.plan.table(SALES).filter(product=code).sort("weeks_ago")
    series = _series(week, code, sales)
    mondays = [run.week(period) for period in range(1, len(series.expected) + 1)]
    by_week = {name: getattr(series, name) for name in ("low", "expected", "high", "arrivals", "stock")}
    by_units = sales.filter(pl.col("weeks_ago") <= _WEEKS_DRAWN).sort("units")
    return {
        "product": plan.outlook.products.filter(product=code).row(0, named=True),
        "chart": Chart(series),
        "weeks": pl.DataFrame({"monday": mondays, **by_week}).to_dicts(),
        "sold": [(run.week(1 - ago), units) for ago, units in sales.select("weeks_ago", "units").iter_rows()],
        "best_week": run.week(1 - by_units["weeks_ago"][-1]) if by_units.height else None,
        "offers": offers_of(week, code),
        "coming": still_to_come(week).filter(product=code).to_dicts(),
        "notes": plan.plan.exceptions.filter(product=code)["message"].head(10).to_list(),
        "corrections": [
            each
            for each in week.snapshot.corrections
            if not each.undone_at and getattr(each.correction, "product", None) == code
        ],
    }


def _series(week: Week, code: str, sales: pl.DataFrame) -> Series:
    """With the buyer's edits."""
    edited = week.outcome.evaluation
    problem = edited.problem
    row = problem.product_codes.index(code)
    forecast = week.plan.plan.expected_demand.filter(product=code).sort("period")

    later = edited.quantity.copy()
    later[:, 0] = 0
    on_order = problem.products.receipts[row]
    all_but_now = stock_flow.arrivals(problem, later)[row, :-1]
    corrections = in_force(week.snapshot.corrections)
    return Series(
        first_monday=week.plan.run.week(1),
        sales=_by_week(sales.filter(pl.col("weeks_ago") <= _WEEKS_DRAWN)),
        one_offs=[each.week for each in corrections.of_kind(OneOff) if each.product == code],
        low=forecast["low"].to_numpy(),
        expected=forecast["expected"].to_numpy(),
        high=forecast["high"].to_numpy(),
        opening=float(problem.opening[row]),
        stock=edited.stock[row] if problem.loses_sales[row] else edited.net[row],
        on_order=on_order,
        ordered_now=edited.arrivals[row] - all_but_now,
        ordered_later=all_but_now - on_order,
    )


def _by_week(sales: pl.DataFrame) -> Floats:
    """Oldest first."""
    ago = sales["weeks_ago"].to_numpy()
    units = np.full(ago.max(initial=0), np.nan)
    units[-ago] = sales["units"].to_numpy()
    return units
