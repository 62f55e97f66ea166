"""A cheaper plan counts only if it serves demand as well, so the few products that it serves worse are mended."""

from collections.abc import Iterator
from itertools import takewhile

import numpy as np

from dssp.base.arrays import Ints
from dssp.model.builder.assembly import Model
from dssp.model.builder.service import DEFICITS
from dssp.model.evaluate import PRIORITY_TOLERANCE, Evaluation
from dssp.solve.heuristics.ejection import with_precedence
from dssp.solve.heuristics.neighbourhoods import Picker, reoptimise
from dssp.solve.heuristics.rounding import LotSizer
from dssp.solve.runtime.state import Search

_FEW = 0.1  # of the products
_SHARE = 0.33  # of the time that is left, for each way of mending


def few_are_needy(search: Search, plan: Evaluation) -> bool:
    """Many are only if they compete for something, and then mending them one by one is of no use."""
    return len(_needy(search, plan)) <= _FEW * len(plan.net) + 10


def needy_first(search: Search, sizer: LotSizer, plan: Evaluation, share: float = _SHARE) -> Evaluation:
    needy = _needy(search, plan)
    return with_precedence(sizer, plan, _in_time(search, needy, share)) if len(needy) else plan


def mended(
    search: Search, model: Model, sizer: LotSizer, plan: Evaluation, best: Evaluation, rng: np.random.Generator
) -> Iterator[Evaluation]:
    """The plan after each way of mending it; the last gives a product back its orders in the `best` plan."""
    yield (plan := needy_first(search, sizer, plan))
    yield (plan := _by_scip(search, model, plan, best, rng))
    if len(worse := _worse(plan, best)):
        yield with_precedence(sizer, plan, _in_time(search, worse, _SHARE), like=best)


def _by_scip(search: Search, model: Model, plan: Evaluation, best: Evaluation, rng: np.random.Generator) -> Evaluation:
    if not len(needy := _needy(search, plan)):
        return plan
    matrix, x, picker = model.no_worse_than(model.matrix, best), model.point(plan), Picker(model, rng)
    for product in _in_time(search, needy, _SHARE):
        free = picker.around_products(product, 1)
        x[free], _ = reoptimise(matrix, x, free, search.clock, 0)
    return model.plan(x)


def _needy(search: Search, plan: Evaluation) -> Ints:
    """The products with a deficit that may be avoidable, the worst first."""
    avoidable = np.sum([search.service.avoidable(plan, name) for name in DEFICITS], axis=0)
    return np.argsort(-avoidable)[: np.count_nonzero(avoidable)]


def _worse(plan: Evaluation, best: Evaluation) -> Ints:
    more = [(getattr(plan, name) - getattr(best, name)).sum(1) for name in DEFICITS]
    as_short = np.abs(more[0]) <= PRIORITY_TOLERANCE
    return np.flatnonzero(np.where(as_short, more[1], more[0]) > PRIORITY_TOLERANCE)


def _in_time(search: Search, products: Ints, share: float) -> Iterator[int]:
    """As many as there is time for."""
    clock = search.clock
    until = clock.elapsed() + share * clock.seconds_left()
    return takewhile(lambda _: not clock.stopped() and (clock.work_limit or clock.elapsed() < until), products.tolist())
