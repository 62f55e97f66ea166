"""Beliefs from the sales history, for the products that state none."""

from dataclasses import replace

import numpy as np
import polars as pl

from dssp.demand.forecast.drafting import Draft, Drafted
from dssp.demand.forecast.spread import value_at
from dssp.base.formatting import counted, figure, quoted
from dssp.demand.fuzzy_sums import larger_of
from dssp.ingest.columns import HISTORY
from dssp.base.findings import Findings, Notice
from dssp.ingest.build.demand import products_with_a_forecast
from dssp.ingest.build.sales import weekly_sales
from dssp.ingest.validate import Tables
from dssp.base.arrays import Floats, Mask, any_in_row
from dssp.network.problem import Problem

_COMPARED = 8  # the weeks ahead over which a stated belief is compared
_ENOUGH = 8  # the weeks of sales that this takes
_FAR = 1.5


def drafted_for(
    problem: Problem, products: pl.DataFrame, correlation: Floats, tables: Tables, findings: Findings
) -> Drafted:
    """`problem` has the stated beliefs, and `correlation` is NaN where the input states none."""
    sales, cover = weekly_sales(tables[HISTORY], products, findings), int(np.median(problem.shortest_lead_time)) + 1
    own = ~products["product"].is_in(products_with_a_forecast(tables).implode()).to_numpy()
    booked = problem.beliefs.filter(pl.col("product").is_in(np.flatnonzero(own).tolist()))
    drafted = Drafted(sales, Draft(sales, problem.periods, cover), own, cover, booked, correlation)
    _remark_on(drafted, problem, tables[HISTORY]["file"][0], findings)
    return drafted


def with_draft(problem: Problem, drafted: Drafted) -> Problem:
    """Booked orders consume a drafted forecast as they do a stated one. A stated correlation wins."""
    own = np.flatnonzero(drafted.products)
    is_own = pl.col("product").is_in(own.tolist())
    fresh = drafted.draft.segments(own).select(problem.beliefs.columns).cast(problem.beliefs.schema)
    if drafted.booked.height:
        booked = drafted.booked.with_columns(pl.col("period") - problem.elapsed).filter(
            is_own, pl.col("period").is_between(0, problem.periods - 1)
        )
        fresh = larger_of(pl.concat([fresh, booked]), ["product", "period"]).select(fresh.columns)
    correlation = np.where(
        drafted.products & np.isnan(drafted.correlation), drafted.draft.correlation, drafted.correlation
    )
    problem = replace(problem, beliefs=pl.concat([problem.beliefs.filter(~is_own), fresh]))
    return problem.with_column("correlation", np.nan_to_num(correlation, nan=1)[:, None].repeat(problem.periods, 1))


def _remark_on(drafted: Drafted, problem: Problem, file: str, findings: Findings) -> None:
    codes, draft, own = np.array(problem.product_codes, object), drafted.draft, drafted.products
    known = (~np.isnan(drafted.sales.units)).sum(1)
    findings.note(
        file,
        f"beliefs are drafted for {counted(int((own & (known > 0)).sum()), 'product')}, from "
        f"{counted(drafted.sales.units.shape[1], 'week')}.",
    )
    for which, words in (
        (known == 0, "no sales and no demand rows, so nothing is bought for"),
        (draft.dead, "sales have stopped, so no demand is drafted for"),
        (draft.spiked, "one week stands far above the rest, and is not expected again, for"),
    ):
        if (which & own).any():
            findings.note(file, f"{words} {quoted(codes[which & own], 8)}.")
    stated = np.zeros(problem.demand.shape, bool)
    stated[problem.beliefs["product"], problem.beliefs["period"]] = True
    if (lacking := ~own & any_in_row(~stated & (draft.mean > 0))).any():
        tell = findings.suspect if (~stated[lacking, : _COMPARED // 2]).any() else findings.note
        tell(
            file,
            f"{quoted(codes[lacking], 8)} have sales, but a forecast for only some weeks, and no demand in the others. "
            "State all their weeks, or give single weeks the kind `order`, so that the rest is drafted.",
        )
    findings.notices += _contradicted(draft, problem, ~own & (known >= _ENOUGH))


def _contradicted(draft: Draft, problem: Problem, judged: Mask) -> list[Notice]:
    """The two ranges do not meet, and the expected values are far apart."""
    if not judged.any():
        return []
    weeks = np.zeros(problem.demand.shape)
    weeks[problem.beliefs["product"], problem.beliefs["period"]] = 1
    weeks[:, _COMPARED:] = 0

    def total(values: Floats) -> Floats:
        sums: Floats = (values * weeks).sum(1)
        return sums

    count, stated, sold = weeks.sum(1).clip(1), total(problem.demand), total(draft.mean)
    damping = np.sqrt((1 + draft.correlation * (count - 1)) / count)
    low, high = (sold + damping * (total(value_at(draft.corners, level)) - sold) for level in (0.05, 0.95))
    above = (total(problem.demand_at(0)) > high) & (stated > _FAR * sold)
    below = (total(problem.demand_at(1)) < low) & (_FAR * stated < sold)
    return [
        Notice(
            "contradicted_belief",
            f"The demand stated for {problem.product_codes[p]} is about {figure(stated[p] / count[p])} a "
            "week, while its "
            f"sales point to {figure(sold[p] / count[p])}. The stated one is planned.",
            problem.product_codes[p],
        )
        for p in np.flatnonzero(judged & (above | below)).tolist()
    ]
