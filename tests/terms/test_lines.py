import pytest

from tests.support import lines, plan
from tests.terms.support import weekly

OFFERS = "supplier,product,unit_price,capacity,total_capacity\nS1,P1,2,{},{}\nS2,P1,3,,"


@pytest.mark.parametrize(("line_cost", "bought"), [(1, {"S1": 2, "S2": 38}), (5, {"S2": 40})])
def test_a_second_line_must_save_its_cost(line_cost, bought):
    suppliers = f"supplier,line_cost\nS1,{line_cost}\nS2,{line_cost}"
    planned = plan(suppliers=suppliers, offers=OFFERS.format(2, ""), demand=weekly(40))
    assert {supplier: units for (supplier, _, _), units in lines(planned).items()} == bought
    assert planned.kpi["ordering_cost"] == line_cost * len(bought)


def test_a_blanket_order_runs_out():
    planned = plan(suppliers="supplier,order_cost\nS1,5\nS2,5", offers=OFFERS.format("", 40), demand=weekly(40, 60))
    assert lines(planned) == {("S1", "P1", 1): 40, ("S2", "P1", 2): 60}
    assert planned.reasons.filter(supplier="S1")["shaped_by"].item() == "total_capacity"


def test_two_offers_share_one_order():
    offers = "supplier,product,offer,unit_price,order_multiple\nS1,P1,reel,0.02,2000\nS1,P1,loose,0.05,1"
    planned = plan(suppliers="supplier,order_cost\nS1,20", offers=offers, demand=weekly(2150))
    assert (planned.orders.select("offer", "quantity").rows(), planned.total_cost) == (
        [("loose", 150), ("reel", 2000)],
        67.5,
    )
