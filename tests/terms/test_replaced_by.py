import pytest

from tests.support import lines, plan
from tests.terms.support import DATED, faults, messages

CHAIN = {
    "suppliers": "supplier\nS1",
    "products": "product,holding_cost,replaced_by\nP1,1,P2\nP2,1,P3\nP3,1,",
    "offers": "supplier,product,unit_price\nS1,P1,1\nS1,P2,2\nS1,P3,3",
    "stock": "product,on_hand\nP1,15\nP2,8",
}


def test_each_product_of_a_chain_is_used_up_before_the_last_is_bought():
    planned = plan(DATED, **CHAIN)
    assert lines(planned) == {("S1", "P3", 3): 7}
    assert messages(planned, "successor") == [
        "P1 is used up in the week of 11 Jan; 15 units of its demand go to P2.",
        "P2 is used up in the week of 18 Jan; 7 units of its demand go to P3.",
    ]


def test_the_successor_gets_the_spread_too():
    demand = "product,period,low,likely,high\nP1,1,20,46,72\nP3,1,0,1,2"
    handed = plan(**CHAIN, demand=demand).expected_demand.filter(product="P3")
    assert handed.select("low", "expected", "high").row(0) == pytest.approx((10, 24, 38))


def test_a_circle_is_refused_by_name():
    found = faults(**CHAIN | {"products": "product,replaced_by\nP1,P2\nP2,P3\nP3,P2"})
    assert found == [("products.csv", 3, "replaced_by", "goes in a circle: P2 → P3 → P2")]


def test_the_successor_must_be_a_product():
    assert faults(products="product,replaced_by\nP1,P9")[0][:3] == ("products.csv", 2, "replaced_by")
