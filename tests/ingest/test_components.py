"""Kits and recipes: the demand that reaches the parts, worked out by hand or by following each unit."""

import random
from datetime import date

import numpy as np
import pytest

from dssp.base.findings import Findings
from dssp.ingest import read_folder, read_input
from dssp.ingest.detection.settings_file import write_settings
from dssp.terms import shaped
from tests.ingest.test_detection import NO_FILES
from tests.support import folder, lines, plan, read
from tests.terms.support import DATED, faults, messages, weekly, why

GIFT = {
    "suppliers": None,
    "products": "product,holding_cost\nGift,0\nJam,0.1",
    "offers": "supplier,product,unit_price\nAsh,Jam,3",
    "components": "product,component,quantity\nGift,Jam,2",
    "demand": weekly(4, 16, product="Gift"),
}


def exploded(flags=None, **tables):
    return shaped(read(DATED | (flags or {}), **GIFT | tables).problem)


def of(problem, values, code="Jam"):
    return values[problem.product_codes.index(code)].tolist()


def test_a_kit_uses_its_own_stock_and_open_orders_first():
    result = plan(
        **GIFT | {"demand": weekly(4, 16, 5, product="Gift") + "\nJam,2,5"},
        stock="product,on_hand\nGift,10",
        open_orders="product,due,quantity\nGift,3,8",
    )
    assert lines(result) == {("Ash", "Jam", 2): 2 * 10 + 5}
    assert why(result) == ["Goes into Gift."]


def test_parts_are_needed_a_lead_time_earlier_on_each_level():
    result = plan(
        suppliers=None,
        products="product,holding_cost,lead_time,lead_time_days\nBike,,1,\nTrike,,,\nWheel,,,5\nSpoke,0.01,,",
        offers="supplier,product,unit_price\nAsh,Spoke,0.5",
        components="product,component,quantity\nBike,Wheel,2\nTrike,Wheel,3\nWheel,Spoke,32",
        demand="product,period,value\nBike,4,5\nTrike,3,1",
        stock="product,on_hand\nWheel,4",
    )
    assert lines(result) == {("Ash", "Spoke", 2): 32 * (10 + 3 - 4)}
    assert why(result) == ["Goes into Wheel, for Bike and Trike."]


def test_a_kit_that_cannot_be_made_in_time_is_named():
    result = plan(DATED, **GIFT | {"products": "product,holding_cost,lead_time\nGift,0,1\nJam,0.1,"})
    assert lines(result) == {("Ash", "Jam", 1): 40}
    assert messages(result, "suspect")[0].startswith("4 units of Gift are needed before the week of 11 Jan")


def test_units_batches_and_scrap_make_the_usage():
    problem = exploded(
        products="product,unit\nGift,pcs\nJam,kg",
        components="product,component,quantity,unit,per,per_unit,scrap\nGift,Jam,4800,g,2,dozen,20%",
    )
    assert of(problem, problem.demand) == pytest.approx([4 * 0.25, 16 * 0.25])


def test_backlog_and_the_safety_stock_that_is_lacking_go_to_the_parts():
    products = "product,safety_stock\nGift,5\nJam,1"
    problem = exploded(products=products, stock="product,on_hand\nGift,7")
    assert of(problem, problem.safety_stock, "Gift") == [3, 0]
    assert of(problem, problem.safety_stock) == [1 + 2 * 2, 1 + 2 * 5]
    owing = exploded(stock="product,backlog\nGift,3")
    assert (of(owing, owing.demand), owing.opening.tolist()) == ([14, 32], [0, 0])


def test_a_hedged_plan_is_that_of_the_same_range_stated_for_the_part():
    def demand(product, times):
        rows = (f"{product},{week},{5 * times},{10 * times},{20 * times}" for week in range(1, 5))
        return "product,period,low,likely,high\n" + "\n".join(rows)

    flags = {"formulation": "hedged"}
    of_kit = {"products": "product,holding_cost,fill_rate\nGift,0,0.99\nJam,0.1,", "demand": demand("Gift", 1)}
    of_part = {"products": "product,holding_cost,fill_rate\nJam,0.1,0.99", "demand": demand("Jam", 2)}
    through_kit = plan(flags, **GIFT | of_kit)
    direct = plan(flags, **GIFT | of_part | {"components": None})
    assert lines(through_kit) == lines(direct)
    assert sum(lines(direct).values()) > 4 * 2 * 11.25


def test_a_kits_sales_forecast_its_parts_with_their_spread_and_correlation():
    draw = random.Random(1)
    history = "product,period,value\n" + "\n".join(f"Gift,{week},{draw.randint(5, 15)}" for week in range(1, 41))
    given = read(DATED | {"history": "history.csv"}, **GIFT | {"demand": None, "history": history, "products": None})
    stated, problem = given.problem, shaped(given.problem)
    assert problem.demand_at(0.9)[1] == pytest.approx(2 * stated.demand_at(0.9)[0])
    assert problem.column("correlation")[1, 0] == pytest.approx(stated.column("correlation")[0, 0])
    assert not any("nothing is bought" in notice.message for notice in given.findings.notices)


def test_what_a_ledger_shows_as_consumed_is_not_bought_twice():
    week = "Sale,Gift,{0},10\nConsumption,Jam,{0},20\nSale,Jam,{0},3"
    ledger = "Entry Type,product,period,value\n" + "\n".join(week.format(number) for number in range(1, 21))
    problem = exploded({"history": "history.csv"}, history=ledger, demand=None)
    assert of(problem, problem.demand)[2] == pytest.approx(23, rel=0.02)


def test_a_part_that_is_used_up_hands_on_to_its_successor():
    problem = exploded(
        products="product,replaced_by\nGift,\nJam,Jelly\nJelly,",
        offers="supplier,product,unit_price\nAsh,Jelly,3",
        stock="product,on_hand\nJam,10",
    )
    assert of(problem, problem.demand, "Jelly") == pytest.approx([0, 30])


def test_beside_a_partial_item_list_only_recipes_with_a_planned_part_count():
    components = GIFT["components"] + "\nStool,Leg,3"
    problem = exploded({"unknown_products": "skip"}, products="product\nJam", components=components)
    assert (problem.product_codes, of(problem, problem.demand)) == (("Gift", "Jam"), [8, 32])


def test_a_made_product_is_never_bought():
    result = plan(**GIFT | {"offers": GIFT["offers"] + "\nAsh,Gift,1"})
    assert {product for _, product, _ in lines(result)} == {"Jam"}
    assert "Gift has components, so it is made" in messages(result, "suspect")[0]


@pytest.mark.parametrize("seed", range(4))
def test_random_recipes_need_what_making_unit_by_unit_takes(seed):
    draw = random.Random(seed)
    codes = draw.sample("ABCDEFG", 7)
    recipes = {
        code: {part: draw.randint(1, 3) for part in draw.sample(codes[n + 1 :], 2)} for n, code in enumerate(codes[:4])
    }
    lead = {code: draw.randint(0, 1) for code in codes}
    stock = {code: draw.randint(0, 9) for code in codes}
    demand = {code: [draw.randint(0, 3) for _ in range(5)] for code in codes}
    problem = exploded(
        products="product,lead_time\n" + "\n".join(f"{code},{lead[code]}" for code in codes),
        offers="supplier,product,unit_price\n" + "\n".join(f"Ash,{code},1" for code in codes[4:]),
        components="product,component,quantity\n"
        + "\n".join(f"{code},{part},{units}" for code, parts in recipes.items() for part, units in parts.items()),
        stock="product,on_hand\n" + "\n".join(f"{code},{stock[code]}" for code in codes),
        demand="product,period,value\n"
        + "\n".join(f"{code},{week + 1},{units}" for code in codes for week, units in enumerate(demand[code])),
    )
    for code, parts in recipes.items():
        for week in np.repeat(range(5), demand[code])[stock[code] :]:
            for part, units in parts.items():
                demand[part][max(week - lead[code], 0)] += units
    for code in codes[4:]:
        assert of(problem, problem.demand, code) == pytest.approx(demand[code])


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("Gift,Jam,2,\nJam,Gift,1,", (2, "component", "goes in a circle: Gift → Jam → Gift")),
        ("Gift,Gift,2,", (2, "component", "goes in a circle: Gift → Gift")),
        ("Gift,Jan,2,", (2, "component", "is not in products.csv")),
        ("Gift,Jam,2,1", (2, "scrap", "leaves nothing usable")),
        ("Gift,Jam,2,\nGift,Jam,3,", (3, "product", "has the same product and component as components.csv line 2")),
    ],
)
def test_faults(rows, fault):
    assert faults(**GIFT | {"components": "product,component,quantity,scrap\n" + rows}) == [("components.csv", *fault)]


NETWORK = {
    "sites": "site,buys\nShop,no\nWorks,yes",
    "lanes": "from_site,to_site,lead_time\nWorks,Shop,1",
    "demand": "site,product,period,value\nShop,Gift,3,10\nWorks,Gift,2,1",
    "stock": "site,product,on_hand\nWorks,Gift,4\nShop,Gift,2",
    "products": "product,holding_cost\nGift,0.1\nJam,0.1",
}


def test_with_a_recipe_for_all_sites_each_makes_its_own():
    problem = exploded({"network": True}, **NETWORK)
    assert of(problem, problem.demand, "Jam at Shop") == [0, 0, 16]
    assert not any(of(problem, problem.demand, "Jam at Works"))


def test_a_site_that_alone_has_the_recipe_makes_for_those_that_it_supplies():
    components = "site,product,component,quantity\nWorks,Gift,Jam,2"
    result = plan({"network": True}, **GIFT | NETWORK | {"components": components})
    bought = {key: units for key, units in lines(result).items() if key[0] == "Ash for Works"}
    assert bought == {("Ash for Works", "Jam at Works", 2): 2 * (10 + 1 - 4 - 2)}
    assert sum(lines(result).values()) - sum(bought.values()) == 8


def test_odoos_bills_of_materials_are_read(tmp_path):
    exports = {
        "Product Variant (product.product).csv": "Internal Reference,Name,Variant Values,Unit\n"
        "BOX-S,Gift box,Size: S,Units\nBOX-L,Gift box,Size: L,Units\nJAM,Jam,,kg\nBOW,Bow,,Units",
        "Supplier Pricelist (product.supplierinfo).csv": "Vendor,Product Template,Unit Price\n"
        "Ash,[JAM] Jam,3\nAsh,[BOW] Bow,1",
        "Bill of Material (mrp.bom).csv": "Sequence,Product,Reference,BoM Type,Quantity,Unit,Manufacturing Lead Time,"
        "BoM Lines/Component,BoM Lines/Quantity,BoM Lines/Unit,BoM Lines/Apply on Variants\n"
        "1,Gift box,,Manufacture this product,2.0,Units,3,[JAM] Jam,500.0,g,\n"
        ",,,,,,,[JAM] Jam,1.0,kg,Size: L\n,,,,,,,[BOW] Bow,2.0,Units,\n"
        "2,Gift box,,Kit,1.0,Units,0,[BOW] Bow,9.0,Units,",
        "demand": "product,period,value\nBOX-S,2027-01-11,4\nBOX-L,2027-01-18,8",
    }
    detection = write_settings(tmp_path / "plan", folder(tmp_path / "in", **NO_FILES | exports), date(2027, 1, 4))
    assert not detection.faults
    assert any("only the first recipe" in question.message for question in detection.findings.questions)
    problem = shaped(read_input(read_folder(tmp_path / "plan", Findings(), DATED), DATED).problem)
    assert of(problem, problem.demand, "JAM") == pytest.approx([1, 6, 0])
    assert of(problem, problem.demand, "BOW") == pytest.approx([4, 8, 0])
