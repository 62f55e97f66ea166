import pytest

from tests.support import lines, plan
from tests.terms.support import DATED, faults, messages, weekly


@pytest.mark.parametrize("life", ["shelf_life\nP1,2", "shelf_life_days\nP1,20"])
def test_no_order_covers_more_than_keeps(life):
    planned = plan(products=f"product,{life}", demand=weekly(*[10] * 6))
    assert lines(planned) == {("S1", "P1", period): 20 for period in (1, 3, 5)}
    assert planned.reasons["shaped_by"][0] == "shelf_life"


def test_what_a_minimum_leaves_over_is_written_off_and_shown():
    offers = "supplier,product,unit_price,min_order_qty\nS1,P1,10,25"
    planned = plan(DATED, products="product,shelf_life\nP1,2", offers=offers, demand=weekly(10, 10, 0))
    assert planned.stock.select("on_hand", "waste").rows() == [(10, 5), (0, 0), (0, 0)]
    assert (planned.kpi["waste"], planned.kpi["waste_value"]) == (5, 50)
    assert messages(planned, "waste") == [
        "5 units of P1, worth 50, will not be used in time, and will be written off in the week of 4 Jan."
    ]
    assert planned.reasons.select("covered_units", "spare_units").row(0) == (20, 5)


def test_safety_stock_gives_way():
    planned = plan(products="product,shelf_life,safety_stock\nP1,2,25")
    assert (planned.stock["safety_stock"].to_list(), planned.kpi["waste"]) == ([10, 10, 10], 0)


def test_lots_expire_one_by_one_after_serving_what_is_owed():
    stock = "product,on_hand,backlog,expires\nP1,7,,2027-01-03\nP1,30,5,2027-01-04\nP1,15,,2027-01-17\nP1,4,,"
    planned = plan(DATED, stock=stock)
    assert planned.stock["waste"].to_list() == [15, 5, 0]
    assert lines(planned) == {("S1", "P1", 3): 6}
    assert "7 units of P1 in stock expired before the first week, and do not count." in messages(planned, "waste")


def test_the_two_forms_of_shelf_life_must_agree():
    found = faults(products="product,shelf_life,shelf_life_days\nP1,2,70")
    assert found == [("products.csv", 2, "shelf_life_days", "disagrees with shelf_life")]
