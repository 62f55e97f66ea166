"""Free freight and discounts in a buyer's words: lines that are there to reach one, and orders that nearly do."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, ratio
from dssp.base.formatting import figure
from dssp.model.evaluate import Evaluation, binding_limits
from dssp.model.hedging.curves import curves
from dssp.network.change import Change
from dssp.network.feeding import throughput
from dssp.network.prices import unit_price
from dssp.network.summary import Reward
from dssp.network.wording import Wording
from dssp.results import binding
from dssp.terms import summary_of
from dssp.terms.term import Remark

_NEAR = 0.15  # of the threshold
_MOST_NEAR_MISSES = 50
_HALF_A_CENT = 0.005
_WEEKLY_PENALTY = 0.02  # of a top-up's cost, for each week that it lasts


class _NearMiss(NamedTuple):
    period: int
    supplier: int
    lacking: float
    gain: float
    reward: Reward


class Thresholds:
    def __init__(self, plan: Evaluation, words: Wording) -> None:
        self._plan = plan
        self._words = words
        self._problem = plan.problem
        self._rewards = summary_of(plan.problem, binding_limits(plan.problem)).rewards

    def explain(self, offer: Ints, period: Ints) -> Iterator[tuple[int, str]]:
        """A sentence for some of these lines, by their places."""
        if not self._rewards:
            return
        plan = self._plan
        problem = self._problem
        line = offer, period
        order = problem.offer_supplier[offer], period
        spare = self._spare()
        value_if_lean = (plan.order_value - problem.by_supplier(spare * plan.price))[order]
        value_without_line = plan.order_value[order] - (plan.quantity * plan.price)[line]
        is_free = np.isnan(problem.offers.firm[line])
        is_dearer = plan.price[line] > self._cheapest()[problem.offer_product[offer], period] + TOLERANCE

        for reward in self._rewards:
            least = reward.from_value[order] - TOLERANCE
            saved = self._gain(reward, plan.order_value)[order]
            earned = is_free & (plan.order_value[order] >= least) & (saved > 0) & self._is_best(reward)[order]
            topped_up = (spare[line] > 0) & (value_if_lean < least)
            moved_here = is_dearer & (value_without_line < least)
            for place in np.flatnonzero(earned & (topped_up | moved_here)).tolist():
                extra = spare[offer[place], period[place]]
                how = f"{figure(extra)} more than needed" if topped_up[place] else "Bought here at a higher price"
                what = reward.words(int(order[0][place]), int(period[place]))
                yield place, f"{how}, which reaches {what} and saves {self._words.money(saved[place])}."

    def _cheapest(self) -> Floats:
        """The list price [product, period] at which a line could have been placed instead."""
        problem = self._problem
        cheapest = np.full(problem.demand.shape, np.inf)
        purchases = problem.usable & ~problem.network.is_transfer[:, None]
        np.minimum.at(cheapest, problem.offer_product, np.where(purchases, problem.offers.unit_price, np.inf))
        return cheapest

    def near_misses(self) -> Iterator[Remark]:
        """The earliest, each with the top-up that costs least and breaks no limit."""
        plan = self._plan
        words = self._words
        misses = []
        for reward in self._rewards:
            lacking = reward.from_value - plan.order_value
            gain = self._gain(reward, np.nan_to_num(reward.from_value, posinf=0))
            is_near = (lacking > TOLERANCE) & (lacking < _NEAR * reward.from_value)
            for supplier, period in np.argwhere(plan.ordered & is_near & (gain > _HALF_A_CENT)).tolist():
                misses.append(_NearMiss(period, supplier, lacking[supplier, period], gain[supplier, period], reward))

        misses.sort(key=lambda miss: (miss.period, miss.supplier, miss.lacking))
        for miss in misses[:_MOST_NEAR_MISSES]:
            code = self._problem.supplier_codes[miss.supplier]
            message = (
                f"The order to {words.supplier(miss.supplier)} in {words.week(miss.period)} is "
                f"{words.money(miss.lacking)} short of {miss.reward.words(miss.supplier, miss.period)}, which would "
                f"save {words.money(miss.gain)}. {self._top_up(miss)}"
            )
            yield Remark("near_miss", message, None, code, miss.period + 1, float(miss.lacking))

    def _top_up(self, miss: _NearMiss) -> str:
        plan = self._plan
        problem = self._problem
        is_open = (problem.offers.valid & np.isnan(problem.offers.firm))[:, miss.period]
        offer = np.flatnonzero((problem.offer_supplier == miss.supplier) & is_open)
        line = offer, np.full(len(offer), miss.period)
        planned = plan.quantity[line]
        units = binding.smallest_line(problem, planned + ratio(np.array(miss.lacking), plan.price[line], 0), line)
        dearer = units * unit_price(problem, units, line) - planned * plan.price[line]
        change = Change(plan, binding_limits(problem), *line, units - planned, dearer)
        allowed = ~np.logical_or.reduce([dearer < miss.lacking - TOLERANCE, *binding.stops(change).values()])
        if not allowed.any():
            return "No one line can reach it within the limits."

        # Of much the same cost, the product that is used up soonest.
        weeks = change.added / np.maximum(throughput(problem).mean(1)[change.product], TOLERANCE)
        best = np.where(allowed, dearer * (1 + _WEEKLY_PENALTY * weeks), np.inf).argmin()
        goods = self._words.goods(change.added[best], problem.offer_product[offer[best]])
        return f"Adding {goods} would reach it, for {self._words.money(dearer[best])}."

    def _gain(self, reward: Reward, value: Floats) -> Floats:
        """What a reward saves an order of this value, beyond those that come before it."""
        if reward.free_freight:
            return np.multiply(self._problem.suppliers.truck_cost, self._plan.trucks)
        earlier = [np.where(each.from_value < reward.from_value, each.discount, 0) for each in self._rewards]
        gain: Floats = value * (reward.discount - np.max(earlier, axis=0))
        return gain

    def _is_best(self, reward: Reward) -> Mask:
        """The orders that reach no larger discount."""
        value = self._plan.order_value + TOLERANCE
        passed = [
            (each.from_value > reward.from_value) & (each.from_value <= value) & (not each.free_freight)
            for each in self._rewards
        ]
        return np.asarray(reward.free_freight | ~np.any(passed, axis=0))

    def _spare(self) -> Floats:
        """The whole packs of each line that its product does not need before its next delivery."""
        plan = self._plan
        problem = self._problem
        pack = problem.offers.order_multiple
        wanted = np.maximum(problem.safety_stock, curves(problem).best if problem.formulation == "hedged" else 0)
        offer, period = np.nonzero(plan.quantity)
        delivered = np.zeros((len(wanted), problem.periods + 1), bool)
        delivered[problem.offer_product[offer], problem.arrival[offer, period].clip(max=problem.periods)] = True

        surplus = plan.level - wanted
        for week in reversed(range(problem.periods - 1)):
            later = np.where(delivered[:, week + 1], np.inf, surplus[:, week + 1] + plan.waste[:, week])
            surplus[:, week] = np.minimum(surplus[:, week], later)
        units = problem.at_arrival(surplus, np.inf) / (1 - problem.offers.defect_rate)
        spare: Floats = np.minimum(np.floor((units + TOLERANCE) / pack).clip(0) * pack, plan.quantity)

        # What is left of a line must keep its minimum.
        above_minimum = (plan.quantity - binding.smallest_line(problem)).clip(0)
        return np.where(spare < plan.quantity, np.minimum(spare, above_minimum), spare)
