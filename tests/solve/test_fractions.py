"""Goods by weight: a line is a multiple of `order_multiple`, which need not be whole."""

from dataclasses import replace

import numpy as np
import pytest

from dssp.base.settings import Settings
from dssp.model.buyers_rule import buyers_rule
from dssp.model.evaluate import binding_limits
from dssp.results.plan import checked
from dssp.solve import solve
from tests.solve.oracle import as_frames, random_rows
from tests.support import read

QUANTITIES = {
    "products": ("storage_capacity", "safety_stock", "receipts"),
    "offers": ("capacity", "min_order_qty", "order_multiple", "firm"),
}
PER_UNIT = {
    "products": ("holding_cost", "shortage_cost", "defect_penalty", "late_penalty", "load_per_unit"),
    "offers": ("unit_price",),
}


def in_other_units(problem, unit):
    """The same problem, in which what was one unit is now `unit`."""
    tables = {}
    for name in QUANTITIES:
        terms = getattr(problem, name)
        changes = {column: getattr(terms, column) * unit for column in QUANTITIES[name]}
        tables[name] = replace(terms, **changes, **{column: getattr(terms, column) / unit for column in PER_UNIT[name]})
    breaks = replace(
        problem.breaks, min_quantity=problem.breaks.min_quantity * unit, unit_price=problem.breaks.unit_price / unit
    )
    beliefs = problem.beliefs.with_columns(problem.beliefs[end] * unit for end in ("value_from", "value_to"))
    return replace(problem, **tables, breaks=breaks, beliefs=beliefs, opening=problem.opening * unit)


@pytest.mark.parametrize("seed", range(12))
def test_the_unit_of_measure_does_not_change_the_plan(seed):
    whole, unit = read(**as_frames(random_rows(seed, terms=True))).problem, (0.1, 0.25, 2.5, 0.001)[seed % 4]
    weighed, settings = in_other_units(whole, unit), Settings(gap=0, threads=1)
    expected, plan = (checked(problem, solve(problem, settings)) for problem in (whole, weighed))
    assert plan.total_cost == pytest.approx(expected.total_cost)
    assert plan.score.shortfall == pytest.approx(expected.score.shortfall * unit, abs=1e-6)
    assert (plan.quantity == plan.quantity.round(9))[np.isnan(weighed.offers.firm)].all()
    rule = buyers_rule(weighed)
    assert not rule.broken(binding_limits(weighed))
    assert rule.quantity == pytest.approx(buyers_rule(whole).quantity * unit)
