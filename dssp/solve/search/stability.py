"""Plans keep still: orders of the last plan stay wherever changing them gains no more than the requested gap.

`previous` holds the last plan's units [offer, period], moved on to this plan's weeks. It is NaN where the last plan
had no say, since the order would have arrived after its horizon.
"""

from dataclasses import replace

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.model.builder.service import DEFICITS, Service
from dssp.model.evaluate import AXES, Evaluation, lines_behind
from dssp.network.problem import Problem, relative_gap
from dssp.solve.runtime.state import Search

_TRIAL_CELLS = 30_000_000  # offers × periods that may be evaluated in all while looking for orders to keep


def as_it_was(problem: Problem, previous: Floats) -> Evaluation:
    return Evaluation(problem, np.where(np.isnan(problem.offers.firm), np.nan_to_num(previous), problem.offers.firm))


def with_sound_orders_firm(service: Service, previous: Floats) -> Problem | None:
    """The problem of completing the last plan: products that it still serves keep their orders, as if firm."""
    problem, old = service.problem, as_it_was(service.problem, previous)
    horizon = np.full(len(problem.product_codes), problem.periods)
    np.minimum.at(horizon, problem.offer_product, np.where(np.isnan(previous), problem.arrival, problem.periods).min(1))
    covered = np.arange(problem.periods) < horizon[:, None]
    unsound = np.zeros(len(horizon), bool)
    for name in DEFICITS:
        unsound |= (covered & (getattr(old, name) > service.deficits[name].unavoidable + 1e-4)).any(1)
    for limit, where in old.broken(service.limits).items():
        if AXES[limit] in ("product", "offer") and where.shape[1] == problem.periods:  # new weeks may mend the others
            unsound[problem.offer_product[lines_behind(problem, limit, where).any(1)]] = True
    kept = np.isnan(problem.offers.firm) & ~np.isnan(previous) & ~unsound[problem.offer_product, None]
    if kept.all() or not (kept & (previous > 0)).any():
        return None
    return replace(problem, offers=replace(problem.offers, firm=np.where(kept, previous, problem.offers.firm)))


def stillest(search: Search, previous: Floats, starts: list[Evaluation]) -> Evaluation:
    """The first of `starts` that is good enough, or else the best plan with as many products put back as will go."""
    best, problem = search.best, search.service.problem
    if kept := next((start for start in starts if _good_enough(search, start)), None):
        return kept
    old = np.where(np.isnan(previous) | ~np.isnan(problem.offers.firm), best.quantity, previous)
    changed = np.unique(problem.offer_product[(old != best.quantity).any(1)])
    plan, groups = best, [changed] if len(changed) else list[Ints]()
    for _ in range(min(_TRIAL_CELLS // max(old.size, 1), 500)):
        if not groups:
            break
        group = groups.pop(0)
        trial = Evaluation(problem, np.where(np.isin(problem.offer_product, group)[:, None], old, plan.quantity))
        if _good_enough(search, trial):
            plan = trial
        elif len(group) > 1:
            groups += np.array_split(group, 2)
    return plan


def _good_enough(search: Search, plan: Evaluation) -> bool:
    close = relative_gap(plan.total_cost, search.best.total_cost) <= search.gap + 1e-12
    return close and plan.score.serves_as_well_as(search.best.score) and not plan.broken(search.service.limits)
