import json
from datetime import date, timedelta

import openpyxl

from dssp import actions
from dssp.store.history import History
from dssp.store.store import Store
from tests.support import cli, folder, query, run

MONDAY = date(2027, 1, 4)
ORDERS = "supplier,product,due,quantity,received,order"


def day(week, days=0):
    return MONDAY + timedelta(weeks=week - 1, days=days)


class Buyer:
    """40 bolts in week 3 and 60 in week 6, with two weeks' lead time: the first plan orders 40 at once."""

    def __init__(self, home, **tables):
        self.home, self.store = home, home / "store"
        self.tables = {
            "suppliers": "supplier,order_cost\nAlder,5\nBirch,5",
            "products": "product,holding_cost,description,unit\nBolt,1,Bolt M8,pcs\nNut,1,,",
            "offers": "supplier,product,unit_price,lead_time\nAlder,Bolt,2,2\nBirch,Nut,1,2",
            "demand": "product,period,value\nBolt,2027-W03,40\nBolt,2027-W06,60",
        } | tables

    def plan(self, week=1, days=0, code=0, **tables):
        path = folder(self.home / "in", **self.tables | {"open_orders": ORDERS, "stock": "product,on_hand"} | tables)
        return run(path, self.store, "--as-of", day(week, days), "--gap", 0, "--threads", 1, code=code)

    def do(self, *arguments, code=0):
        return cli(*arguments, "--store", self.store, code=code)

    def place(self, run_id):
        """As the desk does it, without documents and without publishing."""
        history = History(Store(self.store))
        outcome = actions.Proposal.load(history, history.find(run_id)).evaluate([], MONDAY)
        return actions.place(history, outcome, confirmed=True).orders

    def ask(self, select):
        return query(self.store, select)

    def to_order(self):
        return self.ask("SELECT product, quantity FROM latest_orders WHERE period = 1 ORDER BY 1")

    def counted(self):
        return self.ask("SELECT coalesce(sum(outstanding), 0) FROM latest_open_orders")[0][0]

    def told(self, kind):
        return [
            message for (message,) in query(self.store, "SELECT message FROM latest_exceptions WHERE kind = ?", kind)
        ]

    def book(self):
        return json.loads(self.do("orders", "--json").stdout)

    def edited(self, change):
        """`change` takes the sheet's rows as dicts, and returns those to keep."""
        self.do("review", "--out", path := self.home / "review.xlsx")
        book = openpyxl.load_workbook(path)
        header, *rows = book["Orders"].values
        book["Orders"].delete_rows(2, len(rows))
        for line, row in enumerate(change([dict(zip(header, row, strict=True)) for row in rows]), 2):
            for place, name in enumerate(header, 1):
                book["Orders"].cell(line, place, row.get(name))
        book.save(path)
        return path
