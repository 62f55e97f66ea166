"""What a run learns from the goods receipts, and how it plans with that."""

from datetime import date, timedelta

import numpy as np
import pytest

from dssp.ingest import read_input
from dssp.ingest.commitments import Commitments, Line
from dssp.model.hedging.errors import WEIGHTS
from dssp.model.hedging.fill import exposures
from dssp.results.supplier_tables import LEARNT_TERMS, SCORECARD
from dssp.sources.source import Source
from tests.support import files, lines, plan, read
from tests.terms.support import weekly

TODAY = date(2027, 1, 4)
FLAGS = {"as_of": str(TODAY)}
HEADER = "supplier,product,order,order_date,due_date,received_date,quantity,rejected"
TWO_PRODUCTS = "supplier,product,unit_price,lead_time\nS1,P1,10,1\nS1,P2,10,2"


def deliveries(*days, product="P1", due=7, units=100, rejected=0, supplier="S1", weeks_ago=8):
    """One for each count of days from order to receipt, a week apart. The first is the latest."""
    rows = []
    for number, taken in enumerate(days, weeks_ago):
        came = TODAY - timedelta(weeks=number)
        ordered = came - timedelta(days=taken)
        due_date = "" if due is None else ordered + timedelta(days=due)
        rows.append(f"{supplier},{product},PO{number},{ordered},{due_date},{came},{units},{rejected}")
    return rows


def firm(rows, header=HEADER, **tables):
    return {
        "suppliers": "supplier,name\nS1,Ash Ltd\nS2,",
        "products": "product,holding_cost\nP1,0.1\nP2,0.1",
        "offers": TWO_PRODUCTS,
        "demand": weekly(*[100] * 10),
        "receipts": "\n".join([header, *rows]),
        "settings": 'receipts = "receipts.csv"',
    } | tables


def learnt(rows, offer=0, **tables):
    """An offer's lead time, and the shares of an order that come then and in each later week."""
    problem = read(FLAGS, **firm(rows, **tables)).problem
    shares = np.trim_zeros(problem.network.profile[:, offer, 0].round(2), "b")
    return problem.offers.lead_time[offer, 0], shares.tolist()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (deliveries(*[21] * 16), (3, [1])),
        (deliveries(*[21] * 16, due=21), (3, [1])),  # a confirmed date does not make the price list right
        (deliveries(*[21] * 16, due=None), (3, [1])),
        (deliveries(21), (1, [0.92, 0, 0.08])),
        (deliveries(*[7, 8, 9, 6] * 4), (1, [1])),
        (deliveries(*[0] * 16), (0, [1])),
        (deliveries(*[7] * 15, 700), (1, [0.95, 0, 0, 0, 0, 0, 0.05])),
        (deliveries(*[7] * 16, units=99) + deliveries(*[28] * 16, units=1, weeks_ago=5), (1, [1])),
        (deliveries(*[7] * 12) + deliveries(*[90] * 4, due=90, weeks_ago=2), (1, [1])),  # placed ahead of time
        (deliveries(*[7] * 16) + deliveries(*[21] * 16, weeks_ago=200), (1, [1])),
    ],
)
def test_the_lead_time_and_its_spread(rows, expected):
    assert learnt(rows) == expected


def test_forty_lines_on_one_late_truck_are_one_delivery():
    codes = [f"P{number}" for number in range(1, 41)]
    offers = "\n".join(["supplier,product,unit_price,lead_time", *(f"S1,{code},10,1" for code in codes)])
    rows = [row for code in codes for row in deliveries(21, product=code)]
    assert learnt(rows, offers=offers, products=None) == (1, [0.92, 0, 0.08])


def test_a_product_follows_its_supplier_unless_its_own_receipts_differ():
    slow = deliveries(*[21] * 16)
    assert learnt(slow, offer=1) == (4, [1])
    assert learnt(slow + deliveries(*[14] * 16, product="P2", due=14), offer=1) == (2, [1])
    assert learnt(deliveries(*[0] * 16), offer=1) == (2, [1])  # but it is not taken to be early


def test_handling_days_come_after_the_receipt():
    offers = "supplier,product,unit_price,lead_time_days,handling_days\nS1,P1,10,7,7"
    assert learnt(deliveries(*[14] * 16), offers=offers) == (3, [1])


def test_air_and_sea_are_told_apart():
    offers = "supplier,product,offer,unit_price,lead_time\nS1,P1,air,12,1\nS1,P1,sea,10,6"
    rows = deliveries(*[7] * 8) + deliveries(*[42] * 8, due=42, weeks_ago=16)
    assert [learnt(rows, offer, offers=offers) for offer in (0, 1)] == [(1, [1]), (6, [1])]


def test_rejects_and_returns_count_once_each():
    assert learnt(deliveries(*[7] * 16, rejected=20)) == (1, [0.8])
    returns = deliveries(*[7] * 16, units=-20)
    assert learnt(deliveries(*[7] * 16) + returns) == (1, [0.8])
    assert learnt(deliveries(*[7] * 16, rejected=20) + returns) == (1, [0.8])


def test_what_the_receipts_do_not_tell_stays_as_stated():
    offers = "supplier,product,unit_price,lead_time,late_rate,defect_rate\nS1,P1,10,1,0.2,0.1"
    rows = [f"S1,P1,{TODAY - timedelta(weeks=week)},100" for week in range(16)]
    assert learnt(rows, header="supplier,product,received_date,quantity", offers=offers) == (1, [0.7, 0.2])
    assert learnt(deliveries(*[7] * 16), offers=offers) == (1, [1])


def test_a_pinned_figure_wins_and_the_other_is_still_learnt():
    rows = deliveries(*[21] * 16, rejected=20)
    pins = "supplier,product,lead_time_days,defect_rate\nS1,,10,\nS1,P2,,0.01"
    assert [learnt(rows, offer, pinned_terms=pins) for offer in (0, 1)] == [(2, [0.8]), (2, [0.99])]
    assert learnt([], pinned_terms=pins) == (2, [1])


def test_the_order_of_the_rows_changes_nothing():
    rows = deliveries(7, 21, 14, 7, 30, rejected=3) + deliveries(14, 14, 35, product="P2", units=7)
    first, second = (read(FLAGS, **firm(each)).problem.network.profile for each in (rows, rows[::-1]))
    assert np.array_equal(first, second)


def test_the_horizon_grows_with_the_learnt_lead_time():
    sales = "\n".join(["product,period,value", *(f"P1,{TODAY - timedelta(weeks=week)},5" for week in range(1, 30))])
    settings = 'receipts = "receipts.csv"\nhistory = "sales.csv"'
    tables = firm(deliveries(*[70] * 16), demand=None, sales=sales, settings=settings)
    assert read(FLAGS, **tables).problem.periods == 2 * 11 + 4  # P2's stated two weeks, and nine more


def arrivals(rows, *orders):
    open_orders = "\n".join(["supplier,product,order_date,due,quantity", *orders])
    return read(FLAGS, **firm(rows, open_orders=open_orders)).problem.products.receipts[0, :6].round().tolist()


def test_open_orders_come_by_the_same_evidence():
    slow = deliveries(*[21] * 16, rejected=10)
    assert arrivals(slow, "S1,P1,2026-12-28,2027-01-04,100") == [0, 0, 90, 0, 0, 0]
    assert arrivals(slow, "S1,P1,2026-12-21,2026-12-28,100") == [0, 90, 0, 0, 0, 0]
    assert arrivals(slow, ",P1,,2027-01-04,100") == [0, 0, 90, 0, 0, 0]
    assert arrivals(slow, "S1,P1,2026-12-28,2027-01-18,100") == [0, 0, 90, 0, 0, 0]  # already confirmed as late
    assert arrivals(slow, "S2,P1,2026-12-28,2027-01-04,100") == [100, 0, 0, 0, 0, 0]


def test_an_overdue_order_is_one_of_the_late_ones():
    rows = deliveries(*[7, 7, 7, 28] * 4)
    assert arrivals(rows, "S1,P1,2026-12-21,2026-12-28,100") == [0, 0, 100, 0, 0, 0]
    assert arrivals(rows, "S1,P1,2026-10-05,2026-10-12,100") == [100, 0, 0, 0, 0, 0]  # beyond all evidence


def test_so_does_a_placed_order_that_the_export_lacks():
    line = Line(supplier="S1", product="P1", offer="", quantity=100, due_date=TODAY)
    sources = [Source(name, data) for name, data in files(**firm(deliveries(*[21] * 16))).items()]
    problem = read_input([*sources, Commitments(not_in_export=[line]).as_source()], FLAGS).problem
    assert problem.products.receipts[0, :4].tolist() == [0, 0, 100, 0]


def test_nothing_is_ordered_for_the_share_that_may_come_early():
    rows = deliveries(*[21, 21, 21, 21, 7] * 4)
    offers = "supplier,product,unit_price,lead_time\nS1,P1,10,1"
    planned = plan(FLAGS, **firm(rows, offers=offers, demand=weekly(0, 100, 0, 0)))
    assert lines(planned) == {("S1", "P1", 1): 100}


def test_in_hedged_the_spread_of_the_delay_is_an_error_like_that_of_demand():
    """A steady 100 a week, and a delay of two weeks with the chance p: the variance is 100² × 2² × p (1 − p)."""
    problem = read(FLAGS | {"formulation": "hedged"}, **firm(deliveries(*[7, 7, 7, 21] * 4))).problem
    late = problem.offers.late_rate[0, 0]
    errors = next(exposures(problem)).summed[0]
    assert not errors[0].any()
    assert errors[5] ** 2 @ WEIGHTS == pytest.approx(200**2 * late * (1 - late), rel=0.1)  # a stratum blurs it


def test_an_erratic_supplier_takes_a_reserve_and_a_slow_one_none():
    def stock(days):
        tables = firm(deliveries(*days), products="product,holding_cost,shortage_cost\nP1,0.1,5\nP2,0.1,5")
        planned = plan(FLAGS | {"formulation": "hedged"}, **tables, stock="product,on_hand\nP1,300")
        return planned.stock.filter(product="P1", period=6)["on_hand"].item()

    assert stock([21] * 16) == 0
    assert stock([7, 7, 7, 21] * 4) == pytest.approx(150, abs=10)


def test_an_open_order_that_may_be_late_is_at_stake_as_a_whole():
    tables = firm(deliveries(*[7, 21] * 8), open_orders="supplier,product,due,quantity\nS1,P1,2027-01-04,400")
    problem = read(FLAGS | {"formulation": "hedged"}, **tables).problem
    expected = problem.products.receipts[0, 0]
    errors = next(exposures(problem)).summed[0, 0]
    assert (errors[0], errors[-1]) == pytest.approx((expected - 400, expected), rel=0.02)


def test_the_plan_says_what_differs_and_scores_the_supplier():
    """Of 16 orders of 100, twelve came whole and on time. Four came in halves, the second half two weeks late."""
    second_halves = [
        f"S1,P1,PO{week},{ordered},{ordered + timedelta(7)},{ordered + timedelta(21)},50,5"
        for week in range(20, 24)
        for ordered in [TODAY - timedelta(weeks=week + 1)]
    ]
    rows = deliveries(*[7] * 12, rejected=10) + deliveries(*[7] * 4, units=50, rejected=5, weeks_ago=20) + second_halves
    planned = plan(FLAGS, **firm(rows))
    card = planned.table(SCORECARD).row(0, named=True)
    shares = [card[name] for name in ("on_time", "in_full", "rejected")]
    assert (card["name"], card["deliveries"], shares) == ("Ash Ltd", 20, [0.875, 0.75, pytest.approx(0.1)])
    assert (card["stated_lead_days"], card["real_lead_days"]) == (7, 8.75)

    units_a_year = 1600 * 365 / (23 * 7)
    terms = planned.table(LEARNT_TERMS).row(0, named=True)
    on_time = 1 - terms["late_rate"] / 0.9
    assert card["reject_cost"] == pytest.approx(units_a_year * 0.1 * 10)
    assert card["delay_cost"] == pytest.approx(units_a_year * on_time * 2 * 0.1, rel=1e-3)  # ordered two weeks early
    (message,) = planned.exceptions.filter(kind="learnt_terms", cause="defect_rate")["message"]
    assert message.startswith("Ash Ltd, by its receipts: P1 is planned with 10.0% rejects, not the stated 0.0%.")
