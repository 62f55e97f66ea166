"""The rules that a capable buyer with a spreadsheet would use: periodic review, and order up to a level.

S = demand over L + R + safety stock, for a lead time L and a cycle R (Silver, Pyke and Peterson, Inventory Management
and Production Planning and Scheduling, 1998). Each rule is played at many settings, so that its best can be shown.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from dssp.base.arrays import Floats, Ints, ratio, sum_by
from dssp.demand.forecast.distribution import damping
from dssp.model.buyers_rule import buyers_rule
from dssp.model.hedging.rules import order_cycle
from dssp.network.problem import Problem
from dssp.studies.replaying import Policy, with_demand

_DEVIATIONS = (0, 0.4, 0.84, 1.28, 1.645, 2.05, 2.6, 3.3)
_SAFETY_WEEKS = (0.5, 1, 2, 3, 4, 6)
_WINDOWS = (13, 26, 52)  # weeks of a moving average
_LONGEST_CYCLE = 13
_ONE_DEVIATION = 0.8413  # the normal distribution's level there
Safety = Callable[[Problem, Ints], Floats]  # from the weeks that an order must cover, by product


@dataclass(frozen=True)
class Player:
    policy: str
    setting: str
    play: Policy


def baseline_policies(problem: Problem, sales: Floats | None, weeks: int) -> Iterator[Player]:
    """On dssp's forecast and, where there are `sales` that end with the `weeks` replayed, on a moving average too."""
    economic = _economic_cycles(problem)
    cycles = {"weekly": np.ones_like(economic)}
    if (economic > 1).any():
        cycles["on each supplier's economic cycle"] = economic
    for when, cycle in cycles.items():
        for z in _DEVIATIONS:
            yield Player("order_up_to", f"{z:g} deviations, {when}", _order_up_to(cycle, _in_deviations(z)))
        for cover in _SAFETY_WEEKS:
            setting = f"{cover:g} weeks of safety stock, {when}"
            yield Player("weeks_of_cover", setting, _order_up_to(cycle, _in_weeks(cover)))
    if sales is None:
        return
    when = list(cycles)[-1]
    for window in sorted({min(window, sales.shape[1]) for window in _WINDOWS}):
        for z in _DEVIATIONS:
            setting = f"{z:g} deviations of the last {window} weeks' sales, {when}"
            yield Player("order_up_to", setting, _on_a_moving_average(sales, weeks, window, z, economic))


def present_rule(problem: Problem, weeks: float | None) -> Player:
    """With the safety stock of the input or, if the buyer names one, so many weeks of it."""
    if weeks is None:
        return Player("rule", "the stated safety stock, weekly", lambda week, _: buyers_rule(week).quantity)
    weekly = np.ones(len(problem.supplier_codes), np.int64)
    return Player("rule", f"{weeks:g} weeks of safety stock, weekly", _order_up_to(weekly, _in_weeks(weeks)))


def _cheapest_offers(problem: Problem) -> Ints:
    """Each product's cheapest offer; any, if it has none."""
    price = np.where(problem.offers.valid, problem.offers.unit_price, np.inf).min(1)
    dearest_first = np.argsort(-price, kind="stable")
    offer = np.zeros(len(problem.product_codes), np.int64)
    offer[problem.offer_product[dearest_first]] = dearest_first
    return offer


def _economic_cycles(problem: Problem) -> Ints:
    """For each supplier, in weeks."""
    supplier = problem.offer_supplier[_cheapest_offers(problem)]
    count = len(problem.supplier_codes)
    mean = sum_by(supplier, order_cycle(problem), count) / np.bincount(supplier, minlength=count).clip(1)
    # An order cannot be sized for weeks that the plan does not see.
    longest = np.clip(problem.periods - problem.shortest_lead_time.max(initial=0), 1, _LONGEST_CYCLE)
    cycles: Ints = mean.round().clip(1, longest).astype(np.int64)
    return cycles


def _in_deviations(z: float) -> Safety:
    def safety(problem: Problem, weeks: Ints) -> Floats:
        deviation = (problem.demand_at(_ONE_DEVIATION) - problem.demand_at(1 - _ONE_DEVIATION)) / 2
        covered = np.arange(problem.periods) < weeks[:, None]
        correlation = problem.per_product("correlation", 1)[:, 0]
        stock: Floats = z * (deviation * covered).sum(1) * damping(correlation, weeks.astype(float))
        return stock

    return safety


def _in_weeks(weeks: float) -> Safety:
    return lambda problem, _: weeks * problem.demand[:, :8].mean(1)


def _on_a_moving_average(sales: Floats, replayed: int, window: int, z: float, cycle: Ints) -> Policy:
    """The mean and the standard deviation of the last weeks in stock stand for all the weeks ahead."""

    def play(problem: Problem, last: Floats | None) -> Floats:
        now = sales.shape[1] - replayed + problem.elapsed
        recent = sales[:, max(now - window, 0) : now]
        known = 1.0 * (~np.isnan(recent)).sum(1)
        mean = ratio(np.nansum(recent, 1), known, 0)
        deviation = np.sqrt(ratio(np.nansum((recent - mean[:, None]) ** 2, 1), known - 1, 0))
        rule = _order_up_to(cycle, lambda _, weeks: z * deviation * np.sqrt(weeks))
        return rule(with_demand(problem, mean[:, None].repeat(problem.periods, 1)), last)

    return play


def _order_up_to(cycle: Ints, safety: Safety) -> Policy:
    """The buyer's rule does the buying, so minimums, packs, trucks and budgets hold for these too."""

    def play(problem: Problem, _: Floats | None) -> Floats:
        offer = _cheapest_offers(problem)
        own_cycle = cycle[problem.offer_supplier[offer]]
        lead_time = problem.arrival[offer, 0]
        demand_so_far = problem.demand.cumsum(1)
        cycle_end = (np.arange(problem.periods) + own_cycle[:, None] - 1).clip(max=problem.periods - 1)
        until_next = np.take_along_axis(demand_so_far, cycle_end, 1) - demand_so_far
        reserve = np.maximum(problem.products.safety_stock, safety(problem, lead_time + own_cycle)[:, None])

        # In `hedged` the rule would raise this level to its own, and the setting would count for nothing.
        aimed = replace(problem, formulation="practical").with_column("safety_stock", reserve + until_next)
        near = min(problem.periods, int(problem.arrival[:, 0].max(initial=0)) + 2)
        quantity = np.zeros(problem.firm_orders.shape)
        quantity[:, 0] = buyers_rule(aimed.during(0, near)).quantity[:, 0]
        on_cycle = problem.elapsed % own_cycle[problem.offer_product] == 0
        return np.where(on_cycle[:, None], quantity, problem.firm_orders)

    return play
