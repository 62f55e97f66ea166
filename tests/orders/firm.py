"""A simulated firm that knows the truth, which dssp sees only through its exports.

Days run from Monday to Sunday. Exports and plans are made on Monday morning, before that day's deliveries.
"""

import random
from collections import Counter
from dataclasses import dataclass, field
from datetime import date, timedelta

from tests.orders.support import day

LEAD_DAYS = {"Local": 3, "Maker": 10, "Importer": 21}
PRODUCTS = {  # the supplier, and the mean weekly sales
    "Bolt": ("Local", 40),
    "Nut": ("Local", 25),
    "Hinge": ("Maker", 30),
    "Lock": ("Maker", 12),
    "Rail": ("Importer", 20),
}


@dataclass(frozen=True)
class Habits:
    has_receipts: bool
    quotes_reference: float  # the share of dssp's orders that get its reference in the ERP
    gives_only_the_rest: bool  # the export has no column for what has been received


@dataclass
class Line:
    number: str  # in the ERP
    supplier: str
    product: str
    quantity: float
    order_date: date
    due_date: date
    keyed_in: date
    deliveries: list  # each a day and its units
    placed_order: str | None = None
    cancelled_on: date | None = None

    def received(self, before):
        return sum(units for when, units in self.deliveries if when < before)

    def outstanding(self, before):
        is_cancelled = self.cancelled_on and self.cancelled_on < before
        return 0 if is_cancelled else self.quantity - self.received(before)


@dataclass
class Firm:
    habits: Habits
    seed: int
    lines: list = field(default_factory=list)
    events: Counter = field(default_factory=Counter)

    def __post_init__(self):
        self.random = random.Random(self.seed)
        self.stock = Counter({product: 3 * sales for product, (_, sales) in PRODUCTS.items()})
        self.exported_on = day(1)

    def on_order(self, today):
        units = Counter()
        for line in self.lines:
            units[line.product] += line.outstanding(today)
        return +units

    def export(self, today):
        """The rows of the open orders and of the receipts. Now and then the former's export does not run."""
        if today > day(1) and self.random.random() < 0.2:
            self.events["missed export"] += 1
        else:
            self.exported_on = today
        then = self.exported_on
        open_orders = []
        for line in self.lines:
            if line.keyed_in < then and line.outstanding(then):
                progress = {"quantity": line.quantity, "received": line.received(then)}
                if self.habits.gives_only_the_rest:
                    progress = {"quantity": line.outstanding(then)}
                open_orders.append(self._about(line) | {"due": line.due_date} | progress)
        receipts = [
            self._about(line) | {"received_date": when, "quantity": units}
            for line in self.lines
            for when, units in line.deliveries
            if when < today
        ]
        return open_orders, receipts

    def is_unknowable(self, line):
        """No export and no order book holds a phoned order until the open orders are exported again."""
        return not line.placed_order and line.keyed_in >= self.exported_on

    def order(self, today, supplier, quantities, placed_order=None, reference=None):
        chance = self.random.random
        number = f"P{len({line.number for line in self.lines}) + 1:04d}"
        if reference and chance() < self.habits.quotes_reference:
            number += f" ({reference})"
        due = today + timedelta(LEAD_DAYS[supplier])
        # Goods cannot be booked in without their order, so it is keyed in by its due date at the latest.
        keyed_in = min(today + timedelta(self.random.choice([0, 0, 1, 9]) if placed_order else 0), due)
        comes = due + timedelta(self.random.choice([0, 0, 0, 1, 2, 6, 9]))
        is_cancelled = supplier == "Importer" and chance() < 0.15
        self.events.update({"phoned": not placed_order, "late": comes > due, "cancelled": is_cancelled})
        for product, quantity in quantities.items():
            deliveries = [(comes, quantity)]
            if quantity >= 8 and chance() < 0.25:
                first = quantity * self.random.choice([1, 2, 3]) // 4
                deliveries = [(comes, first), (comes + timedelta(self.random.randint(3, 12)), quantity - first)]
                self.events["in parts"] += 1
            line = Line(number, supplier, product, quantity, today, due, keyed_in, deliveries, placed_order)
            if is_cancelled:
                line.deliveries = []
                line.cancelled_on = today + timedelta(16)
            self.lines.append(line)

    def live_through(self, week):
        if self.random.random() < 0.4:
            product = self.random.choice(list(PRODUCTS))
            self.order(day(week, 2), PRODUCTS[product][0], {product: self.random.randint(5, 60)})
        for line in self.lines:
            self.stock[line.product] += line.received(day(week + 1)) - line.received(day(week))
        for product, (_, sales) in PRODUCTS.items():
            self.stock[product] -= self.random.randint(sales // 2, 3 * sales // 2)

    @staticmethod
    def _about(line):
        return {"supplier": line.supplier, "product": line.product, "order": line.number, "order_date": line.order_date}
