"""The report: one self-contained HTML page."""

from datetime import date
from functools import cache
from typing import Any

import vl_convert
from markupsafe import Markup

from dssp.orders.staleness import cautions
from dssp.report import charts, network, studies, summary
from dssp.report.pages import templates
from dssp.report.product_panel import packed_products
from dssp.report.this_week import ThisWeek, line_count
from dssp.results.record import GOOD, Plan, Run
from dssp.results.study_tables import BACKTEST_FRONTIER, CALIBRATION, SALES
from dssp.store.history import History

Parts = dict[str, Any]  # the template's variables
_MOST_ROWS = 200  # of exceptions or changes; the workbook has them all
_MOST_MISSED_RANGES = 20


def report_page(history: History, run: Run) -> str:
    """A real plan's page also shows its site's newest scenarios and backtest."""
    parts: Parts = {"run": run, "charts": {}, "cautions": list(cautions(history, run, date.today()))}
    own = history.plan(run, backtest=True)
    others = [other for other in history.runs(run.site) if other.status in GOOD] if run.kind == "plan" else [run]
    if run.kind != "backtest":
        week = ThisWeek.load(history, own)
        _add_this_week(parts, week)
        _add_later_weeks(parts, week)
        _add_trends(parts, history, run)
    if study := next((other for other in others if other.study_id), None):
        _add_study(parts, study, studies.Comparison.of(history, str(study.study_id)))
    if backtest := next((other for other in others if other.kind == "backtest"), None):
        _add_backtest(parts, history.plan(backtest, backtest=True))
    return templates().get_template("report.html").render(parts, library=_chart_library())


@cache
def _chart_library() -> Markup:
    return Markup(vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;").replace("</script", r"<\/script"))


def _add_this_week(parts: Parts, week: ThisWeek) -> None:
    plan = week.plan
    counts = plan.exceptions.select(
        doubts=summary.IS_DOUBT.sum(), chase=summary.IS_CHASE.sum(), others=summary.IS_OTHER.sum()
    )
    parts.update(
        plan=plan,
        week=week,
        counts=counts.row(0, named=True) | {"lines": line_count(week.purchases)},
        questions=summary.questions(plan, _MOST_ROWS),
        warnings=summary.warnings(plan, _MOST_ROWS),
        chase=summary.to_chase(plan, _MOST_ROWS),
        exceptions=summary.other_exceptions(plan, _MOST_ROWS),
        notes=summary.notes(plan, _MOST_ROWS),
        change_counts=summary.change_counts(plan),
        changes=[each for each in summary.changes(plan.changes, _MOST_ROWS) if each.rows],
    )


def _add_later_weeks(parts: Parts, week: ThisWeek) -> None:
    plan = week.plan
    has_sales = plan.table(SALES).height > 0
    parts.update(
        costs=summary.costs(plan),
        exposed=summary.exposed(plan),
        calibration=studies.calibration(plan.table(CALIBRATION)) if has_sales else None,
        scorecard=summary.scorecard(plan),
        kpis=summary.kpis(plan),
        products=packed_products(week),
    )
    if plan.run.site_codes:
        parts.update(
            drawing=network.drawing(plan),
            site_shares=network.site_shares(plan),
            flows=network.flow_table(plan, _MOST_ROWS),
        )
    parts["charts"] |= {
        "costs": charts.cost_components(plan),
        "trucks": charts.trucks(plan),
        "mix": charts.supplier_mix(plan),
        "stock": charts.product_stock(plan.run),
        "demand": charts.product_demand(plan.run, has_sales),
    }


def _add_trends(parts: Parts, history: History, run: Run) -> None:
    """Of the last plan of each week. A network's are those of all its sites together."""
    select = """
        SELECT as_of, kpi, value FROM runs SEMI JOIN good_plans USING (run_id) JOIN kpis USING (run_id)
        WHERE site = ? AND started_at <= ? AND (network_sites IS NULL) = ?
        QUALIFY rank() OVER (PARTITION BY date_trunc('week', as_of) ORDER BY as_of DESC, started_at DESC) = 1
        ORDER BY as_of"""
    weeks = history.query(select, run.site, run.started_at, run.network_sites is None)
    parts["trends"] = list(charts.TRENDS) if weeks["as_of"].n_unique() > 1 else []
    parts["charts"] |= {kpi: charts.trend(weeks, kpi) for kpi in parts["trends"]}


def _add_study(parts: Parts, run: Run, comparison: studies.Comparison) -> None:
    parts.update(study=run, comparison=comparison.as_block())
    parts["charts"] |= {
        "scenario_costs": charts.scenario_costs(comparison),
        "scenario_mix": charts.scenario_mix(comparison),
    }


def _add_backtest(parts: Parts, backtest: Plan) -> None:
    parts.update(
        backtest=backtest.run,
        results=studies.backtest_results(backtest),
        beliefs=studies.backtest_beliefs(backtest, _MOST_MISSED_RANGES),
    )
    titles = {"cost": "Cost so far", "on_hand": "Units in store", "backlog": "Units owed"}
    for column, title in titles.items():
        parts["charts"][f"backtest_{column}"] = charts.backtest_weeks(backtest, column, title)
    if backtest.table(BACKTEST_FRONTIER).height:
        parts["charts"]["frontier"] = charts.frontier(backtest)
