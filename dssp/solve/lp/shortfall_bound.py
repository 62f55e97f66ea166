"""A lower bound on the shortfall of products that compete for money or trucks.

It is the dual bound of the relaxation with the weighted shortfall as its only cost. The model holds every plan with no
more shortfall than the incumbent, so the bound holds for all plans.
"""

from dataclasses import replace
from functools import partial

from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Update

_RESTARTS = 6
_ITERATIONS = 200  # in each


def bound_shortfall(search: Search, root: Relaxation) -> Update:
    """`root` prices the shortfall. That price is kept, so that its duals are a close start."""
    lp = root.fork()
    weights = root.model.indicator("shortfall")
    is_shortfall = weights > 0
    price = float((lp.matrix.cost[is_shortfall] / weights[is_shortfall]).max(initial=0)) or 1.0
    lp.matrix = replace(lp.matrix, cost=price * weights)
    bound = 0.0
    for _ in range(_RESTARTS):
        if not search.clock.stopped():
            lp.iterate(_ITERATIONS, search.clock)
            bound = max(bound, lp.dual_bound().value / price)
    return partial(search.raise_shortfall_bound, bound)
