"""Histories by the month, and runs in the middle of a week."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from dssp.demand.forecast.distribution import damping, value_at
from tests.demand.support import MONDAY, read_with, week, weekly
from tests.support import read

MONTHS = pl.date_range(date(2024, 1, 1), date(2027, 1, 1), "1mo", eager=True)
THURSDAY = MONDAY + timedelta(days=3)


def last_working_day(first):
    last = pl.Series([first]).dt.month_end()[0]
    return last - timedelta(days=max(last.weekday() - 4, 0))


@pytest.mark.parametrize("written", [str, "{:%Y-%m}".format, "{:%b %Y}".format, "{:%Y-%m-15}".format, last_working_day])
def test_months_however_dated_are_spread_over_their_days_and_the_one_that_has_begun_is_left_out(written):
    units = [*(10 * MONTHS.diff().dt.total_days()[1:]), 12]
    rows = [f"P1,{written(first)},{each}" for first, each in zip(MONTHS, units, strict=True)]
    assert read_with("\n".join(["product,period,value", *rows])).problem.demand[0] == pytest.approx(70, rel=1e-3)


def test_months_have_a_season_and_the_spread_of_their_weeks_adds_up_to_theirs():
    random = np.random.default_rng(0)
    rows = [
        f"P{product},{first:%Y-%m},{random.normal(1, 0.2) * (868 if first.month == 2 else 434):.0f}"
        for product in range(30)
        for first in MONTHS[:-1]
    ]
    made = read_with("\n".join(["product,period,value", *rows])).catalog.drafted.forecast
    assert made.mean[:, [1, 5, 10]].mean(0) == pytest.approx([99, 217, 99], rel=0.1)
    month = damping(made.correlation, 4.35) * (value_at(made.corners, 0.95)[:, 1] / made.mean[:, 1] - 1)
    assert month.mean() == pytest.approx(1.645 * 0.2, rel=0.3)


def test_periods_of_four_weeks():
    rows = [f"P1,{week(1 - 4 * ago)},400" for ago in range(1, 20)]
    assert read_with("\n".join(["product,period,value", *rows])).problem.demand[0] == pytest.approx(100)


def test_only_the_rest_of_the_first_week_is_forecast():
    days = (MONDAY - timedelta(days=ago) for ago in range(1, 71))
    by_day = "\n".join(["product,period,value", *(f"P1,{day},20" for day in days if day.weekday() < 5)])
    assert read_with(by_day, as_of=THURSDAY).problem.demand[0, :2] == pytest.approx([40, 100])
    assert read_with(weekly(P1=[70] * 10), as_of=THURSDAY).problem.demand[0, :2] == pytest.approx([40, 70])


@pytest.mark.parametrize(("prorate", "first"), [(False, 75), (True, 45)])
def test_a_stated_forecast_is_prorated_only_on_request(prorate, first):
    demand = f"product,period,value,kind\nP1,{week(1)},70,forecast\nP1,{week(1)},5,extra\nP1,{week(2)},70,forecast"
    given = read({"as_of": THURSDAY, "prorate_first_week": prorate}, demand=demand)
    assert given.problem.demand[0] == pytest.approx([first, 70])
