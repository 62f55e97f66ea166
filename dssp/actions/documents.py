"""The documents of orders that have been placed. They can be written again at any time."""

from collections.abc import Iterator, Sequence

import polars as pl

from dssp.actions.placing import Placement
from dssp.base.errors import DsspError
from dssp.ingest.planning_input import PlanningInput
from dssp.report import import_files, purchase_orders
from dssp.report.purchase_orders import Document
from dssp.store import previous_plan
from dssp.store.history import History
from dssp.store.order_book import OrderBook


def purchase_order(history: History, number: str, given: PlanningInput | None = None) -> Document:
    """The page to print or send. `given` saves loading what its plan was made from."""
    lines = _lines(history, [number])
    given = given or _input_of(history, lines)
    return purchase_orders.purchase_order(lines, given.catalog, given.settings)


def import_file(
    history: History, numbers: Sequence[str], erp: str | None = None, given: PlanningInput | None = None
) -> Document:
    """One file with these orders of one plan, in the layout of `erp`, else in that of the setting."""
    lines = _lines(history, numbers)
    given = given or _input_of(history, lines)
    return import_files.import_file(lines, given.catalog, given.settings, erp or given.settings.erp)


def documents_of(placement: Placement, given: PlanningInput, erp: str | None = None) -> Iterator[Document]:
    """Each order's page, and an import file that holds only the new orders.

    If none is new, each import file is written again with the orders that it had, so none ever gains one.
    """
    for order in placement.orders:
        yield purchase_orders.purchase_order(order.lines, given.catalog, given.settings)
    to_import = [order.lines for order in placement.orders if not placement.new or order.number in placement.new]
    if to_import:
        for lines in pl.concat(to_import).partition_by("placed_at", maintain_order=True):
            yield import_files.import_file(lines, given.catalog, given.settings, erp or given.settings.erp)


def _lines(history: History, numbers: Sequence[str]) -> pl.DataFrame:
    lines = OrderBook(history.store).lines_of(numbers=numbers).filter(pl.col("state") != "cancelled")
    for number in numbers:
        if number not in lines["order"]:
            raise DsspError(f"There is no order '{number}', or it was cancelled. See `dssp orders --all`.")
    return lines


def _input_of(history: History, lines: pl.DataFrame) -> PlanningInput:
    run = history.find(lines["run_id"][0])
    given = previous_plan.planned_from(history, run)
    if given is None:
        raise DsspError(f"Run {run.run_id} was made by an older dssp, and its files would now be refused.")
    return given
