"""Why a product is short in a week: what stops the orders and transfers that could have arrived by then."""

import numpy as np

from dssp.base.arrays import Ints, Mask
from dssp.model.evaluate import Evaluation
from dssp.network.problem import Problem
from dssp.results import binding

Causes = dict[str, Mask]  # by a key of `binding.WORDS`, the cells [product, period] in which it holds
_NO_ARRIVAL = ("no_valid_offer", "lead_time")


def causes_of_shortage(plan: Evaluation) -> Causes:
    problem = plan.problem
    valid = (problem.stated or problem).offers.valid  # as stated, since a term names what it rules out
    ceilings = binding.ceilings(plan)
    del ceilings["truck_room"]  # another truck can be had
    is_transfer = problem.network.is_transfer[:, None]
    of_purchases = _causes_among(problem, valid & ~is_transfer, ceilings)
    if not problem.network.has_transfers:
        return of_purchases
    lanes = valid & is_transfer
    dry_lanes = lanes & ceilings["no_stock_to_send"]
    return _through_lanes(problem, of_purchases, _causes_among(problem, lanes, ceilings), lanes, dry_lanes)


def named(causes: Causes, product: int, period: int, otherwise: str) -> tuple[str, str]:
    """A cell's chief cause, and all of its causes in words."""
    names = [name for name, cells in causes.items() if cells[product, period]] or [otherwise]
    return names[0], "; ".join(binding.WORDS[name] for name in names)


def _causes_among(problem: Problem, lines: Mask, ceilings: dict[str, Mask]) -> Causes:
    periods = np.arange(problem.periods)
    arriving = _cells_of(problem, lines, problem.arrival)
    reached = np.logical_or.accumulate(arriving, axis=1)
    offered = np.logical_or.accumulate(_cells_of(problem, lines, np.broadcast_to(periods, lines.shape)), axis=1)
    causes = {"no_valid_offer": ~offered | (reached & ~arriving), "lead_time": offered & ~reached}

    # What counts is the latest period in which anything can arrive; an earlier order is held back by the same limits.
    latest = np.maximum.accumulate(np.where(arriving, periods, 0), axis=1)
    open_lines = lines.copy()
    for name, stopped in ceilings.items():
        stopped_arrivals = _cells_of(problem, open_lines & stopped, problem.arrival)
        causes[name] = np.take_along_axis(stopped_arrivals, latest, 1) & reached
        open_lines &= ~stopped
    return causes


def _through_lanes(problem: Problem, of_purchases: Causes, of_lanes: Causes, lanes: Mask, dry_lanes: Mask) -> Causes:
    """A site whose senders have nothing to spare is short for the reasons that they cannot buy more."""
    can_be_bought_for = _passed_on(problem, ~of_purchases["no_valid_offer"] & ~of_purchases["lead_time"], lanes)
    too_early = _passed_on(problem, of_purchases["lead_time"], lanes) | of_lanes["lead_time"]
    can_get_spare_stock = np.logical_or.accumulate(_cells_of(problem, lanes & ~dry_lanes, problem.arrival), axis=1)
    is_out_of_reach = ~can_be_bought_for & ~can_get_spare_stock
    causes = {"no_valid_offer": is_out_of_reach & ~too_early, "lead_time": is_out_of_reach & too_early}
    for name, cells in of_purchases.items():
        if name not in (*_NO_ARRIVAL, "no_stock_to_send"):
            causes[name] = _passed_on(problem, cells | of_lanes[name], dry_lanes)
    # By itself an empty depot is no cause: the plan could have filled it.
    causes["no_stock_to_send"] = of_lanes["no_stock_to_send"] & np.any(list(causes.values()), axis=0)
    return causes


def _passed_on(problem: Problem, cells: Mask, lanes: Mask) -> Mask:
    """Some cells [product, period], and all that transfers on these lanes [offer, period] lead to from them."""
    for _ in range(problem.network.longest_path if cells.any() else 0):
        cells = cells | _cells_of(problem, lanes & cells[problem.network.source], problem.arrival)
    return cells


def _cells_of(problem: Problem, lines: Mask, period: Ints) -> Mask:
    """The cells [product, period] of some lines, each at its own `period`."""
    cells = np.zeros((len(problem.product_codes), problem.periods + 1), bool)
    offer, _ = np.nonzero(lines)
    cells[problem.offer_product[offer], period[lines].clip(max=problem.periods)] = True
    return cells[:, :-1]
