"""Reasons, costs, causes and figures where sites pass stock on."""

from datetime import date

import polars as pl
import pytest

from dssp.results.line_figures import Outlook, line_figures
from tests.support import plan

DATED = {"as_of": "2027-01-04"}


def demand(**weeks_by_site):
    rows = [
        f"{site},Bolt,{week},{units}" for site, weeks in weeks_by_site.items() for week, units in enumerate(weeks, 1)
    ]
    return "\n".join(["site,product,period,value", *rows])


# North has 140 and sells 10 a week. South needs 30 in week 2.
SPARE = {
    "settings": "network = true",
    "suppliers": "supplier,name,order_cost\nAsh,Ash Ltd,20",
    "products": "product,description,holding_cost\nBolt,Hex bolt,0.1",
    "offers": "supplier,product,unit_price\nAsh,Bolt,10",
    "stock": "site,product,on_hand\nNorth,Bolt,140",
    "demand": demand(North=[10, 10, 10], South=[0, 30, 0]),
    "lanes": "from_site,to_site,lead_time,order_cost,unit_cost\nNorth,South,1,6,0.5",
}
# Only the depot buys. Goods take a week to it, and another to a shop.
DEPOT = SPARE | {
    "sites": "site,buys\nDepot,yes\nNorth,no\nSouth,no",
    "offers": "supplier,product,unit_price,lead_time\nAsh,Bolt,10,1",
    "stock": None,
    "demand": demand(North=[0, 0, 60], South=[0, 0, 40]),
    "lanes": "from_site,to_site,lead_time,order_cost,unit_cost\nDepot,North,1,6,0.5\nDepot,South,1,6,0.5",
}


def by_line(result, *columns):
    return {product: values for product, *values in result.reasons.select("product", *columns).rows()}


def causes(result, kind="shortfall"):
    return result.exceptions.filter(kind=kind).select("product", "period", "cause").rows()


def test_spare_stock_is_sent_rather_than_bought_and_costs_only_its_move():
    result = plan(DATED, **SPARE)
    (line,) = line_figures(result).to_dicts()
    assert line["reason"] == (
        "From North, which has 14 weeks' cover, rather than buying. For demand from 11 Jan to 17 Jan."
    )
    assert by_line(result, "price", "ordering", "holding")["Bolt at South"] == pytest.approx([0.5, 6 / 30, 0.1])
    (bought,) = result.alternatives.select("alternative", "landed_cost", "obstacle").rows()
    assert bought == ("Ash for South", pytest.approx(10 + 20 / 30), None)


def test_a_depots_purchase_names_the_sites_and_its_cost_goes_on_with_the_goods():
    result = plan(DATED, **DEPOT)
    assert by_line(result, "why", "shaped_by", "covered_units") == {
        "Bolt at Depot": ["It goes on to North and South.", "demand", 100],
        "Bolt at North": ["From Depot, which passes on a delivery of that week.", "demand", 60],
        "Bolt at South": ["From Depot, which passes on a delivery of that week.", "demand", 40],
    }
    at_shops = result.reasons.filter(pl.col("product") != "Bolt at Depot")
    assert (at_shops["landed_cost"] * at_shops["covered_units"]).sum() == pytest.approx(result.total_cost)


def test_a_shared_contract_is_shared_among_the_sites_lines():
    tables = SPARE | {"suppliers": "supplier,contract_cost\nAsh,90", "stock": None, "lanes": None}
    result = plan(DATED, **tables | {"demand": demand(North=[20], South=[10])})
    assert result.reasons["ordering"].to_list() == pytest.approx([3, 3])


def test_a_transfer_from_an_empty_site_is_no_cheap_alternative():
    result = plan(DATED, **SPARE | {"stock": "site,product,on_hand\nNorth,Bolt,30"})
    (moved,) = result.alternatives.filter(product="Bolt at South").select("price", "obstacle").rows()
    assert moved == (10.5, "no_stock_to_send")


def test_a_shop_is_short_for_the_depots_lead_time():
    result = plan(DATED, **DEPOT | {"demand": demand(North=[0, 5, 0], South=[0, 0, 5])})
    assert causes(result) == [("Bolt at North", 2, "lead_time")]
    assert result.exceptions.filter(kind="shortfall")["message"].item() == (
        "Hex bolt (Bolt) at North is 5 units short in the week of 11 Jan: inside the lead time; "
        "the stock that other sites can spare."
    )


def test_the_lead_time_is_no_cause_where_spare_stock_could_have_come():
    tables = SPARE | {
        "products": "product,holding_cost,shortage_cost\nBolt,0.1,1",
        "offers": "supplier,product,unit_price,lead_time\nAsh,Bolt,10,5",
        "lanes": "from_site,to_site,lead_time,order_cost\nNorth,South,1,9000",
    }
    result = plan(DATED | {"formulation": "hedged"}, **tables)
    assert causes(result, "runs_short") == [("Bolt at South", 2, "cost")]


def test_a_shop_is_short_for_the_capacity_of_the_depots_supplier():
    offers = "supplier,product,unit_price,lead_time,capacity\nAsh,Bolt,10,1,50"
    result = plan(DATED, **DEPOT | {"offers": offers, "demand": demand(North=[0, 0, 60], South=[0, 0, 0])})
    assert causes(result) == [("Bolt at North", 3, "capacity")]


def test_a_depots_purchase_is_judged_by_its_shops_demand():
    offers = "supplier,product,unit_price,lead_time,min_order_qty\nAsh,Bolt,10,1,{}"
    doubts = pl.col("kind").is_in(["unusual_order", "suspect"])
    assert plan(DATED, **DEPOT | {"offers": offers.format(150)}).exceptions.filter(doubts).is_empty()
    outsized = plan(DATED, **DEPOT | {"offers": offers.format(5000)}).exceptions.filter(doubts)
    assert outsized.select("kind", "product").rows() == [
        ("suspect", "Bolt at Depot"),
        ("unusual_order", "Bolt at Depot"),
    ]


def test_what_a_depot_sends_runs_its_stock_down_and_an_edited_transfer_counts():
    stock = "site,product,on_hand\nDepot,Bolt,70"
    result = plan(DATED, **DEPOT | {"stock": stock, "demand": demand(North=[0, 70, 70], South=[0, 0, 0])})
    outlook = Outlook(result)
    lines = result.orders.filter(period=1)
    depot = outlook.beside(lines).filter(product="Bolt at Depot").row(0, named=True)
    assert (depot["stock"], depot["runs_out"], depot["runs_out_with_order"]) == (70, date(2027, 1, 11), None)
    assert depot["weekly_sales"] == pytest.approx(140 / 3)

    more_sent = pl.when(product="Bolt at North").then(100).otherwise("quantity")
    edited = outlook.beside(lines.with_columns(quantity=more_sent)).filter(product="Bolt at Depot")
    assert edited["runs_out_with_order"].item() == date(2027, 1, 15)


def test_the_risk_at_a_shop_spans_the_suppliers_lead_time_if_the_depot_keeps_nothing():
    weeks = "\n".join(f"North,Bolt,{week},5,10,15" for week in range(1, 7))
    stock = "site,product,on_hand\nNorth,Bolt,32"
    free = {"suppliers": "supplier\nAsh", "lanes": "from_site,to_site,lead_time\nDepot,North,1"}
    tables = DEPOT | free | {"sites": "site,buys\nDepot,yes\nNorth,no", "stock": stock}
    tables |= {"products": "product,holding_cost,safety_stock,site\nBolt,0.1,12,North\nBolt,0.1,0,Depot"}
    result = plan(DATED, **tables | {"demand": f"site,product,period,low,likely,high\n{weeks}"})
    # Three weeks' demand is at most 15 above plan, so a reserve of 12 fails with a credibility of 0.1.
    last = result.risk.filter(product="Bolt at North", period=6)
    assert last["credibility_short_in_lead_time"].item() == pytest.approx(0.1)
