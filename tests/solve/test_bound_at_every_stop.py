"""Wherever a search is stopped, its bound is below the cost of a known plan.

The firms have firm orders, products that have nothing else, and groups of suppliers that share nothing. So their bound
is a sum over parts. `python -m tests.solve.test_bound_at_every_stop FIRST END` runs any stretch of seeds.
"""

import random
import sys

import numpy as np
import polars as pl
import pytest
from scipy import sparse

from dssp.base.settings import Settings
from dssp.model.builder.assembly import build_model
from dssp.model.builder.preprocessing import Preprocessed
from dssp.results.plan import checked
from dssp.solve import Strategy, solve
from dssp.solve.lp.decomposition import Decomposition
from dssp.solve.lp.first_order import DualBound
from tests.solve.reference import best_rival
from tests.support import read

STRATEGIES = (Strategy(relaxation_above=0), Strategy(at_scale_from=0))


def firm_in_parts(seed):
    rng = random.Random(seed)
    weeks = range(1, rng.randint(4, 6) + 1)
    rows = {name: [] for name in ("suppliers", "products", "offers", "demand", "stock", "firm_orders")}

    def add_product(code, suppliers, is_called_off):
        """One that is called off has used up its blanket order with firm orders, and cannot be bought otherwise."""
        rows["products"].append(
            {
                "product": code,
                "holding_cost": rng.choice([0.3, 1, 2]),
                "shortage_cost": rng.choice([2, 8]),
                "service_level": rng.choice([1.0, 1.0, 1.0, 0.7]),
                "safety_stock": 0 if is_called_off else rng.choice([0, 0, 0, 15]),
            }
        )
        rows["stock"].append({"product": code, "on_hand": rng.choice([0, 20, 50, 120])})
        for week in weeks:
            likely = 60 if is_called_off else rng.choice([0, 20, 40, 80, 95])
            belief = {"low": 0.7 * likely, "likely": likely, "high": 1.3 * likely}
            rows["demand"].append({"product": code, "period": week, **belief})
        for supplier in suppliers[:1] if is_called_off else suppliers:
            line = {"supplier": supplier, "product": code}
            firm = [week for week in weeks if is_called_off or rng.random() < 0.05]
            rows["firm_orders"] += [{**line, "period": week, "quantity": 60} for week in firm]
            terms = {
                "unit_price": rng.choice([10.0, 10.0, 10.5]),
                "order_multiple": rng.choice([1, 10, 25, 50]),
                "defect_rate": 0.0 if is_called_off else rng.choice([0.0, 0.0, 0.0, 0.04]),
                "total_capacity": 60 * len(firm) if is_called_off else None,
            }
            rows["offers"].append(line | terms)

    for group in range(rng.randint(1, 2)):
        suppliers = [f"S{group}{number}" for number in range(rng.randint(1, 2))]
        for supplier in suppliers:
            terms = {
                "order_cost": rng.choice([0, 20, 150]),
                "truck_cost": rng.choice([0, 300, 300, 400]),
                "truck_capacity": rng.choice([130, 210, 330]),
                "contract_cost": rng.choice([0, 0, 200]),
            }
            rows["suppliers"].append({"supplier": supplier} | terms)
        for number in range(rng.randint(1, 3)):
            add_product(f"P{group}{number}", suppliers, is_called_off=False)
        if rng.random() < 0.8:
            add_product(f"Z{group}", suppliers, is_called_off=True)
    tables = {name: pl.DataFrame(table, infer_schema_length=None) for name, table in rows.items() if table}
    return read({"formulation": "hedged" if seed % 5 == 4 else "practical"}, **tables).problem


def check(seed):
    """Progress is reported after each step, and under a work limit a shorter run would have ended with that bound."""
    problem = firm_in_parts(seed)
    settings = Settings(gap=0, threads=1, work_limit=30, seed=seed)
    stops = []
    solution = solve(problem, settings, on_progress=stops.append, strategy=STRATEGIES[seed % 2])
    plan = checked(problem, solution)
    known = min(plan.total_cost, best_rival(plan).total_cost)
    highest = max(solution.bound, solution.withdrawn or -np.inf, *(stop.bound for stop in stops))
    assert highest <= known + 1e-6 * abs(known)
    assert solution.bound >= known - 0.1 * abs(known)


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 30))])
def test_no_stop_has_a_bound_above_a_known_plan(seed):
    check(seed)


def test_a_cut_that_spans_parts_is_counted_in_neither():
    """Each product costs at least 100. "Both cost at least 200" is true, and says nothing of either alone."""
    problem = read(
        suppliers="supplier,order_cost\nS1,1\nS2,1",
        products="product,holding_cost\nP1,1\nP2,1",
        offers="supplier,product,unit_price\nS1,P1,10\nS2,P2,10",
        demand="product,period,value\nP1,1,10\nP2,1,10",
    ).problem
    preprocessed = Preprocessed(problem)
    model = build_model(preprocessed, preprocessed.allowing(preprocessed.ceiling))
    goods = np.where(model.counts, model.matrix.cost, 0)
    with_cut = model.matrix.with_rows(sparse.csr_array(goods[None]), np.array([200.0]), np.array([np.inf]))
    reported = []
    parts = Decomposition(model, model.matrix.cost, reported.append)

    parts.raise_from_duals(DualBound(with_cut, np.append(np.zeros(len(model.matrix.row_low)), 1)))
    assert (parts.bounds.tolist(), max(reported)) == ([0, 0], 200)
    for columns in parts.columns_of_parts():
        assert parts.submatrix(with_cut, columns).a.shape == parts.submatrix(model.matrix, columns).a.shape


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        try:
            check(seed)
        except AssertionError as error:
            print(seed, "fails at line", error.__traceback__.tb_next.tb_lineno, flush=True)
    print("done")
