"""No idle moves: of two plans that cost the same, the one with fewer transfers wins.

The cost alone does not see a transfer on a free lane, or on a van that runs anyway. So the final plan is tidied. In a
small problem SCIP minimises the transfers among the plans that are as good. In any problem, goods that go round in a
circle stay where they are, if that costs no more.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, any_in_row, sum_by
from dssp.model.builder.assembly import Model, build_model
from dssp.model.builder.matrix import Matrix
from dssp.model.evaluate import AXES, Evaluation
from dssp.model.priorities import deficit_weights
from dssp.network.feeding import feeding
from dssp.network.graph import on_a_circle
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.scip import Scip, refined
from dssp.solve.runtime.state import Search

Line = tuple[int, int]  # an offer and a period


@dataclass(frozen=True)
class IdleMoveParameters:
    most_lines: int = 200
    """Of a problem that SCIP is asked to tidy."""
    nodes: int = 50
    time_share: float = 0.1
    """Of the limit, at most, if the search has left so much."""
    least_seconds: float = 1
    rounds: int = 12
    """Each tries one circle of every product."""


PARAMETERS = IdleMoveParameters()


def without_idle_moves(search: Search, plan: Evaluation) -> Evaluation:
    if not _free_transfers(plan).any():
        return plan
    plan = _without_circles(search, plan)
    is_small = len(search.preprocessed.lines) <= PARAMETERS.most_lines
    if is_small and _free_transfers(plan).any() and not search.clock.stop.is_set():
        plan = _better_of(search, plan, _with_fewest_transfers(search, plan))
    return plan


def _clock_for_tidying(search: Search) -> Clock:
    left = min(search.clock.seconds_left(), PARAMETERS.time_share * search.clock.seconds)
    return Clock(math.inf if search.clock.work_limit else max(left, PARAMETERS.least_seconds), stop=search.clock.stop)


def _free_transfers(plan: Evaluation) -> Floats:
    """The units [offer, period] of those that are not firm."""
    problem = plan.problem
    return np.where(problem.network.is_transfer[:, None] & np.isnan(problem.offers.firm), plan.quantity, 0)


def _better_of(search: Search, plan: Evaluation, tidied: Evaluation) -> Evaluation:
    def moves(each: Evaluation) -> tuple[int, float]:
        units = _free_transfers(each)
        return int(np.count_nonzero(units)), float(units.sum())

    is_as_good = tidied.total_cost <= _as_cheap_as(plan) and tidied.score.serves_as_well_as(plan.score)
    return (
        tidied if is_as_good and moves(tidied) < moves(plan) and not tidied.broken(search.preprocessed.limits) else plan
    )


def _as_cheap_as(plan: Evaluation) -> float:
    return plan.total_cost + 1e-11 * abs(plan.total_cost) + TOLERANCE


# By SCIP.


def _with_fewest_transfers(search: Search, plan: Evaluation) -> Evaluation:
    model = build_model(search.preprocessed, search.preprocessed.allowing(plan))
    matrix, start = _counting_transfers(model, plan)
    clock = _clock_for_tidying(search)
    scip = Scip(matrix)
    scip.start_from(start)
    x = scip.solve(clock, PARAMETERS.nodes).x
    return plan if x is None else model.plan(refined(matrix, x, clock)[: len(model.matrix.cost)])


def _counting_transfers(model: Model, plan: Evaluation) -> tuple[Matrix, Floats]:
    """The model with its cost held and a 0-1 column for each transfer, and the plan's point in it.

    The objective is the number of transfers. All the plan's units together weigh less than one of them.
    """
    matrix = model.matrix
    lines = model.lines
    line = np.flatnonzero(model.problem.network.is_transfer[lines.offer] & ~lines.firm)
    packs = model.columns["packs"][line]
    x = model.point(plan)
    count = len(line)

    # packs ≤ most × used,  and cost ≤ the plan's
    picked = sparse.csr_array((np.ones(count), (np.arange(count), packs)), shape=(count, len(x)))
    blocks: list[list[sparse.csr_array | None]] = [
        [matrix.a, None],
        [picked, sparse.diags_array(-lines.most[line]).tocsr()],
        [sparse.csr_array(matrix.cost[None]), None],
    ]
    units = np.zeros(len(x))
    units[packs] = lines.pack[line]
    ones = np.ones(count)
    counting = replace(
        matrix,
        a=sparse.csr_array(sparse.block_array(blocks)),
        row_low=np.concatenate([matrix.row_low, np.full(count + 1, -np.inf)]),
        row_high=np.concatenate([matrix.row_high, 0 * ones, [_as_cheap_as(plan) - matrix.offset]]),
        low=np.concatenate([matrix.low, 0 * ones]),
        high=np.concatenate([matrix.high, ones]),
        cost=np.concatenate([units / (units @ x + 1), ones]),
        integer=np.concatenate([matrix.integer, ones > 0]),
        size=None if matrix.size is None else np.concatenate([matrix.size, ones]),
    )
    return counting, np.concatenate([x, x[packs] > 0])


# Circles.


def _without_circles(search: Search, plan: Evaluation) -> Evaluation:
    """Every circle has a transfer that leads no farther from the supply, so each of those is tried as its start."""
    network = plan.problem.network
    rank = feeding(plan.problem).rank
    is_untried = (rank[network.source] >= rank[network.target])[:, None] & (_free_transfers(plan) > 0)
    clock = _clock_for_tidying(search)
    for _ in range(PARAMETERS.rounds):
        fewer = _one_circle_each(plan, is_untried)
        if not fewer.any():
            break
        gains = _is_no_worse(search, plan, Evaluation(plan.problem, plan.quantity - fewer))
        fewer *= gains[network.echelon[network.target], None]
        tidied = _better_of(search, plan, Evaluation(plan.problem, plan.quantity - fewer))
        if tidied is not plan:  # what is left of these may be part of another circle
            is_untried |= (fewer > 0) & (rank[network.source] >= rank[network.target])[:, None]
        plan = tidied
        if clock.stopped():
            break
    return plan


def _one_circle_each(plan: Evaluation, is_untried: Mask) -> Floats:
    """The units [offer, period] that go round one circle in each echelon. It marks the starts that it has tried."""
    network = plan.problem.network
    units = _free_transfers(plan)
    used = np.flatnonzero(units.any(1))
    in_circle = used[on_a_circle(network.nodes, network.source[used], network.target[used])]
    lanes_from = defaultdict(list)
    for offer in in_circle.tolist():
        lanes_from[int(network.source[offer])].append(offer)

    fewer = np.zeros(units.shape)
    place, periods = np.nonzero((is_untried & (units > 0))[in_circle])
    offers = in_circle[place]
    for first in np.unique(network.echelon[network.target[offers]], return_index=True)[1]:
        start = int(offers[first]), int(periods[first])
        is_untried[start] = False
        circle = tuple(np.transpose(_circle_from(start, plan, units, lanes_from)))
        fewer[circle] = units[circle].min()
    return fewer


def _circle_from(start: Line, plan: Evaluation, units: Floats, lanes_from: dict[int, list[int]]) -> list[Line]:
    """The way back by the fewest lanes. On each lane it takes the transfer that leaves nearest to the last arrival."""
    network = plan.problem.network
    ways = {int(network.target[start[0]]): [start]}
    reached = list(ways)
    for node in reached:
        arrival = network.due[ways[node][-1]]
        for offer in lanes_from[node]:
            if (target := int(network.target[offer])) not in ways:
                periods: Ints = np.flatnonzero(units[offer])
                ways[target] = [*ways[node], (offer, int(periods[np.abs(periods - arrival).argmin()]))]
                reached.append(target)
    return ways[int(network.source[start[0]])]


def _is_no_worse(search: Search, plan: Evaluation, changed: Evaluation) -> Mask:
    """For each echelon, by its own costs and limits. Taking goods off a van cannot make the van dearer."""
    problem = plan.problem
    more_paid = problem.by_product(changed.quantity * changed.price - plan.quantity * plan.price).sum(1)
    echelon = problem.network.echelon
    is_no_worse: Mask = sum_by(echelon, changed.cost_of_nodes - plan.cost_of_nodes + more_paid) <= 1e-3 * TOLERANCE
    for name, units in changed.deficits.items():
        is_no_worse &= sum_by(echelon, deficit_weights(problem) * (units - plan.deficits[name]).sum(1)) <= TOLERANCE
    for limit, where in changed.broken(search.preprocessed.limits).items():
        if AXES[limit] == "product":
            is_no_worse[echelon[any_in_row(where)]] = False
    return is_no_worse
