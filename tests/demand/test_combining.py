"""The buyer's knowledge joins the history."""

import numpy as np
import pytest

from tests.demand.support import read_with, steady, week, weekly


def problem_with(*rows, columns="value,kind"):
    return read_with({"P1": steady()}, demand="\n".join([f"product,period,{columns}", *rows])).problem


def margin(problem):
    return (problem.demand_at(0.95) - problem.demand)[0]


def test_a_single_figure_holds_for_its_week_and_keeps_the_historys_spread():
    alone = problem_with()
    problem = problem_with(f"P1,{week(2)},150,forecast", f"P1,{week(3)},0,forecast")
    assert problem.demand[0, :4].tolist() == [alone.demand[0, 0], 150, 0, alone.demand[0, 3]]
    assert margin(problem)[1] == pytest.approx(np.sqrt(1.5) * margin(alone)[1], rel=0.1)
    assert problem.column("correlation")[0, 0] == alone.column("correlation")[0, 0] < 1


def test_a_stated_range_is_taken_as_it_is():
    problem = problem_with(f"P1,{week(2)},140,150,160", columns="low,likely,high")
    assert (problem.demand_at(0)[0, 1], problem.demand_at(1)[0, 1]) == (140, 160)


def test_an_extra_order_comes_on_top_and_a_booked_one_consumes_the_forecast():
    alone = problem_with()
    problem = problem_with(
        f"P1,{week(1)},80,extra", f"P1,{week(2)},30,order", f"P1,{week(3)},400,order", f"P1,{week(3)},80,extra"
    )
    assert problem.demand[0, :3] == pytest.approx([alone.demand[0, 0] + 80, alone.demand[0, 1], 480])
    assert margin(problem)[0] == pytest.approx(margin(alone)[0])


def test_the_days_that_a_months_forecast_leaves_of_a_week_come_from_the_history():
    """March 2027 ends on the Wednesday of period 13."""
    given = read_with(weekly(P1=[70] * 20), demand="product,period,value\nP1,2027-03,620")
    assert given.problem.demand[0, 11:14] == pytest.approx([140, 3 * 20 + 4 * 10, 70])
