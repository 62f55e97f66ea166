"""What dssp asks of an ERP. To add one, implement `Erp` in a module of this package, and name it in `__init__.py`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator
from datetime import date
from typing import Any, ClassVar

from dssp.base.references import references_in
from dssp.sources.erp import records
from dssp.sources.erp.connection import Connection

Row = dict[str, Any]
PAGE_ROWS = 1000


class Erp(ABC):
    """A session. `log_in` comes first, then `choose`; all else is about the chosen company and warehouses.

    Drafts count as open orders and transfers only where they carry a reference of dssp's.
    """

    name: ClassVar[str]
    has_components: ClassVar[bool] = False

    def __init__(self, connection: Connection) -> None:
        self.connection = connection

    @abstractmethod
    def log_in(self) -> str:
        """The ERP's version."""

    @abstractmethod
    def log_out(self) -> None:
        """Never fails, whatever became of the session."""

    @abstractmethod
    def companies(self) -> list[records.Company]:
        """Those that the user may work for, the current one first."""

    @abstractmethod
    def warehouses(self) -> list[records.Warehouse]:
        """Of all those companies."""

    @abstractmethod
    def choose(self, company: records.Company, warehouses: list[records.Warehouse]) -> None:
        """Refuses if the user would silently see only a part of the company's records."""

    @abstractmethod
    def products(self) -> list[records.Product]:
        """The goods that are not archived, each variant by itself."""

    @abstractmethod
    def suppliers(self, ids: Collection[int]) -> list[records.Supplier]:
        """Archived ones too."""

    @abstractmethod
    def suppliers_called(self, name: str) -> list[int]: ...

    @abstractmethod
    def prices(self) -> Iterable[records.Price]:
        """A price of a whole family of variants comes once for each of them."""

    @abstractmethod
    def rates(self, day: date) -> dict[str, float]:
        """What one unit of each currency costs in the company's own. One that has no rate is left out."""

    @abstractmethod
    def on_hand(self) -> Iterable[records.Quantity]: ...

    @abstractmethod
    def promised(self) -> Iterable[records.Quantity]:
        """What is still to go to customers, or back to suppliers."""

    @abstractmethod
    def open_orders(self) -> Iterable[records.OpenOrder]: ...

    @abstractmethod
    def open_transfers(self) -> Iterable[records.Transfer]:
        """Between any two warehouses of the company, chosen or not."""

    @abstractmethod
    def sales(self, since: date) -> Iterable[records.Sale]:
        """Confirmed sales by the day of the order, and what left for customers without one."""

    @abstractmethod
    def receipts(self, since: date) -> Iterable[records.Receipt]: ...

    @abstractmethod
    def lanes(self) -> Iterable[records.Lane]: ...

    def components(self) -> Iterable[records.Component]:
        return ()

    @abstractmethod
    def find_orders(self, reference: str) -> list[str]:
        """The numbers of the purchase orders that carry this reference, in whatever state."""

    @abstractmethod
    def find_transfers(self, reference: str) -> list[str]: ...

    @abstractmethod
    def create_order(self, draft: records.DraftOrder) -> None:
        """With its lines, in one call, so that it is there whole or not at all."""

    @abstractmethod
    def create_transfer(self, draft: records.DraftTransfer) -> None: ...


def pages(read_after: Callable[[int], list[Row]]) -> Iterator[Row]:
    """All rows, by their ids. Unlike an offset, the last id skips and repeats nothing when records come and go."""
    last_id = 0
    while rows := read_after(last_id):
        yield from rows
        if len(rows) < PAGE_ROWS:
            return
        last_id = rows[-1]["id"]


def order_name(number: str | None, *texts: str | None) -> str | None:
    """The ERP's number with the references of dssp's that the texts hold, as in "P00012 (DSSP-00007-K7QX2M)"."""
    found = dict.fromkeys(reference for text in texts for reference in references_in(text))
    references = ", ".join(reference for reference in found if reference not in references_in(number))
    return f"{number} ({references})" if number and references else number or references or None
