"""Plans that would be optimal and yet silly, and the fill rate as a promise."""

import numpy as np
import pytest

from dssp.model.evaluate import Evaluation
from dssp.model.prices import lost_sale_price, lowest_price
from tests.support import lines, plan, read
from tests.terms.support import DATED, messages, weekly

HEDGED = {"formulation": "hedged"}
NO_FIXED_COSTS = {"suppliers": None}


def triangles(low, likely, high, weeks, products=("P1",)):
    rows = (f"{product},{t + 1},{low},{likely},{high}" for product in products for t in range(weeks))
    return "\n".join(["product,period,low,likely,high", *rows])


def certain(weeks, **units):
    rows = (f"{product},{t + 1},{each}" for product, each in units.items() for t in range(weeks))
    return "\n".join(["product,period,value", *rows])


def now(a_plan):
    return {(supplier, product): units for (supplier, product, period), units in lines(a_plan).items() if period == 1}


def test_a_cheap_product_does_not_wait_for_the_order_of_a_dear_one():
    planned = plan(
        HEDGED | {"fill_rate": 0.95},
        suppliers="supplier,order_cost\nS1,100",
        products="product,holding_cost\nP1,0.005\nP2,0.1",
        offers="supplier,product,unit_price,lead_time\nS1,P1,1,1\nS1,P2,20,1",
        stock="product,on_hand\nP1,150\nP2,520",
        demand=certain(8, P1=100, P2=100),
    )
    assert planned.stock.filter(product="P1")["backlog"].sum() <= 0.05 * 700
    assert not messages(planned, "fill_rate")


def test_fresh_goods_are_stocked_for_their_fill_rate():
    """Demand is even from 40 to 160, so (160 − S)² / 240 is missed, which is 2% at S = 138.1."""
    products = "product,holding_cost,fill_rate,shelf_life,lost_sales\nP1,0.01,0.98,1,yes"
    planned = plan(HEDGED, **NO_FIXED_COSTS, products=products, demand=triangles(40, 100, 160, 3))
    assert set(lines(planned).values()) <= {138, 139}
    assert planned.kpi["expected_fill_rate"] == pytest.approx(0.98, abs=0.001)


def test_lumpy_demand_keeps_its_fill_rate_too():
    """Over the lead time nothing sells or, with a credibility of 0.1, 9 do. The units missed are then not convex."""
    demand = "product,period,value,membership\n" + "\n".join(f"P1,{t},0,1\nP1,{t},3,0.2" for t in range(1, 9))
    offers = "supplier,product,unit_price,lead_time\nS1,P1,10,2"
    planned = plan(HEDGED, offers=offers, products="product,holding_cost,fill_rate\nP1,0.05,0.95", demand=demand)
    assert lines(planned)
    assert not messages(planned, "fill_rate")


def slow_item(minimum):
    return plan(
        HEDGED,
        **NO_FIXED_COSTS,
        products="product,holding_cost,fill_rate\nP1,0.05,0.95",
        offers=f"supplier,product,unit_price,min_order_qty\nS1,P1,10,{minimum}",
        demand=certain(13, P1=2),
    )


def test_the_promise_buys_a_minimum_that_lasts_under_a_year_and_shows_its_cost():
    """Of 100 units, 26 sell and 52 are credited, which leaves 220. Holding 98, 96, … 74 costs 55.9."""
    planned = slow_item(100)
    assert now(planned) == {("S1", "P1"): 100}
    assert planned.kpi["fill_rate_cost"] == pytest.approx(275.9)
    assert "Keeping P1 at a fill rate of 95% costs 275.9" in messages(planned, "fill_rate_cost")[0]


def test_it_asks_before_it_buys_one_that_lasts_longer():
    planned = slow_item(500)
    assert not lines(planned)
    assert messages(planned, "question")[0].startswith("P1 reaches a fill rate of 0%, not 95%, as its smallest order")


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"offers": "supplier,product,unit_price,capacity\nS1,P1,10,8"}, "capacity"),
        ({"budgets": "period,budget\n1,80\n2,80\n3,80"}, "budget"),
    ],
)
def test_a_fill_rate_out_of_reach_is_named_with_the_best_that_can_be_had(tables, cause):
    planned = plan(HEDGED, **tables, products="product,holding_cost,fill_rate,lost_sales\nP1,1,0.95,yes")
    assert list(lines(planned).values()) == [8, 8, 8]
    assert planned.status == "optimal"
    told = planned.exceptions.filter(kind="fill_rate")
    assert told["cause"].to_list() == [cause]
    assert "P1 reaches a fill rate of 80%, not 95%" in told["message"].item()


def test_the_evaluator_ranks_a_kept_promise_above_any_saving():
    problem = read(HEDGED, products="product,holding_cost,fill_rate\nP1,1,0.9").problem
    kept, broken = (Evaluation(problem, np.array([[units, 0.0, 0]])) for units in (27, 26))
    assert (kept.score.deficit("shortfall"), broken.score.deficit("shortfall")) == (0, pytest.approx(1))
    assert kept.score.beats(broken.score)


def test_weeks_inside_the_lead_time_are_not_promised():
    offers = "supplier,product,unit_price,lead_time\nS1,P1,10,2"
    planned = plan(HEDGED, offers=offers, products="product,holding_cost,fill_rate\nP1,1,0.95")
    assert (planned.status, messages(planned, "fill_rate")) == ("optimal", [])


@pytest.mark.parametrize(
    "deal",
    [
        {"price_breaks": "supplier,product,min_quantity,unit_price\nS1,P1,60000,7.5"},
        {"order_discounts": "supplier,min_value,discount\nS1,600000,0.25"},
        {"offers": "supplier,product,unit_price,min_order_qty\nS1,P1,10,\nS2,P1,7.5,60000"},
        {"offers": "supplier,product,unit_price,capacity\nS1,P1,10,\nS2,P1,7.5,0"},
    ],
)
def test_a_deal_out_of_reach_does_not_stop_the_buying(deal):
    tables = NO_FIXED_COSTS | {"products": "product,holding_cost,shortage_cost,lost_sales\nP1,0.05,2,yes"}
    assert plan(HEDGED, **tables, **deal).total_cost == plan(HEDGED, **tables).total_cost == 300


@pytest.mark.parametrize("lost_sales", ["yes", "no"])
@pytest.mark.parametrize(("limit", "most"), [("capacity", 2), ("total_capacity", 12), ("max_share", 0.2)])
def test_nor_does_a_cheap_offer_that_covers_little_of_the_demand(limit, most, lost_sales):
    planned = plan(
        HEDGED,
        **NO_FIXED_COSTS,
        products=f"product,holding_cost,shortage_cost,lost_sales\nP1,0.05,0.5,{lost_sales}",
        offers=f"supplier,product,unit_price,{limit}\nS1,P1,10,\nS2,P1,{9 if limit == 'max_share' else 1},{most}",
    )
    assert planned.kpi["fill_rate"] == 1


def test_a_lost_sale_saves_the_price_of_the_offer_that_reaches_its_week():
    offers = "supplier,product,unit_price,lead_time\nS1,P1,10,0\nS2,P1,6,2"
    products = "product,shortage_cost,lost_sales\nP1,2,yes"
    problem = read(HEDGED, **NO_FIXED_COSTS, offers=offers, products=products).problem
    assert lost_sale_price(Evaluation(problem, problem.firm_orders).problem).tolist() == [[10, 10, 6]]
    assert lowest_price(problem).tolist() == [6]


def test_an_offer_that_cannot_be_used_does_not_set_the_holding_cost():
    offers = "supplier,product,unit_price,capacity\nS1,P1,52,\nS2,P1,1,0"
    problem = read({"holding_rate": 0.25}, **NO_FIXED_COSTS, products=None, offers=offers).problem
    assert problem.products.holding_cost.tolist() == [[0.25] * 3]


def test_a_quick_offer_that_is_used_up_does_not_shrink_the_reserve():
    tables = NO_FIXED_COSTS | {
        "products": "product,holding_cost,shortage_cost\nP1,0.05,5",
        "stock": "product,on_hand\nP1,450",
        "demand": triangles(50, 100, 150, 8),
    }
    slow = "supplier,product,unit_price,lead_time,total_capacity\nS1,P1,10,3,"
    assert lines(plan(HEDGED, **tables, offers=f"{slow}\nS2,P1,11,0,0")) == lines(plan(HEDGED, **tables, offers=slow))


def test_one_unit_of_safety_stock_is_not_worth_any_price():
    """It costs half of the holding and the shortage cost together."""
    planned = plan(
        HEDGED,
        **NO_FIXED_COSTS,
        products="product,holding_cost,shortage_cost,safety_stock\nP1,0.05,1,5",
        offers="supplier,product,unit_price,lead_time,min_order_qty\nS1,P1,10,1,\nS2,P1,30,0,100",
        stock="product,on_hand\nP1,14",
    )
    assert now(planned) == {("S1", "P1"): 11}
    assert planned.kpi["shortage_cost"] == pytest.approx(0.525)
    assert planned.exceptions.filter(kind="safety_stock").select("quantity", "cause").rows() == [(1, "cost")]


def test_demand_comes_before_safety_stock_in_hedged():
    planned = plan(
        HEDGED,
        **NO_FIXED_COSTS,
        products="product,holding_cost,shortage_cost,safety_stock\nP1,0.1,5,\nP2,0.1,5,10",
        offers="supplier,product,unit_price\nS1,P1,10\nS1,P2,10",
        demand=weekly(10),
        budgets="period,budget\n1,100",
    )
    assert lines(planned) == {("S1", "P1", 1): 10}


@pytest.mark.parametrize("bolts_in_a_unit", [1, 1000])
def test_a_short_budget_goes_where_it_avoids_most_cost_in_any_unit(bolts_in_a_unit):
    each = bolts_in_a_unit
    planned = plan(
        **NO_FIXED_COSTS,
        products=f"product,shortage_cost\nBolt,{0.05 * each}\nMotor,500",
        offers=f"supplier,product,unit_price\nS1,Bolt,{0.1 * each}\nS1,Motor,100",
        demand=certain(1, Bolt=15_000 / each, Motor=10),
        budgets="period,budget\n1,1500",
    )
    assert now(planned) == {("S1", "Bolt"): 5000 / each, ("S1", "Motor"): 10}
    assert (planned.status, planned.shortfall) == ("optimal", 10_000 / each)


def test_a_closure_is_not_bridged_by_the_late_share_of_a_huge_order():
    planned = plan(
        DATED,
        **NO_FIXED_COSTS,
        products="product,holding_cost,shortage_cost,shelf_life\nP1,0.01,2,1",
        offers="supplier,product,unit_price,late_rate\nS1,P1,1,0.02",
        closures="supplier,from,to\nS1,2027-01-11,2027-01-15",
        demand=certain(4, P1=100),
    )
    assert now(planned) == {("S1", "P1"): 103}
    assert planned.exceptions.filter(kind="shortfall")["cause"].to_list() == ["closure"]


def test_shelf_life_goes_on_after_the_horizon():
    """Of 100 units that keep for five weeks, 10 sell in the first, and only 40 more can."""
    planned = plan(offers="supplier,product,unit_price,min_order_qty\nS1,P1,1,100", products="product,shelf_life\nP1,5")
    assert planned.kpi["waste"] == 50


@pytest.mark.parametrize("formulation", ["practical", "hedged"])
@pytest.mark.parametrize("minimum", [500, 6000])
def test_a_minimum_order_value_is_reached_with_goods_that_sell(formulation, minimum):
    planned = plan(
        {"formulation": formulation},
        suppliers=f"supplier,min_order_value\nS1,{minimum}",
        products="product,holding_cost,shortage_cost\nP1,0.1,500\nDead,0,500",
        offers="supplier,product,unit_price\nS1,P1,10\nS1,Dead,10",
    )
    assert lines(planned) == {("S1", "P1", 1): minimum / 10}


def test_but_with_others_if_nothing_else_will_do():
    planned = plan(
        suppliers="supplier,min_order_value\nS1,500",
        products="product,holding_cost\nP1,0.1\nDead,0",
        offers="supplier,product,unit_price,capacity\nS1,P1,10,30\nS1,Dead,10,",
    )
    assert lines(planned) == {("S1", "P1", 1): 30, ("S1", "Dead", 1): 20}


def test_the_margin_is_the_cost_of_a_lost_sale():
    tables = NO_FIXED_COSTS | {"demand": triangles(0, 100, 200, 1)}
    from_price = plan(HEDGED, **tables, products="product,holding_cost,lost_sales,selling_price\nP1,1,yes,13")
    stated = plan(HEDGED, **tables, products="product,holding_cost,lost_sales,shortage_cost\nP1,1,yes,3")
    assert (lines(from_price), from_price.total_cost) == ({("S1", "P1", 1): 150}, stated.total_cost)


def test_a_selling_price_below_the_cost_is_doubted():
    planned = plan(HEDGED, products="product,holding_cost,lost_sales,selling_price\nP1,1,yes,1.3")
    assert "P1 sells for 1.3 and costs 10" in messages(planned, "suspect")[0]
    assert planned.kpi["expected_fill_rate"] >= 0.95


def test_practical_opens_with_the_fill_rate_to_expect():
    """Demand that is even from 0 to 200 passes 100 by 25 on average."""
    uncertain = {"demand": triangles(0, 100, 200, 1)}
    kind, message = plan(**uncertain).exceptions.select("kind", "message").row(0)
    assert kind == "no_safety_stock"
    assert "a fill rate of 75%" in message
    assert 'formulation = "hedged"' in message
    for quiet in (plan(), plan(HEDGED, **uncertain), plan({"credibility": 0.9}, **uncertain)):
        assert not messages(quiet, "no_safety_stock")
