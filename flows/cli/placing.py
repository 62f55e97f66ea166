"""The commands that review and place this week's orders."""

import sys
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dssp.base.errors import DsspError
from dssp.base.formatting import counted

from . import sending, sheet_questions, terminal
from .options import RunOption, SiteOption, StoreOption
from .ordering import publish
from .reading import choose_run, open_store
from .sheet_questions import Doubtful

if TYPE_CHECKING:
    from dssp.actions import Outcome, Placement
    from dssp.store.history import History


class Erp(StrEnum):
    odoo = "odoo"
    odoo18 = "odoo18"
    tryton = "tryton"
    erpnext = "erpnext"


def review(
    out: Annotated[Path, typer.Option(help="The workbook to write.")] = Path("review.xlsx"),
    force: Annotated[bool, typer.Option("--force", help="Overwrite a sheet that has edits in it.")] = False,
    store: StoreOption = None,
    run: RunOption = None,
    site: SiteOption = None,
) -> None:
    """This week's orders as a sheet to edit, for `dssp place`."""
    from dssp.actions.reviewing import has_unplaced_edits, review_sheet

    with terminal.reporting_errors():
        if out.suffix.lower() != ".xlsx":
            raise DsspError(f"{out} does not end in .xlsx. Choose a name such as review.xlsx.")
        kept = open_store(store)
        found = choose_run(kept, run, site)
        if not force and has_unplaced_edits(kept, out):
            raise DsspError(
                f"{out} has been edited and not placed, and is left as it is. Place it, choose another name with "
                "--out, or add --force to overwrite it."
            )
        terminal.write(out, review_sheet(kept, found))


def place(
    file: Annotated[
        Path | None, typer.Argument(help="An edited review workbook. Default: the orders as planned.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder for the purchase orders. Default: orders/ in the store.")
    ] = None,
    supplier: Annotated[list[str] | None, typer.Option(help="Place only this supplier's order; repeat it.")] = None,
    erp: Annotated[
        Erp | None, typer.Option(help="The layout of the import file. Default: the setting, else plain.")
    ] = None,
    doubtful: Annotated[
        Doubtful | None, typer.Option(help="What to do with rows that are hidden, struck through or queried.")
    ] = None,
    quantity_from: Annotated[
        str | None, typer.Option(metavar="HEADING", help="The column that holds the quantities, if you added one.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what the edits change, and record nothing.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Place from a plan that is out of date.")] = False,
    send: Annotated[bool, typer.Option("--send", help="Also make a draft of each order in the ERP.")] = False,
    direct: sending.DirectOption = False,
    store: StoreOption = None,
    run: RunOption = None,
    site: SiteOption = None,
) -> None:
    """Record this week's orders as placed, and write a purchase order for each supplier."""
    from dssp.actions import Proposal
    from dssp.actions.documents import documents_of
    from dssp.actions.reviewing import run_of
    from dssp.orders.proposal import routes_of
    from dssp.orders.sheet import ReviewSheet
    from dssp.orders.sheet_edits import SheetEdits, read_edits
    from dssp.report import summary
    from dssp.sources.source import read_file

    with terminal.reporting_errors():
        kept = open_store(store)
        sheet = ReviewSheet(read_file(file)) if file else None
        out = out or kept.store.folder / "orders"
        terminal.require_folder(out)
        run = run or (run_of(kept, sheet) if sheet else None)
        if sheet and not run:
            terminal.warn(f"{sheet.file} does not name its plan, so it is taken to be for the latest.")
        proposal = Proposal.load(kept, choose_run(kept, run, site))
        if send and not dry_run:
            sending.require_ready(kept, proposal.plan.run, force)
        suppliers = routes_of(proposal.given.problem, supplier or [])
        if (questions := summary.questions(proposal.plan)).rows:
            terminal.show(replace(questions, title="Still open from this plan"))

        read = SheetEdits()
        if sheet:
            skipped, column = sheet_questions.answers(sheet, suppliers, doubtful, quantity_from, dry_run)
            read = read_edits(sheet, proposal, date.today(), skipped, column)
        outcome = proposal.evaluate(
            (edit for edit in read.edits if not suppliers or edit.supplier in suppliers), date.today()
        )
        objections = [*read.slips, *(each.message for each in outcome.broken_terms if sheet)]
        for words in (*read.notes, *outcome.in_words(), *objections):
            terminal.say(words)

        placement = None
        if not dry_run and (not objections or _goes_ahead("Place it all the same?")):
            placement = _record(kept, outcome, suppliers, force, sheet.fingerprint if sheet else None)
        if placement is None:
            terminal.say("Nothing was recorded.")
            return
        _say_what_was_placed(kept, outcome, suppliers, placement)
        _write_all(out, documents_of(placement, proposal.given, erp and erp.value, will_be_sent=send))
        if send:
            sending.send_placement(kept, outcome.run, placement, direct)


def _write_all(folder: Path, documents: Iterable[tuple[str, bytes]]) -> None:
    for name, data in documents:
        terminal.write(folder / name, data)


def _goes_ahead(question: str) -> bool:
    """A script has had its warning, and is not asked."""
    return not sys.stdin.isatty() or typer.confirm(question)


def _record(
    kept: "History", outcome: "Outcome", suppliers: list[str], force: bool, sheet: str | None
) -> "Placement | None":
    """None if the buyer thinks better of it. Orders that are already recorded need no confirmation."""
    from dssp import actions

    try:
        placement = actions.place(kept, outcome, suppliers, force=force, sheet=sheet)
    except actions.StalePlanError as error:
        if any(caution.is_blocking for caution in error.cautions):
            raise DsspError(f"{error} To place it all the same, add --force.") from None
        if not _goes_ahead("This plan may be out of date, as said above. Place from it all the same?"):
            return None
        placement = actions.place(kept, outcome, suppliers, confirmed=True, sheet=sheet)
    if kept.store.is_behind():
        publish(kept)
    return placement


def _say_what_was_placed(kept: "History", outcome: "Outcome", suppliers: list[str], placement: "Placement") -> None:
    from dssp import actions

    labels = outcome.given.catalog.labels
    asked_for = {order.number for order in placement.orders}
    for order in actions.placed_orders(kept, outcome.run.run_id):
        is_chosen = not suppliers or order.route in suppliers
        if is_chosen and order.number not in asked_for and not order.is_cancelled:
            terminal.say(
                f"{order.number} with {labels.supplier(order.route)} was placed before, and stands. "
                f"To take it back: dssp orders --cancel {order.number}"
            )
    if not placement.orders:
        terminal.say("There is nothing to order this week.")
    for order in placement.orders:
        what = "Placed" if order.number in placement.new else "Placed before, and not recorded again:"
        lines = counted(order.lines.height, "line")
        value = f"{order.value:,.2f} {outcome.run.currency or ''}".strip()
        if order.is_transfer:
            terminal.say(f"{what} {order.number}, a transfer of {lines} from {order.from_site} to {order.site}.")
        else:
            terminal.say(f"{what} {order.number} with {labels.supplier(order.route)}, {lines} for {value}.")
