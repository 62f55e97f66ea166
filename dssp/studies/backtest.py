"""A backtest: dssp against a buyer's rules, each at its best setting, on the same weeks and terms."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, any_in_row
from dssp.base.settings import Settings
from dssp.network.problem import Problem
from dssp.pipeline.checked_plan import finished
from dssp.pipeline.job import Job
from dssp.pipeline.results import Expected
from dssp.pipeline.sequence import prepare, publish
from dssp.pipeline.watcher import Watcher
from dssp.results import frames, study_tables
from dssp.results.plan import checked
from dssp.results.record import Plan
from dssp.solve import solve
from dssp.studies.baseline_policies import Player, baseline_policies, present_rule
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
        self._job = Job.of(folder, flags, watcher, kind="backtest", scenario="backtest")
        self._actuals = actuals
        self._options = options or Options()
        self.site = self._job.settings.site

    def run(self) -> Plan:
        job = self._job
        with job.store.running(job.run):
            result = job.watcher.step("replay", _replay, job, prepare(job), self._actuals, self._options)
            job.store.add_results(result)
        publish(job)
        return result


def _replay(job: Job, expected: Expected, actuals: Path | None, options: Options) -> Plan:
    past = past_weeks(job, expected, actuals, options.weeks)
    played = [
        Played(each.policy, each.setting, replay(past.problem, past.actual, each.play, past.outlook))
        for each in _players(past, options, expected.given.settings, job.watcher)
    ]
    ours = played[0].replay
    run = replace(
        job.run,
        status="feasible",
        total_cost=ours.measures["total_cost"],
        shortfall=ours.realised.score.shortfall,
        periods=past.actual.shape[1],
        currency=expected.given.catalog.currency,
    )
    return finished(run, _tables(past, played))


def _players(past: PastWeeks, options: Options, settings: Settings, watcher: Watcher) -> Iterator[Player]:
    weeks = past.actual.shape[1]
    yield Player("dssp", "as set", _planner(weeks, settings, watcher))
    yield present_rule(past.problem, options.safety_weeks)
    yield from baseline_policies(past.outlook(0), past.sales, weeks)
    for rate in FILL_RATES if options.frontier else ():
        yield Player("dssp", f"fill_rate {rate:g}", _planner(weeks, settings, watcher, rate))


def _planner(weeks: int, settings: Settings, watcher: Watcher, fill_rate: float | None = None) -> Policy:
    aim = f", for a fill rate of {fill_rate:g}" if fill_rate else ""

    def plan(problem: Problem, last: Floats | None) -> Floats:
        watcher.tell(f"Week {problem.elapsed + 1} of {weeks}{aim}.")
        if fill_rate:
            problem = replace(problem, formulation="hedged")
            problem = problem.with_column("shortage_cost", np.zeros(problem.demand.shape))
            problem = problem.with_column("fill_rate", np.full(problem.demand.shape, fill_rate))
        return checked(problem, solve(problem, settings, last, on_progress=watcher.progress)).quantity

    return plan


def _best(played: list[Played], ours: Replay) -> Played:
    """Where a shortage has no stated cost, running short would win. Then a setting must fill as much as dssp."""
    problem = ours.realised.problem
    fill = ours.measures["fill_rate"]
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
    realised = played.replay.realised
    problem = realised.problem
    units = {
        "demand": problem.demand,
        "ordered": realised.quantity,
        "on_hand": realised.stock,
        "backlog": realised.backlog,
    }
    sums = {name: each.sum(0) for name, each in units.items()}
    sums["cost"] = np.sum(list(played.replay.costs.values()), axis=0)
    return frames.by_period(problem, np.arange(problem.periods), **sums).with_columns(policy=pl.lit(played.policy))


def _beliefs(past: PastWeeks) -> pl.DataFrame:
    """Each week's actual against the belief that was held at its start."""
    actual = past.actual
    weeks = [past.outlook(week).during(0, 1) for week in range(actual.shape[1])]
    low = np.hstack([week.demand_at(0) for week in weeks])
    high = np.hstack([week.demand_at(1) for week in weeks])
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
