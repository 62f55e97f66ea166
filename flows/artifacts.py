"""What a run shows in the Prefect UI."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from pathlib import Path

import polars as pl
from prefect.artifacts import create_markdown_artifact
from prefect.events import emit_event
from prefect.runtime import flow_run

from dssp.base.errors import InputError
from dssp.report import charts, summary
from dssp.report.blocks import Block, block
from dssp.report.text import markdown
from dssp.results.record import Plan

SHORTFALL_EVENT = "dssp.plan.shortfall"
_MOST_ROWS = 300


def show(
    name: str,
    site: str,
    blocks: Iterable[Block],
    lead: Iterable[str] = (),
    pictures: Mapping[str, charts.Spec] | None = None,
) -> None:
    """Markdown, since there users' text can be escaped, whatever the UI makes of a table artifact's cells."""
    paragraphs = [*map(markdown, lead), *(each.as_markdown() for each in blocks)]
    paragraphs += [f"### {title}\n\n![{title}]({charts.as_data_uri(spec)})" for title, spec in (pictures or {}).items()]
    key = re.sub("[^a-z0-9]+", "-", f"{name} {site}".lower()).strip("-")
    create_markdown_artifact("\n\n".join(paragraphs), key=key, description=name.capitalize())


def show_plan(plan: Plan, files: Path) -> None:
    site, lead = (
        plan.run.site,
        [summary.headline(plan), f"Run {plan.run_id}. The report and the order files are in {files}."],
    )
    first = [each for each in (summary.questions(plan, _MOST_ROWS), summary.suspects(plan, _MOST_ROWS)) if each.rows]
    show("summary", site, [*first, summary.costs(plan), summary.exposed(plan), summary.kpis(plan)], lead)
    show("orders", site, [*first, summary.orders_now(plan, _MOST_ROWS)])
    show("exceptions", site, [*first, summary.exceptions(plan, _MOST_ROWS)])
    show(
        "changes",
        site,
        summary.changes(plan.changes, _MOST_ROWS) if plan.run.previous_run_id else [],
        [summary.change_counts(plan)],
    )
    pictures = {
        "Cost": charts.cost_components(plan),
        "Trucks and their fill": charts.trucks(plan),
        "Supplier mix": charts.supplier_mix(plan),
    }
    show("charts", site, [], pictures=pictures)


def show_faults(error: InputError, site: str) -> None:
    faults = pl.DataFrame([asdict(fault) for fault in error.faults], infer_schema_length=None)
    show(
        "faults",
        site,
        [
            block(
                "The input was rejected",
                faults,
                {name: name for name in ("file", "line", "column", "value", "cause", "fix")},
                _MOST_ROWS,
            )
        ],
    )


def announce_shortfall(plan: Plan) -> None:
    products = plan.exceptions.filter(kind="shortfall")["product"].unique(maintain_order=True)
    if len(products):
        emit_event(
            SHORTFALL_EVENT,
            resource={"prefect.resource.id": f"dssp.site.{plan.run.site}", "prefect.resource.name": plan.run.site},
            payload={
                "run_id": plan.run_id,
                "shortfall": plan.shortfall,
                "products": products.head(50).to_list(),
                "flow_run": flow_run.name,
            },
        )
