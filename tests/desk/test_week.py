"""The buyer's week over plain HTTP."""

import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from dssp.store.history import History
from dssp.store.store import Store
from tests.desk.support import FIRM, MONDAY, Buyer, desk_of, firm, planned_desk
from tests.support import cli, query, run, start, wait_until

AS_PLANNED = [("ASH", "BOLT", 40), ("ASH", "NUT", 100)]


def test_a_card_gives_the_order_and_an_edit_what_it_costs(buyer):
    assert "Ash Ltd 2 lines 1 truck, 70% full Free freight 600.00 EUR Approve" in buyer.text

    buyer.edit("BOLT", quantity=45)  # 50 for the goods, and 5 a week to hold each for four weeks
    assert "650.00 EUR Approve" in buyer.text
    assert "1 edit Cost +150.00" in buyer.text

    buyer.edit("BOLT", quantity=5)
    assert "freight 50.00 50.00 below the minimum 350.00 to free freight 250.00 EUR" in buyer.text
    assert "loses free freight" in buyer.text
    assert "Hex bolt (BOLT) runs up to 35 units short" in buyer.text

    buyer.edit("BOLT", quantity=40)
    assert "Replan around my edits" not in buyer.text


def test_edits_outlast_the_desk(buyer):
    buyer.edit("BOLT", quantity=45, price=9.5, due_date=str(MONDAY + timedelta(days=3)))
    with desk_of(buyer.folder, buyer.store) as later:
        later.approve("ASH")
    assert buyer.ordered("product", "quantity", "unit_price", "due_date") == [
        ("BOLT", 45, 9.5, MONDAY + timedelta(days=3)),
        ("NUT", 100, 2, MONDAY),
    ]


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({"quantity": -1}, "must be a number from 0"),
        ({"quantity": "1e30"}, "must be a number from 0"),
        ({"quantity": "nan"}, "Quantity: input should be a finite number"),
        ({"price": "ten"}, "Price: input should be a valid number"),
        ({"due_date": "2001-01-01"}, "cannot be due on 2001-01-01"),
    ],
)
def test_a_figure_that_cannot_be_is_refused_and_not_kept(buyer, figures, words):
    assert words in buyer.edit("BOLT", 400, **figures)["message"]
    assert "Undo all" not in buyer.text


def test_many_approvals_at_once_place_one_order_and_it_is_published(buyer):
    approval = buyer.approval("ASH")
    with desk_of(buyer.folder, buyer.store) as other, ThreadPoolExecutor(6) as pool:
        answers = list(pool.map(lambda each: each.post("/approve", **approval)["message"], [buyer, other] * 3))
    assert sum("Placed before" not in words for words in answers) == 1
    assert buyer.ordered() == AS_PLANNED
    wait_until(lambda: not Store(buyer.store).is_behind())
    assert query(buyer.store, "SELECT sum(value) FROM placed_orders") == [(600,)]

    (number,) = set(buyer.ordered("order"))
    assert "Hex bolt" in buyer.open("/purchase-order", number=number).text
    assert "BOLT" in buyer.open("/import-file", number=number).page


def test_an_order_that_changed_since_it_was_shown_is_not_placed(buyer):
    as_shown = buyer.approval("ASH")
    buyer.edit("BOLT", quantity=400)
    assert "has changed since" in buyer.post("/approve", 409, **as_shown)["message"]
    assert buyer.ordered() == []


def test_a_broken_term_is_placed_only_once_it_has_been_shown(buyer):
    buyer.edit("NUT", quantity=105)
    (doubt,) = buyer.approve("ASH", 409)["doubts"]
    assert "packs of 10" in doubt
    buyer.approve("ASH", 409, confirmed=["Something else."])
    assert buyer.ordered() == []

    buyer.approve("BIRCH")
    buyer.approve("ASH", confirmed=[doubt])
    assert ("ASH", "NUT", 105) in buyer.ordered()


def test_an_order_placed_by_the_command_shows_as_placed_and_takes_no_edit(buyer):
    cli("place", "--store", buyer.store, "--supplier", "ASH")
    wait_until(lambda: "Placed this week 600.00" in Buyer(buyer.url, None, None).open().text)
    assert "has been placed" in buyer.edit("BOLT", 409, quantity=1)["message"]


def test_a_replaced_plan_places_nothing_and_its_edits_can_be_carried_over(buyer):
    buyer.edit("BOLT", quantity=45)
    old = buyer.approval("ASH")
    run(buyer.folder, buyer.store)
    assert "has replaced" in buyer.post("/approve", 409, **old)["message"]
    assert buyer.ordered() == []

    assert buyer.open().field("Quantity of BOLT")[1] == "40"
    assert "You made 1 edit to the plan that this one has replaced" in buyer.text
    buyer.post("/carry-over", run=buyer.run_id)
    assert buyer.open().field("Quantity of BOLT")[1] == "45"


def test_pages_and_edits_do_not_wait_for_a_run_that_is_writing(buyer):
    with Store(buyer.store).connect() as db:
        db.execute("DELETE FROM published")
        buyer.open().edit("BOLT", quantity=45)
        assert "Cost +150.00" in buyer.text
        assert "Hex bolt" in buyer.open("/product", code="BOLT").text


@pytest.mark.slow
def test_a_replan_keeps_the_edits_and_never_buys_an_approved_line_again(buyer):
    agreed = MONDAY + timedelta(days=2)
    buyer.edit("GLUE", quantity=20, price=7.5, due_date=str(agreed))
    buyer.edit("BOLT", quantity=80)
    buyer.approve("ASH")
    for _ in range(2):
        buyer.replan()
        orders = dict(query(buyer.store, "SELECT product, quantity FROM latest_orders WHERE period = 1"))
        assert orders == {"GLUE": 20}
        assert "Quantity of BOLT" not in buyer.page
        assert "As you set it." in buyer.text

    buyer.edit("GLUE", quantity=21)  # firm for the solver, but not for the buyer
    buyer.approve("BIRCH")
    assert buyer.ordered("product", "quantity", "unit_price", "due_date") == [
        ("BOLT", 80, 10, MONDAY),
        ("NUT", 100, 2, MONDAY),
        ("GLUE", 21, 7.5, agreed),
    ]


@pytest.mark.slow
def test_a_replan_has_the_flags_of_its_plan_and_the_settings_as_they_now_are(tmp_path):
    path = firm(tmp_path / "in", settings="threads = 1\nseed = 3")
    run(path, tmp_path / "store", "--as-of", MONDAY, "--time-limit", 7)
    firm(path, settings="threads = 1\nseed = 4")
    with desk_of(path, tmp_path / "store") as buyer:
        buyer.replan()
    newest, _ = History(Store(buyer.store)).runs()
    assert (newest.as_of, newest.flags["time_limit"], newest.flags["seed"]) == (MONDAY, 7, 4)


@pytest.mark.slow
def test_a_replan_that_is_stopped_or_fails_leaves_the_plan_and_the_edits(buyer):
    buyer.edit("BOLT", quantity=45)
    before = buyer.run_id
    buyer.post("/replan")
    buyer.post("/end-replan", wish="stop")
    buyer.wait_for_the_run()
    assert buyer.run_id == before
    assert "no plan" not in buyer.text
    buyer.approve("BIRCH")

    firm(buyer.folder, stock="product,on_hand\nWASHER,plenty")
    buyer.replan()
    assert re.search("The last run gave no plan.*stock.csv, line 2", buyer.text)
    assert (buyer.run_id, buyer.field("Quantity of BOLT")[1]) == (before, "45")


@pytest.mark.slow
def test_a_price_is_edited_in_the_suppliers_unit_and_currency(tmp_path):
    offers = "supplier,product,unit_price,purchase_unit,conversion,currency\nASH,BOLT,100,box,10,USD\n"
    offers += "ASH,NUT,2,,,EUR\nBIRCH,GLUE,8,,,EUR\nBIRCH,WASHER,1,,,EUR"
    with planned_desk(tmp_path, offers=offers, exchange_rates="currency,rate\nUSD,0.5") as buyer:
        assert buyer.field("Price of BOLT")[1] == "100.00"
        assert "= 4 box USD per box" in buyer.text
        buyer.edit("BOLT", price=90)
        buyer.approve("ASH")
    assert buyer.ordered("product", "purchase_price", "unit_price")[0] == ("BOLT", 90, 4.5)


@pytest.mark.slow
def test_a_suppliers_page_has_its_scorecard_and_terms(tmp_path):
    receipts = ["supplier,product,order_date,due_date,received_date,quantity"]
    for weeks_ago, days_late in ((4, 0), (6, 0), (8, 0), (10, 8)):
        day = MONDAY - timedelta(weeks=weeks_ago)
        receipts.append(f"ASH,BOLT,{day},{day},{day + timedelta(days=days_late)},40")
    settings = FIRM["settings"] + '\nreceipts = "receipts.csv"'
    with planned_desk(tmp_path, receipts="\n".join(receipts), settings=settings) as buyer:
        assert "On time 75% of the units, 4 deliveries" in buyer.open("/supplier", code="ASH").text
        assert "Least order value 300" in buyer.text
        assert "Free freight from 600" in buyer.text
        assert "no goods receipts" in buyer.open("/supplier", code="BIRCH").text
        assert "75%" in buyer.open("/suppliers").text


@pytest.mark.slow
def test_an_unusual_order_is_asked_about_until_it_is_lowered_or_accepted(tmp_path):
    with planned_desk(tmp_path, offers=FIRM["offers"].replace("GLUE,8,,", "GLUE,0.1,,700")) as buyer:
        assert "Unusual orders" in buyer.text
        buyer.edit("GLUE", quantity=10)
        assert "Unusual orders" not in buyer.text
        buyer.edit("GLUE", quantity=None)
        number = re.search(r'id="group-unusual".*?id="item-(\d+)"', buyer.page, re.DOTALL)[1]
        buyer.post("/answer", run=buyer.run_id, number=int(number))
        run(buyer.folder, buyer.store)
        assert buyer.open().field("Quantity of GLUE")[1] == "700"
        assert "Unusual orders" not in buyer.text


@pytest.mark.slow
def test_a_long_plan_opens_card_by_card_and_any_line_can_be_found(tmp_path):
    codes = [f"P{number:03d}" for number in range(200)]
    tables = {
        "products": "product,holding_cost\n" + "\n".join(f"{code},1" for code in codes),
        "offers": "supplier,product,unit_price\n" + "\n".join(f"BIRCH,{code},1" for code in codes),
        "demand": "product,period,value\n" + "\n".join(f"{code},1,5" for code in codes),
        "stock": None,
    }
    with planned_desk(tmp_path, **tables) as buyer:
        views = [{}, {"q": "p199"}, {"opened": "BIRCH"}, {"whole": "BIRCH"}]
        assert [buyer.open(**view).page.count("Quantity of") for view in views] == [0, 1, 150, 200]
        buyer.open().approve("BIRCH")
    assert len(buyer.ordered()) == 200


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--direct"], []], ids=["direct", "prefect"])
def test_the_command_makes_a_first_plan_and_places_from_it(tmp_path, flags):
    store = tmp_path / "store"
    process = start("desk", firm(tmp_path / "in"), "--store", store, "--port", 0, *flags)
    try:
        url = process.stdout.readline().split()[-1]
        assert url.startswith("http://127.0.0.1:")
        login = tuple((store / "prefect" / "password").read_text().split(":"))
        buyer = Buyer(url, tmp_path / "in", store, login).open()
        assert "No plan yet" in buyer.text
        buyer.replan()
        buyer.approve("ASH")
        if sys.platform != "win32":
            process.send_signal(signal.SIGINT)
            assert process.wait(200) == 0
            assert query(store, "SELECT supplier, product, quantity FROM placed_orders ORDER BY line") == AS_PLANNED
        assert buyer.ordered() == AS_PLANNED
    finally:
        process.kill()
        process.communicate()
