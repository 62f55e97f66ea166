"""The rules of matching, on a book made by hand."""

import pytest

from dssp.base.findings import Findings
from dssp.orders.matching import OpenOrder
from dssp.orders.reconciling import Reconciliation
from dssp.orders.stock_signs import LastPlan
from dssp.results.order_tables import PLACED_ORDERS
from tests.orders.support import day

ABOUT = {"supplier": "Alder", "product": "Bolt"}


def line(number, quantity, week, place=1, state="placed"):
    left = quantity * (state == "placed")
    own = {"order": number, "line": place, "quantity": quantity, "outstanding": left, "state": state}
    return ABOUT | own | {"order_date": day(1), "expected_date": day(week), "marked": not left}


def row(quantity, week, number=None, order_date=None):
    return OpenOrder(
        **ABOUT, quantity=quantity, outstanding=quantity, due_date=day(week), order=number, order_date=order_date
    )


def counted(lines, rows=(), week=2, stock=(0, 0), used=0):
    before = [
        OpenOrder(
            **ABOUT,
            quantity=each["quantity"],
            outstanding=each["quantity"],
            due_date=each["expected_date"],
            placed_order=each["order"],
            line=each["line"],
            exported=False,
        )
        for each in lines
    ]
    last = LastPlan(day(week - 1), before, {"Bolt": stock[0]}, {"Bolt": used})
    result = Reconciliation(PLACED_ORDERS.frame(lines), last, {"Bolt": stock[1]}, day(week)).with_export(
        list(rows), Findings(), True
    )
    return sum(order.outstanding for order in result.orders)


@pytest.mark.parametrize("rows", [[row(10, 3, "A"), row(30, 3, "A")], [row(40, 3, "A")], [row(40, 3)]])
def test_two_offers_of_one_product_as_two_rows_or_one(rows):
    assert counted([line("A", 30, 3), line("A", 10, 3, 2)], rows) == 40


def test_an_unlike_row_far_away_is_another_order():
    assert counted([line("A", 40, 3)], [row(500, 24, "77")]) == 540


def test_an_order_that_was_keyed_in_before_the_plans_day_is_the_same():
    assert counted([line("A", 40, 3)], [row(40, 3, "77", day(1, -4))]) == 40


def test_the_stock_of_an_order_marked_received_is_not_taken_for_the_next():
    assert counted([line("A", 40, 3, state="received"), line("B", 41, 4)], week=3, stock=(0, 40)) == 41


@pytest.mark.parametrize(("stock", "used", "left"), [((50, 35), 40, 40), ((50, 50.5), 40, 0), ((0, 25), 0, 15)])
def test_slow_sales_are_no_delivery_and_a_part_leaves_the_rest(stock, used, left):
    assert counted([line("A", 40, 2)], stock=stock, used=used) == left
