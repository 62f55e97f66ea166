"""The flow that sends placed orders to the ERP, with a task for each. Its parameters hold no password."""

from collections.abc import Sequence
from pathlib import Path

from prefect import flow

from dssp.actions.sending import Sent, send_all
from dssp.store.history import History
from dssp.store.store import Store

from .watching import FlowWatcher


@flow(name="send-orders", persist_result=False)
def send_to_erp(store: str, numbers: list[str], folder: str | None = None) -> list[Sent]:
    """Make a draft in the ERP of each of these placed orders, unless it is there already."""
    return send_all(History(Store(store)), numbers, Path(folder) if folder else None, FlowWatcher())


def send_orders(history: History, numbers: Sequence[str], direct: bool, folder: Path | None = None) -> list[Sent]:
    """For a caller that has a Prefect server, unless it is `direct`."""
    if direct:
        return send_all(history, numbers, folder)
    return send_to_erp(str(history.store.folder), list(numbers), str(folder) if folder else None)
