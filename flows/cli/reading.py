"""The commands that read stored runs."""

from dataclasses import asdict
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dssp.base.errors import DsspError
from dssp.base.settings import store_folder

from . import terminal
from .options import RUNNING, Flags, RunOption, SiteOption, StoreOption, with_settings
from .publishing import publish_if_behind

if TYPE_CHECKING:
    from dssp.results.record import Plan, Run
    from dssp.store.history import History

Most = Annotated[int, typer.Option("--limit", min=0, help="The most rows to show; 0 for all.")]


def open_store(store: object) -> "History":
    from dssp.store.history import History
    from dssp.store.store import Store

    kept = History(Store(store_folder(store)))
    publish_if_behind(kept.store)
    return kept


def choose_run(kept: "History", run_id: str | None, site: str | None) -> "Run":
    """Says which run is used, since another plant's orders look just like one's own."""
    from dssp.orders.staleness import cautions

    run = kept.find(run_id, site)
    others = [] if run_id or site else [name for name in kept.sites() if name != run.site]
    scenario = f", scenario {run.scenario}" if run.scenario else ""
    hint = f" For {', '.join(others)}, add --site." if others else ""
    terminal.warn(f"Run {run.run_id}, site {run.site}, as of {run.as_of}{scenario}.{hint}")
    for caution in cautions(kept, run, date.today()):
        terminal.warn(caution)
    return run


def history(
    store: StoreOption = None,
    site: SiteOption = None,
    most: Most = 50,
    as_json: Annotated[bool, typer.Option("--json", help="Print every run, as a JSON list.")] = False,
) -> None:
    """List the runs, newest first."""
    from dssp.report import summary

    with terminal.reporting_errors():
        kept = open_store(store)
        runs = kept.runs(site)
        if site and not runs:
            terminal.warn(f"The site {site} has no runs.{kept.site_hint()}")
    if as_json:
        terminal.say_json([asdict(run) for run in runs])
    else:
        terminal.show(summary.runs(runs, most or None))


def diff(
    old: Annotated[str | None, typer.Argument(help="A run. Default: the good plan before NEW.")] = None,
    new: Annotated[str | None, typer.Argument(help="A run. Default: the newest good plan.")] = None,
    store: StoreOption = None,
    site: SiteOption = None,
    most: Most = 100,
) -> None:
    """What changed in the inputs, the orders and the cost. Orders are matched by date."""
    from dssp.report import summary
    from dssp.results.changes import changes_table
    from dssp.store.previous_plan import version_of

    with terminal.reporting_errors():
        kept = open_store(store)
        first = kept.find(old, site) if old else None
        last = kept.find(new, site or (first.site if first and not new else None))
        first = first or next(iter(kept.good_plans(last.site)[1:]), None)
        if first is None:
            raise DsspError(f"The site {last.site} has only one good plan, so there is nothing to compare.")
        changes = changes_table(version_of(kept, first), version_of(kept, last))
    terminal.say(f"From {first.run_id} (as of {first.as_of}) to {last.run_id} (as of {last.as_of}).")
    terminal.show(*summary.changes(changes, most or None))


@with_settings(*(name for name in RUNNING if name not in ("formulation", "as_of", "credibility")))
def explain(
    product: Annotated[str, typer.Argument(help="The product's code.")],
    flags: Flags,
    run: RunOption = None,
    instead: Annotated[
        str | None, typer.Option(metavar="SUPPLIER", help="Solve again with this supplier alone.")
    ] = None,
) -> None:
    """Why a product is bought from whom, and when."""
    from dssp.report import explain as words

    with terminal.reporting_errors(flags.get("json", False)):
        kept = open_store(flags.get("store"))
        plan = kept.plan(choose_run(kept, run, flags.get("site")))
        words.known_product(plan, product)
        shown = _instead(kept, plan, product, instead, flags) if instead else plan
    lines = list(words.explain_lines(shown, product))
    remarks = [] if lines else [words.why_not_ordered(shown, product)]
    remarks += shown.exceptions.filter(product=product)["message"].head(10).to_list()
    remarks += [words.verdict(plan, shown, product, instead)] if instead else []
    if flags.get("json"):
        outcome = {name: getattr(shown, name) for name in terminal.OUTCOME} | {"run_id": plan.run_id}
        terminal.say_json(
            outcome | {"lines": shown.reasons.filter(product=product).drop("run_id").to_dicts(), "remarks": remarks}
        )
        return
    what_if = f", as if from {instead} alone" if instead else ""
    terminal.say(f"{product}{what_if}. Costs are per good unit.")
    terminal.show(*(line.as_block() for line in lines))
    terminal.say("\n".join(["", *remarks]))


def report(
    out: Annotated[Path, typer.Option(help="The HTML file to write.")] = Path("report.html"),
    store: StoreOption = None,
    run: RunOption = None,
    site: SiteOption = None,
) -> None:
    """The plan as one page that works offline."""
    from dssp.report.page import report_page

    with terminal.reporting_errors():
        if out.suffix.lower() not in (".html", ".htm"):
            raise DsspError(f"{out} does not end in .html. For a workbook or a CSV file, use `dssp export`.")
        kept = open_store(store)
        terminal.write(out, report_page(kept, choose_run(kept, run, site)).encode())


def export(
    out: Annotated[Path, typer.Option(help="FILE.xlsx for the workbook, or FILE.csv for the order lines.")],
    now: Annotated[bool, typer.Option("--now", help="In a CSV file, only the orders to place now.")] = False,
    store: StoreOption = None,
    run: RunOption = None,
    site: SiteOption = None,
) -> None:
    """The plan as a workbook, or its order lines for an ERP."""
    from dssp.report.export import orders_csv, workbook

    with terminal.reporting_errors():
        if out.suffix.lower() not in (".xlsx", ".csv"):
            raise DsspError(f"{out} ends in neither .xlsx nor .csv. For Parquet, use `dssp parquet`.")
        kept = open_store(store)
        plan = kept.plan(choose_run(kept, run, site))
        terminal.write(out, workbook(plan) if out.suffix.lower() == ".xlsx" else orders_csv(plan, now))


def _instead(kept: "History", plan: "Plan", product: str, supplier: str, flags: Flags) -> "Plan":
    from dssp.ingest.config import read_settings
    from dssp.orders.proposal import input_of
    from dssp.studies.counterfactual import buy_instead

    from .running import TerminalWatcher

    if plan.run.kind != "plan":
        raise DsspError(f"--instead needs a real plan, and {plan.run_id} is a scenario.")
    problem = input_of(kept, plan).problem
    settings = read_settings([], plan.run.flags | flags)
    watcher = TerminalWatcher()
    return watcher.step("solve", buy_instead, plan, problem, product, supplier, settings, watcher.progress)
