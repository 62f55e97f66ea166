"""Replaying the weekly cycle against actual demand, for dssp and for the buyer's rule."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from dssp.buyers_rule import buyers_rule, closing_value
from dssp.errors import rejection
from dssp.evaluate import Evaluation
from dssp.inputs.columns import ACTUALS
from dssp.inputs.files.sources import read_file
from dssp.inputs.load import load_table
from dssp.mart import frames, tables
from dssp.mart.plan import checked
from dssp.mart.record import Plan
from dssp.problem import TOLERANCE, Floats, Problem
from dssp.run_record import finished
from dssp.run_steps import Pipeline, Watcher
from dssp.settings import Settings
from dssp.solve import solve
from dssp.studies.actuals import actual_demand, read_actuals

Policy = Callable[[Problem, Floats | None], Floats]  # a week's problem and what is left of the last plan → a plan


@dataclass(frozen=True, eq=False)
class Replay:
    realised: Evaluation  # the orders placed, under the actual demand
    churn: float  # of the units that two plans in a row order for the same weeks, the share that moved
    closing_value: float


class Backtest:
    def __init__(self, folder: Path, actuals: Path, flags: Mapping[str, object], watcher: Watcher) -> None:
        self._pipeline, self._actuals = Pipeline(folder, flags, watcher), actuals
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
        problem, actual = pipeline.problem, _read(pipeline, self._actuals)
        planner = _planner(pipeline.settings, pipeline.watcher, problem.periods, actual.shape[1])
        replays = {
            "dssp": replay(problem, actual, planner),
            "rule": replay(problem, actual, lambda week, _: buyers_rule(week).quantity),
        }
        ours = replays["dssp"].realised
        run = replace(pipeline.run, status="feasible", total_cost=ours.total_cost, shortfall=ours.score.shortfall)
        return finished(replace(run, periods=actual.shape[1]), _tables(problem, actual, replays))


def replay(problem: Problem, actual: Floats, policy: Policy) -> Replay:
    """A week's actual demand is met only after that week's orders are placed."""
    weeks, placed, last = actual.shape[1], np.zeros(problem.firm_orders.shape), None
    real = with_demand(problem, actual)
    moved = planned = 0.0
    for week in range(weeks):
        plan = policy(_as_seen_in(week, problem, Evaluation(real, placed.copy())), last)
        if last is not None:
            moved, planned = moved + np.abs(plan - last).sum(), planned + np.maximum(plan, last).sum()
        placed[:, week], last = plan[:, 0], plan[:, 1:]
    realised = Evaluation(real.during(0, weeks), placed[:, :weeks])
    return Replay(realised, moved / planned if planned else 0.0, closing_value(Evaluation(real, placed)))


def with_demand(problem: Problem, units: Floats) -> Problem:
    """The problem with certain demand; periods that `units` does not reach have none."""
    product, period = np.indices(units.shape).reshape(2, -1)
    values = {"value_from": units.ravel(), "value_to": units.ravel()}
    beliefs = pl.DataFrame({"product": product, "period": period, "alpha_from": 0.0, "alpha_to": 1.0, **values})
    return replace(problem, beliefs=beliefs)


def _as_seen_in(week: int, problem: Problem, so_far: Evaluation) -> Problem:
    """The believed future, from the real stock, with the orders placed as open orders and their contracts standing."""
    ahead = problem.during(week, problem.periods)
    unsigned = ~so_far.ordered.any(1, keepdims=True)
    return replace(
        ahead,
        opening=so_far.net[:, week - 1] if week else problem.opening,
        products=replace(ahead.products, receipts=so_far.arrivals[:, week:]),
        suppliers=replace(ahead.suppliers, contract_cost=ahead.suppliers.contract_cost * unsigned),
    )


def _planner(settings: Settings, watcher: Watcher, horizon: int, weeks: int) -> Policy:
    def plan(problem: Problem, last: Floats | None) -> Floats:
        watcher.tell(f"Week {horizon - problem.periods + 1} of {weeks}.")
        return checked(problem, solve(problem, settings, last, on_progress=watcher.progress)).quantity

    return plan


def _read(pipeline: Pipeline, path: Path) -> Floats:
    settings, findings = pipeline.settings, pipeline.findings
    if settings.formulation == "paper":
        raise rejection(
            "options", "a backtest carries stock forward, which the paper formulation lacks", "Use the practical one."
        )
    source, known = read_file(path), len(findings.notices)
    if any(each.name == source.name for each in pipeline.sources):
        raise rejection(source.name, "has the name of an input file", "Call it actuals.csv.")
    load = load_table(source, ACTUALS, settings, findings)
    pipeline.add_source(source, load)
    rows = read_actuals(load, settings, findings, pipeline.problem.product_codes)
    actual = actual_demand(rows, pipeline.problem, source.name, findings)
    for notice in findings.notices[known:]:
        pipeline.watcher.warn(notice.message)
    return actual


def _tables(problem: Problem, actual: Floats, replays: dict[str, Replay]) -> dict[str, pl.DataFrame]:
    results = [(name, *measure) for name, each in replays.items() for measure in _measures(each)]
    weeks = [_weeks(each.realised).with_columns(policy=pl.lit(name)) for name, each in replays.items()]
    return {
        tables.BACKTEST_RESULTS.name: pl.DataFrame(results, schema=["policy", "measure", "value"], orient="row"),
        tables.BACKTEST_WEEKS.name: pl.concat(weeks),
        tables.BACKTEST_BELIEFS.name: _beliefs(problem.during(0, actual.shape[1]), actual),
    }


def _measures(replayed: Replay) -> Iterator[tuple[str, float]]:
    realised = replayed.realised
    yield from ((f"{component}_cost", float(amounts.sum())) for component, amounts in realised.costs.items())
    yield "total_cost", realised.total_cost
    yield "closing_value", replayed.closing_value
    yield "net_cost", realised.total_cost - replayed.closing_value
    yield "fill_rate", realised.fill_rate
    yield "churn", float(replayed.churn)


def _weeks(realised: Evaluation) -> pl.DataFrame:
    problem = realised.problem
    units = {
        "demand": problem.demand,
        "ordered": realised.quantity,
        "on_hand": realised.stock,
        "backlog": realised.backlog,
    }
    sums = {name: each.sum(0) for name, each in units.items()}
    return frames.by_period(
        problem, np.arange(problem.periods), **sums, cost=np.sum(list(realised.costs.values()), axis=0)
    )


def _beliefs(problem: Problem, actual: Floats) -> pl.DataFrame:
    return pl.DataFrame(
        {
            "product": problem.product_codes,
            "weeks": problem.periods,
            "below": (actual < problem.demand_at(0) - TOLERANCE).sum(1),
            "above": (actual > problem.demand_at(1) + TOLERANCE).sum(1),
            "expected": problem.demand.sum(1),
            "actual": actual.sum(1),
        }
    )
