"""Promotions and moving feasts are learnt, and kept out of the level."""

from datetime import date

import numpy as np
import pytest
from dateutil.easter import easter

import dssp
from tests.demand.support import MONDAY, read_with, said, steady, week

NAMED = 'promotions = "promotions.csv"'
PAST = [-80, -61, -40, -22, -9, 0]


def lifted(factor, periods=PAST, seed=0, weeks=104):
    units = steady(weeks, seed=seed)
    units[np.array(periods) - 1] *= factor
    return units.round()


def promotions(*rows):
    return "\n".join(["product,period,promotion,discount,days,uplift", *rows])


def leaflets(product="P1", periods=PAST):
    return [f"{product},{week(period)},leaflet,,," for period in periods]


def test_a_promotion_is_learnt_for_its_days_and_lent_to_a_product_that_had_none():
    rows = promotions(*leaflets(periods=[*PAST, 3]), f"P1,{week(5)},leaflet,,2,", *leaflets("P2", [3]))
    given = read_with({"P1": lifted(5)}, NAMED, promotions=rows)
    assert given.problem.demand[0, :5] == pytest.approx([100, 100, 500, 100, 100 + 400 * 2 / 7], rel=0.15)
    assert given.problem.demand[1, 2] > 3 * given.problem.demand[1, 1]
    assert not said(given, "suspect")


def test_a_deeper_discount_sells_more():
    discounts = np.array([0.1, 0.4, 0.2, 0.4, 0.1, 0.3, 0.1, 0.4])
    rows = [f"P1,{week(period)},cut,{cut},," for period, cut in zip([*PAST, 2, 4], discounts, strict=True)]
    given = read_with({"P1": lifted((1 - discounts[:6]) ** -3)}, NAMED, promotions=promotions(*rows))
    assert given.problem.demand[0, [1, 3]] == pytest.approx(100 * (1 - discounts[6:]) ** -3, rel=0.2)


def test_two_promotions_in_the_same_weeks_share_their_effect():
    rows = [f"P1,{week(period)},{name},,," for period in [*PAST, 2] for name in ("leaflet", "display", "radio")]
    given = read_with({"P1": lifted(5)}, NAMED, promotions=promotions(*rows))
    assert given.problem.demand[0, :2] == pytest.approx([100, 500], rel=0.15)


def test_a_stated_uplift_holds_and_a_promotion_like_no_other_is_asked_about():
    rows = promotions(f"P1,{week(0)},fair,,,4", f"P1,{week(2)},fair,,,2.5", f",{week(3)},Jubilee,,,")
    given = read_with({"P1": lifted(4, [0])}, NAMED, promotions=rows)
    assert given.problem.demand[0, :3] == pytest.approx([100, 250, 100], rel=0.1)
    assert ["'jubilee'" in question for question in said(given, "question")] == [True]


def test_easter_moves_with_the_countrys_holidays_and_only_for_what_sells_then():
    periods = [(easter(year) - MONDAY).days // 7 + 1 for year in (2024, 2025, 2026)]
    sales = {f"P{number}": steady(156, seed=number) for number in range(2, 7)}
    demand = read_with(sales | {"P1": lifted(6, periods, weeks=156)}, 'holidays = "DE-BY"').problem.demand
    assert easter(2027) == date(2027, 3, 28)  # the last day of period 12
    assert demand[0, 9:14] == pytest.approx([100, 100, 600, 100, 100], rel=0.25)
    assert demand[1, 9:14] == pytest.approx(100, rel=0.25)


def test_an_unknown_country_is_refused():
    with pytest.raises(dssp.InputError, match="ISO 3166"):
        read_with({}, 'holidays = "Atlantis"')
