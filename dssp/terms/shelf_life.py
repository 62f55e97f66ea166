"""A unit serves the week in which it arrives and the next m − 1, oldest first. The rest is written off.

A site that sends goods on also keeps what the sites that it reaches would use in time. Stock does not carry its age
along a lane, so `fresh_purchase` sees to it that no purchase is spread over two lives.
"""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask
from dssp.base.schema import NO_LIMIT, Column, Kind
from dssp.network.change import Change
from dssp.network.problem import WEEKS_A_YEAR, Problem, sum_rows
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
        network = problem.network
        most_kept = np.where(weeks_kept > _LONGEST_LIFE, np.inf, demand_ahead(problem, 1, weeks_kept[:, 0]))
        if network.has_transfers:
            spoils_on_the_way = network.is_transfer[:, None] & (problem.offers.lead_time > weeks_kept[network.source])
            problem = problem.with_column("valid", problem.offers.valid & ~spoils_on_the_way)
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


def demand_ahead(problem: Problem, first: int, last: Floats) -> Floats:
    """By [node, period]: the demand that its stock could serve, if it leaves `first` weeks later at the earliest and
    keeps until `last` [node] weeks later. It is 0 for what keeps for good."""
    so_far = np.pad(problem.demand.cumsum(1), ((0, 0), (1, 0)))
    period = np.arange(problem.periods)

    def before(node: Ints, weeks: Ints) -> Floats:
        end = period + weeks[:, None]
        within = end.clip(max=problem.periods)
        units: Floats = so_far[node[:, None], within] + (end - within) * problem.later_demand[node, None]
        return units

    end = np.where(last > _LONGEST_LIFE, 0, last + 1).astype(np.int64)
    own = np.arange(len(end))
    total = before(own, end) - before(own, np.minimum(first, end))
    if problem.network.has_transfers:
        paths = problem.network.paths
        in_time = first + paths.lead_time < end[paths.source]
        source = paths.source[in_time]
        target = paths.target[in_time]
        served = before(target, end[source]) - before(target, first + paths.lead_time[in_time])
        total += sum_rows(served, source, len(total))
    return total


def _life(problem: Problem) -> Floats:
    """In whole weeks [product, period]; infinite where there is no limit."""
    weeks = problem.per_product("shelf_life", np.inf)
    days = problem.per_product("shelf_life_days", np.inf)
    from_weeks = np.where(weeks > 0, weeks, np.inf)
    from_days = np.where(days > 0, np.floor(days / 7).clip(1), np.inf)
    return np.minimum(from_weeks, from_days)
