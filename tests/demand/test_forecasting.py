"""Drafts from synthetic sales whose truth is known."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

import dssp
from dssp.demand.forecast.distribution import damping, value_at
from tests.demand.support import AS_OF, HISTORY, MONDAY, forecast, poisson, weekly
from tests.support import cli, folder, plan, query, read, run


def test_noise_gives_calibrated_beliefs_whose_errors_do_not_repeat():
    rate = np.geomspace(10, 200, 80)[:, None]
    made = forecast(poisson(np.tile(rate, 100)))
    assert (made.mean / rate).mean() == pytest.approx(1, abs=0.02)
    assert np.median(made.variation * made.mean / np.sqrt(rate)) == pytest.approx(1.03, abs=0.08)
    assert made.correlation.max() < 0.12
    table = made.calibration()
    assert table["share_under"].to_numpy() == pytest.approx(table["level"].to_numpy(), abs=0.03)


def test_a_wandering_level_makes_errors_repeat():
    level = 100 * np.exp(np.random.default_rng(0).normal(0, 0.08, (80, 100)).cumsum(1))
    assert forecast(poisson(level)).correlation.mean() > 0.4


def test_a_trend_is_followed():
    line = 100 + 5 * np.arange(64)
    assert forecast(poisson(np.tile(line[:60], (40, 1)))).mean.mean(0) == pytest.approx(line[60:], rel=0.04)


def test_a_young_product_borrows_the_season_of_its_category():
    peak = 1 + 2.0 * np.isin(np.arange(124) % 52, (17, 18))
    category = np.arange(40) % 2
    units = poisson(30 * np.where(category[:, None] == 0, peak, 1))[:, :120]
    units[:2, :105] = np.nan
    mean = forecast(units, category=category).mean
    assert mean[0] / mean[0, 0] == pytest.approx([1, 3, 3, 1], rel=0.25)
    assert mean[1] / mean[1, 0] == pytest.approx([1, 1, 1, 1], abs=0.3)


@pytest.mark.parametrize(
    ("sales", "mean"),
    [
        ([20] * 20 + [np.nan] * 6, 20),
        ([0] * 20 + [20] * 6, 20),
        ([20] * 20 + [0] * 10, 0),
        ([20] * 24 + [900, 20], 20),
        ([0, 0, 0, 40] * 10 + [0, 0], 10),
        ([0] * 10, 0),
        ([np.nan] * 10, 0),
        ([7], 7),
    ],
    ids=["out of stock", "new", "dead", "a spike", "lumpy", "never sold", "no history", "one week"],
)
def test_weeks_that_mislead_a_plain_mean(sales, mean):
    made = forecast(sales)
    assert made.mean[0] == pytest.approx(mean, rel=0.15)
    assert np.isfinite(made.corners).all() and (np.diff(made.corners) >= 0).all()


def test_lines_by_day_and_weeks_across_the_top_are_the_same_history():
    lines = "product,period,value\nP1,2026-12-07,4\nP1,2026-12-09,8\nP1,2026-12-10,-2\n"
    lines += "P1,2026-12-22,10\nP1,2027-01-01,10\nP1,2027-01-05,99"
    wide = "product,2026-W50,2026-W51,2026-W52,2026-W53\nP1,10,,10,10"
    one, other = (read(AS_OF, sales=sales, **HISTORY) for sales in (lines, wide))
    assert one.catalog.drafted.forecast.history.units.tolist() == [[10, 0, 10, 10]]
    assert one.problem.demand.tolist() == other.problem.demand.tolist()


def test_a_history_that_ends_early_is_no_slump():
    given = read(AS_OF, sales=weekly(P1=[10] * 12 + [None] * 3), **HISTORY)
    assert given.problem.demand[0, 0] == pytest.approx(10)
    assert ["last 3 weeks" in notice.message for notice in given.findings.notices if notice.kind == "suspect"] == [True]


def test_own_rows_win_booked_orders_consume_a_draft_and_a_contradiction_is_flagged():
    demand = "product,period,value,kind\nP1,2027-W01,50,forecast\nP2,2027-W02,70,order"
    tables = HISTORY | {"products": "product,holding_cost\nP1,1\nP2,1", "demand": demand}
    made = plan(AS_OF, sales=weekly(P1=[10, 12] * 6, P2=[10, 12] * 6), **tables)
    expected = made.expected_demand.filter(pl.col("period") <= 2).sort("product", "period")["expected"]
    assert expected.to_list() == pytest.approx([50, 11, 11, 70], abs=0.3)
    assert made.exceptions.filter(kind="contradicted_belief")["product"].to_list() == ["P1"]


def test_a_run_stores_what_it_drafted_and_a_draft_file_has_the_same_mean(tmp_path):
    path = folder(tmp_path / "in", sales=weekly(P1=poisson(np.full(30, 20.0))), **HISTORY)
    run(path, tmp_path / "store", "--as-of", MONDAY, "--formulation", "hedged", "--gap", 0.01, "--threads", 1)
    ((expected, planned),) = query(tmp_path / "store", "SELECT expected, planned FROM latest_drafts WHERE period = 1")
    assert (planned, query(tmp_path / "store", "SELECT count(*) FROM latest_sales")) == (True, [(30,)])
    cli("draft", path / "sales.csv", "--out", tmp_path / "demand.csv", "--as-of", MONDAY)
    assert read(AS_OF, demand=(tmp_path / "demand.csv").read_bytes()).problem.demand[0, 0] == pytest.approx(
        expected, abs=0.01
    )


def test_a_history_as_a_frame():
    frames = {
        "offers": pl.DataFrame({"supplier": ["S"], "product": ["P"], "unit_price": [2]}),
        "history": pl.DataFrame({"product": "P", "period": range(1, 9), "value": 5}),
    }
    assert dssp.plan(frames, weeks=3, threads=1).expected_demand["expected"].to_list() == pytest.approx([5, 5, 5])


@pytest.mark.parametrize("others", [1, 60])
def test_a_giant_that_stops_does_not_take_the_others_with_it(others):
    units = np.vstack([poisson(np.full((others, 40), 20.0)), [10_000] * 30 + [0] * 10])
    assert forecast(units).mean[:-1].mean() == pytest.approx(20, rel=0.15)


def test_a_product_that_sells_only_in_its_season_comes_back():
    units = np.vstack([poisson(np.full((60, 104), 20.0)), 100 * (np.arange(104) % 52 < 10)])
    assert forecast(units).mean[-1] == pytest.approx(100, rel=0.25)


def test_week_numbers_without_their_year_are_refused():
    with pytest.raises(dssp.InputError, match="begin again with the new year"):
        read(AS_OF, sales="product,period,value\nP1,51,9\nP1,52,9\nP1,1,9", **HISTORY)


def test_a_draft_refuses_a_product_in_several_units(tmp_path):
    (tmp_path / "sales.csv").write_text("product,period,value,unit\nP1,1,9,kg\nP1,2,9,box")
    assert "several units" in cli("draft", tmp_path / "sales.csv", "--out", tmp_path / "demand.csv", code=2).stderr


@pytest.mark.parametrize("orders_a_week", [0.05, 0.3, 5])
def test_q95_holds_for_sums_of_later_weeks(orders_a_week):
    random = np.random.default_rng(0)
    units = random.gamma(2 * random.poisson(orders_a_week, (400, 112)), 5)
    made = forecast(units[:, :104], weeks=8)
    for weeks in (1, 4, 8):
        mean = made.mean[:, :weeks].sum(1)
        margin = value_at(made.corners, 0.95)[:, :weeks].sum(1) - mean
        held = units[:, 104 : 104 + weeks].sum(1) <= mean + damping(made.correlation, weeks) * margin
        assert held.mean() == pytest.approx(0.95, abs=0.03)


def test_a_last_week_that_was_exported_on_its_tuesday_is_left_out():
    days = (MONDAY - timedelta(days=ago) for ago in range(70, 5, -1))
    sales = "product,period,value\n" + "\n".join(f"P1,{day},20" for day in days if day.weekday() < 5)
    assert read(AS_OF, sales=sales, **HISTORY).problem.demand[0, 0] == pytest.approx(100)
