"""Plan stability: orders of the last plan stay wherever changing them gains no more than the requested gap.

`previous` holds the last plan's units [offer, period], moved on to this plan's weeks. It is NaN where the last plan had
no say, since the order would have arrived after its horizon.
"""

from dataclasses import replace

import numpy as np

from dssp.base.arrays import Floats, Ints, Mask
from dssp.model.builder.preprocessing import DEFICITS, Preprocessed
from dssp.model.evaluate import AXES, PRIORITY_TOLERANCE, Evaluation, lines_behind
from dssp.network.problem import Problem, relative_gap
from dssp.solve.runtime.state import Search

# While looking for orders to keep, at most so many plans are evaluated, with so many offers × periods in all.
_MOST_TRIALS = 500
_MOST_TRIAL_CELLS = 30_000_000


def unchanged_plan(problem: Problem, previous: Floats) -> Evaluation:
    """The last plan, but for the orders that are firm now."""
    return Evaluation(problem, np.where(np.isnan(problem.offers.firm), np.nan_to_num(previous), problem.offers.firm))


def completion_problem(preprocessed: Preprocessed, previous: Floats) -> Problem | None:
    """The problem of completing the last plan: products that it still serves keep their orders, as if firm.

    Its solution is a warm start. None if that would keep everything or nothing.
    """
    problem = preprocessed.problem
    is_served = ~_needs_replanning(preprocessed, previous)
    is_kept = np.isnan(problem.offers.firm) & ~np.isnan(previous) & is_served[problem.offer_product, None]
    if is_kept.all() or not (is_kept & (previous > 0)).any():
        return None
    return replace(problem, offers=replace(problem.offers, firm=np.where(is_kept, previous, problem.offers.firm)))


def _needs_replanning(preprocessed: Preprocessed, previous: Floats) -> Mask:
    """The products that the last plan now leaves short, or that break a limit, in the weeks that it covered."""
    problem = preprocessed.problem
    plan = unchanged_plan(problem, previous)
    first_new_arrival = np.full(len(problem.product_codes), problem.periods)
    new_arrivals = np.where(np.isnan(previous), problem.arrival, problem.periods)
    np.minimum.at(first_new_arrival, problem.offer_product, new_arrivals.min(1))
    was_covered = np.arange(problem.periods) < first_new_arrival[:, None]

    needs_replanning = np.zeros(len(first_new_arrival), bool)
    for name in DEFICITS:
        is_short = plan.deficits[name] > preprocessed.deficits[name].unavoidable + PRIORITY_TOLERANCE
        needs_replanning |= (was_covered & is_short).any(1)
    for limit, where in plan.broken(preprocessed.limits).items():
        # The new weeks' orders may mend a limit that is shared, or that is on the whole horizon.
        if AXES[limit] in ("product", "offer") and where.shape[1] == problem.periods:
            needs_replanning[problem.offer_product[lines_behind(problem, limit, where).any(1)]] = True
    return np.isin(problem.family, problem.family[needs_replanning])


def most_stable_plan(search: Search, previous: Floats, warm_starts: list[Evaluation]) -> Evaluation:
    """The first warm start that is good enough, or else the incumbent with as many products put back as will go.

    All changed products are put back at once. A group for which that costs too much is halved, and tried again.
    """
    for start in warm_starts:
        if _is_good_enough(search, start):
            return start
    problem = search.preprocessed.problem
    plan = search.best
    had_no_say = np.isnan(previous) | ~np.isnan(problem.offers.firm)
    old_quantity = np.where(had_no_say, plan.quantity, previous)
    family = problem.family[problem.offer_product]  # in a network, a product is put back at all its sites
    changed = np.unique(family[(old_quantity != plan.quantity).any(1)])
    groups: list[Ints] = [changed] if len(changed) else []
    for _ in range(min(_MOST_TRIAL_CELLS // max(old_quantity.size, 1), _MOST_TRIALS)):
        if not groups:
            break
        group = groups.pop(0)
        is_put_back = np.isin(family, group)[:, None]
        trial = Evaluation(problem, np.where(is_put_back, old_quantity, plan.quantity))
        if _is_good_enough(search, trial):
            plan = trial
        elif len(group) > 1:
            groups += np.array_split(group, 2)
    return plan


def _is_good_enough(search: Search, plan: Evaluation) -> bool:
    is_close = relative_gap(plan.total_cost, search.best.total_cost) <= search.gap + 1e-12
    return is_close and plan.score.serves_as_well_as(search.best.score) and not plan.broken(search.preprocessed.limits)
