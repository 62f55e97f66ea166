"""A lower bound on the shortfall of products that compete for money or trucks.

It is the dual bound of the relaxation with the units short as its only cost. The model holds every plan that ranks no
worse than the incumbent, so no better plan has fewer.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Update

_RESTARTS = 6
_ITERATIONS = 200  # in each


def bound_shortfall(search: Search, root: Relaxation) -> Update:
    """`root` prices the shortfall. Its mean price is kept, so that its duals are a fair start."""
    lp = root.fork()
    is_shortfall = root.model.indicator("shortfall") > 0
    price = float(lp.matrix.cost[is_shortfall].mean()) or 1.0
    lp.matrix = replace(lp.matrix, cost=np.where(is_shortfall, price, 0.0))
    bound = 0.0
    for _ in range(_RESTARTS):
        if not search.clock.stopped():
            lp.iterate(_ITERATIONS, search.clock)
            bound = max(bound, lp.dual_bound().value / price)
    return partial(search.raise_shortfall_bound, bound)
