"""The commands that follow placed orders."""

from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from dssp.base.errors import StoreError
from dssp.base.formatting import counted

from . import terminal
from .options import SiteOption, StoreOption
from .reading import open_store

if TYPE_CHECKING:
    from dssp.actions import Mark
    from dssp.store.history import History

_MARKED_AS = {"arrived": "received", "coming": "open", "in_export": "in the export"}


def orders(
    everything: Annotated[bool, typer.Option("--all", help="Also the orders that ended over four weeks ago.")] = False,
    cancel: Annotated[str | None, typer.Option(metavar="ORDER", help="It will not come, and no longer counts.")] = None,
    received: Annotated[
        str | None, typer.Option(metavar="ORDER", help="It is in the stock, and no longer counts.")
    ] = None,
    reopen: Annotated[str | None, typer.Option(metavar="ORDER", help="It is still to come, and counts.")] = None,
    in_export: Annotated[
        str | None, typer.Option(metavar="ORDER", help="The export has it under another number, and only that counts.")
    ] = None,
    shipped: Annotated[
        str | None, typer.Option(metavar="TRANSFER", help="It has left, and the sender's stock no longer holds it.")
    ] = None,
    product: Annotated[list[str] | None, typer.Option(help="Mark only this product's line; repeat it.")] = None,
    on: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"], metavar="DATE", help="The day of receipt, or the day on which it is now expected."
        ),
    ] = None,
    suppliers: Annotated[
        bool, typer.Option("--suppliers", help="Real lead times and late rates, beside the stated ones.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print every line, as a JSON list.")] = False,
    store: StoreOption = None,
    site: SiteOption = None,
) -> None:
    """List the placed orders and their state; cancel one, or mark it received."""
    import polars as pl

    from dssp.actions import mark
    from dssp.report import order_book
    from dssp.store.order_book import OrderBook

    with terminal.reporting_errors():
        kept = open_store(store)
        book = OrderBook(kept.store)
        marks: dict[Mark, str | None] = {
            "cancelled": cancel,
            "arrived": received,
            "coming": reopen,
            "in_export": in_export,
            "shipped": shipped,
        }
        for what, number in marks.items():
            if number:
                changed = mark(kept, number, what, product or (), on.date() if on else None, site)
                publish(kept)
                lines = counted(changed, "line")
                terminal.warn(f"Marked {lines} of {number} as {_MARKED_AS.get(what, what)}. The next plan knows.")
        if cancel:
            in_erp = book.lines_called(cancel, site).select(pl.coalesce("erp_order", "export_order")).to_series()
            if in_erp.count():
                terminal.warn(
                    f"Cancel {in_erp.drop_nulls()[0]} in the ERP too. As long as it is open there, it counts."
                )

        if as_json:
            terminal.say_json(book.lines(site).to_dicts())
        elif suppliers:
            terminal.show(order_book.performance(kept, site))
        else:
            placed = book.lines(site)
            terminal.show(order_book.listed(placed, everything))
            if (questions := order_book.questions(placed)).rows:
                terminal.show(questions)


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
        publish(kept)
        latest = next((f"{each.run_id}, as of {each.as_of}" for each in kept.good_plans(found.site)), "none")
        placed = OrderBook(kept.store).lines().filter(run_id=found.run_id)["order"].unique(maintain_order=True)
    if len(placed) and not undo:
        terminal.say(f"Its orders stand, with their dates: {', '.join(placed)}. See `dssp orders`.")
    terminal.say(f"{'Restored' if undo else 'Withdrew'} {found.run_id}. The latest plan of {found.site} is {latest}.")


def publish(kept: "History") -> None:
    try:
        kept.store.publish()
    except StoreError as error:
        terminal.warn(f"It is recorded, but not published. {error} Then run `dssp publish`.")
