"""What a run shows in the Prefect UI."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

import polars as pl
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.runtime import flow_run

from dssp.base.errors import DsspError, InputError
from dssp.report import charts, network, summary
from dssp.report.blocks import Block, block
from dssp.report.pictures import as_data_uris
from dssp.report.run_summary import orders_now
from dssp.report.text import markdown
from dssp.report.this_week import ThisWeek
from dssp.results.record import Plan

SHORTFALL_EVENT = "dssp.plan.shortfall"
_MOST_ROWS = 300
_MOST_PRODUCTS_IN_EVENT = 50
_ORDER_COLUMNS = ("product", "quantity", "stock", "on order", "weekly sales", "runs out", "due", "value")
_FAULT_COLUMNS = ("file", "line", "column", "value", "cause", "fix")


def show(
    name: str,
    site: str,
    blocks: Iterable[Block],
    lead: Iterable[str] = (),
    pictures: Mapping[str, charts.Spec] | None = None,
) -> None:
    """Markdown, since there users' text can be escaped, whatever the UI makes of a table artifact's cells."""
    paragraphs = [*map(markdown, lead), *(each.as_markdown() for each in blocks)]
    try:
        paragraphs += [f"### {title}\n\n![{title}]({uri})" for title, uri in as_data_uris(pictures or {}).items()]
    except DsspError as error:
        paragraphs.append(markdown(str(error)))
    key = re.sub("[^a-z0-9]+", "-", f"{name} {site}".lower()).strip("-")
    create_markdown_artifact("\n\n".join(paragraphs), key=key, description=name.capitalize())


def show_plan(week: ThisWeek, files: Path) -> None:
    plan = week.plan
    site = plan.run.site
    lead = [week.in_words(), summary.headline(plan), f"Run {plan.run_id}. The report and order files are in {files}."]
    doubts = [each for each in (summary.questions(plan, _MOST_ROWS), summary.warnings(plan, _MOST_ROWS)) if each.rows]
    others = [part(plan, _MOST_ROWS) for part in (summary.to_chase, summary.other_exceptions, summary.notes)]
    sites = [network.site_shares(plan)] if plan.run.site_codes else []
    changes = summary.changes(plan.changes, _MOST_ROWS) if plan.run.previous_run_id else []
    pictures = {
        "Cost": charts.cost_components(plan),
        "Trucks and their fill": charts.trucks(plan),
        "Supplier mix": charts.supplier_mix(plan),
    }
    show("summary", site, [*doubts, *sites, summary.costs(plan), summary.exposed(plan), summary.kpis(plan)], lead)
    show("orders", site, [*doubts, *orders_now(week, _MOST_ROWS, _ORDER_COLUMNS)])
    show("exceptions", site, [*doubts, *others])
    show("changes", site, changes, [summary.change_counts(plan)])
    show("charts", site, [], pictures=pictures)


def show_faults(error: InputError, site: str) -> None:
    faults = pl.DataFrame([asdict(fault) for fault in error.faults], infer_schema_length=None)
    columns = {name: name for name in _FAULT_COLUMNS}
    show("faults", site, [block("The input was rejected", faults, columns, _MOST_ROWS)])


def announce_shortfall(plan: Plan) -> None:
    products = plan.exceptions.filter(kind="shortfall")["product"].unique(maintain_order=True)
    if len(products):
        emit_event(
            SHORTFALL_EVENT,
            resource={"prefect.resource.id": f"dssp.site.{plan.run.site}", "prefect.resource.name": plan.run.site},
            payload={
                "run_id": plan.run_id,
                "shortfall": plan.shortfall,
                "products": products.head(_MOST_PRODUCTS_IN_EVENT).to_list(),
                "flow_run": flow_run.name,
            },
        )
