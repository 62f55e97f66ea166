from tests.support import lines, plan
from tests.terms.support import DATED, faults, messages, weekly


def test_one_order_of_300_becomes_two():
    capped = plan(suppliers="supplier,order_cost,max_order_value\nS1,50,200")
    assert sorted(lines(capped).values()) == [10, 20]
    assert capped.total_cost == 410
    assert capped.reasons.filter(covered_units=20)["shaped_by"].item() == "max_order_value"


def test_it_is_the_cause_of_a_shortfall():
    short = plan(suppliers="supplier,max_order_value\nS1,80", demand=weekly(10))
    assert (short.shortfall, short.exceptions["cause"].to_list()) == (2, ["max_order_value"])


def test_it_gives_way_to_a_firm_order():
    firm = plan(
        DATED, suppliers="supplier,max_order_value\nS1,200", firm_orders="supplier,product,period,quantity\nS1,P1,1,30"
    )
    assert messages(firm, "firm_order") == [
        "Firm orders from S1 in the week of 4 Jan break max_order_value, which gives way to them."
    ]


def test_it_cannot_be_below_the_minimum():
    found = faults(suppliers="supplier,min_order_value,max_order_value\nS1,300,200")
    assert found == [("suppliers.csv", 2, "max_order_value", "is below min_order_value")]
