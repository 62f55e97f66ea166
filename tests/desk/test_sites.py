"""The desk of sites that are planned together."""

from datetime import timedelta

import pytest
from playwright.sync_api import expect

from tests.desk.support import MONDAY, firm, planned_desk
from tests.desk.test_in_browser import card, press, replan
from tests.support import query, run

pytestmark = pytest.mark.slow

NEXT_MONDAY = MONDAY + timedelta(weeks=1)

# The shop cannot buy, and a transfer takes a week. So each week the hub sends what the shop needs in the next, and
# buys that and its own 5.
CHAIN = {
    "settings": f"network = true\nas_of = {MONDAY}\nthreads = 1\ngap = 0",
    "sites": "site,buys\nHub,yes\nShop,no",
    "lanes": "from_site,to_site,lead_time\nHub,Shop,1",
    "suppliers": "supplier,name\nASH,Ash Ltd",
    "products": "product,description,holding_cost\nBOLT,Hex bolt,1",
    "offers": "supplier,product,unit_price\nASH,BOLT,10",
    "demand": "site,product,period,value\n"
    + "\n".join(
        f"{site},BOLT,{MONDAY + timedelta(weeks=week)},{units}"
        for site, units in (("Hub", 5), ("Shop", 20))
        for week in range(5)
    ),
    "stock": "site,product,on_hand\nHub,BOLT,0\nShop,BOLT,20",
}


def test_two_weeks_of_purchases_and_transfers(tmp_path, open_tab):
    with planned_desk(tmp_path, **CHAIN) as buyer:
        page = open_tab(buyer.url)
        purchase, transfer = card(page, "Ash Ltd for Hub"), card(page, "Transfer from Hub")
        expect(purchase.get_by_label("Quantity of BOLT")).to_have_value("25")
        expect(transfer.get_by_label("Quantity of BOLT")).to_have_value("20")
        expect(transfer.get_by_label("Price of BOLT")).to_have_count(0)

        page.get_by_role("link", name="Shop", exact=True).click()
        expect(purchase).to_have_count(0)

        # The hub cannot send what it does not have, until the plan buys it.
        transfer.get_by_label("Quantity of BOLT").fill("30")
        expect(transfer.locator(".effects .bad")).to_contain_text("Hub")
        replan(page, "Replan around my edits")
        page.get_by_role("link", name="All sites").click()
        expect(purchase.get_by_label("Quantity of BOLT")).to_have_value("35")

        for each in (purchase, transfer):
            press(each, "Approve")
            expect(each).to_contain_text("Placed")
        assert buyer.ordered("site", "from_site", "product", "quantity") == [
            ("Hub", None, "BOLT", 35),
            ("Shop", "Hub", "BOLT", 30),
        ]
        expect(transfer.get_by_role("link", name="Import file")).to_have_count(0)
        with page.expect_popup() as popup:
            transfer.get_by_role("link", name="Transfer order").click()
        expect(popup.value.locator("body")).to_contain_text("Hex bolt")

        for path, code in (("product", "BOLT at Hub"), ("product", "BOLT at Shop"), ("supplier", "ASH for Hub")):
            assert "DSSP-0000" in buyer.open(f"/{path}", code=code).text

        page.get_by_role("link", name="Orders", exact=True).click()
        press(page, "Shipped")
        expect(page.get_by_role("button", name="Shipped")).to_have_count(0)
        press(page.get_by_role("row").filter(has_text="Ash Ltd"), "Arrived")
        expect(page.locator("#book .tag")).to_have_text(["Coming", "Arrived"])

        # The 30 are on their way, and count once: the shop needs only 10 more for the week after.
        firm(buyer.folder, **CHAIN | {"stock": "site,product,on_hand\nHub,BOLT,0\nShop,BOLT,0"})
        run(buyer.folder, buyer.store, "--as-of", NEXT_MONDAY)
        page.goto(buyer.url)
        expect(transfer.get_by_label("Quantity of BOLT")).to_have_value("10")
        expect(purchase.get_by_label("Quantity of BOLT")).to_have_value("15")
        assert query(buyer.store, "SELECT sum(backlog) FROM latest_stock") == [(0,)]
