"""The commands that read stored runs."""

from dataclasses import asdict, replace
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dssp.base.errors import DsspError
from dssp.base.formatting import listed
from dssp.base.settings import store_folder

from . import terminal
from .options import RUNNING, Flags, RunOption, SiteOption, StoreOption, with_settings
from .publishing import publish_if_behind

if TYPE_CHECKING:
    from dssp.report.explain import Explanations
    from dssp.results.record import Plan, Run
    from dssp.store.history import History

_MOST_LATER_LINES = 3
_MOST_REMARKS = 3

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
    others = [] if run_id or site else [name for name in kept.sites() if name not in (run.site, *run.sites)]
    scenario = f", scenario {run.scenario}" if run.scenario else ""
    hint = f" For {', '.join(others)}, add --site." if others else ""
    whose = f"sites {listed(run.sites)}" if run.site_codes else f"site {run.site}"
    terminal.warn(f"Run {run.run_id}, {whose}, as of {run.as_of}{scenario}.{hint}")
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
    every_line: Annotated[bool, typer.Option("--all", help="Give the reasons of the later orders too.")] = False,
) -> None:
    """A product's stock, and why it is bought from whom, and when."""
    from dssp.report.explain import Explanations, products_meant, verdict
    from dssp.report.this_week import ThisWeek

    with terminal.reporting_errors(flags.get("json", False)):
        kept = open_store(flags.get("store"))
        plan = kept.plan(choose_run(kept, run, flags.get("site")))
        products = products_meant(plan, product, flags.get("site"))
        if instead:
            node, route = _offer_meant(plan, products, instead)
            week = ThisWeek(_instead(kept, plan, node, route, flags))
            verdicts = [verdict(plan, week.plan, node, route)]
        else:
            week = ThisWeek.load(kept, plan)
            verdicts = []
    explanations = Explanations(week, products)
    if flags.get("json"):
        remarks = [remark for each in products for remark in explanations.remarks(each)]
        _say_as_json(week.plan, plan.run_id, products, [*remarks, *verdicts])
        return
    what_if = f", as if from {instead} alone" if instead else ""
    for place, each in enumerate(products):
        terminal.say("\n" * bool(place) + f"{week.labels.product(each)}{what_if}\n{explanations.stock(each)}")
        _say_reasons(explanations, each, every_line, is_one_of_several=len(products) > 1)
    for words in verdicts:
        terminal.say(f"\n{words}")


def _say_reasons(explanations: "Explanations", product: str, every_line: bool, is_one_of_several: bool) -> None:
    """The next order in full, and the later ones in a word. For one of several sites, a line for the next alone."""
    from dssp.report.explain import later_lines

    lines = explanations.lines(product)
    first = [line for line in lines if every_line or line.period == lines[0].period]
    if is_one_of_several and not every_line:
        for line in first:
            terminal.say(f"{line.title}. {line.story}")
    else:
        terminal.show(*(line.as_block() for line in first))
        if later := lines[len(first) :]:
            terminal.say(f"\n{later_lines(later, _MOST_LATER_LINES)}")
    if remarks := explanations.remarks(product, None if every_line else _MOST_REMARKS):
        terminal.say("\n" * (not is_one_of_several) + "\n".join(remarks))


def _say_as_json(shown: "Plan", run_id: str, products: list[str], remarks: list[str]) -> None:
    import polars as pl

    from dssp.results.by_site import as_published
    from dssp.results.record import Plan
    from dssp.results.tables import REASONS

    own = Plan(shown.run, {REASONS.name: shown.reasons.filter(pl.col("product").is_in(products))})
    outcome = {name: getattr(shown, name) for name in terminal.OUTCOME}
    lines = as_published(own).reasons.drop("run_id").to_dicts()
    terminal.say_json(outcome | {"run_id": run_id, "lines": lines, "remarks": remarks})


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
    transfers: Annotated[
        bool, typer.Option("--transfers", help="In a CSV file, the transfers between sites instead of the purchases.")
    ] = False,
) -> None:
    """The plan as a workbook, or its order lines for an ERP. Of a network, --site gives one site's part."""
    from dssp.report.export import orders_csv, transfer_lines, transfers_csv, workbook

    with terminal.reporting_errors():
        if out.suffix.lower() not in (".xlsx", ".csv"):
            raise DsspError(f"{out} ends in neither .xlsx nor .csv. For Parquet, use `dssp parquet`.")
        kept = open_store(store)
        plan = kept.plan(choose_run(kept, run, site))
        if out.suffix.lower() == ".xlsx":
            terminal.write(out, workbook(plan, site))
        elif transfers:
            terminal.write(out, transfers_csv(plan, now, site))
        else:
            terminal.write(out, orders_csv(plan, now, site))
            if transfer_lines(plan, now, site).height:
                terminal.warn("These are the purchases. For the transfers between sites, add --transfers.")


def _offer_meant(plan: "Plan", products: list[str], supplier: str) -> tuple[str, str]:
    """The product's row and the route, for a supplier's code or name, or for a site that could send it."""
    from dssp.base.sites import lane_code, route_code
    from dssp.results.line_figures import labels_of

    if len(products) > 1:
        raise DsspError("The product is planned at several sites. Say with --site which one is to get it from there.")
    labels = labels_of(plan)
    codes = plan.run.site_codes
    _, site = codes.node(products[0])
    by_name = {codes.route(route)[0] for route, name in labels.supplier_names.items() if name == supplier}
    is_a_code = any(codes.route(route)[0] == supplier for route in labels.supplier_names)
    code = by_name.pop() if len(by_name) == 1 and not is_a_code else supplier
    if site is None:
        return products[0], code
    return products[0], lane_code(supplier, site) if supplier in codes.sites else route_code(code, site)


def _instead(kept: "History", plan: "Plan", product: str, supplier: str, flags: Flags) -> "Plan":
    from dssp.ingest.config import read_settings
    from dssp.orders.proposal import input_of
    from dssp.results.order_tables import OPEN_ORDERS
    from dssp.results.supplier_tables import SUPPLIERS
    from dssp.results.tables import PRODUCTS
    from dssp.studies.counterfactual import buy_instead

    from .running import TerminalWatcher

    if plan.run.kind != "plan":
        raise DsspError(f"--instead needs a real plan, and {plan.run_id} is a scenario.")
    problem = input_of(kept, plan).problem
    settings = read_settings([], plan.run.flags | flags)
    watcher = TerminalWatcher()
    other = watcher.step("solve", buy_instead, plan, problem, product, supplier, settings, watcher.progress)
    # The names, the stock and the open orders are the plan's own.
    unchanged = {table.name: plan.table(table) for table in (PRODUCTS, SUPPLIERS, OPEN_ORDERS)}
    return replace(other, tables={**other.tables, **unchanged})
