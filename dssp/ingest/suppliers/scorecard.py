"""How each supplier has delivered in the last year, and what its unreliability costs."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, ratio
from dssp.ingest.catalog import Catalog
from dssp.ingest.suppliers.evidence import PAIR
from dssp.ingest.suppliers.learning import Learnt
from dssp.network.problem import Problem

_A_YEAR = 365
_LEAST_DAYS = 91  # a shorter record is not scaled up to a year any further
_ODDS = 19  # shortage cost over holding cost, where none is stated: stock that suffices 19 times in 20
_IN_FULL = 0.9999
_UNITS = pl.col("units")


def scorecard(problem: Problem, catalog: Catalog, learnt: Learnt, today: date) -> pl.DataFrame:
    """A row for each supplier, with the columns of plan_scorecard. `problem` has the learnt terms."""
    rows = learnt.evidence.filter(pl.col("received_date") > today - timedelta(days=_A_YEAR))
    rows = rows.filter(_UNITS.sum().over("supplier") > 0)
    first_day = learnt.evidence.select(pl.col("received_date").min()).item() or today
    years = np.clip((today - first_day).days, _LEAST_DAYS, _A_YEAR) / _A_YEAR

    due = pl.coalesce("due_date", "stated_day")
    is_timed = (_UNITS > 0) & pl.col("stated").is_not_null() & ~pl.col("is_placed_ahead")
    lead_days = pl.when(is_timed).then((pl.col("received_date") - pl.col("order_date")).dt.total_days())
    delay = pl.col("delay")
    cards = rows.group_by("supplier").agg(
        deliveries=pl.col("delivery").filter(_UNITS > 0).n_unique(),
        on_time=_mean(pl.col("received_date") <= due),
        rejected=(pl.col("lost").mean() / _UNITS.mean()).clip(0, 1),
        stated_lead_days=_mean(pl.when(lead_days.is_not_null()).then("stated")),
        real_lead_days=_mean(lead_days),
        spread_days=(_mean(delay**2) - _mean(delay) ** 2).clip(0).sqrt(),
    )
    for figures in (_in_full(rows), _costs(rows, problem, catalog, years), catalog.suppliers["supplier", "name"]):
        cards = cards.join(figures, on="supplier", how="left")
    cards = cards.with_columns(unreliability_cost=pl.col("reject_cost") + pl.col("delay_cost"))
    return cards.sort("unreliability_cost", "supplier", descending=[True, False], nulls_last=True)


def _mean(value: pl.Expr) -> pl.Expr:
    """Over the units that have the value; null if none has."""
    return ((value * _UNITS).sum() / (value.is_not_null() * _UNITS).sum()).fill_nan(None)


def _in_full(rows: pl.DataFrame) -> pl.DataFrame:
    """The share of order lines whose first delivery brought everything: what was `ordered`, or else all that came."""
    line = pl.coalesce("order", pl.col("order_date").cast(pl.String), pl.when(pl.col("ordered") > 0).then("line"))
    day = pl.col("received_date")
    lines = (
        rows.filter(_UNITS > 0, line.is_not_null())
        .group_by(*PAIR, line.alias("order_line"))
        .agg(
            first=_UNITS.filter(day == day.min()).sum(), whole=pl.max_horizontal(pl.col("ordered").max(), _UNITS.sum())
        )
    )
    return lines.group_by("supplier").agg(in_full=(pl.col("first") >= _IN_FULL * pl.col("whole")).mean())


def _costs(rows: pl.DataFrame, problem: Problem, catalog: Catalog, years: float) -> pl.DataFrame:
    """A year's receipts at today's prices. A product that the supplier no longer offers has none."""
    every = np.arange(len(problem.offer_product))
    line = every, problem.offers.valid.argmax(1)
    cell = problem.offer_product, line[1]
    terms = catalog.offers.with_columns(
        price=problem.offers.unit_price[line],
        defect_penalty=problem.products.defect_penalty[cell],
        cost_of_delays=_cost_of_spread(problem) + problem.products.late_penalty[cell] * problem.offers.late_rate[line],
        is_valid=problem.offers.valid[line],
    )
    cheapest = terms.filter("is_valid").sort("price").group_by(PAIR).first()
    return (
        rows.join(cheapest, on=PAIR)
        .group_by("supplier")
        .agg(
            yearly_spend=(_UNITS * pl.col("price")).sum() / years,
            reject_cost=(pl.col("lost") * (pl.col("price") + pl.col("defect_penalty"))).sum() / years,
            delay_cost=(_UNITS * pl.col("cost_of_delays")).sum() / years,
        )
    )


def _cost_of_spread(problem: Problem) -> Floats:
    """For a unit of each offer: the holding and the shortages that remain if it is ordered as early as is best.

    This is the newsvendor's problem in time. With a delay of L weeks, it is the least of h (s − L)⁺ + b (L − s)⁺ over
    the weeks of safety s. A supplier that is always equally late costs nothing, once that is known.
    """
    profile = problem.network.profile[..., 0]
    chances = ratio(profile, profile.sum(0), 0)  # [delay, offer]
    holding = problem.products.holding_cost.mean(1)[problem.offer_product]
    shortage = problem.products.shortage_cost.mean(1)[problem.offer_product]
    shortage = np.where(shortage > 0, shortage, _ODDS * holding)
    delay = np.arange(len(profile))
    costs = [
        holding * ((safety - delay).clip(0) @ chances) + shortage * ((delay - safety).clip(0) @ chances)
        for safety in delay
    ]
    least: Floats = np.min(costs, axis=0)
    return least
