"""A synthetic coffee roastery, as both ERPs are given it, and what a planner must read from them.

Its days count from this week's Monday, since an ERP stamps what is done with the real day.
"""

from datetime import date, timedelta
from typing import NamedTuple

from dssp.base.settings import monday_of

MONDAY = monday_of(date.today())
COMPANY, OTHER_COMPANY = "Heron Roastery", "Heron Cafés"
BUYER, PASSWORD = "buyer", "s3cr%t@ wörd"
USD_FOR_A_EURO = 1.25
MAIN, QUAY = "WH", "QUAY"
WAREHOUSES = {MAIN: "Roastery", QUAY: "Quay shop"}
LANE_DAYS = 2
PACKS = {"Tray of 24": ("unit", 24), "Sack of 60 kg": ("kg", 60)}


def day(days):
    return MONDAY + timedelta(days=days)


class Product(NamedTuple):
    name: str
    unit: str
    weekly_sales: float
    pack: str | None = None


# The two mugs are variants of one template, and the filter papers have no code.
PRODUCTS = {
    "BEAN": Product("Green beans", "kg", 200, "Sack of 60 kg"),
    "OAT": Product("Oat drink", "unit", 50, "Tray of 24"),
    "+LID+": Product("Cup lid", "unit", 400),
    "MUG-S": Product("Mug", "unit", 6),
    "MUG-L": Product("Mug", "unit", 4),
    "Filter papers": Product("Filter papers", "unit", 20),
}
ARCHIVED_PRODUCT = "TIN"
SUPPLIERS = {"Kestrel Imports": "USD", "Müller & Söhne": "EUR", "Plover Packaging": "EUR", "Gone Ltd": "EUR"}
KESTREL, MULLER, PLOVER, ARCHIVED_SUPPLIER = SUPPLIERS


class Offer(NamedTuple):
    supplier: str
    product: str
    lead_days: int
    tiers: dict[float, float]  # from so many purchase units, the price of one


OFFERS = [
    Offer(KESTREL, "BEAN", 10, {0: 400, 10: 375}),
    Offer(MULLER, "OAT", 3, {0: 30}),
    Offer(MULLER, "Filter papers", 3, {0: 1.5}),
    Offer(PLOVER, "+LID+", 5, {0: 0.0315}),
    Offer(PLOVER, "MUG-S", 5, {0: 3}),  # a price of the template
    Offer(ARCHIVED_SUPPLIER, "OAT", 1, {0: 12}),
    Offer(PLOVER, ARCHIVED_PRODUCT, 5, {0: 2}),
]
STOCK = {MAIN: {"BEAN": 130.5, "OAT": 30, "+LID+": 300, "MUG-S": 5, "MUG-L": 2}, QUAY: {"OAT": 12, "MUG-S": 80}}


class Purchase(NamedTuple):
    supplier: str
    product: str
    quantity: float  # purchase units
    due: int
    fate: str = "confirmed"
    received: float = 0
    warehouse: str = MAIN


PURCHASES = [
    Purchase(KESTREL, "BEAN", 3, 9, received=1),
    Purchase(MULLER, "OAT", 2, 15, warehouse=QUAY),
    Purchase(MULLER, "Filter papers", 50, 8, "closed short", received=15),
    Purchase(PLOVER, "+LID+", 5000, 8, "cancelled"),
    Purchase(PLOVER, "MUG-L", 70, 8, "draft"),
]
WEEKS_OF_SALES = 8
PROMISED = ("OAT", 7)  # sold on the last day of the sales, and not yet delivered
QUOTED = ("BEAN", 900)  # offered to a customer, and no sale

# What is true of the main warehouse, in stock units.
ON_HAND = {"BEAN": 190.5, "OAT": 30, "+LID+": 300, "MUG-S": 5, "MUG-L": 2, "Filter papers": 15}
TO_COME = {"BEAN": 120}
SOLD = {code: WEEKS_OF_SALES * each.weekly_sales for code, each in PRODUCTS.items()}
SOLD["OAT"] += PROMISED[1]


def sale_days():
    return [day(3 - 7 * weeks) for weeks in range(1, WEEKS_OF_SALES + 1)]


def size_of(code):
    """The stock units in a purchase unit."""
    pack = PRODUCTS[code].pack
    return PACKS[pack][1] if pack else 1
