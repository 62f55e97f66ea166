"""What an ERP's module hands over and takes. Records refer to each other by the ERP's ids.

Quantities are in the product's stock unit unless a unit stands beside them, and days are those of the firm's time zone.
"""

from datetime import date
from typing import NamedTuple


class Company(NamedTuple):
    id: int
    name: str
    currency: str


class Warehouse(NamedTuple):
    id: int
    code: str
    name: str
    address: str | None
    company: int | None  # None where the companies share their warehouses


class Unit(NamedTuple):
    id: int
    name: str
    size: float  # in the ERP's base unit of its kind


class Product(NamedTuple):
    id: int
    code: str | None
    name: str
    unit: Unit
    category: str | None
    is_bought: bool
    is_stocked: bool  # the ERP keeps count of it


class Supplier(NamedTuple):
    id: int
    name: str
    address: str | None
    email: str | None
    is_active: bool


class Price(NamedTuple):
    supplier: int
    product: int
    unit: Unit
    currency: str
    lead_days: float | None
    from_quantity: float
    price: float
    rank: tuple[float, ...]  # of the prices that hold for an order, the ERP takes the one of the lowest rank
    discount: float = 0  # a share of the price
    valid_from: date | None = None
    valid_to: date | None = None
    supplier_item: str | None = None


class Quantity(NamedTuple):
    """Of a product that is on hand in a warehouse, or promised from it."""

    warehouse: int
    product: int
    quantity: float


class OpenOrder(NamedTuple):
    warehouse: int
    supplier: int | None
    product: int
    quantity: float  # still to come
    due: date | None
    order: str | None
    order_date: date | None


class Transfer(NamedTuple):
    from_warehouse: int
    to_warehouse: int
    product: int
    quantity: float  # still to come
    due: date | None
    is_shipped: bool
    order: str | None


class Sale(NamedTuple):
    warehouse: int
    product: int
    day: date
    quantity: float  # below 0, returned
    is_for_production: bool = False  # it was used as a part, and no bill of materials tells so


class Receipt(NamedTuple):
    warehouse: int
    supplier: int
    product: int
    day: date
    quantity: float  # below 0, returned
    ordered: float | None
    order: str | None
    order_date: date | None
    due_date: date | None


class Lane(NamedTuple):
    from_warehouse: int
    to_warehouse: int
    lead_days: float


class Component(NamedTuple):
    product: int
    component: int
    quantity: float
    per: float
    is_kit: bool  # the product is never in stock itself
    lead_days: float  # to make the product


class DraftLine(NamedTuple):
    product: int
    unit: Unit
    quantity: float
    due: date
    price: float = 0
    discount: float = 0


class DraftOrder(NamedTuple):
    reference: str
    warehouse: int
    supplier: int
    currency: str
    order_date: date
    lines: list[DraftLine]


class DraftTransfer(NamedTuple):
    reference: str
    from_warehouse: int
    to_warehouse: int
    order_date: date
    lines: list[DraftLine]
