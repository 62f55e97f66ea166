"""Beliefs against the definition of credibility: the mean of possibility and necessity."""

import numpy as np
import pytest

from dssp.base.findings import Findings
from dssp.ingest import read_input
from dssp.ingest.folder import read_folder
from tests.support import DATA, read


def credibility_at_least(values, memberships, levels):
    above = values >= levels[:, None]
    return ((memberships * above).max(1) + 1 - (memberships * ~above).max(1)) / 2


def random_belief(rng, form):
    """Its rows, and its membership function at many values."""
    if form == "discrete":
        values, memberships = rng.choice(100, 5, replace=False), rng.permutation([1, *rng.uniform(0, 1, 4).round(2)])
        return [f"{v},{m},,,,,,," for v, m in zip(values, memberships, strict=True)], values, memberships
    a, b, c, d = np.sort(rng.choice(100, 4, replace=False))
    c = b if form == "triangle" else c
    values = np.linspace(0, 100, 1001)
    row = f",,{a},{b},{d},,,," if form == "triangle" else f",,,,,{a},{b},{c},{d}"
    return [row], values, np.interp(values, [a, b, c, d], [0, 1, 1, 0])


def test_expectations_and_levels_equal_the_definition():
    rng = np.random.default_rng(0)
    beliefs = [random_belief(rng, form) for form in ("discrete", "triangle", "trapezoid") * 6]
    rows = [f"P1,{t},{row}" for t, (own, _, _) in enumerate(beliefs, 1) for row in own]
    problem = read(demand="\n".join(["product,period,value,membership,low,likely,high,a,b,c,d", *rows])).problem
    levels = np.arange(0.025, 100, 0.05)
    for t, (_, values, memberships) in enumerate(beliefs):
        at_least = credibility_at_least(values, memberships, levels)
        assert problem.demand[0, t] == pytest.approx(at_least.sum() * 0.05, abs=0.06)
        for alpha in (0.203, 0.777, 0.953):
            assert problem.demand_at(alpha)[0, t] == pytest.approx(levels[1 - at_least >= alpha][0], abs=0.15)


@pytest.mark.parametrize(
    ("example", "printed"),
    [
        (
            "paper-example-1",
            {(0, 0): 558.55, (1, 0): 173.65, (2, 0): 438.65, (0, 5): 506.2, (1, 5): 130.6, (2, 5): 394.2},
        ),
        ("paper-example-2", {(0, 0): 225, (1, 0): 72.5, (2, 0): 170}),
    ],
)
def test_the_expectations_that_the_paper_prints(example, printed):
    demand = read_input(read_folder(DATA / example, Findings()), {}).problem.demand
    assert {cell: demand[cell] for cell in printed} == pytest.approx(printed)
