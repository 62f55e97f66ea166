from tests.support import lines, plan
from tests.terms.support import DATED, faults, messages, weekly, why

FREIGHT = "supplier,truck_cost,free_freight_from\nS1,80,500"
TIERS = "supplier,min_value,discount\nS1,500,2%\nS1,1000,5%"


def test_an_order_is_topped_up_to_free_freight():
    topped_up = plan(suppliers=FREIGHT, demand=weekly(48))
    assert (lines(topped_up), topped_up.total_cost) == ({("S1", "P1", 1): 50}, 502)
    assert why(topped_up) == ["2 more than needed, which reaches free freight and saves 80."]
    assert topped_up.reasons.select("shaped_by", "transport").row(0) == ("free_freight", 0)


def test_a_near_miss_says_what_would_reach_it():
    missed = plan(DATED, suppliers="supplier\nS1", order_discounts=TIERS, demand=weekly(90))
    assert missed.total_cost == 882
    assert messages(missed, "near_miss") == [
        "The order to S1 in the week of 4 Jan is 100 short of a discount of 5%, which would save 30. "
        "Adding 10 units of P1 would reach it, for 100."
    ]


def test_the_largest_tier_comes_off_the_whole_order_and_its_lines():
    reached = plan(suppliers="supplier\nS1", order_discounts=TIERS, demand=weekly(99))
    assert reached.orders.select("quantity", "unit_price", "value").row(0) == (100, 9.5, 950)
    assert why(reached) == ["1 more than needed, which reaches a discount of 5% and saves 30."]


def test_a_budget_counts_what_is_paid_and_free_freight_what_is_ordered():
    tables = {"suppliers": "supplier,truck_cost,free_freight_from\nS1,80,1000", "budgets": "period,budget\n1,950"}
    within = plan(**tables, order_discounts=TIERS, demand=weekly(100))
    assert (within.total_cost, within.shortfall) == (950, 0)


def test_a_threshold_is_in_its_rows_currency():
    tiers, rates = "supplier,min_value,discount,currency\nS1,500,10%,USD", "currency,rate\nUSD,0.5"
    reached = plan(
        {"currency": "EUR"}, suppliers="supplier\nS1", order_discounts=tiers, exchange_rates=rates, demand=weekly(25)
    )
    assert reached.total_cost == 225


def test_a_discount_cannot_fall_as_the_order_grows():
    found = faults(order_discounts="supplier,min_value,discount\nS1,1000,1%\nS1,500,2%")
    assert found == [("order_discounts.csv", 2, "discount", "is less than the discount for a smaller order")]
