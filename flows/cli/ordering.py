"""The commands that review, place and follow orders."""

import sys
from dataclasses import replace
from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dssp.base.errors import DsspError, StoreError
from dssp.base.formatting import counted

from . import terminal
from .options import RunOption, SiteOption, StoreOption
from .reading import choose_run, open_store

if TYPE_CHECKING:
    from dssp.orders.proposal import Placing
    from dssp.store.history import History


class Erp(StrEnum):
    odoo = "odoo"
    erpnext = "erpnext"


def review(
    out: Annotated[Path, typer.Option(help="The workbook to write.")] = Path("review.xlsx"),
    store: StoreOption = None,
    run: RunOption = None,
    site: SiteOption = None,
) -> None:
    """This week's orders as a sheet to edit, for `dssp place`."""
    from dssp.orders.staleness import cautions
    from dssp.report.review import review_workbook

    with terminal.reporting_errors():
        if out.suffix.lower() != ".xlsx":
            raise DsspError(f"{out} does not end in .xlsx. Choose a name such as review.xlsx.")
        kept = open_store(store)
        found = choose_run(kept, run, site)
        terminal.write(out, review_workbook(kept.plan(found), list(cautions(kept, found, date.today()))))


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
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Say what the edits change, and record nothing.")] = False,
    force: Annotated[bool, typer.Option("--force", help="Place from a plan that is no longer the latest.")] = False,
    store: StoreOption = None,
    run: RunOption = None,
    site: SiteOption = None,
) -> None:
    """Record this week's orders as placed, and write a purchase order for each supplier. Nothing is sent."""
    from dssp.orders.proposal import Placing
    from dssp.orders.sheet import ReviewSheet
    from dssp.report import summary

    with terminal.reporting_errors():
        kept, sheet = open_store(store), ReviewSheet(file) if file else None
        terminal.require_folder(out := out or kept.store.folder / "orders")
        placing = Placing.of(
            kept, choose_run(kept, run or (sheet.run_id if sheet else None), site), sheet, supplier or []
        )
        if (questions := summary.questions(placing.plan)).rows:
            terminal.show(replace(questions, title="Still open from this plan"))
        broken = placing.terms_broken()
        for words in (*placing.effects(), *broken):
            terminal.say(words)
        if dry_run or (broken and sys.stdin.isatty() and not typer.confirm("Place it all the same?")):
            terminal.say("Nothing was recorded.")
        else:
            _record(kept, placing, out, erp and erp.value, force)


def _record(kept: "History", placing: "Placing", out: Path, erp: str | None, force: bool) -> None:
    from dssp.orders.staleness import require_current
    from dssp.report.purchase_orders import documents
    from dssp.store.order_book import OrderBook

    run, settings = placing.plan.run, placing.given.settings
    lines, earlier = placing.lines(date.today()), OrderBook(kept.store).lines().filter(run_id=run.run_id)
    for number, code, state in earlier.select("order", "supplier", "state").unique("order", maintain_order=True).rows():
        if state != "cancelled" and code not in lines["supplier"] and code in (placing.suppliers or [code]):
            terminal.say(
                f"{number} with {code} was placed before, and stands. To take it back: dssp orders --cancel {number}"
            )
    if not lines.height:
        terminal.say("There is nothing to order this week.")
        return
    recorded, new = OrderBook(kept.store).place(run, lines, lambda db: None if force else require_current(db, run))
    _publish(kept)
    for (number, code), own in recorded.group_by("order", "supplier", maintain_order=True):
        what = "Placed" if number in new else "Placed before, and not recorded again:"
        terminal.say(
            f"{what} {number} with {code}, {counted(own.height, 'line')} for {own['value'].sum():,.2f} "
            f"{run.currency or ''}".strip()
            + "."
        )
    for name, data in documents(recorded, placing.given.catalog, settings, erp or settings.erp):
        terminal.write(out / name, data)


def orders(
    everything: Annotated[bool, typer.Option("--all", help="Also the orders that ended over four weeks ago.")] = False,
    cancel: Annotated[str | None, typer.Option(metavar="ORDER", help="It will not come, and no longer counts.")] = None,
    received: Annotated[
        str | None, typer.Option(metavar="ORDER", help="It is in the stock, and no longer counts.")
    ] = None,
    reopen: Annotated[
        str | None, typer.Option(metavar="ORDER", help="It is still to come after all, and counts again.")
    ] = None,
    product: Annotated[str | None, typer.Option(help="Mark only this product's line.")] = None,
    on: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], metavar="DATE", help="The day of receipt. Default: today.")
    ] = None,
    suppliers: Annotated[
        bool, typer.Option("--suppliers", help="Real lead times and late rates, beside the stated ones.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print every line, as a JSON list.")] = False,
    store: StoreOption = None,
    site: SiteOption = None,
) -> None:
    """List the placed orders and their state; cancel one, or mark it received."""
    from dssp.report import order_book
    from dssp.store.order_book import OrderBook

    with terminal.reporting_errors():
        kept = open_store(store)
        book = OrderBook(kept.store)
        marks = {"cancelled": cancel, "received": received, None: reopen}
        for state, number in ((state, number) for state, number in marks.items() if number):
            changed = book.mark(number, state, on.date() if on else date.today(), product, site)
            _publish(kept)
            terminal.warn(f"Marked {counted(changed, 'line')} of {number} as {state or 'open'}. The next plan knows.")
        if as_json:
            terminal.say_json(book.lines(site).to_dicts())
        else:
            terminal.show(
                order_book.performance(kept, site) if suppliers else order_book.listed(book.lines(site), everything)
            )


def withdraw(
    run: Annotated[str, typer.Argument(help="A run's id, or a part of it.")],
    undo: Annotated[bool, typer.Option("--undo", help="Let it count again.")] = False,
    store: StoreOption = None,
) -> None:
    """Take a plan out of the good plans, such as one with a mistyped date. It is kept, and so are its orders."""
    from dssp.store.order_book import OrderBook

    with terminal.reporting_errors():
        kept = open_store(store)
        found = kept.find(run)
        OrderBook(kept.store).withdraw(found, undo)
        _publish(kept)
        latest = next((f"{each.run_id}, as of {each.as_of}" for each in kept.good_plans(found.site)), "none")
        placed = OrderBook(kept.store).lines().filter(run_id=found.run_id)["order"].unique(maintain_order=True)
    if len(placed) and not undo:
        terminal.say(f"Its orders stand, with their dates: {', '.join(placed)}. See `dssp orders`.")
    terminal.say(f"{'Restored' if undo else 'Withdrew'} {found.run_id}. The latest plan of {found.site} is {latest}.")


def _publish(kept: "History") -> None:
    try:
        kept.store.publish()
    except StoreError as error:
        terminal.warn(f"It is recorded, but not published. {error} Then run `dssp publish`.")
