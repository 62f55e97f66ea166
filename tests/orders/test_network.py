"""The week's work when sites are planned together. Hub has 30 spare bolts, and North needs them next week."""

import shutil

import openpyxl
import pytest

from tests.orders.support import Buyer, day

CHAIN = {
    "settings": "network = true",
    "sites": "site,name,address\nHub,Central depot,2 Wharf Lane\nNorth,North shop,8 Kiln Street",
    "lanes": "from_site,to_site,lead_time,unit_cost\nHub,North,1,0.1",
    "suppliers": "supplier,name,order_cost\nAlder,Alder Ltd,5",
    "products": "product,holding_cost,description,unit\nBolt,1,Bolt M8,pcs\nNut,1,,",
    "offers": "supplier,product,unit_price,lead_time\nAlder,Bolt,2,2\nAlder,Nut,1,2",
    "demand": "site,product,period,value\nNorth,Bolt,2027-W02,30\nNorth,Nut,2027-W03,20\nHub,Nut,2027-W03,10",
    "stock": "site,product,on_hand\nHub,Bolt,30",
    "open_orders": "site,supplier,product,due,quantity",
}
TRANSFERS = "from_site,to_site,product,due,quantity,shipped,order"
EMPTY_HUB = "site,product,on_hand\nHub,Bolt,0"


class Chain(Buyer):
    def plan(self, week=1, days=0, **tables):
        return super().plan(week, days, **{name: self.tables[name] for name in ("stock", "open_orders")} | tables)

    def bolts(self):
        """Each site's opening stock, and what is on order."""
        stock = self.ask("SELECT at_site, opening_stock FROM latest_products WHERE product = 'Bolt'")
        (coming,) = self.ask("SELECT coalesce(sum(outstanding), 0) FROM latest_open_orders WHERE product = 'Bolt'")
        return dict(stock), coming[0]


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    chain = Chain(tmp_path_factory.mktemp("planned"), **CHAIN)
    chain.plan()
    return chain.store


@pytest.fixture(scope="module")
def placed(planned, tmp_path_factory):
    chain = copy_of(planned, tmp_path_factory.mktemp("placed"))
    chain.do("place", "--supplier", "Alder", "--erp", "odoo")
    assert [line["site"] for line in chain.book()] == ["Hub", "North"]
    chain.do("place", "--erp", "odoo")
    return chain.store


def copy_of(store, home):
    shutil.copytree(store, home / "store")
    return Chain(home, **CHAIN)


def test_the_book_has_the_users_own_codes_and_a_transfer_is_no_purchase(placed):
    chain = Chain(placed.parent)
    assert chain.ask("SELECT supplier, from_site, site, product, quantity, value FROM placed_orders ORDER BY ALL") == [
        ("Alder", None, "Hub", "Nut", 10, 10),
        ("Alder", None, "North", "Nut", 20, 20),
        ("Transfer from Hub", "Hub", "North", "Bolt", 30, 0),
    ]
    assert chain.ask("SELECT site, outstanding FROM open_commitment ORDER BY 1") == [("Hub", 10), ("North", 20)]
    select = "SELECT site, planned_value, placed_value FROM planned_against_placed ORDER BY 1"
    assert chain.ask(select) == [("Hub", 10, 10), ("North", 20, 20)]


def test_each_order_says_where_it_goes_and_each_site_has_its_import_file(placed):
    files = {path.name: path.read_text(encoding="utf-8-sig") for path in (placed / "orders").iterdir()}
    transfer = files.pop("DSSP-00003-Transfer-from-Hub-for-North.html")
    assert all(words in transfer for words in ("Transfer order", "2 Wharf Lane", "8 Kiln Street", "Bolt M8", "30 pcs"))
    purchase = files["DSSP-00002-Alder-for-North.html"]
    assert ("Alder Ltd" in purchase, "8 Kiln Street" in purchase, " at North" in purchase) == (True, True, False)
    imports = {name: text for name, text in files.items() if name.endswith(".csv")}
    assert sorted(imports) == ["odoo-DSSP-00001.csv", "odoo-DSSP-00002.csv"]
    assert "North shop: Receipts" in imports["odoo-DSSP-00002.csv"]


@pytest.mark.slow
def test_a_transfer_counts_once_at_both_ends(placed, tmp_path):
    chain = copy_of(placed, tmp_path)
    once = ({"Hub": 0, "North": 0}, 30)
    chain.plan(1, 1)
    assert (chain.bolts(), chain.to_order(), chain.ask("FROM latest_transfers")) == (once, [], [])
    chain.plan(1, 2, open_transfers=f"{TRANSFERS}\nHub,North,Bolt,{day(2)},30,no,T1")
    assert chain.bolts() == once
    chain.plan(1, 3, open_transfers=f"{TRANSFERS}\nHub,North,Bolt,{day(2)},30,yes,T1", stock=EMPTY_HUB)
    assert (chain.bolts(), chain.book()[2]["export_order"]) == (once, "T1")
    chain.plan(2, 1, open_transfers=TRANSFERS, stock="site,product,on_hand\nNorth,Bolt,30\nHub,Bolt,0")
    assert (chain.bolts(), chain.book()[2]["state"]) == (({"Hub": 0, "North": 30}, 0), "received")


@pytest.mark.slow
def test_without_an_export_the_buyer_is_asked_whether_it_has_left(placed, tmp_path):
    chain = copy_of(placed, tmp_path)
    chain.plan(2, stock=EMPTY_HUB)
    (question,) = chain.told("question")
    assert question.startswith("Transfer DSSP-00003 from Hub, for 30 pcs of Bolt M8 (Bolt) at North due 11 Jan,")
    assert "only a transfer" in chain.do("orders", "--shipped", "DSSP-00001", code=1).stderr
    chain.do("orders", "--shipped", "DSSP-00003", "--site", "Hub", "--product", "Bolt at North")
    chain.plan(2, stock=EMPTY_HUB)
    assert (chain.bolts(), chain.told("question")) == (({"Hub": 0, "North": 0}, 30), [])


@pytest.mark.slow
def test_the_sites_books_carry_over_in_both_directions(placed, tmp_path):
    chain = copy_of(placed, tmp_path)
    chain.plan(1, 1, settings='site = "North"')
    assert chain.ask("SELECT product, outstanding FROM plan_open_orders WHERE at_site IS NULL ORDER BY 1") == [
        ("Bolt", 30),
        ("Nut", 20),
    ]
    more = CHAIN["demand"] + "\nHub,Bolt,2027-W03,7"
    alone = chain.plan(1, 1, settings='site = "Hub"', demand=more)
    assert [order.lines["quantity"].to_list() for order in chain.place(alone["run_id"])] == [[7]]
    chain.plan(1, 2, demand=more)
    assert (chain.bolts(), chain.to_order()) == (({"Hub": 0, "North": 0}, 37), [])


@pytest.mark.slow
@pytest.mark.parametrize(
    "shared",
    [
        {"offers": "supplier,product,unit_price,lead_time,capacity\nAlder,Bolt,2,2,\nAlder,Nut,1,2,35"},
        {"offers": "supplier,product,unit_price,lead_time,total_capacity\nAlder,Bolt,2,2,\nAlder,Nut,1,2,35"},
        {"budgets": "period,budget\n2027-W01,35"},
        {"budgets": "site,period,budget\nHub,2027-W01,15\nNorth,2027-W01,20"},
    ],
)
def test_what_the_sites_share_is_used_up_by_all_of_them(shared, tmp_path):
    chain = Chain(tmp_path, **CHAIN | shared)
    chain.place(chain.plan()["run_id"])
    chain.plan(1, 1, demand=CHAIN["demand"].replace("W03,10", "W03,99"))
    assert chain.to_order() == [("Nut", 5)]


def test_the_sheet_has_a_site_beside_the_codes_and_takes_a_new_transfer(planned, tmp_path):
    chain = copy_of(planned, tmp_path)
    added = {"supplier": "Hub", "site": "north", "product": "Nut", "quantity": 4}
    sheet = chain.edited(lambda rows: [*rows, added])
    _, *totals = openpyxl.load_workbook(sheet)["Suppliers"].values
    assert [row[:3] for row in totals[:2]] == [("Alder", "Alder Ltd", "Hub"), ("Alder", "Alder Ltd", "North")]
    said = chain.do("place", sheet, "--dry-run").stdout
    assert "Nut from Hub for North: 0 → 4" in said
    assert "Nut at Hub is to be sent on in a greater quantity than that site has" in said

    sheet.unlink()
    siteless = chain.edited(lambda rows: [*rows, added | {"site": None}])
    assert "Write the site that the goods go to" in chain.do("place", siteless, code=2).stderr
