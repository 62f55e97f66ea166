"""The share of demand to meet in its own week, in `hedged`. `model/hedging/promise.py` makes a promise of it."""

from collections.abc import Iterator

import numpy as np

from dssp.base.arrays import Floats, Mask
from dssp.base.schema import RATE, Column
from dssp.network.problem import Problem
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.wording import Wording
from dssp.terms.term import Remark, Term

DEFAULT = 0.95
LEAST_MISSED = 1e-4  # of demand: a fill rate of 1 is taken to allow this much
_MOST_NAMED = 5
COLUMNS = (
    Column("fill_rate", RATE, "In `hedged`, the share of demand to meet in its own week.", 0, by_period=False),
    Column(
        "correlation",
        RATE,
        "How alike the errors of different weeks are; 1 unless the belief is drafted.",
        1,
        by_period=False,
        guarded=False,
    ),
)


class FillRate(Term):
    name = "fill_rate"
    allows = ALL_REDUCTIONS  # more stock never lowers a fill rate, and the line ranges reach the largest error
    columns = {"products": COLUMNS}

    def used(self, problem: Problem) -> bool:
        return problem.formulation == "hedged" or problem.states(self.name)

    def remarks(self, plan: Quantities, words: Wording) -> Iterator[Remark]:
        problem = plan.problem
        if problem.formulation != "hedged":
            yield Remark("input", 'fill_rate has no effect here. Set formulation = "hedged" to plan for it.')
            return
        is_bought = problem.demand.any(1) & (problem.first_arrival < problem.periods)
        products = np.flatnonzero(_unstated(problem) & is_bought)
        if len(products):
            named = ", ".join(words.product(product) for product in products[:_MOST_NAMED])
            if len(products) > _MOST_NAMED:
                named += f" and {len(products) - _MOST_NAMED:,} more"
            yield Remark(
                "default",
                f"With neither a shortage_cost nor a fill_rate for {named}, the plan aims at a fill rate of {DEFAULT}.",
            )


def aimed_at(problem: Problem) -> Floats:
    """For each product; 0 where its shortage cost alone decides."""
    return np.where(_unstated(problem), DEFAULT, problem.per_product("fill_rate", 0)[:, 0])


def _unstated(problem: Problem) -> Mask:
    unstated: Mask = (problem.per_product("fill_rate", 0)[:, 0] == 0) & ~problem.products.shortage_cost.any(1)
    return unstated
