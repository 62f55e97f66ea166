"""Rows and cells that are not what they seem, read right without a setting."""

import pytest

from dssp.base.errors import InputError
from dssp.ingest.parsing.durations import as_days
from dssp.sources.cell_text import EXACT
from tests.ingest.test_meaning import MONDAY, OFFERS, WEEKS, problem
from tests.support import plan, read

ORDERS = "supplier,product,due,quantity"


def sold(text, settings=""):
    """Units by day."""
    given = read(MONDAY, demand=None, sales=text, settings=f'history = "sales.csv"\n{settings}')
    days = given.tables.rows["history"].group_by("day").agg("value", "in_stock").sort("day")
    return [None if 0 in in_stock else sum(values) for _, values, in_stock in days.rows()]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "product,period,value,Entry Type\nP1,2026-12-21,10,Sale\n"
            "P1,2026-12-21,99,Purchase\nP1,2026-12-28,5,Transfer",
            [10],
        ),
        ("product,period,value,Belegart\nP1,2026-12-21,14,Rechnung\nP1,2026-12-21,4,Gutschrift", [10]),
        ("product,period,value,Type\nP1,2026-12-21,14,Invoice\nP1,2026-12-21,-4,Credit Note", [10]),
        ("product,period,value\nP1,2026-12-21,-14\nP1,2026-12-21,4\nP1,2026-12-28,-9", [10, 9]),
        ("product,period,value\nP1,2026-12-21,-14\nP1,2026-12-21,40\nP1,2026-12-28,-9", [14, 9]),
        (
            "product,period,value,Status\nP1,2026-12-21,10,Closed\nP1,2026-12-21,7,Cancelled\nP1,2026-12-21,1,Quotation",
            [10],
        ),
        (
            "product,period,value,Days Out of Stock\nP1,2026-12-14,10,0\nP1,2026-12-21,5,2\nP1,2026-12-28,1,6",
            [10, 7, None],
        ),
        ("product,period,value,Stockout\nP1,2026-12-21,10,no\nP1,2026-12-28,0,yes", [10, None]),
        ("order,period,product,value\nA,2026-12-21,P1,4\n,,P1,6\nB,2026-12-28,P1,9", [10, 9]),
        (
            "Name,Paid,period,product,value,Cancelled at\n#1,y,2026-12-21,P1,10,\n"
            "#2,y,2026-12-21,P1,3,2026-12-22\n#2,,2026-12-21,P1,5,",
            [10],
        ),
        ("product,period,value\nP1,46377,4\nP1,46377.5,6", [10]),
        ("product,period,value,Amount\nP1,2026-12-21,14,28\nP1,2026-12-21,4,-8", [10]),
        ("product,period,value,Movement Type\nP1,2026-12-21,-10,601\nP1,2026-12-21,30,101", [10]),
        ("P1;2026-12-21;2,5\nP1;2026-12-28;3", [2.5, 3]),
    ],
)
def test_sales(text, expected):
    assert sold(text) == pytest.approx(expected)


def test_returns_in_any_language_are_named_in_the_settings():
    text = "product,period,value,Laji\nP1,2026-12-21,14,myynti\nP1,2026-12-21,4,palautus"
    assert sold(text, '[returns]\nLaji = ["palautus"]') == [10]


@pytest.mark.parametrize(
    ("orders", "expected"),
    [
        (ORDERS + ",Drop Ship\nS1,P1,1,4,No\nS1,P1,1,6,Yes", [4, 0, 0]),
        (ORDERS + ",Returns Item\nS1,P1,1,6,X", [0, 0, 0]),
        (ORDERS + "\nS1,P1,1,4\nS1,P1,1,-6", [4, 0, 0]),
        (ORDERS + ",received,Delivery Completed\nS1,P1,1,9,5,X\nS1,P1,2,4,0,", [0, 4, 0]),
        (ORDERS + ",received,Receipt Status\nS1,P1,1,9,5,Fully Received\nS1,P1,2,4,1,Partially Received", [0, 3, 0]),
        (ORDERS + ",received,Billing Status,Status\nS1,P1,1,9,0,Fully Billed,Done", [9, 0, 0]),
        (ORDERS + ",received,Cancelled Qty\nS1,P1,1,9,1,5", [3, 0, 0]),
        (ORDERS + ",Cancelled\nS1,P1,1,9,yes\nS1,P1,1,2,no", [2, 0, 0]),
        (ORDERS + ",Confirmed Date\nS1,P1,2027-01-04,9,2027-01-19\nS1,P1,2027-01-04,2,", [2, 0, 9]),
        (ORDERS + ",received,Status\nS1,P1,1,9,4,Received", [5, 0, 0]),
        (ORDERS + ",Cancellation Date\nS1,P1,1,9,2027-03-01", [9, 0, 0]),
        (ORDERS + ",outstanding\nS1,P1,1,9,-5\nS1,P1,2,4,4", [0, 4, 0]),
        (ORDERS + ",Description\nS1,,,0,Fasteners\nS1,P1,1,4,Bolt\nS1,,1,1,Freight", [4, 0, 0]),
        (ORDERS + ",order_date\nS1,P1,,4,2026-12-28\nS1,P1,NULL,6,", [0, 4, 6]),
        ("product,order_date,quantity\nP1,2026-12-21,4", [4, 0, 0]),
        (ORDERS + "\nS1,P1,46398,1 dozen", [0, 12, 0]),
    ],
)
def test_open_orders(orders, expected):
    tables = {"offers": OFFERS + ",lead_time\nS1,P1,2,2", "products": "product,unit\nP1,pcs"}
    assert problem(open_orders=orders, **tables).products.receipts[0].tolist() == expected


def test_an_overdue_line_counts_only_as_far_as_the_item_list_expects_it():
    orders = ORDERS + "\nS1,P1,2026-12-14,70\nS1,P1,2026-12-21,30\nS1,P1,2027-01-11,5"
    given = problem(products="product,listed_on_hand,listed_forecast\nP1,0,25", open_orders=orders)
    assert given.products.receipts[0].tolist() == [20, 5, 0]


@pytest.mark.parametrize(
    ("stock", "expected"),
    [
        ("product,Location,on_hand\nP1 (2),,60\nP1,A,35\nP1,B,25", 60),
        ("product,on_hand\nWH/Stock (2),60\n    Shelf (2),60\nP1,35\nP1,25", 60),
        ("product,bin,on_hand\nP1,A,35\nP1,B,25\n,,60", 60),
        ("product,bin,on_hand\nP1,A,35\n,B,25", 60),
        ("product,note,on_hand\nP1,,60\n,,\nPrinted by: stores,,\nLarch Ltd,,", 60),
        ("product,on_hand\nP1,35\nPage 1 of 2,\nP1,25\nRows:,2", 60),
        ('product,bin,on_hand\nFasteners,,\n"=""P1""",A,60', 60),
        ("product,Lagerort,on_hand\nP1,Sperrholzlager,60\nP1,Sperrlager,5", 60),
        ("product,on_hand,blocked\nP1,60 pcs,NULL\nP1,-,", 60),
    ],
)
def test_stock(stock, expected):
    assert problem(stock=stock).opening.tolist() == [expected]


def test_a_code_that_ends_in_a_number_in_brackets_is_no_group():
    tables = {"products": "product\nP1\nSet (1)", "stock": "product,on_hand\nSet (1),5\nP1,5"}
    assert problem(**tables).opening.tolist() == [5, 5]


@pytest.mark.parametrize(
    ("listed", "exported"),
    [("4711", "000000000000004711"), ("31.250", "31.25"), ("47", "47.0"), ("4006381333931", "4.00638E+12")],
)
def test_a_padded_or_spoilt_code_finds_the_one_product_that_fits(listed, exported):
    assert problem(products=f"product\nP1\n{listed}", stock=f"product,on_hand\n{exported},5").opening.tolist() == [5, 0]


def test_a_spoilt_code_that_fits_two_products_is_refused():
    with pytest.raises(InputError, match="could be '4006381333931' or '4006381333948'"):
        problem(products="product\nP1\n4006381333931\n4006381333948", stock="product,on_hand\n4.00638E+12,5")


@pytest.mark.parametrize("stock", ["product,on_hand,Committed\nP1,30,12", "product,on_hand,Available\nP1,30,18"])
def test_committed_stock_is_gone_beside_a_history_and_usable_beside_booked_orders(stock):
    history = {"sales": "product,period,value\nP1,2026-12-28,5", "settings": 'history = "sales.csv"'}
    assert problem(stock=stock, demand=None, **history).opening.tolist() == [18]
    assert problem(stock=stock, demand="product,period,value,kind\nP1,1,12,order", **history).opening.tolist() == [30]


@pytest.mark.parametrize(("stock", "opening"), [("P1,0,0", -15), ("P1,0,15", -15), ("P1,0,20", -20)])
def test_an_overdue_order_is_owed_once_and_less_what_was_shipped(stock, opening):
    demand = "product,period,value,Delivered Qty,Customer\nP1,2026-12-30,25,10,Ash\nP1,2027-01-06,70,30,Elm"
    given = problem(demand=demand, stock=f"product,on_hand,backlog\n{stock}")
    assert (given.opening.tolist(), given.demand.tolist()) == ([opening], [[40]])


def test_one_products_booked_order_does_not_free_anothers_committed_stock():
    tables = {"sales": "product,period,value\nP2,2026-12-28,5", "settings": 'history = "sales.csv"'}
    tables |= {"products": "product\nP1\nP2", "stock": "product,on_hand,Committed\nP1,30,12\nP2,100,90"}
    assert problem(demand="product,period,value,kind\nP1,1,12,order", **tables).opening.tolist() == [30, 10]


def test_a_forecast_with_what_was_really_shipped_beside_it_owes_nothing():
    given = problem(demand="product,period,value,Shipped\nP1,2026-12-28,100,60\nP1,2027-01-04,100,")
    assert (given.opening.tolist(), given.demand.tolist()) == ([0], [[100]])


def test_a_size_is_not_taken_for_the_item_of_that_number():
    tables = {"products": "product\nP1\n10", "demand": "product,variant,period,value\nP1,10,1,5"}
    assert plan(**tables).orders.select("product", "quantity").rows() == [("P1 10", 5)]


def test_months_of_past_orders_are_not_taken_as_owed():
    demand = "product,period,value,kind\nP1,2026-06-01,25,order\nP1,2026-12-30,25,order\nP1,2027-01-06,70,order"
    assert problem(demand=demand).opening.tolist() == [0]


@pytest.mark.parametrize(
    ("offers", "price"),
    [
        (OFFERS + ",Duty %\nS1,P1,2,25", 2.5),
        (OFFERS + ",VAT %,Price Includes VAT\nS1,P1,2.4,20,Yes", 2),
        (OFFERS + ",VAT rate,Tax Included\nS1,P1,2.4,20%,yes", 2),
        (OFFERS + ",VAT,Tax Included\nS1,P1,2.4,20,yes", 2),
        (OFFERS + "\nS1,P1,2\nS2,P1,POA", 2),
        (OFFERS + ",duty\n,,EUR,share\nS1,P1,2,0.25", 2.5),
        (OFFERS + ",VAT %\nS1,P1,2.4,20", 2.4),
        (OFFERS + ",discount,Discount 2 (%)\nS1,P1,5,50%,20", 2),
        (OFFERS + ",discount\nS1,P1,5,50+20", 2),
        (OFFERS + "\nS1,P1,2\nS2,P1,0", 2),
        (OFFERS + ",Price List\nS1,P1,2,Standard Buying\nS1,P1,9,Standard Selling\n,P1,7,Other", 2),
        (OFFERS + ",valid_to\nS1,P1,2,False", 2),
    ],
)
def test_prices(offers, price):
    assert problem(suppliers=None, offers=offers).offers.unit_price[:, 0] == pytest.approx([price])


def test_duty_is_a_cost_on_every_tier_and_is_not_on_the_purchase_order():
    offers = OFFERS + ",min_order_qty,duty\nS1,P1,4,0,25%\n,,2,30,"
    line = plan(MONDAY, demand=WEEKS, offers=offers).orders.row(0, named=True)
    assert (line["quantity"], line["unit_price"], line["purchase_price"]) == pytest.approx((30, 2.5, 2))


def test_a_templates_price_holds_for_the_variants_without_their_own():
    products = "product,description,variant\nB-ZN,Bolt,Zinc\nB-BK,Bolt,Black\n,Bolt,Colour: Red"
    offers = OFFERS + ",Product Variant\nS1,Bolt,2,\nS1,Bolt,1.5,[B-BK] Bolt (Black)"
    given = problem(products=products, offers=offers, demand="product,period,value\nBolt (Red),1,1")
    prices = dict(zip(given.offer_codes, given.offers.unit_price[:, 0], strict=True))
    assert prices == {("S1", "B-BK"): 1.5, ("S1", "B-ZN"): 2, ("S1", "Bolt (Red)"): 2}


def test_one_variants_stock_does_not_serve_anothers_demand():
    tables = {
        "demand": "product,Variant Code,period,value\nP1,BLACK,1,40",
        "stock": "product,Variant Code,on_hand\nP1,ZINC,99",
    }
    assert plan(**tables).orders.select("product", "quantity").rows() == [("P1 BLACK", 40)]


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("2-3 weeks", 21),
        ("10 working days", 14),
        ("ex stock", 0),
        ("ca. 5 Tage", 5),
        ("7-10", 10),
        ("1W+2D", 9),
        ("5 AT", 7),
    ],
)
def test_lead_times_in_words(text, days):
    assert float(as_days(text).removeprefix(EXACT)) == days


@pytest.mark.parametrize(
    ("heading", "mapped", "cell", "weeks"),
    [
        ("Lead Time (working days)", "lead_time_days", "20", 4),
        ("Lead Time (working days)", "lead_time_days", "3 weeks", 3),
        ("LT", "lead_time_days in seconds", "1036800.0", 2),
        ("LT", "lead_time", "2-3", 3),
        ("LT", "lead_time", "10 days", 2),
    ],
)
def test_lead_times_in_other_measures(heading, mapped, cell, weeks):
    settings = f'[columns.offers]\n"{heading}" = "{mapped}"'
    assert problem(offers=f"{OFFERS},{heading}\nS1,P1,2,{cell}", settings=settings).offers.lead_time[0, 0] == weeks


def test_handling_time_comes_on_top():
    given = problem(products="product,Safety Lead Time\nP1,1W", offers=OFFERS + ",lead_time\nS1,P1,2,2")
    assert given.offers.lead_time[0, 0] == 3


def test_a_unit_in_a_cell_must_be_the_one_that_its_column_counts_in():
    with pytest.raises(InputError, match="'pcs' is not the unit that this row counts in"):
        problem(offers=OFFERS + ",conversion,min_order_qty\nS1,P1,2,12,24 pcs")


@pytest.mark.parametrize("slow_offer", ["S2,P1,2,40,no,", "S2,P1,2,40,,2026-06-30"])
def test_an_offer_that_cannot_be_used_does_not_lengthen_the_horizon(slow_offer):
    offers = f"{OFFERS},lead_time,active,valid_to\nS1,P1,2,1,,\n{slow_offer}"
    history = {"sales": "product,period,value\nP1,2026-12-28,5", "settings": 'history = "sales.csv"'}
    assert problem(suppliers=None, offers=offers, demand=None, **history).periods == 14
