"""What the buyer tells dssp on the desk, as each later run plans with it."""

from datetime import date, timedelta

import pytest

from dssp.ingest import read_input
from dssp.ingest.corrections import (
    Accepted,
    AnsweredQuestion,
    Corrections,
    ForecastChange,
    KeptLine,
    OneOff,
    ProductEnd,
)
from dssp.sources.source import Source
from dssp.store.corrections import CorrectionLog, answers_offered
from dssp.store.store import Store
from tests.support import cli, files, folder, query, run

AS_OF = ("--as-of", "2027-01-04")
DEMAND = "product,period,value,kind\n" + "\n".join(f"P1,2027-W0{week},10,forecast" for week in range(1, 5))


def week(number):
    return date(2027, 1, 4) + timedelta(weeks=number - 1)


def change(first, last, **amounts):
    return ForecastChange(product="P1", first_week=week(first), last_week=week(last), **amounts)


def corrected(*corrections, kept_lines=(), **tables):
    sources = [Source(name, data) for name, data in files(**{"demand": DEMAND} | tables).items()]
    sources.append(Corrections(corrections=corrections, kept_lines=kept_lines).as_source())
    return read_input(sources, {"as_of": week(1)})


def with_sales(units):
    rows = [f"P1,{week(1 - ago)},{sold}" for ago, sold in enumerate(reversed(units), 1)]
    sales = "product,period,value\n" + "\n".join(rows)
    return {"demand": None, "sales": sales, "settings": 'history = "sales.csv"\nweeks = 4'}


@pytest.mark.parametrize("tables", [{}, with_sales([10] * 20)], ids=["stated", "from sales"])
def test_changes_to_a_forecast_follow_one_another(tables):
    changes = [change(-3, 2, percent=50), change(2, 3, units=4), change(3, 9, percent=-50)]
    assert corrected(*changes, **tables).problem.demand[0] == pytest.approx([15, 19, 7, 5], abs=0.01)


def test_units_can_be_added_where_nothing_is_forecast_but_not_taken_below_zero():
    gap = DEMAND.replace("P1,2027-W02,10,forecast\n", "")
    given = corrected(change(2, 2, units=6), change(3, 3, units=-25), demand=gap)
    assert given.problem.demand[0].tolist() == [10, 6, 0, 10]


def test_an_ended_product_keeps_its_customers_orders_and_loses_its_safety_stock():
    given = corrected(
        ProductEnd(product="P1", first_week=week(3)),
        change(1, 4, units=1),
        demand=DEMAND + "\nP1,2027-W04,3,order",
        products="product,holding_cost,safety_stock\nP1,1,8",
    )
    assert given.problem.demand[0].tolist() == [11, 11, 0, 3]
    assert given.problem.safety_stock[0].tolist() == [8, 8, 0, 0]


def test_the_forecast_learns_nothing_from_a_one_off():
    tables = with_sales([10] * 18 + [25, 10])
    assert corrected(**tables).problem.demand[0, 0] > 10.5
    assert corrected(OneOff(product="P1", week=week(-1)), **tables).problem.demand[0] == pytest.approx(10, abs=0.01)


def test_a_correction_that_has_lost_its_product_is_pointed_out():
    given = corrected(ForecastChange(product="P9", first_week=week(1), last_week=week(1), percent=5))
    (warning,) = [each.message for each in given.findings.notices if each.kind == "suspect"]
    assert "'P9' is corrected on the desk, but it is not planned" in warning


def test_a_kept_line_is_firm_at_its_agreed_price_and_only_in_its_own_week():
    line = KeptLine(week=week(1), supplier="S1", product="P1", quantity=7, unit_price=9.5, lead_time=1, lead_days=7)
    offers = corrected(kept_lines=[line]).problem.offers
    assert (offers.firm[0, 0], offers.unit_price[0].tolist()) == (7, [9.5, 10, 10, 10])
    assert offers.lead_time[0].tolist() == [1, 0, 0, 0]

    late = corrected(kept_lines=[line.model_copy(update={"week": week(0)})])
    assert not late.problem.firm_orders.any()
    assert any("is not kept" in each.message for each in late.findings.notices)


@pytest.mark.slow
def test_a_correction_is_an_input_of_each_later_run_until_it_is_undone(tmp_path):
    path, store = folder(tmp_path / "in", demand=DEMAND), tmp_path / "store"
    log = CorrectionLog(Store(store), "default")
    for _ in range(2):
        log.add(change(1, 4, percent=50))
    CorrectionLog(Store(store), "another site").add(change(1, 4, percent=900))
    total = "SELECT sum(quantity) FROM latest_orders"

    run(path, store, *AS_OF)
    assert query(store, total) == [(60,)]
    cli("inputs", "--store", store, "--out", tmp_path / "old")

    log.undo(log.entries()[0].number)
    run(path, store, *AS_OF)
    assert query(store, total) == [(40,)]

    run(tmp_path / "old", tmp_path / "replay", *AS_OF)
    assert query(tmp_path / "replay", total) == [(60,)]


@pytest.mark.slow
def test_an_answer_counts_as_its_line_of_settings_and_is_not_asked_again(tmp_path):
    path, store = folder(tmp_path / "in", demand=DEMAND, stock="product,on_hand,Menge 2\nP1,15,5"), tmp_path / "store"
    ((question, answers),) = answers_offered(Store(store), run(path, store, *AS_OF)["run_id"]).items()
    (blocked,) = [each for each in answers if each.words == "It is blocked"]
    answer = AnsweredQuestion(question=question, words=blocked.words, **vars(blocked.setting))
    CorrectionLog(Store(store), "default").add(answer)

    run(path, store, *AS_OF)
    assert query(store, "SELECT count(*) FROM latest_exceptions WHERE kind = 'question'") == [(0,)]
    assert query(store, "SELECT sum(quantity) FROM latest_orders") == [(30,)]
    assert "Question" not in cli("check", path, "--store", store, *AS_OF).output


def test_an_unusual_order_is_accepted_up_to_its_quantity():
    line = {"supplier": "S1", "product": "P1", "quantity": 500}
    accepted = Corrections(corrections=[Accepted(exception="unusual_order", message="Last week's words", **line)])
    again = line | {"kind": "unusual_order", "message": "This week's words"}
    assert accepted.settle(again)
    assert not accepted.settle(again | {"quantity": 501})
    assert not accepted.settle(again | {"product": "P2"})
