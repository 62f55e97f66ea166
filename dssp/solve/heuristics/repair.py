"""Repair: a cheaper plan counts only if it serves demand as well, so its few short items are planned again.

A short item is a product with a deficit that is neither proven unavoidable nor accepted by the search.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Ints, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.preprocessing import DEFICITS
from dssp.model.evaluate import PRIORITY_TOLERANCE, Evaluation
from dssp.network.graph import rank_in_group
from dssp.solve.heuristics.ejection import with_ejection
from dssp.solve.heuristics.fix_and_optimise import reoptimise
from dssp.solve.heuristics.lot_sizing.sizer import LotSizer
from dssp.solve.heuristics.neighbourhoods import Neighbourhoods
from dssp.solve.runtime.state import Search


@dataclass(frozen=True)
class RepairParameters:
    few_share: float = 0.1
    """Short items are few if they are no more than this share of the products, plus `few_items`."""
    few_items: int = 10
    time_share: float = 0.33
    """Of the time that is left, for each way of repairing."""


PARAMETERS = RepairParameters()


def has_few_short_items(search: Search, plan: Evaluation) -> bool:
    """Many are short only if they compete for something, and then repairing them one by one is of no use."""
    products = int(plan.problem.family.max()) + 1
    return len(_short_items(search, plan)) <= PARAMETERS.few_share * products + PARAMETERS.few_items


def by_ejection(search: Search, sizer: LotSizer, plan: Evaluation, share: float = PARAMETERS.time_share) -> Evaluation:
    """The plan itself if it has no short item."""
    short_items = _short_items(search, plan)
    return with_ejection(sizer, plan, _while_in_time(search, short_items, share)) if len(short_items) else plan


def repairs(
    search: Search, model: Model, sizer: LotSizer, plan: Evaluation, incumbent: Evaluation
) -> Iterator[Evaluation]:
    """The plan after each of three ways to repair it, for as long as it has short items.

    The ways are ejection, SCIP on each short item, and giving a product back its orders in the incumbent.
    """
    if len(_short_items(search, plan)):
        plan = by_ejection(search, sizer, plan)
        yield plan
    if len(short_items := _short_items(search, plan)):
        matrix = model.no_worse_than(model.matrix, incumbent)
        neighbourhoods = Neighbourhoods(model, sizer.rng)
        x = model.point(plan)
        for product in _while_in_time(search, short_items, PARAMETERS.time_share):
            free = neighbourhoods.around_products(product, count=1)
            x[free], _ = reoptimise(matrix, x, free, search.clock, seed=0)
        plan = model.plan(x)
        yield plan
    if len(worse_served := _worse_served(plan, incumbent)):
        yield with_ejection(sizer, plan, _while_in_time(search, worse_served, PARAMETERS.time_share), like=incumbent)


def _short_items(search: Search, plan: Evaluation) -> Ints:
    """The worst first."""
    avoidable = np.zeros(len(plan.problem.product_codes))
    for name in DEFICITS:
        is_beyond_accepted = (plan.deficits[name] - search.accepted[name]).sum(1) > PRIORITY_TOLERANCE
        avoidable += search.preprocessed.avoidable(plan, name) * is_beyond_accepted
    return _one_of_each_family(plan, np.argsort(-avoidable)[: np.count_nonzero(avoidable)])


def _one_of_each_family(plan: Evaluation, nodes: Ints) -> Ints:
    """A product is repaired at all its sites at once."""
    chosen: Ints = nodes[rank_in_group(plan.problem.family[nodes]) == 0]
    return chosen


def _worse_served(plan: Evaluation, incumbent: Evaluation) -> Ints:
    """The products whose deficits, in order of priority, are greater than in the incumbent."""
    family = plan.problem.family
    is_worse = np.zeros(len(family), bool)
    for name in reversed(DEFICITS):
        more = sum_by(family, (plan.deficits[name] - incumbent.deficits[name]).sum(1))[family]
        is_worse = np.where(np.abs(more) <= PRIORITY_TOLERANCE, is_worse, more > 0)
    return _one_of_each_family(plan, np.flatnonzero(is_worse))


def _while_in_time(search: Search, products: Ints, share: float) -> Iterator[int]:
    """The products, until a share of the time that is left has gone."""
    clock = search.clock
    until = clock.elapsed() + share * clock.seconds_to_plan_with()
    for product in products.tolist():
        if clock.stopped() or clock.elapsed() > until:
            return
        yield product
