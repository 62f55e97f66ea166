"""The rules that a buyer with a spreadsheet would use, on the same forecast as dssp."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats, Ints, sum_by
from dssp.model.buyers_rule import buyers_rule
from dssp.model.hedging.errors import damping
from dssp.model.hedging.rules import order_cycle
from dssp.network.problem import Problem
from dssp.studies.replaying import Policy

_DEVIATIONS, _WEEKS = (0, 0.4, 0.84, 1.28, 1.645, 2.05, 2.6), (0.5, 1, 2, 3, 4, 6)
Safety = Callable[[Problem, Ints], Floats]  # from the weeks that an order must cover, by product


@dataclass(frozen=True)
class Opponent:
    policy: str
    setting: str
    play: Policy


def opponents(problem: Problem) -> Iterator[Opponent]:
    cycles = {
        "weekly": np.ones(len(problem.supplier_codes), np.int64),
        "on each supplier's economic cycle": _cycles(problem),
    }
    for when, cycle in list(cycles.items())[: 1 + any((each > 1).any() for each in cycles.values())]:
        for z in _DEVIATIONS:
            yield Opponent("order_up_to", f"{z:g} deviations, {when}", _order_up_to(cycle, _in_deviations(z)))
        for weeks in _WEEKS:
            yield Opponent(
                "weeks_of_cover", f"{weeks:g} weeks of safety stock, {when}", _order_up_to(cycle, _in_weeks(weeks))
            )


def present_rule(problem: Problem, weeks: float | None) -> Opponent:
    """With the safety stock of the input or, if the buyer names one, so many weeks of it."""
    if weeks is None:
        return Opponent("rule", "the stated safety stock, weekly", lambda week, _: buyers_rule(week).quantity)
    weekly = np.ones(len(problem.supplier_codes), np.int64)
    return Opponent("rule", f"{weeks:g} weeks of safety stock, weekly", _order_up_to(weekly, _in_weeks(weeks)))


def _cheapest(problem: Problem) -> Ints:
    """Each product's cheapest offer; any, if it has none."""
    price = np.where(problem.offers.valid, problem.offers.unit_price, np.inf).min(1)
    offer, dearest_first = np.zeros(len(problem.product_codes), np.int64), np.argsort(-price, kind="stable")
    offer[problem.offer_product[dearest_first]] = dearest_first
    return offer


def _cycles(problem: Problem) -> Ints:
    supplier, count = problem.offer_supplier[_cheapest(problem)], len(problem.supplier_codes)
    mean = sum_by(supplier, order_cycle(problem), count) / np.bincount(supplier, minlength=count).clip(1)
    cycles: Ints = mean.round().clip(1, 8).astype(np.int64)
    return cycles


def _in_deviations(z: float) -> Safety:
    def safety(problem: Problem, weeks: Ints) -> Floats:
        deviation = (problem.demand_at(0.8413) - problem.demand_at(0.1587)) / 2
        covered = np.arange(problem.periods) < weeks[:, None]
        stock: Floats = z * (deviation * covered).sum(1) * damping(problem, weeks[:, None])[:, 0]
        return stock

    return safety


def _in_weeks(weeks: float) -> Safety:
    return lambda problem, _: weeks * problem.demand[:, :8].mean(1)


def _order_up_to(cycle: Ints, safety: Safety) -> Policy:
    """The buyer's rule does the buying, so minimums, packs, trucks and budgets hold for these too."""

    def play(problem: Problem, _: Floats | None) -> Floats:
        offer, periods = _cheapest(problem), np.arange(problem.periods)
        own_cycle, lead_time = cycle[problem.offer_supplier[offer]], problem.arrival[offer, 0]
        total = problem.demand.cumsum(1)
        until_next = np.take_along_axis(total, (periods + own_cycle[:, None] - 1).clip(max=periods[-1]), 1) - total
        level = np.maximum(problem.products.safety_stock, safety(problem, lead_time + own_cycle)[:, None]) + until_next
        near = min(problem.periods, int(problem.arrival[:, 0].max(initial=0)) + 2)
        quantity = np.zeros(problem.firm_orders.shape)
        quantity[:, 0] = buyers_rule(problem.with_column("safety_stock", level).during(0, near)).quantity[:, 0]
        on_cycle = problem.elapsed % own_cycle[problem.offer_product] == 0
        return np.where(on_cycle[:, None], quantity, problem.firm_orders)

    return play
