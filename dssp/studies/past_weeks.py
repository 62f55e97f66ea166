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
from dssp.demand.combining import CombinedDemand
from dssp.demand.forecast.forecasting import Forecast
from dssp.ingest.build.history import with_demand_of
from dssp.ingest.build.problem import build_problem
from dssp.ingest.columns import ACTUALS
from dssp.ingest.load import load_table
from dssp.ingest.validate import with_horizon
from dssp.network.problem import Problem
from dssp.pipeline.job import Job
from dssp.pipeline.results import Expected
from dssp.sources.source import read_file
from dssp.studies.actuals import actual_demand, read_actuals
from dssp.studies.replaying import Outlook
from dssp.terms.components import made_products

_LEAST_HISTORY = 8  # weeks before the first that is replayed


@dataclass(frozen=True, eq=False)
class PastWeeks:
    problem: Problem  # from the first of them, and as far as the last one's plan reaches
    actual: Floats
    outlook: Outlook
    sales: Floats | None = None  # the history, which ends with these weeks; NaN where it says nothing


def past_weeks(job: Job, expected: Expected, actuals: Path | None, weeks: int) -> PastWeeks:
    """From a file of actuals or, without one, the last `weeks` of the history."""
    if expected.given.settings.formulation == "paper":
        raise rejection(
            "options", "a backtest carries stock forward, which the paper formulation lacks", "Use the practical one."
        )
    problem = expected.given.problem
    if problem.site_codes:
        cause = "a backtest replays one site, as the rules that it compares with move nothing between sites"
        raise rejection("options", cause, "Set network = false, and choose a site that buys with --site.")
    if made_products(problem):
        cause = "a backtest replays only what is bought and sold, as it does not know when kits were made"
        raise rejection("options", cause, "Leave out components.csv, and give the parts' own usage as their sales.")
    demand = expected.given.catalog.drafted
    if demand:
        return _from_history(job, expected, demand, actuals, weeks)
    if not actuals:
        fix = "Give --actuals, or name a sales `history` in settings.toml."
        raise rejection("options", "there is nothing to replay", fix)
    actual = _actuals(job, expected, actuals, problem.periods)
    return PastWeeks(problem, actual, lambda week: problem.during(week, problem.periods))


def _from_history(job: Job, expected: Expected, demand: CombinedDemand, actuals: Path | None, weeks: int) -> PastWeeks:
    """Each week is forecast afresh, from the sales that were known by then."""
    history = demand.forecast.history
    if not history.is_weekly:
        cause = "a backtest replays weeks, which this history does not show"
        raise rejection("options", cause, "Export the sales by day or by week.")
    weeks_back = 0 if actuals else weeks
    before = history.units[:, : max(history.calendar.past - weeks_back, 0)]
    if not actuals and before.shape[1] < _LEAST_HISTORY:
        cause = f"{counted(weeks, 'week')} to replay leave under {_LEAST_HISTORY} weeks of history before them"
        raise rejection("options", cause, "Give fewer --weeks, or a longer history.")
    sold = _actuals(job, expected, actuals, weeks=None) if actuals else history.units[:, -weeks:]
    horizon = expected.given.problem.periods
    whole = build_problem(with_horizon(expected.given.tables, sold.shape[1] + horizon), Findings())[0]
    stated = demand.stated
    if not actuals:  # today's forecasts and booked orders are not about those weeks
        whole = _moved_back(whole, weeks)
        stated = stated.during(0, 0)

    def demand_in(week: int) -> CombinedDemand:
        known = history.with_weeks(np.hstack([before, sold[:, :week]]), week - weeks_back)
        return demand.again(Forecast(known, horizon, demand.forecast.cover), stated.during(week, week + horizon))

    @cache
    def outlook(week: int) -> Problem:
        return with_demand_of(whole.during(week, week + horizon), demand_in(week))

    if not actuals:
        whole = replace(whole, opening=_usual_stock(outlook(0)))
        outlook.cache_clear()
    forecast = np.hstack([outlook(week).demand[:, :1] for week in range(sold.shape[1])])
    if unknown := int((np.isnan(sold) & (forecast > 0)).sum()):
        job.watcher.warn(
            f"{counted(unknown, 'product week')} out of stock or missing are replayed with their expected demand."
        )
    sales = np.hstack([before, sold]).clip(0)
    return PastWeeks(whole, np.where(np.isnan(sold), forecast, sold.clip(0)), outlook, sales)


def _moved_back(problem: Problem, weeks: int) -> Problem:
    """Today's terms, without today's orders, which those weeks knew nothing of."""
    problem = replace(problem.with_column("receipts", np.zeros(problem.demand.shape)), open_order_risk=None)
    problem = problem.with_column("firm", np.full(problem.firm_orders.shape, np.nan))
    records = {name: rows for name, rows in problem.records.items() if name != "expires"}
    return replace(problem, start=problem.start and problem.start - timedelta(weeks=weeks), records=records)


def _usual_stock(problem: Problem) -> Floats:
    """The stock of that day is not known, so every policy starts with enough to last until its first delivery."""
    covered = np.arange(problem.periods) <= problem.shortest_lead_time[:, None]
    stock: Floats = (problem.demand_at(0.8) * covered).sum(1).round()
    return stock


def _actuals(job: Job, expected: Expected, path: Path, weeks: int | None) -> Floats:
    settings = expected.given.settings
    codes = expected.given.problem.product_codes
    source = read_file(path)
    if source.name in expected.files:
        raise rejection(source.name, "has the name of an input file", "Call it actuals.csv.")
    findings = Findings()
    load = load_table(source, ACTUALS, settings, findings)
    job.store.add_inputs(job.run.run_id, [source], [load])
    rows = read_actuals(load, settings, findings, codes)
    actual = actual_demand(rows, codes, weeks, source.name, findings)
    for notice in findings.notices:
        job.watcher.warn(notice.message)
    return actual
