"""Each piece of the model on a case small enough to work out by hand."""

import polars as pl
import pytest

from dssp.base.errors import InfeasibleError, InputError
from dssp.model.builder.assembly import build_model
from dssp.model.builder.preprocessing import Preprocessed
from tests.support import FREE_DELIVERY, SMALL_COST, lines, plan, read

TWO = FREE_DELIVERY | {"offers": "supplier,product,unit_price\nS1,P1,10\nS2,P1,12"}
WEEKLY = {("S1", "P1", t): 10 for t in (1, 2, 3)}


def offer(**terms):
    return f"supplier,product,unit_price,{','.join(terms)}\nS1,P1,10,{','.join(map(str, terms.values()))}"


def second_offer(**terms):
    return FREE_DELIVERY | {"offers": offer(**terms) + "\nS2,P1,12" + "," * len(terms)}


def causes(a_plan):
    return a_plan.exceptions.filter(kind="shortfall").select("period", "quantity", "cause").rows()


def test_all_eight_costs():
    result = plan(
        suppliers="supplier,order_cost,contract_cost,truck_cost,truck_capacity\nS1,500,7,20,60",
        products="product,holding_cost,shortage_cost,defect_penalty,late_penalty,service_level\nP1,1,2,3,4,0",
        offers=offer(defect_rate=0.1, late_rate=0.2),
        demand="product,period,value\nP1,1,80\nP1,2,5\nP1,3,5",
    )
    assert lines(result) == {("S1", "P1", 1): 100}
    costs = dict(result.costs.group_by("component").agg(pl.col("amount").sum()).rows())
    assert costs == pytest.approx(
        {
            "purchase": 1000,
            "ordering": 500,
            "contract": 7,
            "transport": 40,
            "holding": 5,
            "shortage": 20,
            "defect": 30,
            "late": 80,
        }
    )


@pytest.mark.parametrize(
    ("tables", "orders", "cost"),
    [
        pytest.param({}, {("S1", "P1", 1): 30}, SMALL_COST, id="one order"),
        pytest.param({"products": "product,holding_cost,storage_capacity\nP1,1,0"}, WEEKLY, 510, id="no store"),
        pytest.param({"stock": "product,on_hand,backlog\nP1,25,5"}, {("S1", "P1", 3): 10}, 180, id="stock"),
        pytest.param({"open_orders": "product,due,quantity\nP1,1,30"}, {}, 30, id="open order netted"),
        pytest.param(
            {"open_orders": "product,due,quantity\nP1,3,30"}, {("S1", "P1", 1): 20}, 300, id="open order too late"
        ),
        pytest.param({"offers": offer(min_order_qty=50)}, {("S1", "P1", 1): 50}, 660, id="minimum bought once"),
        pytest.param(
            {"offers": offer(min_order_qty=50), "demand": "product,period,value\nP1,3,0"},
            {},
            0,
            id="minimum without demand",
        ),
        pytest.param({"offers": offer(order_multiple=8)}, {("S1", "P1", 1): 32}, 426, id="pack"),
        pytest.param(
            {"offers": offer(lead_time_days=8), "stock": "product,on_hand\nP1,20"},
            {("S1", "P1", 1): 10},
            180,
            id="days round up",
        ),
        pytest.param(
            {"price_breaks": "supplier,product,min_quantity,unit_price\nS1,P1,35,5\nS1,P1,20,9"},
            {("S1", "P1", 1): 35},
            290,
            id="up to the break",
        ),
        pytest.param(
            {"products": "product,holding_cost,safety_stock\nP1,1,5"},
            {("S1", "P1", 1): 35},
            465,
            id="safety stock once",
        ),
        pytest.param({"products": "product,holding_cost,load_per_unit\nP1,1,4"}, {("S1", "P1", 1): 30}, 420, id="load"),
        pytest.param({"suppliers": "supplier,min_order_value\nS1,400"}, {("S1", "P1", 1): 40}, 460, id="minimum value"),
        pytest.param(
            {"suppliers": "supplier,order_cost,truck_capacity,max_trucks\nS1,50,10,1"}, WEEKLY, 450, id="truck limit"
        ),
        pytest.param(
            {"suppliers": "supplier,contract_cost,contracted\nS1,99,yes"}, WEEKLY, 300, id="standing contract"
        ),
        pytest.param({"budgets": "period,budget\n1,100"}, {("S1", "P1", 1): 10, ("S1", "P1", 2): 20}, 450, id="budget"),
        pytest.param(
            TWO | {"firm_orders": "supplier,product,period,quantity\nS1,P1,1,0\nS2,P1,2,15"},
            {("S2", "P1", 1): 10, ("S2", "P1", 2): 15, ("S1", "P1", 3): 5},
            355,
            id="firm",
        ),
        pytest.param(
            FREE_DELIVERY | {"offers": "supplier,product,period,unit_price\nS1,P1,,10\nS1,P1,2,5"},
            {("S1", "P1", 1): 10, ("S1", "P1", 2): 20},
            210,
            id="override",
        ),
        pytest.param(
            TWO | {"beliefs": "parameter,supplier,product,low,likely,high\nunit_price,S2,P1,4,8,16"},
            {("S2", "P1", t): 10 for t in (1, 2, 3)},
            270,
            id="believed price",
        ),
        pytest.param(
            second_offer(valid_to="2027-01-03"), {("S2", "P1", t): 10 for t in (1, 2, 3)}, 360, id="expired offer"
        ),
    ],
)
def test_a_term(tables, orders, cost):
    result = plan({"as_of": "2027-01-06"}, **tables)
    assert (lines(result), result.total_cost, result.status) == (orders, pytest.approx(cost), "optimal")


def test_a_share_holds_over_the_horizon():
    result = plan(**second_offer(max_share=0.6))
    assert dict(result.orders.group_by("supplier").agg(pl.col("quantity").sum()).rows()) == {"S1": 18, "S2": 12}


def test_an_unused_term_adds_nothing_to_the_model():
    def shape(**tables):
        service = Preprocessed(read(**tables).problem)
        return build_model(service, service.allowing(service.ceiling)).matrix.a.shape

    neutral = offer(lead_time=0, min_order_qty=0, order_multiple=1, max_share=1)
    assert shape() == shape(offers=neutral, budgets="period,budget\n1,1e9") == (9, 12)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"offers": offer(lead_time=1)}, [(1, 10, "lead_time")]),
        ({"offers": offer(capacity=9)}, [(1, 1, "capacity"), (2, 2, "capacity"), (3, 3, "capacity")]),
        ({"budgets": "period,budget\n1,60"}, [(1, 4, "budget")]),
        ({"offers": offer(valid_from="2027-01-11")}, [(1, 10, "no_valid_offer")]),
        ({"suppliers": "supplier,period,truck_capacity,max_trucks\nS1,,7,\nS1,1,,1"}, [(1, 3, "max_trucks")]),
    ],
)
def test_a_shortfall_has_its_cause(tables, expected):
    result = plan({"as_of": "2027-01-04"}, **tables)
    assert causes(result) == expected
    assert result.shortfall == sum(units for _, units, _ in expected)


def test_a_product_without_an_offer_does_not_cost_the_others_their_plan():
    result = plan(products="product,holding_cost\nP1,1\nP2,1", **{"demand2": "product,period,value\nP2,3,4"})
    assert (lines(result), result.total_cost, causes(result)) == (
        {("S1", "P1", 1): 30},
        SMALL_COST,
        [(3, 4, "no_valid_offer")],
    )


def test_shortfall_comes_before_safety_stock_and_that_before_cost():
    result = plan(
        products="product,safety_stock\nP1,\nP2,10",
        offers="supplier,product,unit_price\nS1,P1,10\nS1,P2,1",
        demand="product,period,value\nP1,1,10",
        budgets="period,budget\n1,104",
    )
    assert lines(result) == {("S1", "P1", 1): 10, ("S1", "P2", 1): 4}
    assert result.exceptions.select("kind", "quantity", "cause").rows() == [("safety_stock", 6, "budget")]


def test_what_is_committed_may_break_a_limit_and_is_reported():
    result = plan(
        {"as_of": "2027-01-04"},
        products="product,storage_capacity\nP1,45",
        offers=offer(capacity=5),
        stock="product,on_hand\nP1,40",
        open_orders="product,due,quantity\nP1,2026-12-01,10",
        firm_orders="supplier,product,period,quantity\nS1,P1,1,8",
        demand="product,period,value\nP1,2026-W53,7\nP1,2027-W01,10\nP1,2027-W02,10",
    )
    assert lines(result) == {("S1", "P1", 1): 8}
    assert result.exceptions.select("kind", "period", "quantity").rows() == [
        ("overdue_order", 1, 10),
        ("overfull_store", 1, 3),
        ("firm_order", 1, None),
        ("past_demand", None, 7),
    ]


def test_demand_that_ends_inside_the_lead_time_is_warned_of():
    result = plan(offers=offer(lead_time=3), stock="product,on_hand\nP1,30")
    assert result.exceptions["kind"].to_list() == ["short_horizon"]


def test_credibility_covers_the_lead_time_and_one_period():
    tables = {
        "offers": offer(lead_time=1),
        "demand": "product,period,low,likely,high\n" + "\n".join(f"P1,{t},0,10,20" for t in (1, 2, 3)),
    }
    assert read({"credibility": 0.9}, **tables).problem.safety_stock[0] == pytest.approx([8, 16, 16])
    own = read({"credibility": 0.9}, **tables, products="product,credibility,safety_stock\nP1,0.75,7")
    assert own.problem.safety_stock[0] == pytest.approx([7, 10, 10])


def test_the_paper_never_buys_the_last_backlog_and_practical_does():
    tables = FREE_DELIVERY | {
        "products": "product,shortage_cost,service_level\nP1,1,0.9",
        "demand": "product,period,value\nP1,1,100",
    }
    assert (plan({"formulation": "paper"}, **tables).total_cost, plan(**tables).total_cost) == (910, 1000)


def test_an_infeasible_paper_run_names_the_limits():
    with pytest.raises(InfeasibleError, match=r"P1: demand in period 1 is 10.*capacity of S1 brings 9.*service_level"):
        plan({"formulation": "paper"}, offers=offer(capacity=9))


def test_the_paper_refuses_terms_that_it_lacks():
    with pytest.raises(InputError, match="uses min_order_qty, a term that the paper formulation lacks"):
        read({"formulation": "paper"}, offers=offer(min_order_qty=5))


def test_wagner_and_whitin():
    """The example of Wagner and Whitin (1958), whose optimum is 864."""
    demand = (69, 29, 36, 61, 61, 26, 34, 67, 45, 67, 79, 56)
    setup = (85, 102, 102, 101, 98, 114, 105, 86, 119, 110, 98, 114)
    result = plan(
        suppliers="supplier,period,order_cost\nS1,,0\n"
        + "\n".join(f"S1,{t},{cost}" for t, cost in enumerate(setup, 1)),
        offers="supplier,product,unit_price\nS1,P1,0",
        demand="product,period,value\n" + "\n".join(f"P1,{t},{units}" for t, units in enumerate(demand, 1)),
    )
    assert (result.total_cost, result.bound) == pytest.approx((864, 864))


def test_shares_in_thousandths_are_met_at_the_total_that_splits_exactly():
    offers = "supplier,product,unit_price,max_share\nS1,P1,10,0.333\nS2,P1,11,0.667"
    made = plan(**FREE_DELIVERY, offers=offers, demand="product,period,value\nP1,1,10")
    assert (lines(made), made.shortfall) == ({("S1", "P1", 1): 333, ("S2", "P1", 1): 667}, 0)
