"""The report: one self-contained HTML page."""

import base64
import gzip
import json
from collections import defaultdict
from datetime import date
from functools import cache
from typing import Any

import polars as pl
import vl_convert
from markupsafe import Markup

from dssp.base.formatting import counted
from dssp.orders.staleness import cautions
from dssp.report import charts, studies, summary
from dssp.report.blocks import Block, block
from dssp.report.explain import HEADINGS, explain_lines, why_not_ordered
from dssp.report.pages import templates
from dssp.report.text import money, percent
from dssp.results.record import GOOD, Plan, Run
from dssp.results.study_tables import BACKTEST_FRONTIER, CALIBRATION, DRAFTS, SALES
from dssp.store.history import History

_MOST_ROWS = 200  # of exceptions or changes; the workbook has them all
_SERIES = ("net", "net_at_low_demand", "net_at_high_demand", "safety_stock", "arrivals", "expected", "low", "high")


def report_page(history: History, run: Run) -> str:
    """A real plan's page also shows its site's newest scenarios and backtest."""
    parts: dict[str, Any] = {"run": run, "charts": {}, "cautions": list(cautions(history, run, date.today()))}
    own = history.plan(run, backtest=True)
    others = [other for other in history.runs(run.site) if other.status in GOOD] if run.kind == "plan" else [run]
    if run.kind != "backtest":
        _add_plan(parts, own, history)
    if study := next((other for other in others if other.study_id), None):
        _add_study(parts, study, studies.Comparison.of(history, str(study.study_id)))
    if backtest := next((other for other in others if other.kind == "backtest"), None):
        _add_backtest(parts, history.plan(backtest, backtest=True))
    return templates().get_template("report.html").render(parts, library=_chart_library())


@cache
def _chart_library() -> Markup:
    return Markup(vl_convert.javascript_bundle("window.vegaEmbed = vegaEmbed;").replace("</script", r"<\/script"))


def _add_plan(parts: dict[str, Any], plan: Plan, history: History) -> None:
    trends = _trends(history, plan.run)
    parts.update(
        plan=plan,
        kpi=plan.kpi,
        orders=_orders_by_supplier(plan),
        spend_now=plan.orders.filter(period=1)["value"].sum(),
        questions=summary.questions(plan, _MOST_ROWS),
        suspects=summary.suspects(plan, _MOST_ROWS),
        exceptions=summary.exceptions(plan, _MOST_ROWS, chasing=False),
        chase=summary.to_chase(plan, _MOST_ROWS),
        counts={
            "doubts": plan.exceptions.filter(summary.IS_DOUBT).height,
            "chase": plan.exceptions.filter(summary.IS_CHASE).height,
        },
        calibration=studies.calibration(plan.table(CALIBRATION)) if plan.table(SALES).height else None,
        change_counts=summary.change_counts(plan),
        changes=[each for each in summary.changes(plan.changes, _MOST_ROWS) if each.rows],
        costs=summary.costs(plan),
        exposed=summary.exposed(plan),
        kpis=summary.kpis(plan),
        trends=list(charts.TRENDS) if trends["as_of"].n_unique() > 1 else [],
        products=_packed({"headings": HEADINGS, "series": _SERIES, "products": _products(plan)}),
    )
    parts["charts"] |= {
        "costs": charts.cost_components(plan),
        "trucks": charts.trucks(plan),
        "mix": charts.supplier_mix(plan),
        "stock": charts.product_stock(plan.run),
        "demand": charts.product_demand(plan.run, bool(plan.table(SALES).height)),
    } | {kpi: charts.trend(trends, kpi) for kpi in parts["trends"]}


def _add_study(parts: dict[str, Any], run: Run, comparison: studies.Comparison) -> None:
    parts.update(study=run, comparison=comparison.as_block())
    parts["charts"] |= {
        "scenario_costs": charts.scenario_costs(comparison),
        "scenario_mix": charts.scenario_mix(comparison),
    }


def _add_backtest(parts: dict[str, Any], backtest: Plan) -> None:
    parts.update(
        backtest=backtest.run,
        results=studies.backtest_results(backtest),
        beliefs=studies.backtest_beliefs(backtest, 20),
    )
    titles = {"cost": "Cost so far", "on_hand": "Units in store", "backlog": "Units owed"}
    parts["charts"] |= {
        f"backtest_{column}": charts.backtest_weeks(backtest, column, title) for column, title in titles.items()
    }
    if backtest.table(BACKTEST_FRONTIER).height:
        parts["charts"]["frontier"] = charts.frontier(backtest)


def _orders_by_supplier(plan: Plan) -> list[tuple[Block, list[str]]]:
    """Each with the reasons of the lines that are there for a threshold or a closure."""
    reasons = plan.reasons.filter(period=1).drop_nulls("why").with_columns(why=pl.format("{}: {}", "product", "why"))
    orders, blocks = summary.order_lines(plan), []
    for shipment in plan.shipments.filter(period=1).iter_rows(named=True):
        fill = "" if shipment["utilisation"] is None else f", {percent(shipment['utilisation'], 0)} full"
        note = (
            f"{money(shipment['value'])}{f' {plan.run.currency}' if plan.run.currency else ''} on "
            f"{counted(shipment['trucks'], 'truck')}{fill}"
        )
        lines = orders.filter(supplier=shipment["supplier"])
        table = block(shipment["supplier"], lines, summary.order_columns(lines, plan.run.currency), note=note)
        blocks.append((table, reasons.filter(supplier=shipment["supplier"])["why"].to_list()))
    return blocks


def _trends(history: History, run: Run) -> pl.DataFrame:
    select = """
        SELECT as_of, kpi, value FROM kpi_history WHERE site = ? AND started_at <= ?
        QUALIFY rank() OVER (PARTITION BY date_trunc('week', as_of) ORDER BY as_of DESC, started_at DESC) = 1
        ORDER BY as_of"""
    return history.query(select, run.site, run.started_at)


def _products(plan: Plan) -> list[dict[str, Any]]:
    """The most exposed product comes first, as it is the one that the page opens on."""
    lines = defaultdict(list)
    for line in explain_lines(plan):
        lines[line.product].append([line.title, line.story, line.offers])
    key = ["product", "period"]
    cells = plan.stock.join(plan.risk, on=key)
    cells = cells.join(plan.expected_demand.drop("run_id", "period_start", "at_site"), on=key)
    cells = cells.with_columns(net=pl.col("on_hand") - pl.col("backlog")).sort(key)
    # A draft's outer ends lie far out, so its band shows where demand falls nine weeks in ten.
    cells = cells.join(
        plan.table(DRAFTS).filter("planned").select(*key, "q05", "q95"), on=key, how="left", maintain_order="left"
    )
    cells = cells.with_columns(low=pl.coalesce("q05", "low"), high=pl.coalesce("q95", "high"))
    sales = (
        plan.table(SALES)
        .sort("weeks_ago")
        .group_by("product")
        .agg("weeks_ago", pl.col("units").round(2))
        .rows_by_key("product", unique=True)
    )
    about = {
        code: " · ".join(filter(None, words))
        for code, *words in plan.products.select("product", "description", "unit").iter_rows()
    }
    series = cells.group_by("product", maintain_order=True).agg(pl.col(_SERIES).round(2))
    first = next(iter(summary.exposed(plan).rows), [None])[0]
    return [
        {
            "code": code,
            "about": about.get(code, ""),
            "sales": sales.get(code, ([], [])),
            "series": values,
            "lines": lines[code],
            "note": "" if lines[code] else why_not_ordered(plan, code),
        }
        for code, *values in sorted(series.iter_rows(), key=lambda row: row[0] != first)
    ]


def _packed(data: object) -> str:
    """With thousands of products this is most of the page, and it shrinks tenfold."""
    return base64.b64encode(gzip.compress(json.dumps(data, separators=(",", ":")).encode(), 5, mtime=0)).decode()
