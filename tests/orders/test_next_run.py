"""A placed order counts exactly once, whatever the exports show."""

import shutil
import zipfile

import pytest

from tests.orders.support import ORDERS, Buyer, day
from tests.support import ROOT, cli, folder, query, run


@pytest.fixture(scope="module")
def placed(tmp_path_factory):
    buyer = Buyer(tmp_path_factory.mktemp("placed"))
    buyer.plan()
    buyer.do("place")
    return buyer.store


@pytest.fixture
def buyer(placed, tmp_path):
    shutil.copytree(placed, tmp_path / "store")
    return Buyer(tmp_path)


def state(buyer):
    return [line["state"] for line in buyer.book()]


@pytest.mark.parametrize("number", ["DSSP-00001", ""])
def test_before_the_export_shows_it_while_it_does_in_part_and_as_stock(buyer, number):
    buyer.plan(1, 1)
    assert (buyer.to_order(), buyer.counted(), len(buyer.told("not_in_export"))) == ([], 40, 1)
    buyer.plan(2, open_orders=f"{ORDERS}\nAlder,Bolt,2027-01-18,44,,{number}")
    assert (buyer.counted(), state(buyer), buyer.told("not_in_export")) == (44, ["open"], [])
    buyer.plan(3, open_orders=f"{ORDERS}\nAlder,Bolt,2027-01-27,44,40,{number}", stock="product,on_hand\nBolt,40")
    assert (buyer.counted(), state(buyer)) == (4, ["part_received"])
    buyer.plan(5, stock="product,on_hand\nBolt,4")
    assert (buyer.counted(), state(buyer)) == (0, ["received"])
    assert buyer.ask("SELECT supplier, stated_lead_days, real_lead_days, real_late_rate FROM supplier_performance") == [
        ("Alder", 14, 23, 1)
    ]
    assert "23 days" in buyer.do("orders", "--suppliers").stdout


@pytest.mark.parametrize(("days", "on_hand", "counted"), [(0, 40, 40), (1, 0, 0)])
def test_one_that_no_export_shows_counts_until_its_day_whatever_the_stock(buyer, days, on_hand, counted):
    buyer.plan(3, days, stock=f"product,on_hand\nBolt,{on_hand}")
    (told,) = buyer.told("not_in_export" if counted else "order_ended")
    assert told.startswith("Order DSSP-00001 from Alder, for 40 pcs of Bolt M8 (Bolt) due 18 Jan,")
    assert buyer.counted() == counted


def test_three_days_lead_time_is_due_on_thursday_and_the_next_order_is_not_missed(tmp_path):
    demand = "product,period,value\nBolt,2027-W02,40\nBolt,2027-W03,40"
    buyer = Buyer(tmp_path, offers="supplier,product,unit_price,lead_time_days\nAlder,Bolt,2,3", demand=demand)
    buyer.plan()
    buyer.do("place")
    assert "2027-01-07" in (buyer.store / "orders" / "DSSP-00001-Alder.html").read_text(encoding="utf-8")
    buyer.plan(2, stock="product,on_hand\nBolt,40")
    assert (buyer.counted(), buyer.to_order()) == (0, [("Bolt", 40)])


def test_what_the_receipts_show_leaves_the_plan_and_is_not_chased_also_in_a_replay(buyer, tmp_path):
    tables = {
        "open_orders": f"{ORDERS}\nAlder,Bolt,2027-01-18,40,0,DSSP-00001\nBirch,Nut,2027-01-18,9,0,P9",
        "receipts": "supplier,product,order,received_date,quantity\nAlder,Bolt,DSSP-00001,2027-01-20,40",
        "settings": 'receipts = "receipts.csv"',
    }
    made = buyer.plan(4, **tables)
    assert buyer.ask("SELECT product, arrivals FROM latest_stock WHERE period = 1 ORDER BY 1") == [
        ("Bolt", 0),
        ("Nut", 9),
    ]
    assert buyer.ask("SELECT product FROM latest_exceptions WHERE kind = 'overdue_order'") == [("Nut",)]
    assert buyer.book()[0]["arrived_on"] == "2027-01-20"
    buyer.do("inputs", "--out", tmp_path / "again")
    assert run(tmp_path / "again", tmp_path / "other", "--as-of", day(4))["total_cost"] == made["total_cost"]


def test_a_question_stands_in_the_book_until_it_is_answered(buyer):
    similar = {"open_orders": f"{ORDERS}\nAlder,Bolt,2027-01-18,60,,P7"}
    buyer.plan(2, **similar)
    assert (buyer.counted(), len(buyer.told("question"))) == (100, 1)
    assert "may be order P7" in buyer.book()[0]["question"]
    buyer.do("orders", "--in-export", "DSSP-00001")
    buyer.plan(2, **similar)
    assert (buyer.counted(), buyer.told("question"), buyer.book()[0]["question"]) == (60, [], None)


def test_an_order_with_the_status_cancelled_is_no_delivery(buyer):
    buyer.plan(3, open_orders=f"{ORDERS},Status\nAlder,Bolt,2027-01-18,40,,DSSP-00001,Cancelled")
    assert (state(buyer), buyer.ask("FROM supplier_performance")) == (["closed"], [])


def test_an_older_order_in_the_export_is_not_taken_for_the_placed_one(tmp_path):
    buyer, older = Buyer(tmp_path), {"open_orders": f"{ORDERS}\nAlder,Bolt,2027-01-18,20,,"}
    buyer.plan(**older)
    buyer.do("place")
    buyer.plan(2, **older)
    assert (buyer.counted(), state(buyer)) == (40, ["placed"])


def test_a_cancelled_order_is_bought_again_unless_the_export_still_has_it(buyer):
    buyer.do("orders", "--cancel", "dssp-00001")
    buyer.plan()
    assert buyer.to_order() == [("Bolt", 40)]
    buyer.plan(open_orders=f"{ORDERS}\nAlder,Bolt,2027-01-18,40,,DSSP-00001")
    assert (buyer.to_order(), len(buyer.told("suspect"))) == ([], 1)
    assert "no order 'X'" in buyer.do("orders", "--received", "X", code=1).stderr


@pytest.mark.parametrize(
    ("tables", "more"),
    [
        ({"offers": "supplier,product,unit_price,lead_time,capacity\nAlder,Bolt,2,2,50"}, [("Bolt", 10)]),
        ({"budgets": "period,budget\n2027-W01,110"}, [("Bolt", 15)]),
        ({"suppliers": "supplier,truck_capacity,max_trucks\nAlder,25,3\nBirch,,"}, [("Bolt", 25)]),
        ({"firm_orders": "supplier,product,period,quantity\nAlder,Bolt,2027-W01,40"}, []),
    ],
)
def test_a_second_run_has_only_what_is_left_of_the_week(tables, more, tmp_path):
    buyer = Buyer(tmp_path, **tables)
    buyer.plan()
    buyer.do("place")
    buyer.plan(1, 2, demand="product,period,value\nBolt,2027-W03,99")
    assert buyer.to_order() == more


def test_a_contract_is_paid_once_and_a_stored_run_plans_again_as_it_did(tmp_path):
    buyer, paid = (
        Buyer(tmp_path, suppliers="supplier,contract_cost\nAlder,500\nBirch,0"),
        "SELECT value FROM latest_kpis WHERE kpi = 'contract_cost'",
    )
    buyer.plan()
    assert buyer.ask(paid) == [(500,)]
    buyer.do("place")
    second = buyer.plan(2)
    assert buyer.ask(paid) == [(0,)]
    buyer.do("inputs", "--out", tmp_path / "again")
    assert run(tmp_path / "again", tmp_path / "other", "--as-of", day(2))["total_cost"] == second["total_cost"]
    buyer.plan(7, demand="product,period,value\nBolt,2027-W09,1")
    assert buyer.ask(paid) == [(500,)]


def test_what_to_ask_for_when_an_order_is_late_or_not_needed(tmp_path):
    buyer = Buyer(tmp_path, products="product,holding_cost,shortage_cost\nBolt,1,3\nNut,0.5,")
    buyer.plan(2, open_orders=f"{ORDERS}\nAlder,Bolt,2027-01-25,100,,7\nBirch,Nut,2027-02-01,30,,8")
    assert buyer.told("expedite") == [
        "Order 7 from Alder, for 100 units of Bolt due 25 Jan, comes too late. Ask for 40 units by 18 Jan. That "
        "avoids being up to 40 units short, which costs 120."
    ]
    (excess,) = buyer.told("excess")
    assert "30 units of Nut" in excess and "ask to cancel it. That frees 30 and saves 30 of holding." in excess


def test_an_end_that_was_inferred_from_a_slip_is_undone_with_it(buyer):
    for rows, expected in (
        ("\nAlder,Bolt,2027-01-18,40,,", "open"),
        ("", "closed"),
        ("\nAlder,Bolt,2027-01-18,40,,", "open"),
    ):
        buyer.plan(2, open_orders=ORDERS + rows)
        assert state(buyer) == [expected]


def test_a_mark_makes_the_plan_stale_and_can_be_undone(buyer):
    buyer.plan(2)
    assert "no order" in buyer.do("orders", "--cancel", "DSSP-00001", "--site", "other", code=1).stderr
    buyer.do("orders", "--cancel", "DSSP-00001", "--product", "bolt")
    assert "DSSP-00001 was cancelled" in buyer.do("place").stderr
    buyer.do("orders", "--reopen", "DSSP-00001")
    assert state(buyer) == ["placed"]


def test_a_blanket_order_does_not_refill_when_the_export_shows_the_call_off(tmp_path):
    offers = "supplier,product,unit_price,lead_time,total_capacity\nAlder,Bolt,2,2,40\nBirch,Bolt,3,2,"
    buyer = Buyer(tmp_path, offers=offers, demand="product,period,value\nBolt,2027-W03,40")
    buyer.plan()
    buyer.do("place")
    buyer.plan(
        1, 1, open_orders=f"{ORDERS}\nAlder,Bolt,2027-01-18,40,,", demand="product,period,value\nBolt,2027-W03,50"
    )
    assert buyer.ask("SELECT supplier, quantity FROM latest_orders") == [("Birch", 10)]


def test_a_store_of_the_first_release_takes_orders(tmp_path):
    zipfile.ZipFile(ROOT / "tests" / "store" / "formats" / "format-1.zip").extractall(tmp_path / "store")
    cli("place", "--store", tmp_path / "store")
    cli("inputs", "--store", tmp_path / "store", "--out", tmp_path / "in")
    (ordered,) = query(tmp_path / "store", "SELECT quantity FROM placed_orders")
    run(
        folder(tmp_path / "in", **dict.fromkeys(("suppliers", "products", "offers", "demand"))),
        tmp_path / "store",
        "--as-of",
        "2027-01-12",
    )
    assert query(tmp_path / "store", "SELECT outstanding FROM latest_open_orders") == [ordered]
