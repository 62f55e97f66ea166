"""A placed order counts exactly once, whatever the exports show."""

import random
import shutil
import zipfile
from collections import Counter
from types import SimpleNamespace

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


@pytest.mark.parametrize("number", ["DSSP-00001", "4711", ""])
def test_before_the_export_shows_it_while_it_does_in_part_and_as_stock(buyer, number):
    buyer.plan(1, 1)
    assert (buyer.to_order(), buyer.counted(), len(buyer.told("not_in_export"))) == ([], 40, 1)
    buyer.plan(2, open_orders=f"{ORDERS}\nAlder,Bolt,2027-01-20,44,,{number}")
    assert (buyer.counted(), state(buyer), buyer.told("not_in_export")) == (44, ["open"], [])
    buyer.plan(3, open_orders=f"{ORDERS}\nAlder,Bolt,2027-01-27,44,40,{number}", stock="product,on_hand\nBolt,40")
    assert (buyer.counted(), state(buyer)) == (4, ["part_received"])
    buyer.plan(5, stock="product,on_hand\nBolt,4")
    assert (buyer.counted(), state(buyer)) == (0, ["received"])
    assert buyer.ask("SELECT supplier, stated_lead_days, real_lead_days, real_late_rate FROM supplier_performance") == [
        ("Alder", 14, 23, 1)
    ]
    assert "23 days" in buyer.do("orders", "--suppliers").stdout


@pytest.mark.parametrize(("week", "on_hand", "counted"), [(3, 0, 40), (3, 40, 0), (2, 40, 0), (4, 0, 0)])
def test_one_that_no_export_shows_counts_until_the_stock_does_or_its_week_ends(buyer, week, on_hand, counted):
    buyer.plan(week, stock=f"product,on_hand\nBolt,{on_hand}")
    (told,) = buyer.told("not_in_export")
    assert (buyer.counted(), "no longer counts" in told) == (counted, not counted)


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
        "Order 7 of 100 Bolt from Alder, due 2027-01-25, comes too late. Ask for 40 by 2027-01-18. That avoids "
        "being up to 40 short, which costs 120."
    ]
    (excess,) = buyer.told("excess")
    assert "30 Nut" in excess and "ask to cancel it. That frees 30 and saves 30 of holding." in excess


def test_an_end_that_was_inferred_from_a_slip_is_undone_with_it(buyer):
    buyer.plan(1, 2, stock="product,on_hand\nBolt,35")
    assert state(buyer) == ["received"]
    buyer.plan(1, 2)
    assert (buyer.counted(), state(buyer)) == (40, ["placed"])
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


class Firm:
    """The truth that dssp only sees through its exports. They are taken before the week's deliveries."""

    def __init__(self, home):
        self.random, self.stock, self.orders, self.delivered = random.Random(4), Counter(Bolt=60, Nut=25), {}, Counter()
        self.buyer = Buyer(
            home,
            offers="supplier,product,unit_price,lead_time\nAlder,Bolt,2,2\nAlder,Nut,1.2,1\nBirch,Nut,1,2",
            demand="product,period,value\n"
            + "\n".join(f"{p},{day(w)},{q}" for p, q in (("Bolt", 20), ("Nut", 10)) for w in range(1, 17)),
            settings='[keep.open_orders]\nStatus = ["Open"]',
        )

    def plan(self, week, days=0):
        rows = [
            f"{each.supplier},{each.product},{day(each.due)},{each.quantity},"
            f"{each.quantity - each.left},{each.number},{each.status}"
            for each in self.orders.values()
            if each.left and each.exported <= day(week, days)
        ]
        stock = "\n".join(
            ["product,on_hand,backlog", *(f"{p},{max(q, 0)},{max(-q, 0)}" for p, q in self.stock.items())]
        )
        self.buyer.plan(week, days, open_orders="\n".join([f"{ORDERS},Status", *rows]), stock=stock)
        coming = Counter()
        for each in (each for each in self.orders.values() if each.status == "Open"):
            coming[each.product] += each.left
        arrivals = dict(self.buyer.ask("SELECT product, sum(arrivals) FROM latest_stock GROUP BY ALL"))
        new = dict(self.buyer.ask("SELECT product, sum(quantity) FROM latest_orders GROUP BY ALL"))
        assert {p: arrivals[p] - new.get(p, 0) for p in arrivals} == {p: coming[p] for p in arrivals}, (week, days)

    def place(self, week):
        more = self.random.choice([0, 0, 5, -3])
        self.buyer.do(
            "place",
            self.buyer.edited(lambda rows: [row | {"quantity": max(row["quantity"] + more, 0)} for row in rows]),
        )
        for line in (line for line in self.buyer.book() if (line["order"], line["line"]) not in self.orders):
            chance = random.Random(line["order"])
            self.orders[line["order"], line["line"]] = SimpleNamespace(
                **{name: line[name] for name in ("supplier", "product", "quantity")},
                left=line["quantity"],
                due=next(w for w in range(week, 20) if line["due_date"] <= str(day(w, 6))),
                number=chance.choice([line["order"], f"45{line['order'][-3:]}", ""]),
                exported=day(week, chance.choice([0, 1, 8, 999])),
                status="Open",
            )

    def live_through(self, week):
        for each in (each for each in self.orders.values() if each.due == week and each.status == "Open"):
            in_part = each.exported <= day(week) and self.random.random() < 0.4
            units = each.left // 2 if in_part else each.left
            each.left, each.due = each.left - units, week + 1
            self.stock[each.product] += units
            self.delivered["in part" if in_part else "whole"] += 1
        self.stock.subtract(Bolt=self.random.randint(10, 30), Nut=self.random.randint(5, 15))

    def cancel_the_last(self):
        number = max(self.orders)[0]
        self.buyer.do("orders", "--cancel", number)
        for each in (each for key, each in self.orders.items() if key[0] == number):
            each.status = "Cancelled"


def test_twelve_weeks_in_which_no_unit_is_ordered_twice_or_forgotten(tmp_path):
    firm = Firm(tmp_path)
    for week in range(1, 13):
        firm.plan(week)
        firm.place(week)
        if week == 5:
            firm.cancel_the_last()
        if week in (2, 5, 9):
            firm.plan(week, 2)
            firm.place(week)
        firm.live_through(week)
    assert firm.delivered["in part"] > 1 and firm.delivered["whole"] > 10
    assert {line["state"] for line in firm.buyer.book()} >= {"placed", "received", "cancelled"}
