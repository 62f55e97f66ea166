import csv
import io
import shutil

import openpyxl
import pytest

from tests.orders.support import Buyer, day

BOTH = {"demand": "product,period,value\nBolt,2027-W03,40\nNut,2027-W03,10\nBolt,2027-W06,60"}


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    buyer = Buyer(tmp_path_factory.mktemp("planned"), **BOTH)
    buyer.plan()
    return buyer.store


@pytest.fixture
def buyer(planned, tmp_path):
    shutil.copytree(planned, tmp_path / "store")
    return Buyer(tmp_path, **BOTH)


def test_placing_twice_records_once_and_one_supplier_can_go_first(buyer):
    buyer.do("place", "--supplier", "Birch")
    assert "Placed before" in buyer.do("place").stdout
    buyer.do("place")
    assert buyer.ask(
        'SELECT "order", supplier, quantity, order_date, due_date, state FROM placed_orders ORDER BY 1'
    ) == [
        ("DSSP-00001", "Birch", 10, day(1), day(3), "placed"),
        ("DSSP-00002", "Alder", 40, day(1), day(3), "placed"),
    ]
    other = buyer.edited(lambda rows: [row | {"quantity": 7} for row in rows])
    assert "dssp orders --cancel DSSP-00002" in buyer.do("place", other, code=1).stderr
    assert len(buyer.book()) == 2


def test_edits_are_costed_and_broken_terms_named_and_the_buyer_has_the_last_word(tmp_path):
    offers = "supplier,product,unit_price,lead_time,order_multiple\nAlder,Bolt,2,2,10\nBirch,Nut,1,2,\nAlder,Nut,3,0,"
    buyer = Buyer(tmp_path, **BOTH | {"offers": offers})
    buyer.plan()
    sheet = buyer.edited(
        lambda rows: [{"supplier": "alder", "product": "Nut", "quantity": 4}, rows[0] | {"quantity": 45}]
    )
    said = buyer.do("place", sheet, "--dry-run").stdout
    assert all(
        words in said
        for words in (
            "Bolt M8 (Bolt) from Alder: 40 → 45",
            "purchase +12.00",
            "Nut runs up to 6 units short from the week of 18 Jan",
            "Bolt M8 (Bolt) from Alder is sold in packs of 10 (order_multiple).",
        )
    )
    assert buyer.book() == []
    buyer.do("place", sheet)
    select = "SELECT supplier, product, planned_quantity, placed_quantity FROM planned_against_placed ORDER BY ALL"
    assert buyer.ask(select) == [("Alder", "Bolt", 40, 45), ("Alder", "Nut", 0, 4), ("Birch", "Nut", 10, 0)]
    totals = (
        "SELECT (SELECT sum(value) FROM open_commitment), (SELECT sum(placed_value) FROM "
        "planned_against_placed), "
        "(SELECT sum(value) FROM placed_orders)"
    )
    assert buyer.ask(totals) == [(102, 102, 102)]
    assert buyer.ask("SELECT sum(planned_value) FROM planned_against_placed") == buyer.ask(
        "SELECT amount FROM latest_costs WHERE period = 1 AND component = 'purchase'"
    )


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"supplier": "Birch", "product": "Bolt", "quantity": 1}, "line 4, column product: 'Bolt' has no such offer"),
        ({"supplier": "Alder", "product": "Bolt", "quantity": 1}, "has the same supplier and product"),
        ({"supplier": "Alder", "product": "Blot", "quantity": 1}, "The nearest is 'Bolt'"),
        ({"supplier": "Birch", "product": "Bolt", "quantity": "many"}, "is not a number"),
    ],
)
def test_a_bad_edit_places_nothing(buyer, row, words):
    assert words in buyer.do("place", buyer.edited(lambda rows: [*rows, row]), code=2).stderr
    assert buyer.book() == []


def test_a_replaced_plan_needs_a_flag_and_so_does_one_that_missed_an_order(buyer):
    sheet = buyer.edited(lambda rows: rows)
    buyer.plan()
    assert "not the site's latest plan" in buyer.do("place", sheet, code=1).stderr
    buyer.do("place", sheet, "--force")
    assert "does not know of DSSP-00001, DSSP-00002" in buyer.do("place", code=1).stderr


def test_the_documents_are_in_the_suppliers_terms_and_names_stay_text(tmp_path):
    buyer = Buyer(
        tmp_path,
        suppliers='supplier,name,address,currency\n=Alder/..,<b>Alder</b> Inc.,"1 Mill Road\nTown",USD',
        offers="supplier,product,unit_price,lead_time,purchase_unit,conversion,supplier_item\n=Alder/..,Bolt,30,2,box,12,A-7",
        exchange_rates="currency,rate\nUSD,0.8",
        settings='currency = "EUR"\ncompany = "Workshop"',
    )
    buyer.plan()
    buyer.do("review", "--out", tmp_path / "review.xlsx")
    header, row = openpyxl.load_workbook(tmp_path / "review.xlsx", data_only=True)["Orders"].values
    shown = dict(zip(header, row, strict=True))
    assert [shown[name] for name in ("supplier", "description", "quantity", "bought as", "line value")] == [
        "=Alder/..",
        "Bolt M8",
        48,
        "box (12 pcs)",
        96,
    ]
    for erp in ("odoo", "erpnext"):
        buyer.do("place", tmp_path / "review.xlsx", "--out", tmp_path / "out", "--erp", erp)
    page = (tmp_path / "out" / "DSSP-00001-Alder.html").read_text(encoding="utf-8")
    assert all(
        words in page for words in ("&lt;b&gt;Alder", "A-7", "4 box", "48 pcs", "120.00 USD", "Workshop", "2027-01-18")
    )
    odoo, erpnext = (
        next(csv.DictReader(io.StringIO((tmp_path / "out" / f"{erp}-DSSP-00001.csv").read_text(encoding="utf-8-sig"))))
        for erp in ("odoo", "erpnext")
    )
    assert [odoo[name] for name in ("name", "partner_id", "order_line/product_qty", "order_line/price_unit")] == [
        buyer.book()[0]["reference"],
        "'=Alder/..",
        "4",
        "30",
    ]
    assert [
        float(erpnext[name]) for name in ("Quantity (Items)", "UOM Conversion Factor (Items)", "Exchange Rate")
    ] == [4, 12, 0.8]


def test_every_reader_says_that_a_newer_run_was_rejected(buyer, tmp_path):
    buyer.plan(2, code=2, stock="product,on_hand\nBolt,x")
    for command in (
        ["export", "--out", tmp_path / "a.csv"],
        ["report", "--out", tmp_path / "a.html"],
        ["review", "--out", tmp_path / "a.xlsx"],
        ["place"],
    ):
        assert "ended as rejected. This plan is as of 2027-01-04" in buyer.do(*command).stderr
    assert "ended as rejected" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_the_latest_plan_goes_by_its_date_and_a_slip_can_be_withdrawn(tmp_path):
    buyer = Buyer(tmp_path)
    right, earlier = buyer.plan(2), buyer.plan(1)
    assert buyer.ask("SELECT run_id FROM latest_runs") == [(right["run_id"],)]
    buyer.do("place", "--force", "--run", earlier["run_id"])
    slip = buyer.plan(54, demand="product,period,value\nBolt,2028-W03,1")
    assert buyer.book()[0]["state"] == "received"
    buyer.do("withdraw", slip["run_id"])
    assert (buyer.ask("SELECT run_id FROM latest_runs"), buyer.book()[0]["state"]) == ([(right["run_id"],)], "placed")


def test_pruning_keeps_each_weeks_last_plan_and_those_with_orders(tmp_path):
    buyer = Buyer(tmp_path)
    placed = buyer.plan()
    buyer.do("place")
    runs = [buyer.plan(week) for week in (1, 1, 2, 2)]
    buyer.do("prune", "--keep", 1, "--weekly", "--yes")
    assert buyer.ask("SELECT run_id FROM runs ORDER BY started_at") == [
        (each["run_id"],) for each in (placed, runs[1], runs[3])
    ]
    buyer.do("prune", "--keep", 1, "--yes")
    assert buyer.ask("SELECT run_id FROM runs ORDER BY started_at") == [(each["run_id"],) for each in (placed, runs[3])]
