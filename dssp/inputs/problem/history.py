"""The sales history's rows → weekly sales, and from those the beliefs of the products that state none."""

from dataclasses import replace

import numpy as np
import polars as pl

from dssp.beliefs.drafting import Draft, Drafted, Sales
from dssp.beliefs.spread import value_at
from dssp.formatting import counted, figure, quoted
from dssp.fuzzy_sums import larger_of
from dssp.inputs.columns import HISTORY
from dssp.inputs.findings import Findings, Notice
from dssp.inputs.problem.demand import products_with_a_forecast
from dssp.inputs.validate import Tables
from dssp.problem import Floats, Ints, Mask, Problem, sum_by

_LONGEST = 260  # weeks; older sales say little, and cost time
_COMPARED, _ENOUGH = (
    8,
    8,
)  # the weeks ahead over which a stated belief is compared, and the weeks of sales that it takes
_FAR = 1.5


def weekly_sales(rows: pl.DataFrame, products: pl.DataFrame, findings: Findings) -> Sales:
    """`products` have a `product` and a `category`. Returns are set against their week's sales."""
    file, rows = rows["file"][0], _ended_weeks(rows, findings)
    rows = rows.join(products.select("product").with_row_index("row"), on="product").sort("value")
    weeks = int(np.clip(1 - rows["period"].to_numpy().min(initial=0), 1, _LONGEST))
    row, week = rows["row"].to_numpy().astype(np.int64), rows["period"].to_numpy() + weeks - 1
    first, inside = np.full(products.height, weeks), week >= 0
    np.minimum.at(first, row, week)
    cell = (row * weeks + week)[inside]
    units = sum_by(cell, rows["value"].fill_null(0).to_numpy()[inside], products.height * weeks).clip(0)
    units[cell[(rows["in_stock"] == 0).fill_null(False).to_numpy()[inside]]] = np.nan
    units = np.where(np.arange(weeks) < first[:, None], np.nan, units.reshape(-1, weeks))
    if missing := _weeks_not_exported(np.unique(week[inside]), weeks):
        units[:, -missing:] = np.nan
        findings.suspect(
            file,
            f"has no row in the last {counted(missing, 'week')}, which are taken as unknown. Export the sales "
            "up to last week.",
        )
    return Sales(units, products["category"].fill_null("").rank("dense").to_numpy().astype(np.int64) - 1)


def _ended_weeks(rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
    """Numbered weeks end with the last one. A week that has begun would pass for a poor one, as would a part week."""
    if rows["day"].is_null().all():
        return rows.with_columns(pl.col("period") - pl.col("period").max())
    if (later := rows.filter(pl.col("period") >= 1)).height:
        findings.note(
            rows["file"][0], f"{counted(later.height, 'row')} from period 1 on left out, as those weeks are not over."
        )
    ended, weekday = rows.filter(pl.col("period") < 1), pl.col("day").dt.weekday()
    begins_late = ended.select(
        (weekday.n_unique() > 3) & (pl.col("day").min().dt.weekday() > 2) & (pl.col("period").n_unique() > 4)
    ).item()
    return ended.filter(pl.col("period") > pl.col("period").min()) if begins_late else ended


def _weeks_not_exported(filled: Ints, weeks: int) -> int:
    """A silence at the end that the file's earlier weeks make unlikely."""
    if not len(filled):
        return 0
    silence, empty = int(weeks - 1 - filled[-1]), 1 - len(filled) / (filled[-1] - filled[0] + 1.2)
    return silence if empty**silence < 0.05 else 0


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
    last = problem.beliefs.group_by("product").agg(pl.col("period").max())
    if early := [p for p in last.filter(pl.col("period") < problem.periods - 1)["product"].sort() if not own[p]]:
        findings.note(
            file, f"nothing is drafted, and no demand planned, after the last stated week of {quoted(codes[early], 8)}."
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
