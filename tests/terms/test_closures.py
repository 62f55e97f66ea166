from tests.support import lines, plan
from tests.terms.support import DATED, faults, weekly, why

FIRM = {
    "suppliers": "supplier\nS1",
    "offers": "supplier,product,unit_price,lead_time\nS1,P1,2,1",
    "demand": weekly(0, 10, 10, 10, 10),
}


def ordered(closures):
    planned = plan(DATED, **FIRM, closures=f"supplier,from,to\n{closures}")
    return {period: units for (_, _, period), units in lines(planned).items()}, why(planned)


def test_a_closed_supplier_takes_no_order_and_has_nothing_due():
    assert ordered("S1,2027-01-18,2027-01-22") == (
        {1: 30, 4: 10},
        ["Ordered early, as S1 is closed from 18 to 22 January."],
    )


def test_a_closed_store_still_orders():
    assert ordered(",2027-01-16,2027-01-24") == (
        {1: 20, 3: 10, 4: 10},
        ["Ordered early, as your store is closed from 16 to 24 January."],
    )


def test_a_week_is_closed_only_if_all_five_days_are():
    assert ordered("S1,2027-01-18,2027-01-21")[0] == {1: 10, 2: 10, 3: 10, 4: 10}
    assert ordered("S1,2027-01-18,2027-01-21\nS1,2027-01-22,2027-01-22")[0] == {1: 30, 4: 10}


def test_a_closure_is_the_cause_of_a_shortfall():
    short = plan(DATED, closures="supplier,from,to\nS1,2026-12-20,2027-01-08")
    assert short.exceptions.filter(kind="shortfall").select("period", "cause").rows() == [(1, "closure")]


def test_it_cannot_end_before_it_begins():
    assert faults(closures="supplier,from,to\nS1,2027-01-22,2027-01-18") == [
        ("closures.csv", 2, "to", "is before from")
    ]
