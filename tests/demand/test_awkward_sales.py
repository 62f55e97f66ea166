"""Giants, returns, shifts, launches, successors, silences and shutdowns."""

import numpy as np
import pytest

from dssp.demand.forecast.distribution import value_at
from tests.demand.support import forecast, poisson, read_with, said, steady, week, weekly


def changed(units, changes):
    units = units.copy()
    units[list(changes)] = list(changes.values())
    return units


@pytest.mark.parametrize(
    "changes",
    [{-2: 5000, -30: 5000}, {-51: 5000}, {-1: 900}, {-3: 5100, -2: -4900}, {-9: 4000, -40: 3000, -75: 5000}],
    ids=["twice", "a year before", "last week", "credited", "three times"],
)
def test_giants_lift_neither_the_level_nor_the_season_nor_the_reserve(changes):
    made = forecast(changed(steady(), changes), weeks=8)
    assert made.mean[0] == pytest.approx(100, rel=0.1)
    assert value_at(made.corners, 0.98).max() < 150


def test_giants_are_named_with_their_weeks():
    (message,) = said(read_with({"P1": changed(steady(), {-2: 5000, -30: 4000})}), "suspect")
    assert f"P1 sold 4,000 in the week of {week(-29)} and 5,000 in the week of {week(-1)}" in message


def test_lumps_that_recur_keep_their_tail():
    made = forecast(changed(poisson(np.full(104, 5.0)), dict.fromkeys([3, 11, 24, 30, 45, 60, 68, 87, 93], 200)))
    assert not made.giants.any()
    assert value_at(made.corners, 0.995)[0, 0] > 150


def test_a_peak_that_comes_every_year_is_a_season_and_no_giant():
    made = forecast(changed(steady(), {2: 900, 54: 1000}))
    assert not made.giants.any()
    assert made.mean[0] == pytest.approx([100, 100, 950, 100], rel=0.15)


def test_a_peak_of_the_whole_range_is_no_giant():
    assert not forecast([changed(steady(40, seed=seed), {20: 600}) for seed in range(8)]).giants.any()


@pytest.mark.parametrize("weeks", [6, 20])
@pytest.mark.parametrize("level", [30, 300, 2000])
def test_a_new_level_is_followed_and_kept(level, weeks):
    others = [steady(seed=seed) for seed in range(1, 30)]
    made = forecast([np.append(steady(104 - weeks), steady(weeks, level)), *others])
    assert made.mean[0] == pytest.approx(level, rel=0.2)


def test_a_launch_that_filled_the_shelves_is_left_out():
    assert forecast([0] * 30 + [900, 110, 100]).mean[0] == pytest.approx(105, rel=0.05)


@pytest.mark.parametrize(
    ("old", "new", "shares"),
    [
        ([100] * 104, [], (1, 0)),
        ([100] * 90 + [0] * 14, [100] * 14, (0, 1)),
        ([100] * 92 + [50] * 12, [50] * 12, (0.5, 0.5)),
    ],
    ids=["before the switch", "after it", "side by side"],
)
def test_a_product_and_its_successor_share_one_demand(old, new, shares):
    given = read_with(
        weekly(OLD=old, P1=new),
        products="product,replaced_by\nOLD,P1\nP1,",
        offers="supplier,product,unit_price\nS1,P1,10",
    )
    assert given.problem.demand[:, 2] == pytest.approx(100 * np.array(shares), abs=2)
    assert not said(given, "question")


@pytest.mark.parametrize(("silent", "mean", "words"), [(4, 100, "for a stock-out"), (12, 0, "for the end")])
def test_silence_without_stock_is_asked_about(silent, mean, words):
    given = read_with({"P1": [*steady(104 - silent), *[None] * silent]})
    (question,) = said(given, "question")
    assert f"sold nothing for {silent} weeks" in question and f"takes it {words}" in question
    assert given.problem.demand[0, 0] == pytest.approx(mean, rel=0.1)


@pytest.mark.parametrize(("in_stock", "mean"), [("no", 100), ("yes", 0)])
def test_the_in_stock_column_answers_that_question(in_stock, mean):
    rows = [f"P1,{week(-ago)},{100 * (ago >= 12)},{'yes' if ago >= 12 else in_stock}" for ago in range(60)]
    given = read_with("\n".join(["product,period,value,in_stock", *rows]))
    assert (said(given, "question"), given.problem.demand[0, 0]) == ([], pytest.approx(mean))


def test_so_does_confirming_it():
    assert not said(read_with({"P1": [*steady(92), *[None] * 12]}, '[confirmed]\n"P1 has ended" = true'), "question")


def test_silence_with_stock_is_the_end():
    given = read_with({"P1": [*steady(92), *[None] * 12]}, stock="product,on_hand\nP1,40")
    assert (said(given, "question"), given.problem.demand[0].sum()) == ([], 0)


def test_a_shutdown_is_no_slump_and_comes_again():
    units = np.array([steady(seed=seed) for seed in range(8)])
    units[:, [2, 3, 54, 55, 102, 103]] = 0
    assert forecast(units, weeks=5).mean.mean(0) == pytest.approx([100, 100, 0, 0, 100], rel=0.06)
