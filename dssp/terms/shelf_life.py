"""A unit serves the week in which it arrives and the next m − 1, oldest first. The rest is written off."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Mask
from dssp.base.schema import NO_LIMIT, Column, Kind
from dssp.network.change import Change
from dssp.network.problem import WEEKS_A_YEAR, Problem
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.rows import HEADROOM, ModelRows, is_present
from dssp.terms.term import Contradiction, Rows, Term

_LONGEST_LIFE = 10 * WEEKS_A_YEAR  # some systems write 9999 days for none
COLUMNS = (
    Column(
        "shelf_life",
        Kind("whole periods", high=1e6, whole=True),
        "The periods that a unit serves, with that of its arrival. 0: no limit.",
        NO_LIMIT,
        by_period=False,
    ),
    Column(
        "shelf_life_days",
        Kind("days", high=1e7),
        "The same in days: their whole weeks, and at least one.",
        NO_LIMIT,
        by_period=False,
    ),
)


class ShelfLife(Term):
    name = "shelf_life"
    words = {"shelf_life": "the shelf life"}
    allows = ALL_REDUCTIONS  # the core's stock balance and line ranges know of `most_kept`
    columns = {"products": COLUMNS}

    def contradictions(self, rows: Rows) -> Iterator[Contradiction]:
        weeks = pl.col("shelf_life")
        days = pl.col("shelf_life_days")
        apart = (weeks > 0) & (days > 0) & ((days / 7 - weeks).abs() >= 1)
        yield Contradiction(
            rows("products"), apart, "shelf_life_days", "disagrees with shelf_life", "Fill only one of the two."
        )

    def shape(self, problem: Problem) -> Problem:
        """So stock is at most the demand of the next m − 1 weeks. After the horizon, demand goes on as it ends."""
        weeks_kept = _life(problem) - 1
        last_week = np.arange(problem.periods) + weeks_kept
        so_far = problem.demand.cumsum(1)
        by_then = np.take_along_axis(so_far, last_week.clip(max=problem.periods - 1).astype(np.int64), 1)
        keeps_for_good = weeks_kept > _LONGEST_LIFE
        weeks_after = np.where(keeps_for_good, 0, last_week - (problem.periods - 1)).clip(0)
        most_kept = np.where(keeps_for_good, np.inf, by_then - so_far + weeks_after * problem.later_demand[:, None])
        return problem.with_column("weeks_kept", weeks_kept).with_column("most_kept", most_kept)

    def rows(self, model: ModelRows) -> None:
        """Stock is wasted only when it is at that limit; otherwise waste would be a way to save holding and room."""
        problem = model.problem
        floor = model.stock.floor
        vanished = model.columns["vanished"]
        spoils = is_present(vanished)
        most_waste = model.stock.ceiling.waste - problem.written_off
        full = model.add_block(
            "full",
            "product",
            spoils,
            high=1,
            value=lambda plan: plan.waste > problem.written_off + TOLERANCE,
            kind="count",
            size=1,
        )

        # waste ≤ most waste × full
        row = model.add_rows("waste_if_full", spoils, high=0)
        model.add((row, vanished, 1), (row, full, -most_waste * HEADROOM))
        # net stock ≥ floor + (most kept − floor) × full
        row = model.add_rows("full", spoils, low=floor)
        model.add((row, model.columns["stock"], 1), (row, model.columns["backlog"], -1))
        model.add((row, full, floor - problem.most_kept))

    def stops(self, change: Change) -> Mapping[str, Mask]:
        if change.moved is not None:  # the same goods come either way
            return {}
        problem = change.plan.problem
        room = problem.at_arrival(problem.most_kept - change.plan.net, np.inf)[change.line]
        good = change.added * (1 - problem.offers.defect_rate[change.line])
        return {self.name: good > room + TOLERANCE}


def _life(problem: Problem) -> Floats:
    """In whole weeks [product, period]; infinite where there is no limit."""
    weeks = problem.per_product("shelf_life", np.inf)
    days = problem.per_product("shelf_life_days", np.inf)
    from_weeks = np.where(weeks > 0, weeks, np.inf)
    from_days = np.where(days > 0, np.floor(days / 7).clip(1), np.inf)
    return np.minimum(from_weeks, from_days)
