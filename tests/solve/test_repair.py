"""A product that runs short, and cannot help itself alone."""

import numpy as np
import pytest

from dssp.model.builder.assembly import build_model
from dssp.model.builder.preprocessing import Preprocessed
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics.dive import Dive
from dssp.solve.heuristics.ejection import with_ejection
from dssp.solve.heuristics.lot_sizing.sizer import LotSizer
from dssp.solve.lp.priced_bound import PricedBound
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.state import Search
from tests.support import FREE_DELIVERY, read

# A can only come from S1, and only in the week that it is needed. B can come from either, and keeps.
FIRM = {
    "suppliers": "supplier\nS1\nS2",
    "products": "product,holding_cost,storage_capacity\nA,1,0\nB,1,",
    "offers": "supplier,product,unit_price\nS1,A,10\nS1,B,10\nS2,B,11",
    "demand": "product,period,value\nA,2,10\nB,2,10",
}
A_FROM_S1, B_FROM_S1, B_FROM_S2 = range(3)
IN_THE_WAY = {  # the tables that differ, the offer that B is on in week 2, and the least cost of serving both
    "minimum value": (
        {
            "suppliers": "supplier,min_order_value\nS1,200\nS2,",
            "offers": "supplier,product,unit_price\nS1,A,10\nS1,B,10\nS2,B,9",
        },
        B_FROM_S2,
        200,
    ),
    "last truck": ({"suppliers": "supplier,truck_capacity,max_trucks\nS1,10,1\nS2,,"}, B_FROM_S1, 210),
    "budget": ({"budgets": "period,budget\n1,150\n2,101"}, B_FROM_S1, 210),
}


def sizer_of(**tables):
    preprocessed = Preprocessed(read(**FIRM | tables).problem)
    return preprocessed, LotSizer(preprocessed, preprocessed.lines, np.random.default_rng(0), lambda: False)


def in_week_2(preprocessed, *offers):
    quantity = np.zeros((3, 2))
    quantity[list(offers), 1] = 10
    return Evaluation(preprocessed.problem, quantity)


@pytest.mark.parametrize("planned_anew", [True, False])
@pytest.mark.parametrize("limit", IN_THE_WAY)
def test_others_make_way_for_a_product_that_runs_short(limit, planned_anew):
    tables, offer, cost = IN_THE_WAY[limit]
    preprocessed, sizer = sizer_of(**tables)
    short = in_week_2(preprocessed, offer)
    assert sizer.polish(short).score.shortfall == 10
    plan = with_ejection(sizer, short, [0], None if planned_anew else in_week_2(preprocessed, A_FROM_S1))
    assert (plan.score.shortfall, plan.total_cost, plan.broken(preprocessed.limits)) == (0, cost, {})


def test_a_plan_stays_as_it_was_where_none_can_make_way():
    preprocessed, sizer = sizer_of(budgets="period,budget\n1,0\n2,101")
    short = in_week_2(preprocessed, B_FROM_S1)
    plan = with_ejection(sizer, short, [0])
    assert (plan.score, plan.broken(preprocessed.limits)) == (short.score, {})


def test_an_overspent_week_is_mended_by_the_product_that_can_move():
    preprocessed, sizer = sizer_of(**IN_THE_WAY["budget"][0])
    sizer.load(preprocessed.lines.packs(in_week_2(preprocessed, A_FROM_S1, B_FROM_S1).quantity))
    sizer.fit_budgets()
    assert sizer.plan().quantity.tolist() == [[0, 10], [10, 0], [0, 0]]


def test_a_hurried_dive_keeps_the_dear_offer_that_comes_first():
    preprocessed = Preprocessed(
        read(
            suppliers="supplier\nS1\nS2",
            offers="supplier,product,unit_price,lead_time\nS1,P1,10,1\nS2,P1,20,0",
            demand="product,period,value\nP1,1,1\nP1,2,500\nP1,3,500\nP1,4,500",
        ).problem
    )
    root = Relaxation(build_model(preprocessed, preprocessed.allowing(preprocessed.ceiling)))
    root.iterate(400, Clock())
    kept = Dive(root, np.random.default_rng(0), Clock()).close_unlikely_lines(preprocessed.committed)
    assert root.model.lines.period[kept & (root.model.lines.supplier == 1)].tolist() == [0, 1]


def test_there_is_a_bound_while_the_shortfall_is_unproven_and_it_counts_no_safety_stock():
    """The plan in hand is one unit short and holds its safety stock. A rival as short, with none, costs 290."""
    preprocessed = Preprocessed(read(**FREE_DELIVERY, products="product,holding_cost,safety_stock\nP1,4,10").problem)
    search = Search(preprocessed, Evaluation(preprocessed.problem, np.array([[9.0, 21, 10]])), Clock(), 0, 0)
    assert search.unproven()[0] == "shortfall"
    model = build_model(preprocessed, search.rivals())
    cutting = PricedBound(search, model, {"shortfall": 10, "safety_missing": 50})
    for _ in range(5):
        cutting.job()()()
    assert 250 < search.bound <= 290 + 1e-6
