"""On tiny random problems, every way of searching agrees with enumeration."""

from functools import cache

import numpy as np
import pytest

from dssp.base.errors import InfeasibleError
from dssp.model.evaluate import Evaluation
from dssp.results.plan import checked
from dssp.solve import Strategy, solve
from tests.solve.oracle import Oracle, as_frames, random_rows
from tests.support import read

WAYS = {"scip alone": (600, 60), "with cuts": (600, 0), "as at scale": (0, 0)}


@cache
def case(seed, formulation):
    paper = formulation == "paper"
    rows = random_rows(seed, terms=not paper and seed % 8 > 0)
    given = read({"gap": 0, "threads": 1, "work_limit": 200, "formulation": formulation}, **as_frames(rows))
    return given.problem, given.tables.settings, Oracle(rows, paper)


def as_cells(problem, quantity):
    return {
        (*codes, t + 1): quantity[offer, t]
        for offer, codes in enumerate(problem.offer_codes)
        for t in range(problem.periods)
    }


@pytest.mark.parametrize(
    ("formulation", "seed"), [("practical", s) for s in range(24)] + [("paper", s) for s in range(8)]
)
def test_the_search_reaches_the_optimum_and_the_bound_never_passes_it(formulation, seed):
    problem, settings, oracle = case(seed, formulation)
    optimum = oracle.optimum()
    if optimum is None:
        with pytest.raises(InfeasibleError):
            solve(problem, settings)
        return
    for way, (at_scale, tiny) in WAYS.items():
        seen = []
        solution = solve(problem, settings, on_progress=seen.append, strategy=Strategy(at_scale, tiny))
        score = checked(problem, solution).score
        assert (score.shortfall, score.safety_missing, score.cost) == pytest.approx(optimum, abs=1e-5), way
        assert oracle.score(as_cells(problem, solution.quantity)) == pytest.approx(optimum, abs=1e-5), way
        assert (solution.priorities_proven, solution.withdrawn) == (True, None), way
        assert solution.bound == pytest.approx(optimum[2], abs=1e-5), way
        assert all(progress.bound <= optimum[2] + 1e-5 for progress in seen), way


@pytest.mark.parametrize("seed", range(1, 13))
def test_the_evaluator_agrees_on_any_plan(seed):
    from dssp.model.evaluate import binding_limits

    problem, _, oracle = case(seed, "practical")
    rng = np.random.default_rng(seed)
    for _ in range(40):
        cells = {cell: rng.choice(oracle.choices(cell)) for cell in as_cells(problem, problem.firm_orders)}
        plan = Evaluation(problem, np.reshape(list(cells.values()), problem.firm_orders.shape).astype(float))
        expected = oracle.score(cells)
        assert bool(plan.broken(binding_limits(problem))) == (expected is None)
        if expected:
            assert (plan.score.shortfall, plan.score.safety_missing, plan.total_cost) == pytest.approx(
                expected, abs=1e-5
            )
