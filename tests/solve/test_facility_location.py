"""The facility-location formulation: where it applies, and that its bound and its optimum are the model's."""

import random

import numpy as np
import polars as pl
import pytest

from dssp.base.settings import Settings
from dssp.model.builder.assembly import build_model
from dssp.model.builder.preprocessing import Preprocessed
from dssp.network.problem import relative_gap
from dssp.results.plan import checked
from dssp.solve import Strategy, solve
from dssp.solve.lp.assignments import assignments_of
from dssp.solve.lp.facility_location import LocationModel, solve_relaxation
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.scip import Scip
from tests.benchmarks.classics import by_facility_location, capacitated, joint_replenishment, supplier_selection
from tests.solve.reference import best_rival
from tests.support import read


def model_of(problem):
    preprocessed = Preprocessed(problem)
    return build_model(preprocessed, preprocessed.allowing(preprocessed.ceiling))


def firm_without_minimums(seed):
    """With every kind of term that the formulation can hold. On odd seeds packs are large, and some units defective."""
    rng = random.Random(seed)
    suppliers = ["S1", "S2"]
    products = ["P1", "P2", "P3"]
    weeks = range(1, 6)

    def some(*values):
        return rng.choice([None, *values])

    tables = {
        "suppliers": [
            {
                "supplier": supplier,
                "order_cost": rng.choice([30, 120]),
                "contract_cost": some(100),
                "line_cost": some(15),
                "truck_cost": some(40),
                "truck_capacity": some(90, 200),
                "max_lines": some(2) if supplier == "S2" else None,
            }
            for supplier in suppliers
        ],
        "products": [
            {
                "product": product,
                "holding_cost": rng.choice([0.3, 2]),
                "storage_capacity": some(70),
                "safety_stock": some(5),
            }
            for product in products
        ],
        "offers": [
            {
                "supplier": supplier,
                "product": product,
                "unit_price": rng.choice([10, 11]),
                "lead_time": some(1, 2) if supplier == "S2" else rng.choice([0, 0, 1]),
                "capacity": some(25) if supplier == "S2" else None,
                "total_capacity": some(60) if supplier == "S2" else None,
                "order_multiple": some(6) if seed % 2 else None,
                "defect_rate": some(0.05) if seed % 2 else None,
            }
            for supplier in suppliers
            for product in products
        ],
        "demand": [
            {"product": p, "period": t, "value": rng.choice([0, 10, 22.5, 40])} for p in products for t in weeks
        ],
        "stock": [{"product": product, "on_hand": rng.choice([0, 30])} for product in products],
        "firm_orders": [{"supplier": "S1", "product": "P1", "period": rng.choice(weeks), "quantity": 15}],
    }
    return read(**{name: pl.DataFrame(rows) for name, rows in tables.items()}).problem


@pytest.mark.parametrize("seed", [*range(4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 24))])
def test_it_is_a_relaxation_whichever_assignments_are_kept_and_exact_in_single_units(seed):
    model = model_of(firm_without_minimums(seed))
    best = best_rival(model.preprocessed.ceiling)
    assignments = assignments_of(model)
    assert solve_relaxation(assignments, Clock())[2] <= best.total_cost * (1 + 1e-9)
    optima = []
    for count in (1, 3, 100):
        location = LocationModel(assignments, assignments.rank < count)
        x = location.point(best, assignments.shares(best))
        assert location.matrix.admits(x)
        assert location.matrix.value(x) <= best.total_cost * (1 + 1e-9)
        optima.append(Scip(location.matrix).solve(Clock()).bound)
    assert np.diff(optima).min() >= -1e-6
    if seed % 2 == 0:
        assert optima[-1] == pytest.approx(best.total_cost, rel=1e-3)


@pytest.mark.parametrize(
    "tables",
    [
        {"offers": "supplier,product,unit_price,min_order_qty\nS1,P1,10,25"},
        {"offers": "supplier,product,unit_price,late_rate\nS1,P1,10,0.1", "stock": "product,on_hand\nP1,5"},
        {"suppliers": "supplier,order_cost,min_order_value\nS1,50,250"},
        {"suppliers": "supplier,order_cost,min_order_load\nS1,50,25"},
        {"suppliers": "supplier,truck_cost,free_freight_from\nS1,50,250"},
        {"price_breaks": "supplier,product,min_quantity,unit_price\nS1,P1,35,8"},
        {"products": "product,holding_cost,service_level\nP1,1,0.5"},
        {"products": "product,holding_cost,shelf_life\nP1,1,1"},
        {"products": "product,holding_cost,shortage_cost\nP1,1,5", "settings": 'formulation = "hedged"'},
    ],
    ids=str,
)
def test_it_does_not_apply_where_surplus_or_backlog_can_pay(tables):
    assert assignments_of(model_of(read().problem)) is not None
    assert assignments_of(model_of(read(**tables).problem)) is None


@pytest.mark.parametrize(
    "classic", [supplier_selection(5, 6, 25), joint_replenishment(8, 14), capacitated(8, 14)], ids=range(3)
)
def test_a_classic_problem_gets_the_optimum_of_an_independent_formulation(classic):
    problem = read(**classic.tables()).problem
    solution = solve(problem, Settings(gap=1e-6, work_limit=300, threads=1), strategy=Strategy(at_scale_from=0))
    _, optimum, _ = by_facility_location(classic, seconds=600, gap=0, threads=1)
    assert checked(problem, solution).total_cost == pytest.approx(optimum, rel=1e-6)
    assert relative_gap(optimum, solution.bound) <= 1e-6
