"""The command that sends placed orders to the ERP."""

from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from dssp.base.errors import DsspError

from . import terminal
from .options import StoreOption
from .ordering import publish
from .reading import open_store

if TYPE_CHECKING:
    from dssp.actions import Placement
    from dssp.actions.sending import Sent
    from dssp.results.record import Run
    from dssp.store.history import History

DirectOption = Annotated[bool, typer.Option("--direct", help="Send without Prefect.")]


def send(
    orders: Annotated[list[str], typer.Argument(help="The numbers of placed orders, such as DSSP-00007.")],
    direct: DirectOption = False,
    store: StoreOption = None,
) -> None:
    """Make a draft in the ERP of orders that are placed and not yet there."""
    with terminal.reporting_errors():
        _send(open_store(store), [number.upper() for number in orders], direct)


def require_ready(kept: "History", run: "Run", force: bool) -> None:
    """For `place --send`, before anything is recorded."""
    from dssp.actions import StalePlanError, staleness
    from dssp.actions.sending import settings_for_sending

    settings_for_sending(run)
    if not force and (cautions := staleness(kept, run, date.today())):
        raise DsspError(f"{StalePlanError(cautions)} To place and send it all the same, add --force.")


def send_placement(kept: "History", run: "Run", placement: "Placement", direct: bool) -> None:
    from dssp.actions.sending import never_sent, settings_for_sending

    if earlier := never_sent(kept, run):
        terminal.warn(f"Orders of earlier plans are not in the ERP. If they should be: dssp send {' '.join(earlier)}")
    _send(kept, [order.number for order in placement.orders], direct or settings_for_sending(run).direct)


def _send(kept: "History", numbers: list[str], direct: bool) -> None:
    from dssp.actions.sending import send_all

    from .running import through_prefect

    try:
        if direct or not numbers:
            send_all(kept, numbers, on_sent=_say)
            return
        with through_prefect(kept.store.folder):
            from ..sending import send_orders

            sent = send_orders(kept, numbers, direct=False)
        for each in sent:
            _say(each)
    finally:
        if kept.store.is_behind():
            publish(kept)


def _say(sent: "Sent") -> None:
    terminal.say(sent.in_words())
