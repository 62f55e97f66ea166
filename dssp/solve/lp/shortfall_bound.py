"""A bound on the shortfall of products that compete for money or trucks, from the relaxation without its costs."""

from dataclasses import replace
from functools import partial

from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Step

_ROUNDS, _ITERATIONS = 6, 200


def bound_shortfall(search: Search, root: Relaxation) -> Step:
    """`root` prices the shortfall. That price is kept, so that its duals are a close start."""
    lp, short = root.fork(), root.model.indicator("shortfall")
    price, best = float((lp.matrix.cost * short).max(initial=0)) or 1.0, 0.0
    lp.matrix = replace(lp.matrix, cost=price * short)
    for _ in range(_ROUNDS):
        if not search.clock.stopped():
            lp.iterate(_ITERATIONS, search.clock)
            best = max(best, float(lp.bound_terms().sum()) / price)
    return partial(search.raise_least_shortfall, best)
