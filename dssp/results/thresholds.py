"""Free freight and discounts in a buyer's words: lines that are there to reach one, and orders that nearly do."""

from collections.abc import Iterator

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, ratio
from dssp.base.formatting import figure
from dssp.model.evaluate import Evaluation, binding_limits
from dssp.model.hedging.curves import curves
from dssp.network.change import Change
from dssp.network.prices import unit_price
from dssp.network.summary import Reward
from dssp.results import binding
from dssp.terms import summary_of
from dssp.terms.term import Remark

_NEAR = 0.15  # of the threshold
_MOST_NEAR_MISSES = 50


class Thresholds:
    def __init__(self, plan: Evaluation) -> None:
        self._plan, self._problem = plan, plan.problem
        self._rewards = summary_of(plan.problem, binding_limits(plan.problem)).rewards

    def explain(self, offer: Ints, period: Ints) -> Iterator[tuple[int, str]]:
        """A sentence for some of these lines, by their places."""
        if not self._rewards:
            return
        plan, problem = self._plan, self._problem
        order, spare = (problem.offer_supplier[offer], period), self._spare()
        needed = plan.order_value - problem.by_supplier(spare * plan.price)
        cheapest = np.full(problem.demand.shape, np.inf)
        np.minimum.at(
            cheapest, problem.offer_product, np.where(problem.offers.valid, problem.offers.unit_price, np.inf)
        )
        dearer = plan.price[offer, period] > cheapest[problem.offer_product[offer], period] + TOLERANCE
        without = plan.order_value[order] - (plan.quantity * plan.price)[offer, period]
        free, units = np.isnan(problem.offers.firm[offer, period]), spare[offer, period]
        for reward in self._rewards:
            least, saved = reward.from_value[order] - TOLERANCE, self._gain(reward, plan.order_value)
            earned = free & (plan.order_value[order] >= least) & (saved[order] > 0) & self._is_best(reward)[order]
            topped_up = (units > 0) & (needed[order] < least)
            for place in np.flatnonzero(earned & (topped_up | (dearer & (without < least)))).tolist():
                at = int(order[0][place]), int(period[place])
                how = (
                    f"{figure(units[place])} more than needed" if topped_up[place] else "Bought here at a higher price"
                )
                yield place, f"{how}, which reaches {reward.words(*at)} and saves {figure(saved[at])}."

    def near_misses(self) -> Iterator[Remark]:
        """The earliest, each with the top-up that costs least and breaks no limit."""
        plan, problem, misses = self._plan, self._problem, []
        for reward in self._rewards:
            lacking, gain = reward.from_value - plan.order_value, self._gain(reward, reward.from_value.clip(max=1e300))
            near = plan.ordered & (lacking > TOLERANCE) & (lacking < _NEAR * reward.from_value) & (gain > 0.005)
            misses += [(t, s, lacking[s, t], gain[s, t], reward) for s, t in np.argwhere(near).tolist()]
        for period, supplier, short, gain, reward in sorted(misses, key=lambda each: each[:3])[:_MOST_NEAR_MISSES]:
            code = problem.supplier_codes[supplier]
            message = (
                f"The order to {code} in {problem.when(period)} is {figure(short)} short of "
                f"{reward.words(supplier, period)}, which would save {figure(gain)}. "
                + self._top_up(supplier, period, short)
            )
            yield Remark("near_miss", message, None, code, period + 1, float(short))

    def _top_up(self, supplier: int, period: int, short: float) -> str:
        plan, problem, offers = self._plan, self._problem, self._problem.offers
        offer = np.flatnonzero(
            (problem.offer_supplier == supplier) & offers.valid[:, period] & np.isnan(offers.firm[:, period])
        )
        at = offer, np.full(len(offer), period)
        units = binding.smallest_line(problem, plan.quantity[at] + ratio(np.array(short), plan.price[at], 0), at)
        dearer = units * unit_price(problem, units, at) - plan.quantity[at] * plan.price[at]
        change = Change(plan, binding_limits(problem), *at, units - plan.quantity[at], dearer)
        allowed = ~np.logical_or.reduce([dearer < short - TOLERANCE, *binding.stops(change).values()])
        if not allowed.any():
            return "No one line can reach it within the limits."
        # Of much the same cost, the product that is used up soonest.
        weeks = change.added / np.maximum(problem.demand.mean(1)[change.product], TOLERANCE)
        best = np.where(allowed, dearer * (1 + 0.02 * weeks), np.inf).argmin()
        product = problem.offer_codes[offer[best]][1]
        return f"{figure(change.added[best])} more {product} would reach it, for {figure(dearer[best])}."

    def _gain(self, reward: Reward, value: Floats) -> Floats:
        """What a reward saves an order of this value, beyond those that come before it."""
        if reward.free_freight:
            return np.multiply(self._problem.suppliers.truck_cost, self._plan.trucks)
        earlier = [np.where(each.from_value < reward.from_value, each.discount, 0) for each in self._rewards]
        gain: Floats = value * (reward.discount - np.max(earlier, axis=0))
        return gain

    def _is_best(self, reward: Reward) -> Mask:
        value = self._plan.order_value + TOLERANCE
        passed = [
            (each.from_value > reward.from_value) & (each.from_value <= value) & (not each.free_freight)
            for each in self._rewards
        ]
        return np.asarray(reward.free_freight | ~np.any(passed, axis=0))

    def _spare(self) -> Floats:
        """The whole packs of each line that its product does not need before its next delivery."""
        plan, problem, offers = self._plan, self._problem, self._problem.offers
        wanted = np.maximum(problem.safety_stock, curves(problem).best if problem.formulation == "hedged" else 0)
        offer, period = np.nonzero(plan.quantity)
        delivered = np.zeros((len(wanted), problem.periods + 1), bool)
        delivered[problem.offer_product[offer], problem.arrival[offer, period].clip(max=problem.periods)] = True
        over = plan.net + plan.waste - wanted
        for t in reversed(range(problem.periods - 1)):
            later = np.where(delivered[:, t + 1], np.inf, over[:, t + 1] + plan.waste[:, t])
            over[:, t] = np.minimum(over[:, t], later)
        packs = np.floor(
            (problem.at_arrival(over, np.inf) / (1 - offers.defect_rate) + TOLERANCE) / offers.order_multiple
        )
        units: Floats = np.minimum(packs.clip(0) * offers.order_multiple, plan.quantity)
        return np.where(
            units < plan.quantity, np.minimum(units, (plan.quantity - binding.smallest_line(problem)).clip(0)), units
        )
