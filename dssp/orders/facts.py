"""What a run knows of the orders: the book's lines, the export's rows, the receipts, and how fresh each of them is."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from dssp.base.names import fold_code
from dssp.base.references import references_in, without_references

LONG_AGO = timedelta(weeks=8)  # after its due date, nothing more is expected of an order that no export shows
_ROUNDING = 0.1  # of a quantity: an ERP rounds to its packs, and a supplier ships a little more or less


@lru_cache(maxsize=1 << 16)
def numbers_in(text: str | None) -> tuple[str, ...]:
    """What a cell calls an order: first dssp's references, then the ERP's own number."""
    return (*references_in(text), *filter(None, [erp_number(text)]))


@lru_cache(maxsize=1 << 16)
def erp_number(text: str | None) -> str:
    return fold_code(without_references(text))


def is_about(quantity: float, other: float) -> bool:
    return abs(quantity - other) <= _ROUNDING * max(quantity, other) + 1e-9


@dataclass(frozen=True, eq=False)
class OpenOrder:
    """A row of an export, or a placed line that no export shows. Quantities are in stock units."""

    supplier: str | None
    product: str
    quantity: float
    outstanding: float
    due_date: date
    order: str | None = None  # its number in the export
    order_date: date | None = None
    placed_order: str | None = None
    line: int | None = None
    exported: bool = True
    in_receipts: float | None = None  # what is known to have come of this order and product
    is_chased: bool = True  # not if it may well have arrived

    @property
    def numbers(self) -> tuple[str, ...]:
        return numbers_in(self.order)


@dataclass(frozen=True, eq=False, kw_only=True)
class PlacedLine(OpenOrder):
    """A line of the order book. It is `exported` if the last run found it in the export."""

    state: str = "placed"
    reference: str | None = None
    erp_order: str | None = None
    marked: bool = False
    promised_date: date | None = None
    arrived_on: date | None = None
    question: str | None = None
    erp_order_date: date | None = None  # as the last export had it
    from_site: str | None = None  # of a transfer
    shipped_on: date | None = None

    @property
    def numbers(self) -> tuple[str, ...]:
        names = (self.reference, self.placed_order, self.order, self.erp_order)
        return tuple(dict.fromkeys(number for name in names for number in numbers_in(name)))

    @property
    def has_ended(self) -> bool:
        return not self.outstanding


@dataclass(frozen=True, eq=False)
class Receipt:
    supplier: str
    product: str
    quantity: float  # with the rejects; below 0 for a return
    received_date: date
    rejected: float = 0
    ordered: float | None = None
    order: str | None = None
    order_date: date | None = None
    due_date: date | None = None


@dataclass(frozen=True)
class Facts:
    """Of one kind of order: purchases, or transfers."""

    today: date
    rows: Sequence[OpenOrder] = ()
    has_export: bool = True
    is_live: bool = False  # read from the ERP just now, so it lacks nothing
    states_received: bool = False  # the export has what was ordered and what has come, and not only the rest
    finished: frozenset[tuple[str, str]] = frozenset()  # the number and product of rows that were left out as over
    cancelled: frozenset[tuple[str, str]] = frozenset()  # those of them that were cancelled
    receipts: Sequence[Receipt] = ()
    receipts_until: date | None = None  # the day of the last receipt of anything; None without receipts
    last_rows: Sequence[OpenOrder] = ()  # what the last plan counted
    last_day: date | None = None
    same_export_since: date | None = None  # the first of the plans before this one that all read these very rows
    same_stock_since: date | None = None

    @property
    def is_export_unchanged(self) -> bool:
        return self.same_export_since is not None and self.same_export_since < self.today
