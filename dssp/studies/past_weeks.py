"""What a backtest replays: the actual demand, and what was known of the future in each of its weeks."""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np

from dssp.base.arrays import Floats
from dssp.base.errors import rejection
from dssp.base.findings import Findings
from dssp.base.formatting import counted
from dssp.demand.forecast.drafting import Draft
from dssp.ingest.build.history import with_draft
from dssp.ingest.build.problem import build_problem
from dssp.ingest.columns import ACTUALS
from dssp.ingest.load import load_table
from dssp.ingest.validate import with_horizon
from dssp.network.problem import Problem
from dssp.pipeline.steps import Pipeline
from dssp.sources.source import read_file
from dssp.studies.actuals import actual_demand, read_actuals
from dssp.studies.replaying import Outlook

_LEAST_HISTORY = 8  # weeks before the first that is replayed


@dataclass(frozen=True, eq=False)
class PastWeeks:
    problem: Problem  # from the first of them, and as far as the last one's plan reaches
    actual: Floats
    outlook: Outlook


def past_weeks(pipeline: Pipeline, actuals: Path | None, weeks: int) -> PastWeeks:
    """From a file of actuals or, without one, the last `weeks` of the history."""
    if pipeline.settings.formulation == "paper":
        raise rejection(
            "options", "a backtest carries stock forward, which the paper formulation lacks", "Use the practical one."
        )
    problem, drafted = pipeline.problem, pipeline.catalog.drafted
    if not drafted:
        if not actuals:
            raise rejection(
                "options", "there is nothing to replay", "Give --actuals, or name a sales `history` in settings.toml."
            )
        return PastWeeks(
            problem, _actuals(pipeline, actuals, problem.periods), lambda week: problem.during(week, problem.periods)
        )
    before = drafted.sales.units if actuals else drafted.sales.units[:, :-weeks]
    if not actuals and before.shape[1] < _LEAST_HISTORY:
        cause = f"{counted(weeks, 'week')} to replay leave under {_LEAST_HISTORY} weeks of history before them"
        raise rejection("options", cause, "Give fewer --weeks, or a longer history.")
    sold = _actuals(pipeline, actuals, weeks=None) if actuals else drafted.sales.units[:, -weeks:]
    whole = build_problem(with_horizon(pipeline.tables, sold.shape[1] + problem.periods), Findings())[0]
    whole = whole if actuals else _moved_back(whole, weeks)
    if not actuals:  # today's forecasts and booked orders are not about those weeks
        drafted = replace(drafted, products=np.ones_like(drafted.products), booked=drafted.booked.clear())

    @cache
    def outlook(week: int) -> Problem:
        sales = replace(drafted.sales, units=np.hstack([before, sold[:, :week]]))
        fresh = replace(drafted, draft=Draft(sales, problem.periods, drafted.cover))
        return with_draft(whole.during(week, week + problem.periods), fresh)

    if not actuals:
        whole = replace(whole, opening=_usual_stock(outlook(0)))
        outlook.cache_clear()
    expected = np.hstack([outlook(week).demand[:, :1] for week in range(sold.shape[1])])
    if unknown := int((np.isnan(sold) & (expected > 0)).sum()):
        pipeline.watcher.warn(
            f"{counted(unknown, 'product week')} out of stock or missing are replayed with their expected demand."
        )
    return PastWeeks(whole, np.where(np.isnan(sold), expected, sold), outlook)


def _moved_back(problem: Problem, weeks: int) -> Problem:
    """Today's terms, without today's orders, which those weeks knew nothing of."""
    problem = problem.with_column("receipts", np.zeros(problem.demand.shape)).with_column(
        "firm", np.full(problem.firm_orders.shape, np.nan)
    )
    records = {name: rows for name, rows in problem.records.items() if name != "expires"}
    return replace(problem, start=problem.start and problem.start - timedelta(weeks=weeks), records=records)


def _usual_stock(problem: Problem) -> Floats:
    """The stock of that day is not known, so every policy starts with enough to last until its first delivery."""
    covered = np.arange(problem.periods) <= problem.shortest_lead_time[:, None]
    stock: Floats = (problem.demand_at(0.8) * covered).sum(1).round()
    return stock


def _actuals(pipeline: Pipeline, path: Path, weeks: int | None) -> Floats:
    settings, findings = pipeline.settings, pipeline.findings
    source, known = read_file(path), len(findings.notices)
    if any(each.name == source.name for each in pipeline.sources):
        raise rejection(source.name, "has the name of an input file", "Call it actuals.csv.")
    load = load_table(source, ACTUALS, settings, findings)
    pipeline.add_source(source, load)
    rows = read_actuals(load, settings, findings, pipeline.problem.product_codes)
    actual = actual_demand(rows, pipeline.problem.product_codes, weeks, source.name, findings)
    for notice in findings.notices[known:]:
        pipeline.watcher.warn(notice.message)
    return actual
