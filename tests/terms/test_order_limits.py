"""The limits on an order's load and lines, and what a week's earlier orders leave of every limit."""

from datetime import date

import numpy as np
import pytest

from dssp.ingest.commitments import Commitments, Line
from dssp.model.buyers_rule import buyers_rule
from dssp.model.evaluate import Evaluation
from dssp.terms import rest_of_horizon
from tests.support import lines, plan, read
from tests.terms.support import DATED, faults, messages, weekly

HEAVY = {"products": "product,holding_cost,load_per_unit\nP1,1,2"}
TWO_PRODUCTS = {
    "products": "product,holding_cost\nP1,1\nP2,2",
    "offers": "supplier,product,unit_price\nS1,P1,10\nS1,P2,10",
    "stock": "product,on_hand\nP2,10",
    "demand": "product,period,value\nP1,1,10\nP1,2,10\nP2,1,10\nP2,2,10",
}


def test_an_order_is_raised_to_its_least_load():
    planned = plan(**HEAVY, suppliers="supplier,min_order_load\nS1,80")
    assert lines(planned) == {("S1", "P1", 1): 40}
    assert planned.reasons["shaped_by"].to_list() == ["min_order_load"]


def test_an_order_is_split_at_its_most_load():
    planned = plan(**HEAVY, suppliers="supplier,order_cost,max_order_load\nS1,50,40")
    assert (sorted(lines(planned).values()), planned.total_cost) == ([10, 20], 410)


def test_products_take_turns_on_an_order_of_one_line():
    planned = plan(**TWO_PRODUCTS, suppliers="supplier,max_lines\nS1,1")
    assert lines(planned) == {("S1", "P1", 1): 20, ("S1", "P2", 2): 10}


@pytest.mark.parametrize(("name", "most", "short"), [("max_order_load", 16, 2), ("max_lines", 0, 10)])
def test_a_maximum_is_the_cause_of_a_shortfall(name, most, short):
    planned = plan(**HEAVY, suppliers=f"supplier,{name}\nS1,{most}", demand=weekly(10))
    assert (planned.shortfall, planned.exceptions["cause"].to_list()) == (short, [name])


@pytest.mark.parametrize(("name", "bound"), [("min_order_load", 80), ("max_order_load", 20), ("max_lines", 0)])
def test_each_gives_way_to_a_firm_order(name, bound):
    firm = "supplier,product,period,quantity\nS1,P1,1,30"
    planned = plan(DATED, suppliers=f"supplier,{name}\nS1,{bound}", firm_orders=firm)
    assert messages(planned, "firm_order") == [
        f"Firm orders from S1 in the week of 4 Jan break {name}, which gives way to them."
    ]


@pytest.mark.parametrize(
    ("name", "bound", "units"),
    [("min_order_load", 50, [25, 0, 25]), ("max_order_load", 16, [8, 8, 8]), ("max_lines", 1, [10, 10, 10])],
)
def test_the_buyers_rule_keeps_each(name, bound, units):
    problem = read(**HEAVY, suppliers=f"supplier,{name}\nS1,{bound}").problem
    assert buyers_rule(problem).quantity.tolist() == [units]


def test_the_most_load_cannot_be_below_the_least():
    found = faults(suppliers="supplier,min_order_load,max_order_load\nS1,300,200")
    assert found == [("suppliers.csv", 2, "max_order_load", "is below min_order_load")]


def test_an_order_placed_this_week_uses_up_every_weekly_maximum():
    monday = date(2027, 1, 4)
    suppliers = "supplier,max_order_value,max_order_load,max_lines,max_trucks,min_order_value\nS1,200,50,3,2,40"
    offers = "supplier,product,unit_price,capacity\nS1,P1,10,25"
    problem = read(**HEAVY, suppliers=suppliers, offers=offers, budgets="period,budget\n1,500\n2,500").problem
    line = Line(supplier="S1", product="P1", offer="", quantity=15, due_date=monday)
    left = Commitments(this_week=[line], trucks={"S1": 1}, spent=140).apply(problem, monday)
    names = ("max_order_value", "max_order_load", "max_lines", "max_trucks", "capacity", "min_order_value")
    assert [left.column(name)[0, :2].tolist() for name in names] == [
        [50, 200],
        [20, 50],
        [2, 3],
        [1, 2],
        [10, 25],
        [40, 40],
    ]
    assert left.budget[:2].tolist() == [360, 500]


def test_earlier_weeks_use_up_a_maximum_over_the_horizon():
    problem = read(offers="supplier,product,unit_price,total_capacity\nS1,P1,10,25").problem
    so_far = Evaluation(problem, np.array([[10.0, 0, 0]]))
    assert rest_of_horizon(problem.during(1, 3), so_far).column("total_capacity").tolist() == [[15, 15]]
