"""The search at scale on synthetic chains, under a work limit so that it does not depend on the machine."""

import numpy as np
import pytest

from dssp.base.settings import Settings
from dssp.model.builder.assembly import build_model
from dssp.model.builder.preprocessing import Preprocessed
from dssp.model.buyers_rule import buyers_rule
from dssp.results.plan import checked
from dssp.solve import Strategy, solve
from dssp.solve.cuts import separators_for
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.clock import Clock
from tests.benchmarks.chains import KINDS, generate_chain
from tests.network.support import network

WITHOUT_SCIP = Strategy(0, 0, without=("branch_and_bound", "fix_and_optimise", "relaxed_fix_and_optimise"))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_a_chain_gets_a_plan_that_beats_the_rule_and_keeps_every_cut(kind):
    problem = network(**generate_chain(kind, sites=4, products=12, weeks=8)).problem
    solution = solve(problem, Settings(threads=1, work_limit=14), strategy=WITHOUT_SCIP)
    plan = checked(problem, solution)
    assert solution.withdrawn is None
    assert plan.score.beats(buyers_rule(problem).score)

    preprocessed = Preprocessed(problem)
    model = build_model(preprocessed, preprocessed.allowing(plan))
    relaxation = Relaxation(model)
    relaxation.iterate(400, Clock())
    all_cuts = [separate(model, relaxation.x) for separate in separators_for(model)]
    assert sum(len(cuts.row_low) for cuts in all_cuts) > 10
    for cuts in all_cuts:
        activity = cuts.a @ model.point(plan)
        assert np.all((cuts.row_low - 1e-4 <= activity) & (activity <= cuts.row_high + 1e-4))
