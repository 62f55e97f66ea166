"""A small synthetic firm, and a buyer who uses its desk over plain HTTP."""

import html
import json
import re
from contextlib import contextmanager
from datetime import date, timedelta

import httpx

from dssp.base.settings import monday_of
from dssp.store.order_book import OrderBook
from dssp.store.store import Store
from dssp_flows.desk import serving_desk
from tests.support import folder, run, wait_until

LOGIN = ("dssp", "a-secret-for-tests")
MONDAY = monday_of(date.today()) + timedelta(weeks=2)  # ahead, so that no test sees the week end
WEEKLY = {"BOLT": 40, "NUT": 100, "GLUE": 10, "WASHER": 5}

# Holding is dear, so each week orders its own demand: 40 BOLT and 100 NUT from Ash for 600, which is just enough for
# free freight, and 10 GLUE from Birch for 80.
FIRM = {
    "settings": f'as_of = {MONDAY}\ncurrency = "EUR"\ncompany = "Test Works"\nthreads = 1\ngap = 0',
    "suppliers": (
        "supplier,name,order_cost,truck_cost,truck_capacity,min_order_value,free_freight_from\n"
        "ASH,Ash Ltd,20,50,200,300,600\nBIRCH,Birch & Sons,5,,,,"
    ),
    "products": "product,description,holding_cost\nBOLT,Hex bolt,5\nNUT,Lock nut,5\nGLUE,Wood glue,5\nWASHER,Washer,1",
    "offers": (
        "supplier,product,unit_price,order_multiple,min_order_qty\n"
        "ASH,BOLT,10,,\nASH,NUT,2,10,\nBIRCH,GLUE,8,,\nBIRCH,BOLT,12,6,\nBIRCH,WASHER,1,,25"
    ),
    "demand": "product,period,value\n"
    + "\n".join(
        f"{product},{MONDAY + timedelta(weeks=week)},{units}" for product, units in WEEKLY.items() for week in range(4)
    ),
    "stock": "product,on_hand\nWASHER,30",
}


def firm(path, **tables):
    return folder(path, **FIRM | tables)


class Buyer:
    """It reads what to send from the page, as the page's script does."""

    def __init__(self, url, input_folder, store, login=LOGIN):
        self.url = url
        self.folder = input_folder
        self.store = store
        self.http = httpx.Client(base_url=url, auth=login, trust_env=False, timeout=280)
        self.page = ""

    def open(self, path="/", **query):
        response = self.http.get(path, params=query)
        assert response.status_code == 200, response.text
        self.page = response.text
        return self

    @property
    def text(self):
        return " ".join(html.unescape(re.sub("<[^>]*>", " ", self.page)).split())

    @property
    def run_id(self):
        return re.search('data-run="(.*?)"', self.page)[1]

    def field(self, label):
        """The line's number and the field's value."""
        found = re.search(rf'id="\w+-(\d+)"[^>]* value="([^"]*)" aria-label="{re.escape(label)}"', self.page)
        return int(found[1]), found[2]

    def post(self, path, status=200, **body):
        response = self.http.post(path, json=body)
        assert response.status_code == status, response.text
        return response.json()

    def edit(self, product, status=200, **figures):
        line, _ = self.field(f"Quantity of {product}")
        answer = self.post("/edit", status, run=self.run_id, line=line, **figures)
        self.open()
        return answer

    def approval(self, supplier):
        """What a click on the supplier's Approve would send."""
        for card in self.page.split("<section")[1:]:
            if (body := re.search("data-post=\"/approve\" data-body='(.*?)'", card)) and (
                json.loads(body[1])["supplier"] == supplier
            ):
                return {"run": self.run_id, "supplier": supplier, "seen": re.search('data-seen="(.*?)"', card)[1]}
        raise AssertionError(f"no card for {supplier}")

    def approve(self, supplier, status=200, **more):
        answer = self.post("/approve", status, **self.approval(supplier), **more)
        self.open()
        return answer

    def replan(self):
        self.post("/replan")
        self.wait_for_the_run()

    def wait_for_the_run(self):
        wait_until(lambda: self.http.get("/status").json()["progress"] is None, 280)
        self.open()

    def ordered(self, *columns):
        """The order book's lines."""
        return OrderBook(Store(self.store)).lines().select(columns or ("supplier", "product", "quantity")).rows()


@contextmanager
def desk_of(input_folder, store, **flags):
    with serving_desk(input_folder, store, {"direct": True} | flags, ":".join(LOGIN), port=0) as url:
        buyer = Buyer(url, input_folder, store)
        with buyer.http:
            yield buyer.open()


@contextmanager
def planned_desk(path, **tables):
    run(firm(path / "in", **tables), path / "store")
    with desk_of(path / "in", path / "store") as buyer:
        yield buyer
