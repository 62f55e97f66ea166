import numpy as np
import pytest

from dssp.model.evaluate import Evaluation
from dssp.results.service import expected_fill_rate
from tests.support import lines, plan, read
from tests.terms.support import messages, weekly

HEDGED = {"formulation": "hedged"}
FREE = {"suppliers": "supplier\nS1", "offers": "supplier,product,unit_price\nS1,P1,2"}
TRIANGLE = "product,period,low,likely,high\nP1,1,0,100,200"


def triangles(weeks):
    return "product,period,low,likely,high\n" + "\n".join(f"P1,{t + 1},0,100,200" for t in range(weeks))


@pytest.mark.parametrize(
    ("demand", "level"),
    [
        ("product,period,value\nP1,1,70", 70),
        (TRIANGLE, 150),
        ("product,period,a,b,c,d\nP1,1,0,20,60,100", 80),
        ("product,period,value,membership\nP1,1,10,1\nP1,1,40,0.8\nP1,1,90,0.2", 40),
    ],
)
def test_one_week_is_the_newsvendors_for_every_form_of_belief(demand, level):
    planned = plan(HEDGED, **FREE, products="product,holding_cost,shortage_cost\nP1,1,3", demand=demand)
    assert lines(planned) == {("S1", "P1", 1): level}


def test_the_costs_are_the_integrals_of_the_belief():
    """At 150 of a demand spread evenly from 0 to 200, 56.25 are left and 6.25 short."""
    kpi = plan(HEDGED, **FREE, products="product,holding_cost,shortage_cost\nP1,1,3", demand=TRIANGLE).kpi
    assert (kpi["holding_cost"], kpi["shortage_cost"], kpi["closing_cost"]) == pytest.approx(
        (56.25, 18.75, -100), rel=0.01
    )


@pytest.mark.parametrize(("correlation", "reserve"), [(1, 200), (0, 100), (0.25, 132)])
def test_correlation_scales_the_error_of_four_weeks(correlation, reserve):
    offers, products = "supplier,product,unit_price,lead_time\nS1,P1,2,3", "product,holding_cost,shortage_cost\nP1,1,3"
    planned = plan(
        HEDGED | {"correlation": correlation}, **FREE | {"offers": offers}, products=products, demand=triangles(4)
    )
    assert lines(planned) == {("S1", "P1", 1): 400 + reserve}


@pytest.mark.parametrize(
    ("products", "aim"), [("product,holding_cost,fill_rate\nP1,1,0.99", 0.99), ("product,holding_cost\nP1,1", 0.95)]
)
def test_a_fill_rate_is_reached_and_a_default_is_named(products, aim):
    planned = plan(HEDGED, **FREE, products=products, demand=TRIANGLE)
    assert planned.kpi["expected_fill_rate"] == pytest.approx(aim, abs=0.003)
    assert any("aims at a fill rate of 0.95" in message for message in messages(planned, "default")) == (aim == 0.95)


def test_a_fill_rate_is_worth_a_dear_order():
    dear = {"suppliers": "supplier,order_cost\nS1,500", "products": "product,holding_cost,fill_rate\nP1,0.01,0.95"}
    assert plan(HEDGED, **dear, demand=weekly(*[10] * 8)).kpi["expected_fill_rate"] >= 0.95


def test_a_lost_sale_is_not_bought_later_and_does_not_save_its_price():
    offers, products = (
        "supplier,product,unit_price,lead_time\nS1,P1,2,2",
        "product,shortage_cost,lost_sales\nP1,0.5,yes",
    )
    planned = plan(HEDGED, **FREE | {"offers": offers}, products=products)
    assert (lines(planned), planned.total_cost) == ({("S1", "P1", 1): 10}, 20 + 20 * 2.5)


@pytest.mark.parametrize(("later", "supplier"), [(10, "S1"), (0, "S2")])
def test_a_pallet_pays_only_if_demand_goes_on(later, supplier):
    offers = "supplier,product,unit_price,min_order_qty\nS1,P1,2,200\nS2,P1,4,"
    products, demand = "product,holding_cost,shortage_cost\nP1,0.01,5", weekly(10, 10, *[later] * 6)
    assert (
        plan(HEDGED, suppliers=None, offers=offers, products=products, demand=demand).orders["supplier"][0] == supplier
    )


def test_a_price_break_is_no_reason_to_hoard_in_the_last_week():
    breaks, products = (
        "supplier,product,min_quantity,unit_price\nS1,P1,30,1.5",
        "product,holding_cost,shortage_cost\nP1,0.01,5",
    )
    assert lines(plan(HEDGED, **FREE, price_breaks=breaks, products=products)) == {("S1", "P1", 1): 30}


def test_a_large_stock_makes_the_cost_negative_and_is_still_proven():
    planned = plan(HEDGED, stock="product,on_hand\nP1,100", products="product,holding_cost,shortage_cost\nP1,1,3")
    assert (planned.status, planned.total_cost, planned.bound) == (
        "optimal",
        pytest.approx(240 - 700),
        pytest.approx(-460),
    )


@pytest.mark.parametrize("formulation", ["practical", "hedged"])
@pytest.mark.parametrize(("correlation", "caution"), [(1, 0), (0, 0.018)])
def test_the_expected_fill_rate_is_that_of_simulated_demand(formulation, correlation, caution):
    """The lead time spans the horizon, so that no later order corrects anything.

    The error of independent weeks keeps the belief's flat shape where theirs is a bell, which errs towards caution.
    """
    tables = {"offers": "supplier,product,unit_price,lead_time\nS1,P1,2,5", "stock": "product,on_hand\nP1,230"}
    tables["open_orders"] = "product,due,quantity\nP1,3,180\nP1,5,110"
    problem = read({"formulation": formulation, "correlation": correlation}, **tables, demand=triangles(5)).problem
    planned = Evaluation(problem, problem.firm_orders)
    demand = np.random.default_rng(0).uniform(0, 200, (200_000, 1 if correlation else 5)) * np.ones(5)
    missed = np.minimum((demand.cumsum(1) - 230 - planned.arrivals.cumsum(1)).clip(0), demand)
    assert planned.fill_rate == 1
    assert expected_fill_rate(planned) == pytest.approx(1 - missed.sum() / demand.sum() - caution, abs=0.003)


def test_the_buyers_rule_keeps_the_newsvendors_stock_too():
    kpi = plan(HEDGED, **FREE, products="product,holding_cost,shortage_cost\nP1,1,3", demand=TRIANGLE).kpi
    assert kpi["saving_over_rule"] == pytest.approx(0, abs=0.05)
