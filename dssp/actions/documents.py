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
    """The page to print or send; for a transfer, a transfer order. `given` saves loading its plan's input."""
    lines = _lines(history, [number])
    return _page(lines, given or _input_of(history, lines))


def import_file(
    history: History, numbers: Sequence[str], erp: str | None = None, given: PlanningInput | None = None
) -> Document:
    """One file with these purchases of one plan and site, in the layout of `erp`, else in that of the setting."""
    lines = _lines(history, numbers)
    if lines["from_site"].count() or lines["site"].n_unique() > 1:
        raise DsspError("An import file holds the purchases of one site, and no transfer.")
    return _import_file(lines, given or _input_of(history, lines), erp)


def documents_of(
    placement: Placement, given: PlanningInput, erp: str | None = None, will_be_sent: bool = False
) -> Iterator[Document]:
    """Each order's page, and for each site an import file that holds only the new purchases.

    If none is new, each import file is written again with the orders that it had, so none ever gains one. An order
    that is sent to the ERP is in none, as importing it would make it a second time.
    """
    for order in placement.orders:
        yield _page(order.lines, given)
    unsent = [order for order in placement.orders if not (will_be_sent or order.erp_order or order.is_transfer)]
    to_import = [order.lines for order in unsent if not placement.new or order.number in placement.new]
    if to_import:
        for lines in pl.concat(to_import).partition_by("placed_at", "site", maintain_order=True):
            yield _import_file(lines, given, erp)


def _page(lines: pl.DataFrame, given: PlanningInput) -> Document:
    catalog, settings = purchase_orders.of_site(given.catalog, given.settings, lines["site"][0])
    return purchase_orders.purchase_order(lines, catalog, settings)


def _import_file(lines: pl.DataFrame, given: PlanningInput, erp: str | None) -> Document:
    catalog, settings = purchase_orders.of_site(given.catalog, given.settings, lines["site"][0])
    return import_files.import_file(lines, catalog, settings, erp or settings.erp)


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
