"""Sending placed orders to the ERP as drafts: each once, however often it is tried and wherever a try was cut off."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl
from filelock import FileLock

from dssp.actions.placing import PlacedOrder, placed_orders
from dssp.base.errors import DsspError, InputError, SourceUnavailableError
from dssp.base.formatting import quoted
from dssp.base.settings import Settings
from dssp.ingest.config import peek_settings
from dssp.pipeline.watcher import Watcher
from dssp.results.record import Run
from dssp.sources.erp import connect
from dssp.sources.erp.connection import ErpRefusedError
from dssp.sources.erp.drafts import draft_order, draft_transfer
from dssp.sources.erp.firm import Firm
from dssp.store.history import History
from dssp.store.order_book import OrderBook

SETTLING_SECONDS = 60  # for which the ERP may still be at work on a call whose answer never came
_LOOK_EVERY = 2  # seconds


@dataclass(frozen=True)
class Sent:
    number: str
    erp_order: str
    is_new: bool  # the draft was made now

    def in_words(self) -> str:
        if self.is_new and self.erp_order.startswith(self.number):  # the ERP gives a draft no number
            return f"Sent {self.number}: it is a draft in the ERP, with the reference {self.erp_order}."
        if self.is_new:
            return f"Sent {self.number}: it is the draft {self.erp_order} in the ERP."
        return f"{self.number} is in the ERP already, as {self.erp_order}, and is left as it is."


def can_send(settings: Settings) -> bool:
    return bool(settings.erp_url)


def settings_for_sending(run: Run, folder: Path | None = None) -> Settings:
    """The store keeps no password, so they are today's of the input folder."""
    folder = folder or (Path(run.folder) if run.folder else None)
    settings = peek_settings(folder, {"site": run.site, "network": bool(run.site_codes)})
    if not can_send(settings):
        where = f"the settings.toml in {folder}" if folder else "this plan"
        raise DsspError(f"Nothing can be sent, as {where} has no usable erp_url. Add it, or import the order by file.")
    return settings


def send(history: History, number: str, folder: Path | None = None) -> Sent:
    return send_all(history, [number], folder)[0]


def send_all(
    history: History,
    numbers: Sequence[str],
    folder: Path | None = None,
    watcher: Watcher | None = None,
    on_sent: Callable[[Sent], object] = str,
) -> list[Sent]:
    """An order that the ERP refuses does not hold up the others; the error that follows them names it."""
    watcher = watcher or Watcher()
    sent: list[Sent] = []
    refusals = []
    with ExitStack() as sessions:
        sender = _Sender(history, folder, sessions)
        for number in numbers:
            try:
                sent.append(watcher.step("send", send_order, sender, number))
                watcher.tell(sent[-1].in_words())
                on_sent(sent[-1])
            except _OrderRefusedError as error:
                refusals.append(f"{number} was not sent. {error}")
            except (SourceUnavailableError, ErpRefusedError, InputError) as error:
                kind = SourceUnavailableError if isinstance(error, SourceUnavailableError) else DsspError
                raise kind("\n".join([*refusals, str(error), _how_to_finish(numbers, sent)])) from None
    if refusals:
        raise DsspError("\n".join([*refusals, _how_to_finish(numbers, sent)]))
    return sent


def never_sent(history: History, run: Run) -> list[str]:
    """The orders of the site's other plans that count as on order, and of which the ERP has shown nothing."""
    lines = OrderBook(history.store).lines_for(run)
    lines = lines.filter(pl.col("run_id") != run.run_id, pl.col("erp_order").is_null(), state="placed")
    return lines["order"].unique(maintain_order=True).to_list()


class _OrderRefusedError(DsspError):
    """It is about one order alone."""


class _Sender:
    """Keeps its sessions, so that the ERP's products and prices are read once for all the orders."""

    def __init__(self, history: History, folder: Path | None, sessions: ExitStack) -> None:
        self.history = history
        self._folder = folder
        self._sessions = sessions
        self._firms: dict[str, Firm] = {}

    def firm_of(self, order: PlacedOrder) -> Firm:
        run_id = order.lines["run_id"][0]
        if run_id not in self._firms:
            settings = settings_for_sending(self.history.find(run_id), self._folder)
            erp = self._sessions.enter_context(connect(settings))
            erp.log_in()
            self._firms[run_id] = Firm(erp, settings)
        return self._firms[run_id]


def send_order(sender: _Sender, number: str) -> Sent:
    """The order is looked up in the ERP by its reference, and made there in one call only if it is not found."""
    store = sender.history.store
    with _only_sender(store.folder) as notes:
        order = next(iter(placed_orders(sender.history, numbers=[number])), None)
        if order is None or order.is_cancelled:
            raise DsspError(f"There is no order '{number}', or it was cancelled. See `dssp orders --all`.")
        if order.erp_order:
            return Sent(number, order.erp_order, is_new=False)
        sent = _found_or_made(sender.firm_of(order), order, notes / order.reference)
        OrderBook(store).note_sent(number, sent.erp_order)
        store.fall_behind()
        (notes / order.reference).unlink(missing_ok=True)
    return sent


def _found_or_made(firm: Firm, order: PlacedOrder, unanswered: Path) -> Sent:
    """The file `unanswered` is there from just before the call until its outcome is known."""
    erp = firm.erp
    find = partial(erp.find_transfers if order.is_transfer else erp.find_orders, order.reference)
    if found := _looked_up(find, unanswered):
        return Sent(order.number, found[0], is_new=False)

    standing = order.lines.filter(pl.col("state") != "cancelled")
    if (standing["state"] != "placed").any():
        raise _OrderRefusedError("It has been seen in the ERP under another number, or has ended.")
    try:
        if order.is_transfer:
            create = partial(erp.create_transfer, draft_transfer(firm, standing.to_dicts()))
        else:
            create = partial(erp.create_order, draft_order(firm, standing.to_dicts()))
        unanswered.touch()
        create()
    except SourceUnavailableError:
        if unanswered.exists():
            unanswered.touch()
        raise
    except DsspError as error:
        unanswered.unlink(missing_ok=True)
        raise _OrderRefusedError(str(error)) from None

    found = find()
    if len(found) > 1:
        raise _OrderRefusedError(f"{erp.name} now has it as {quoted(found)}. Cancel all but one of them there.")
    return Sent(order.number, found[0] if found else order.reference, is_new=True)


def _looked_up(find: Callable[[], list[str]], unanswered: Path) -> list[str]:
    """After a call that was never answered, only a look that began once it has settled shows the order missing."""
    while True:
        is_unsettled = unanswered.exists() and abs(time.time() - unanswered.stat().st_mtime) < SETTLING_SECONDS
        found = find()
        if found or not is_unsettled:
            return found
        time.sleep(_LOOK_EVERY)


@contextmanager
def _only_sender(store: Path) -> Iterator[Path]:
    """Two processes must not both find an order missing, and both make it."""
    notes = store / "private" / "sending"
    notes.mkdir(parents=True, exist_ok=True)
    with FileLock(notes / "lock"):
        yield notes


def _how_to_finish(numbers: Sequence[str], sent: list[Sent]) -> str:
    left = [number for number in numbers if number not in {each.number for each in sent}]
    return f"What was placed stands. To send the rest, run the same command again, or: dssp send {' '.join(left)}"
