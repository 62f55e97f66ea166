"""A tiny synthetic firm for the soak: it exports its books each week, and receives what was placed."""

import random
from datetime import date, timedelta

from tests.support import folder

START, HORIZON = date(2028, 1, 3), 6
LEAD_TIME = {"Bolt": 1, "Nut": 2, "Washer": 1}
MOST_DEMAND = 30


class Firm:
    """Its forecasts are exact, so a lost order shows as a shortage, and a doubled one as stock that nobody needs."""

    def __init__(self, path, weeks, seed):
        rng = random.Random(seed)
        self.path, self.week, self.open = path, 0, []
        self.demand = {name: [rng.randint(10, MOST_DEMAND) for _ in range(weeks + HORIZON)] for name in LEAD_TIME}
        self.stock = {name: sum(self.demand[name][:lead]) for name, lead in LEAD_TIME.items()}

    @property
    def monday(self):
        return START + timedelta(weeks=self.week)

    def export(self):
        def table(head, rows):
            return "\n".join([head, *(",".join(map(str, row)) for row in rows)])

        suppliers = dict(zip(LEAD_TIME, ("North", "South", "North"), strict=True))
        weeks = [(self.week + ahead, self.monday + timedelta(weeks=ahead)) for ahead in range(HORIZON)]
        folder(
            self.path,
            settings='site = "soak"\nthreads = 1\nstill_seconds = 3',
            suppliers="supplier,order_cost\nNorth,15\nSouth,25",
            products=table("product,holding_cost", ((name, 1) for name in LEAD_TIME)),
            offers=table(
                "supplier,product,unit_price,lead_time",
                ((suppliers[name], name, 5, lead) for name, lead in LEAD_TIME.items()),
            ),
            demand=table(
                "product,period,value",
                ((name, day, self.demand[name][week]) for name in LEAD_TIME for week, day in weeks),
            ),
            stock=table("product,on_hand", self.stock.items()),
            open_orders=table("order,supplier,product,quantity,due_date", self.open),
        )

    def live_a_week(self, placed):
        """`placed` has the week's new lines, as order, supplier, product, quantity and due date."""
        self.open += placed
        next_monday = self.monday + timedelta(weeks=1)
        for _, _, product, quantity, due in self.open:
            self.stock[product] += quantity * (due < next_monday)
        self.open = [line for line in self.open if line[-1] >= next_monday]
        for product, demand in self.demand.items():
            self.stock[product] -= demand[self.week]
            coming = sum(quantity for _, _, name, quantity, _ in self.open if name == product)
            assert self.stock[product] >= 0, f"{product} ran short"
            assert self.stock[product] + coming <= sum(demand[self.week + 1 : self.week + HORIZON]), (
                f"too much {product}"
            )
        self.week += 1
