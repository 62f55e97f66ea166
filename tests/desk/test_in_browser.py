"""The desk in real Chromium."""

from datetime import timedelta

import pytest
from playwright.sync_api import expect

from tests.desk.support import FIRM, MONDAY, WEEKLY, firm, planned_desk
from tests.support import query, run

pytestmark = pytest.mark.slow

PHONE = {"width": 360, "height": 740}
AS_PLANNED = [("ASH", "BOLT", 40), ("ASH", "NUT", 100)]


def card(page, name):
    return page.get_by_role("region", name=name)


def press(place, name):
    place.get_by_role("button", name=name, exact=True).click()


def settled(page):
    expect(page.locator("main")).not_to_have_attribute("aria-busy", "true")


def replan(page, name):
    before = page.locator("main").get_attribute("data-run")
    press(page, name)
    expect(page.locator("main")).not_to_have_attribute("data-run", before)
    expect(page.locator("#replanning")).to_have_count(0)


def test_a_whole_week_and_the_start_of_the_next(tmp_path, open_tab):
    tables = {
        "stock": "product,on_hand,Menge 2\nWASHER,30,5\nGLUE,4,4",
        "open_orders": f"supplier,product,quantity,due\nBIRCH,WASHER,1,{MONDAY - timedelta(days=9)}",
    }
    with planned_desk(tmp_path, **tables) as buyer:
        page = open_tab(buyer.url)
        attention = card(page, "Needs you")
        expect(attention).to_contain_text("Menge 2")
        expect(page.get_by_label("Quantity of GLUE")).to_have_value("6")

        # Answers stay answered, and change the next plan.
        press(attention, "It is blocked")
        expect(attention).not_to_contain_text("Menge 2")
        press(attention.locator(".item", has_text="overdue"), "Done")
        settled(page)
        replan(page, "Plan with it")
        expect(page.get_by_label("Quantity of GLUE")).to_have_value("10")
        assert "Menge 2" not in page.inner_text("main")
        assert "overdue" not in page.inner_text("main")

        # An edit is costed as it is typed, and outlasts a reload.
        page.get_by_label("Quantity of NUT").fill("50")
        expect(card(page, "Ash Ltd")).to_contain_text("100.00 to free freight")
        expect(card(page, "Ash Ltd")).to_contain_text("45% full")
        expect(page.locator("#fill-rate")).not_to_have_text("100.0%")
        page.reload()
        expect(page.get_by_label("Quantity of NUT")).to_have_value("50")
        page.get_by_label("Quantity of NUT").fill("200")

        # A line moves to another supplier in its packs, and a product is added at its minimum.
        page.get_by_label("More for BOLT").click()
        page.get_by_role("button", name="Move to Birch & Sons").click()
        expect(card(page, "Birch").get_by_label("Quantity of BOLT")).to_have_value("42")
        expect(card(page, "Ash Ltd").get_by_label("Quantity of BOLT")).to_have_value("0")
        page.get_by_label("Find or add a product").fill("wash")
        press(card(page, "Products found"), "Add")
        expect(page.get_by_label("Quantity of WASHER")).to_be_focused()
        expect(page.get_by_label("Quantity of WASHER")).to_have_value("25")

        replan(page, "Replan around my edits")
        expect(page.get_by_label("Quantity of NUT")).to_have_value("200")
        assert query(buyer.store, "SELECT * FROM latest_orders WHERE product = 'NUT' AND period = 2") == []

        for name in ("Ash Ltd", "Birch"):
            press(card(page, name), "Approve")
            expect(card(page, name)).to_contain_text("Placed")
        assert buyer.ordered() == [
            ("ASH", "NUT", 200),
            ("BIRCH", "BOLT", 42),
            ("BIRCH", "GLUE", 10),
            ("BIRCH", "WASHER", 25),
        ]
        with page.expect_popup() as popup:
            card(page, "Ash Ltd").get_by_role("link", name="Purchase order").click()
        expect(popup.value.locator("body")).to_contain_text("Lock nut")
        with page.expect_download() as download:
            card(page, "Ash Ltd").get_by_role("link", name="Import file").click()
        assert "NUT" in download.value.path().read_text(encoding="utf-8")

        # Ash delivers, and Birch will not.
        page.get_by_role("link", name="Orders", exact=True).click()
        press(page.get_by_role("row").filter(has_text="Ash Ltd"), "Arrived")
        press(page.locator("#book").get_by_role("row").filter(has_text="Birch"), "Cancelled")
        press(page.get_by_role("dialog"), "Yes")
        expect(page.locator("#book .tag")).to_have_text(["Cancelled", "Arrived"])

        next_monday = MONDAY + timedelta(weeks=1)
        firm(buyer.folder, stock="product,on_hand\nWASHER,25\nNUT,100", open_orders="supplier,product,quantity,due")
        run(buyer.folder, buyer.store, "--as-of", next_monday)
        page.goto(buyer.url)
        expect(page.get_by_role("heading", level=1)).to_contain_text(f"Week of {next_monday.day} ")
        expect(page.locator("#placed")).to_have_text("0.00 EUR")
        expect(page.get_by_label("Quantity of NUT")).to_have_count(0)
        expect(page.get_by_label("Quantity of GLUE")).to_have_value("10")
        expect(page.locator("#left-over, #edits")).to_have_count(0)


def test_a_double_click_places_one_order_with_what_was_just_typed(buyer, open_tab):
    page = open_tab(buyer.url)
    page.get_by_label("Quantity of BOLT").fill("45")
    card(page, "Ash Ltd").get_by_role("button", name="Approve").dblclick()
    expect(card(page, "Ash Ltd")).to_contain_text("Placed")
    settled(page)
    assert buyer.ordered() == [("ASH", "BOLT", 45), ("ASH", "NUT", 100)]


def test_a_field_that_was_refused_holds_back_its_order(buyer, open_tab):
    page = open_tab(buyer.url)
    field = page.get_by_label("Quantity of BOLT")
    field.fill("-4")
    for _ in range(2):
        press(card(page, "Ash Ltd"), "Approve")
        expect(field).to_have_attribute("aria-invalid", "true")
        settled(page)
    assert buyer.ordered() == []

    field.press("Escape")
    press(card(page, "Ash Ltd"), "Approve")
    expect(card(page, "Ash Ltd")).to_contain_text("Placed")
    assert buyer.ordered() == AS_PLANNED


def test_two_tabs_place_one_order_and_neither_places_what_it_has_not_shown(buyer, open_tab):
    first, second, third = (open_tab(buyer.url) for _ in range(3))
    for behind in (second, third):  # as if the click came before the tab's next look
        behind.route("**/status", lambda route: route.abort())
        expect(behind.locator("#offline")).to_be_visible()
    first.get_by_label("Quantity of BOLT").fill("45")
    expect(card(first, "Ash Ltd")).to_contain_text("650.00")

    press(card(second, "Ash Ltd"), "Approve")
    expect(second.get_by_role("status")).to_contain_text("has changed since")
    expect(second.get_by_label("Quantity of BOLT")).to_have_value("45")
    assert buyer.ordered() == []

    press(card(second, "Ash Ltd"), "Approve")
    expect(card(first, "Ash Ltd")).to_contain_text("Placed")
    press(card(third, "Ash Ltd"), "Approve")
    expect(third.get_by_role("status")).to_contain_text("Placed before")
    assert buyer.ordered() == [("ASH", "BOLT", 45), ("ASH", "NUT", 100)]


def test_a_page_whose_plan_was_replaced_says_so_and_places_nothing(buyer, open_tab):
    page = open_tab(buyer.url)
    run(firm(buyer.folder, stock="product,on_hand\nWASHER,30\nGLUE,3"), buyer.store)
    expect(page.get_by_text("A newer plan has replaced this one")).to_be_visible()
    expect(page.get_by_label("Quantity of GLUE")).to_have_value("10")

    press(card(page, "Birch"), "Approve")
    expect(page.get_by_role("status")).to_contain_text("Nothing was recorded")
    assert buyer.ordered() == []
    page.get_by_role("link", name="Show the new plan").click()
    expect(page.get_by_label("Quantity of GLUE")).to_have_value("7")


def test_an_order_is_edited_and_placed_by_keyboard_alone(buyer, open_tab):
    page = open_tab(buyer.url)

    def tab_to(target, key="Tab"):
        for _ in range(40):
            page.keyboard.press(key)
            if target.evaluate("element => element === document.activeElement"):
                return
        raise AssertionError("the keyboard does not reach it")

    tab_to(page.get_by_label("Quantity of BOLT"))
    page.keyboard.type("45\n105\n")
    expect(card(page, "Ash Ltd")).to_contain_text("packs of 10")
    expect(page.get_by_label("Quantity of NUT")).to_be_focused()

    tab_to(card(page, "Ash Ltd").get_by_role("button", name="Approve"), "Shift+Tab")
    for keys, placed in ((["Escape"], 0), (["Tab", "Enter"], 2)):
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog")).to_contain_text("packs of 10")
        for key in keys:
            page.keyboard.press(key)
        settled(page)
        assert len(buyer.ordered()) == placed
    assert buyer.ordered() == [("ASH", "BOLT", 45), ("ASH", "NUT", 105)]


def test_corrections_on_a_products_page_reach_the_next_plan_and_can_be_undone(tmp_path, open_tab):
    sales = "product,period,value\n" + "\n".join(
        f"{product},{MONDAY - timedelta(weeks=ago)},{units + 9 * (ago == 3)}"
        for product, units in WEEKLY.items()
        for ago in range(1, 21)
    )
    settings = FIRM["settings"] + '\nhistory = "sales.csv"\nweeks = 4'
    with planned_desk(tmp_path, sales=sales, settings=settings) as buyer:
        page = open_tab(buyer.url)
        page.get_by_role("link", name="GLUE", exact=True).click()
        expect(page.locator("#chart rect.sold")).to_have_count(20)
        press(page, "Change the forecast")
        expect(page.get_by_role("status")).to_have_text("Say by how much the forecast changes.")
        page.get_by_label("Change, %").fill("50")
        press(page, "Change the forecast")
        press(page, "Mark as a one-off")
        expect(page.locator("#chart rect.one-off")).to_contain_text("19 in the week of")
        page.get_by_label("No longer sold from").select_option(index=2)
        press(page, "End the product")
        expect(page.locator("#unplanned")).to_contain_text("3 corrections")

        demand = "SELECT expected FROM latest_expected_demand WHERE product = 'GLUE' ORDER BY period"
        run(buyer.folder, buyer.store)
        assert query(buyer.store, demand) == [(15,), (15,), (0,), (0,)]

        page.goto(f"{buyer.url}corrections")
        press(page.locator(".item", has_text="50% more"), "Undo")
        expect(page.locator(".undone")).to_contain_text("50% more")
        run(buyer.folder, buyer.store)
        assert query(buyer.store, demand) == [(10,), (10,), (0,), (0,)]


def test_hostile_text_stays_text_and_every_page_fits_a_phone(tmp_path, open_tab):
    code = "<img src=x onerror=alert(1)>/../?a=1&b#'{{7*7}}"
    name = "</script><script>alert(2)</script>" + "W" * 60
    tables = {
        table: FIRM[table].replace("BOLT", code).replace("ASH,", f"S{code},").replace("Ash Ltd", name)
        for table in ("suppliers", "products", "offers", "demand")
    }
    tables["products"] = tables["products"].replace("Hex bolt", "\u202eHex <b>bolt</b>")
    with planned_desk(tmp_path, **tables) as buyer:
        page = open_tab(buyer.url)
        page.set_viewport_size(PHONE)

        def check(*texts):
            for text in texts:
                expect(page.locator("main")).to_contain_text(text)
            assert page.locator("main :is(img, script)").count() == 0
            assert "\u202e" not in page.inner_text("main")
            assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], page.url

        page.get_by_label(f"Quantity of {code}").fill("39")
        page.get_by_label("Find or add a product").fill("<img")
        expect(card(page, "Products found")).to_be_visible()
        check(code, name, "<b>bolt</b>", "loses free freight")
        press(card(page, name), "Approve")
        expect(card(page, name)).to_contain_text("Placed")
        assert (f"S{code}", code, 39) in buyer.ordered()

        for link in (name, code):
            page.get_by_role("link", name=link).first.click()
            expect(page.get_by_role("heading", level=1)).to_have_text(link)
            check(code, name)
        press(page, "End the product")
        settled(page)
        for path in ("products", "corrections", "order?number=DSSP-00001", "product?code=<img src=x>"):
            page.goto(buyer.url + path)
            check("<img src=x")
        for path in ("suppliers", "orders"):
            page.goto(buyer.url + path)
            check(name)
