"""A backtest: dssp against a buyer's rules, each at its best setting, on the same weeks and the same forecast."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, any_in_row
from dssp.network.problem import Problem
from dssp.pipeline.checked_plan import finished
from dssp.pipeline.steps import Pipeline, Watcher
from dssp.results import frames, study_tables
from dssp.results.plan import checked
from dssp.results.record import Plan
from dssp.solve import solve
from dssp.studies.opponents import Opponent, opponents, present_rule
from dssp.studies.past_weeks import PastWeeks, past_weeks
from dssp.studies.replaying import Policy, Replay, replay

FILL_RATES = (0.9, 0.95, 0.98, 0.995)  # of the frontier
_AS_GOOD = 0.005  # fill rates this close count as equal


@dataclass(frozen=True)
class Options:
    weeks: int = 13  # of the history, if there are no actuals
    frontier: bool = False
    safety_weeks: float | None = None  # of the buyer's present rule


class Played(NamedTuple):
    policy: str
    setting: str
    replay: Replay


class Backtest:
    def __init__(
        self,
        folder: Path,
        actuals: Path | None,
        flags: Mapping[str, object],
        watcher: Watcher,
        options: Options | None = None,
    ) -> None:
        self._pipeline, self._actuals, self._options = Pipeline(folder, flags, watcher), actuals, options or Options()
        self._pipeline.run = replace(self._pipeline.run, kind="backtest", scenario="backtest")
        self.site = self._pipeline.settings.site

    def run(self) -> Plan:
        pipeline = self._pipeline
        with pipeline.store.running(pipeline.run):
            pipeline.read()
            result = pipeline.watcher.step("replay", self._replay)
            pipeline.store.add_results(result)
        pipeline.watcher.step("publish", pipeline.publish)
        return result

    def _replay(self) -> Plan:
        pipeline = self._pipeline
        past = past_weeks(pipeline, self._actuals, self._options.weeks)
        played = [
            Played(each.policy, each.setting, replay(past.problem, past.actual, each.play, past.outlook))
            for each in self._players(past)
        ]
        ours, weeks = played[0].replay, past.actual.shape[1]
        run = replace(
            pipeline.run,
            status="feasible",
            total_cost=ours.measures["total_cost"],
            shortfall=ours.realised.score.shortfall,
        )
        return finished(replace(run, periods=weeks, currency=pipeline.catalog.currency), _tables(past, played))

    def _players(self, past: PastWeeks) -> Iterator[Opponent]:
        weeks = past.actual.shape[1]
        yield Opponent("dssp", "as set", self._planner(weeks))
        yield present_rule(past.problem, self._options.safety_weeks)
        yield from opponents(past.outlook(0))
        for rate in FILL_RATES if self._options.frontier else ():
            yield Opponent("dssp", f"fill_rate {rate:g}", self._planner(weeks, rate))

    def _planner(self, weeks: int, fill_rate: float | None = None) -> Policy:
        settings, watcher = self._pipeline.settings, self._pipeline.watcher

        def plan(problem: Problem, last: Floats | None) -> Floats:
            watcher.tell(
                f"Week {problem.elapsed + 1} of {weeks}"
                + (f", for a fill rate of {fill_rate:g}." if fill_rate else ".")
            )
            if fill_rate:
                free = replace(problem, formulation="hedged").with_column(
                    "shortage_cost", np.zeros(problem.demand.shape)
                )
                problem = free.with_column("fill_rate", np.full(problem.demand.shape, fill_rate))
            return checked(problem, solve(problem, settings, last, on_progress=watcher.progress)).quantity

        return plan


def _best(played: list[Played], ours: Replay) -> Played:
    """Where a shortage has no stated cost, running short would win. Then a setting must fill as much as dssp."""
    problem, fill = ours.realised.problem, ours.measures["fill_rate"]
    if not any_in_row(problem.products.shortage_cost > 0)[any_in_row(problem.demand > 0)].all():
        fill = min(fill, max(each.replay.measures["fill_rate"] for each in played))
        played = [each for each in played if each.replay.measures["fill_rate"] >= fill - _AS_GOOD]
    return min(played, key=lambda each: each.replay.measures["net_cost"])


def _tables(past: PastWeeks, played: list[Played]) -> dict[str, pl.DataFrame]:
    rules = dict.fromkeys(each.policy for each in played[2:] if each.policy != "dssp")
    shown = [
        *played[:2],
        *(_best([each for each in played if each.policy == rule], played[0].replay) for rule in rules),
    ]
    results = [(each.policy, *measure) for each in shown for measure in each.replay.measures.items()]
    points = [
        {
            "policy": each.policy,
            "setting": each.setting,
            "chosen": any(each is other for other in shown),
            "fill_rate": each.replay.measures["fill_rate"],
            "cost": each.replay.measures["avoidable_cost"] - each.replay.measures["shortage_cost"],
        }
        for each in played
    ]
    return {
        study_tables.BACKTEST_RESULTS.name: pl.DataFrame(results, schema=["policy", "measure", "value"], orient="row"),
        study_tables.BACKTEST_WEEKS.name: pl.concat(_weeks(each) for each in shown),
        study_tables.BACKTEST_BELIEFS.name: _beliefs(past),
        study_tables.BACKTEST_FRONTIER.name: pl.DataFrame(points),
    }


def _weeks(played: Played) -> pl.DataFrame:
    realised, problem = played.replay.realised, played.replay.realised.problem
    units = {
        "demand": problem.demand,
        "ordered": realised.quantity,
        "on_hand": realised.stock,
        "backlog": realised.backlog,
    }
    sums = {name: each.sum(0) for name, each in units.items()} | {
        "cost": np.sum(list(played.replay.costs.values()), axis=0)
    }
    return frames.by_period(problem, np.arange(problem.periods), **sums).with_columns(policy=pl.lit(played.policy))


def _beliefs(past: PastWeeks) -> pl.DataFrame:
    """Each week's actual against the belief that was held at its start."""
    weeks, actual = [past.outlook(week).during(0, 1) for week in range(past.actual.shape[1])], past.actual
    low, high = (np.hstack([week.demand_at(level) for week in weeks]) for level in (0, 1))
    return pl.DataFrame(
        {
            "product": past.problem.product_codes,
            "weeks": len(weeks),
            "below": (actual < low - TOLERANCE).sum(1),
            "above": (actual > high + TOLERANCE).sum(1),
            "expected": np.hstack([week.demand for week in weeks]).sum(1),
            "actual": actual.sum(1),
        }
    )
