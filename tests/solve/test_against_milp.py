"""On random firms of every size and with every term, dssp agrees with an independent model that has loose ranges.

`python -m tests.solve.test_against_milp FIRST END` runs any stretch of seeds.
"""

import sys
from collections import Counter

import numpy as np
import pytest

import dssp.solve
from dssp.model.evaluate import Evaluation, binding_limits
from dssp.model.hedging.curves import curves
from dssp.network.problem import OPTIMAL_GAP, in_units, relative_gap
from dssp.pipeline.checked_plan import plan_of
from dssp.pipeline.new_run import new_run
from dssp.results.plan import checked
from dssp.solve.search import exact
from dssp.terms import shaped
from tests.solve.firms import Firm
from tests.solve.milp import Milp
from tests.solve.oracle import as_frames
from tests.support import read

WAYS = {"scip alone": (600, 100), "with cuts": (600, 0), "as at scale": (0, 0)}


def points_of(problem):
    curve = curves(shaped(problem))
    return {
        (code, t + 1): [each for each in zip(curve.errors[:, p, t], curve.weights[:, p, t], strict=True) if each[1] > 0]
        for p, code in enumerate(problem.product_codes)
        for t in range(problem.periods)
    }


def as_plan(problem, units):
    keys = [(*codes, name) for codes, name in zip(problem.offer_codes, problem.offer_names, strict=True)]
    quantity = np.array([[units[*key, t + 1] for t in range(problem.periods)] for key in keys])
    in_packs = in_units(np.round(quantity / problem.offers.order_multiple), problem.offers.order_multiple)
    return Evaluation(problem, np.where(np.isnan(problem.offers.firm), in_packs, problem.offers.firm))


def compare(seed, monkeypatch):
    """Asserts that they agree, and says how far that could be told."""
    firm, way = Firm(seed), list(WAYS)[seed // 6 % 3]
    given = read(firm.flags | {"gap": 0, "threads": 1, "work_limit": 60}, **as_frames(firm.rows))
    problem, settings = given.problem, given.tables.settings
    monkeypatch.setattr(dssp.solve, "_LEAST_AT_SCALE", WAYS[way][0])
    monkeypatch.setattr(exact, "_TINY", WAYS[way][1])
    milp = Milp(firm, points_of(problem) if firm.hedged else None)
    solution = dssp.solve.solve(problem, settings if milp.exact else settings.model_copy(update={"gap": 1e-5}))
    ours = checked(problem, solution).score
    if seed % 5 == 0:  # the stored tables pass their own checks
        plan_of(new_run(settings), problem, solution, [])
    assert solution.withdrawn is None
    if not (found := milp.optimum()):
        return "HiGHS did not finish"
    theirs = as_plan(problem, found[0])
    units, money = (
        1e-5 * firm.size + 30 * (not milp.exact),
        1e-5 * firm.money + 30 * firm.money / firm.size * (not milp.exact),
    )
    if milp.exact:  # the evaluator gives the other model's plan that model's figures
        assert not theirs.broken(binding_limits(problem))
        assert (theirs.score.shortfall, theirs.score.safety_missing) == pytest.approx(found[1][:2], abs=units)
        assert theirs.total_cost == pytest.approx(found[1][2], abs=10 * money)
    if not theirs.broken(binding_limits(problem)):
        assert solution.least_shortfall <= theirs.score.shortfall + units
    if not theirs.broken(binding_limits(problem)) and theirs.score.serves_as_well_as(ours):
        assert solution.bound <= theirs.total_cost + 1e-6 * abs(theirs.total_cost) + 1e-5
        assert ours.serves_as_well_as(theirs.score) or not solution.priorities_proven
    if relative_gap(ours.cost, solution.bound) > OPTIMAL_GAP or not solution.priorities_proven:
        return "dssp did not finish"
    assert (ours.shortfall, ours.safety_missing) == pytest.approx(found[1][:2], abs=units)
    # For huge quantities the other model takes fractions, which can pass between two limits that whole units cannot.
    cheaper = pytest.approx(found[1][2], abs=10 * money, rel=2e-4) != ours.cost > found[1][2]
    if not milp.exact and cheaper and (theirs.broken(binding_limits(problem)) or not theirs.score.beats(ours)):
        return "HiGHS's plan fails in whole units"
    assert ours.cost == pytest.approx(found[1][2], abs=10 * money, rel=2e-4)
    return "the same optimum"


@pytest.mark.parametrize("seed", range(13, 37))
def test_the_same_optimum_as_an_independent_model(seed, monkeypatch):
    assert compare(seed, monkeypatch) == "the same optimum"


if __name__ == "__main__":
    outcomes = Counter()
    for seed in range(*map(int, sys.argv[1:])):
        try:
            outcome = compare(seed, pytest.MonkeyPatch())
        except Exception as error:
            outcome = "they differ"
            print(seed, repr(error), error.__traceback__.tb_next.tb_lineno, flush=True)
        outcomes[outcome] += 1
        if outcome.endswith("finish") or seed % 100 == 99:
            print(seed, outcome, dict(outcomes), flush=True)
    print(dict(outcomes))
