"""Exports that once gave a wrong plan in silence: each is now read rightly, or warned of."""

import pytest

from dssp.base.errors import InputError
from tests.ingest.test_meaning import MONDAY, OFFERS, WEEKS, problem
from tests.support import read

ORDERS, SKIP = "product,due,quantity", 'unknown_products = "skip"'


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"stock": "product,on_hand\nZ9,4", "settings": SKIP}, "none of its products"),
        (
            {"products": "product\nP1\nA47", "stock": "product,on_hand\nP1,1\nA-47,4", "settings": SKIP},
            "'A-47' is left out, but looks like 'A47'",
        ),
        ({"stock": "product,bin,on_hand\nP1,A,2\nP1,B,3\nP1,,5"}, "equals the sum of the others"),
        ({"stock": "product,date,on_hand\nP1,2026-12-28,8\nP1,2027-01-04,5"}, "export only the newest"),
        ({"open_orders": ORDERS + "\nP1,2026-03-02,5"}, "over 8 weeks late"),
        ({"open_orders": ORDERS + ",Stat\nP1,1,5,X\nP1,1,6,O"}, "whatever their 'Stat'"),
        ({"open_orders": ORDERS + ",Confirmed\nP1,2027-01-04,5,2027-03-01"}, '"Confirmed" = "confirmed_date"'),
        (
            {"open_orders": ORDERS + "\nP1,1,5", "settings": '[columns.open_orders]\nGot = "received"'},
            "no column 'Got'",
        ),
        ({"offers": OFFERS + ",UOM\nS1,P1,24,Box of 12"}, '"Box of 12" = 12 under [units]'),
        ({"offers": OFFERS + ",discount\nS1,P1,24,1"}, "makes the goods free"),
        ({"offers": OFFERS + ",capacity\nS1,P1,24,0"}, "every capacity is 0"),
        ({"offers": OFFERS + ",Price 100+\nS1,P1,24,20"}, "price tier 'Price 100+'"),
        ({"demand": "product,period,value\nP1,51,1\nP1,52,1\nP1,1,1"}, "follows 49 weeks without any"),
        ({"demand": WEEKS + "\nP1,2027-01,30"}, "for 2027-01 and for weeks in it"),
        (
            {"demand": "product,period,Qty (000s)\nP1,1,2", "settings": '[columns.demand]\n"Qty (000s)" = "value"'},
            "single",
        ),
    ],
)
def test_one_warning(tables, words):
    (warning,) = doubts(**tables)
    assert words in warning


@pytest.mark.parametrize(
    "tables",
    [
        {"stock": "product,bin,on_hand\nP1,A,10\nP1,B,20\nP1,C,30"},
        {"stock": "product,bin,on_hand\nP1,A,10\nP1,B,20\nP1,,7"},
        {"stock": "product,on_hand\nP1,4\nP-1,4", "settings": SKIP},
        {"open_orders": ORDERS + ",Confirmed\nP1,2027-01-04,5,2027-01-06\nP1,2026-12-14,6,"},
        {"offers": OFFERS + ",UOM\nS1,P1,24,Box of 12", "products": "product,unit\nP1,Box of 12"},
        {"demand": WEEKS + "\nP1,2027-02,30"},
    ],
)
def test_their_harmless_twins_raise_none(tables):
    assert doubts(**tables) == []


def doubts(**tables):
    notices = read(MONDAY, **{"demand": WEEKS} | tables).findings.notices
    return [notice.message for notice in notices if notice.kind in ("suspect", "question")]


def test_a_subtotal_in_the_column_of_bins_is_left_out():
    assert problem(stock="product,bin,on_hand\nP1,A,2\nP1,B,3\nP1,Total,5").opening.tolist() == [5]
    assert problem(stock="product,brand,on_hand\nP1,Total,5").opening.tolist() == [5]


@pytest.mark.parametrize(("heading", "weeks"), [("KW", 2), ("Monat", 8)])
def test_a_heading_says_whether_it_numbers_weeks_or_months(heading, weeks):
    tables = {
        "demand": f"product,{heading},value\nP1,02.2027,28",
        "settings": f'[columns.demand]\n{heading} = "period"',
    }
    assert (problem(**tables).periods, doubts(**tables)) == (weeks, [])


def test_an_erps_zeros_stand_for_no_date_and_no_pack():
    offers = OFFERS + ",valid_to,Order Multiple\nS1,P1,2,00.00.0000,0"
    given = problem(offers=offers).offers
    assert (given.valid.all(), given.order_multiple[0, 0]) == (True, 1)


def test_pounds_need_no_conversion():
    given = problem(products="product,unit\nP1,kg", offers=OFFERS + ",purchase_unit\nS1,P1,1,lb")
    assert given.offers.unit_price[0, 0] == pytest.approx(2.20462, abs=1e-5)


def test_an_empty_price_list_is_named_as_the_fault():
    with pytest.raises(InputError) as raised:
        problem(offers=OFFERS, products=None, suppliers=None)
    assert [(fault.file, fault.cause) for fault in raised.value.faults] == [("offers.csv", "has no rows")]
