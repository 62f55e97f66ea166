"""The last guard against a silly quantity."""

import pytest

from tests.demand.support import AS_OF, tables_with, week, weekly
from tests.support import plan


def flagged(**tables):
    made = plan(AS_OF | {"gap": 0.01}, **tables_with(weekly(P1=[10] * 60), "weeks = 8", **tables))
    return made.exceptions.filter(kind="unusual_order")["message"].to_list()


@pytest.mark.parametrize(("kind", "count"), [("forecast", 1), ("order", 0), ("extra", 0)])
def test_a_line_far_beyond_the_sales_is_flagged_unless_a_customer_has_ordered_it(kind, count):
    messages = flagged(demand=f"product,period,value,kind\nP1,{week(4)},1000,{kind}")
    assert ["far beyond its sales" in message for message in messages] == [True] * count


def test_an_ordinary_plan_is_not():
    assert flagged() == []


def test_a_minimum_that_lasts_over_a_year_is_flagged_without_a_history_too():
    made = plan(offers="supplier,product,unit_price,min_order_qty\nS1,P1,10,600")
    ((message, quantity),) = made.exceptions.filter(kind="unusual_order").select("message", "quantity").rows()
    assert quantity == 600
    assert (
        "over a year: it leaves 590 units, and a year takes 520 units. It is the least that this offer sells."
        in message
    )


def test_a_spare_that_is_bought_for_its_safety_stock_is_not():
    assert flagged(products="product,holding_cost,safety_stock\nP1,0.05,900") == []
