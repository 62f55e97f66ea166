"""The lot sizing by itself, against the evaluator and against enumeration of every plan."""

import itertools
import random
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from dssp.model.builder.preprocessing import Preprocessed
from dssp.model.buyers_rule import buyers_rule
from dssp.model.evaluate import Evaluation
from dssp.model.hedging.promise import promise
from dssp.solve.heuristics.lot_sizing.sizer import LotSizer
from tests.benchmarks.generator import AS_OF, generate
from tests.support import read

WEEKS = range(1, 5)
# The columns that each kind of firm adds to its one supplier, product and offer. Demand comes in tens.
TERMS = {
    "Wagner and Whitin's": {},
    "capacity": {"offers": {"capacity": 30}},
    "storage": {"products": {"storage_capacity": 20}},
    "safety stock": {"products": {"safety_stock": 10}},
    "minimum quantity": {"offers": {"min_order_qty": 30}},
    "large packs": {"offers": {"order_multiple": 20}},
    "lead time": {"offers": {"lead_time": 1}},
    "trucks": {"suppliers": {"truck_cost": 25, "truck_capacity": 40}},
    "line cost": {"suppliers": {"line_cost": 15}},
    "minimum value": {"suppliers": {"min_order_value": 300}},
    "maximum value": {"suppliers": {"max_order_value": 300}},
    "minimum load": {"suppliers": {"min_order_load": 30}},
    "maximum load": {"suppliers": {"max_order_load": 30}},
    "free freight": {"suppliers": {"truck_cost": 25, "free_freight_from": 400}},
}
# Here a little more stock can spare a later order or earn it a reward, which states that compete do not foresee.
INEXACT = {"capacity", "maximum value", "maximum load", "free freight"}


def one_product(kind, seed):
    rng = random.Random(seed)
    tables = {
        "suppliers": {"supplier": "S1", "order_cost": rng.choice([5, 20, 60])},
        "products": {"product": "P1", "holding_cost": rng.choice([0.2, 1, 2])},
        "offers": {"supplier": "S1", "product": "P1", "unit_price": 10, "order_multiple": 10},
    }
    frames = {name: pl.DataFrame([row | TERMS[kind].get(name, {})]) for name, row in tables.items()}
    demand = [rng.choice([0, 10, 10, 20]) for _ in WEEKS[1:]] + [rng.choice([10, 40])]
    return read(**frames, demand=pl.DataFrame({"product": "P1", "period": WEEKS, "value": demand})).problem


def sizer_of(preprocessed):
    return LotSizer(preprocessed, preprocessed.lines, np.random.default_rng(0), lambda: False)


def best_by_enumeration(preprocessed):
    """Of all plans in tens that buy at most 30 units more than the demand."""
    problem = preprocessed.problem
    most = int(problem.demand.sum()) + 30
    best = preprocessed.committed
    for quantity in itertools.product(range(0, most + 1, 10), repeat=len(WEEKS)):
        if most - 50 <= sum(quantity) <= most:
            plan = Evaluation(problem, np.array([quantity], float))
            if plan.score.beats(best.score) and not plan.broken(preprocessed.limits):
                best = plan
    return best


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
@pytest.mark.parametrize("kind", TERMS)
def test_one_product_gets_its_best_plan_or_one_near_it(kind, seed):
    preprocessed = Preprocessed(one_product(kind, seed))
    plan = sizer_of(preprocessed).polish(preprocessed.committed)
    best = best_by_enumeration(preprocessed)
    assert not plan.broken(preprocessed.limits)
    assert plan.score.shortfall == pytest.approx(best.score.shortfall)
    assert best.total_cost - 1e-9 <= plan.total_cost <= best.total_cost * (1.03 if kind in INEXACT else 1) + 1e-9


@pytest.mark.parametrize(
    ("regime", "formulation", "delays"),
    [
        *itertools.product(["ordinary", "deals"], ["practical", "hedged"], [None]),
        ("ordinary", "practical", [0.5, 0.5]),
        ("ordinary", "hedged", [0.3, 0.1, 0, 0.2, 0.1, 0.3]),
    ],
)
def test_without_its_penalties_it_sees_the_same_saving_as_the_evaluator(regime, formulation, delays):
    problem = read({"as_of": AS_OF, "formulation": formulation}, **generate(regime, 4, 12, 8)).problem
    if delays:
        everywhere = np.ones(problem.arrival.shape)
        problem = replace(problem, late_profile=np.multiply.outer(delays, everywhere))
        problem = problem.with_column("late_rate", 0.4 * everywhere)
    sizer = sizer_of(Preprocessed(problem))
    plans = [buyers_rule(problem), sizer.polish(buyers_rule(problem))]
    sizer.products["shortfall_penalty"] = sizer.products["safety_penalty"] = 0
    costs = []
    for plan in plans:
        sizer.load_plan(plan)
        costs.append(sizer.cost(sizer.all_products))
    assert costs[0] - costs[1] == pytest.approx(plans[0].total_cost - plans[1].total_cost, rel=1e-7)
    assert abs(costs[0] - costs[1]) > 100


def test_a_full_order_takes_no_further_line():
    preprocessed = Preprocessed(
        read(
            suppliers="supplier,max_lines\nS1,1\nS2,",
            products="product,holding_cost\nP1,1\nP2,1",
            offers="supplier,product,unit_price\nS1,P1,10\nS1,P2,10\nS2,P1,11\nS2,P2,11",
            demand="product,period,value\nP1,1,10\nP2,1,10",
        ).problem
    )
    assert sizer_of(preprocessed).polish(preprocessed.committed).total_cost == 210


def test_a_restored_plan_is_booked_as_it_was():
    problem = read(**generate("all-terms", 4, 12, 8)).problem
    sizer = sizer_of(Preprocessed(problem))
    sizer.load_plan(buyers_rule(problem))
    cost = sizer.cost(sizer.all_products)
    some = np.array([2, 3, 7])
    saved = sizer.save(some)
    sizer.replan(some)
    assert sizer.cost(sizer.all_products) < cost
    assert 0 < len(sizer.changed_since(saved)) <= 3
    sizer.restore(saved)
    assert sizer.cost(sizer.all_products) == cost


@pytest.mark.parametrize("fill_rate", [0.9, 0.99])
def test_a_promised_fill_rate_is_kept_and_not_overshot(fill_rate):
    tables = generate("ordinary", 3, 8, 13)
    tables["suppliers"] = tables["suppliers"].select("supplier")  # so that no stock is held to save on orders
    tables["products"] = tables["products"].with_columns(fill_rate=fill_rate)
    preprocessed = Preprocessed(read({"formulation": "hedged"}, **tables).problem)
    promised = promise(preprocessed.problem)
    sizer = sizer_of(preprocessed)
    # So cheap that no product would keep the promise for the sake of its cost.
    sizer.weeks["shortage_cost"] = sizer.weeks["holding_cost"] / 4
    sizer.weeks["cheapest"] = sizer.weeks["aim"] = sizer.weeks["lean"] = 0
    plan = preprocessed.committed
    for _ in range(4):
        plan = sizer.polish(plan)
    used = promised.missed(plan.level) / promised.allowed
    assert (used.max() <= 1, used.mean() > 0.85) == (True, True), used
