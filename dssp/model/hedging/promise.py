"""The fill rate as a promise: over the weeks that an order can reach, Σ missed ≤ (1 − fill rate) × Σ demand."""

from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Mask, ratio, trailing_sum
from dssp.model.hedging.curves import chances_above, curves
from dssp.network.feeding import feeding
from dssp.network.problem import Problem, derived
from dssp.network.quantities import Quantities
from dssp.terms import stated_summary
from dssp.terms.fill_rate import LEAST_MISSED, aimed_at

# Where the fill rate is out of reach, the promise is the best that can be reached, less this share of what the fill
# rate lets be missed. The very best would stock every other week for the highest demand that is possible.
_LEEWAY = 0.1


@dataclass(frozen=True, eq=False)
class Promise:
    problem: Problem
    fill_rate: Floats  # for each product; 0 if it has none
    weeks: Mask  # [product, period]: those that it covers
    allowed: Floats  # for each product, the units that it may miss in them

    def missed(self, level: Floats) -> Floats:
        """By product, at a planned level [product, period] of net stock."""
        missed: Floats = (curves(self.problem).missed(level) * self.weeks).sum(1)
        return missed

    def excess(self, level: Floats) -> Floats:
        """The units missed beyond the promise. They are laid out [product, period], and stand in the last period."""
        units = np.zeros(level.shape)
        if self.weeks.any():
            units[:, -1] = self.missed(level) - self.allowed
        return np.where(units > TOLERANCE, units, 0)

    def weekly_level(self) -> Floats:
        """The level [product, period] at which each week keeps the promise by itself; −∞ where there is none.

        A convex curve is the highest of its straight pieces, so this is the highest level that any piece asks for.
        """
        curve = curves(self.problem)
        level = np.full(self.weeks.shape, -np.inf)
        if not self.weeks.any():
            return level
        may_miss = _share_missed(self.fill_rate)[:, None] * self.problem.demand
        for point, slope in zip(curve.errors, chances_above(curve.miss_weights), strict=False):
            beyond_point = ratio(curve.missed(point) - may_miss, slope * (slope > 1e-9), -np.inf)
            level = np.maximum(level, point + beyond_point)
        return np.where(self.weeks, level, -np.inf)


@derived
def promise(problem: Problem) -> Promise:
    """Only `hedged` makes one."""
    fill_rate = aimed_at(problem) * (problem.formulation == "hedged")
    if not fill_rate.any():
        return Promise(problem, fill_rate, np.zeros(problem.demand.shape, bool), np.zeros(len(fill_rate)))
    weeks = (fill_rate[:, None] > 0) & (problem.demand > 0) & _within_reach(problem)
    asked = Promise(problem, fill_rate, weeks, _share_missed(fill_rate) * (problem.demand * weeks).sum(1))
    at_best = asked.missed(_highest_level(problem))
    return Promise(problem, fill_rate, weeks, np.maximum(asked.allowed, at_best + _LEEWAY * asked.allowed))


def _share_missed(fill_rate: Floats) -> Floats:
    return np.maximum(1 - fill_rate, LEAST_MISSED)


def _within_reach(problem: Problem) -> Mask:
    """The cells [product, period] that some line reaches while it is fresh.

    A line that would last over a year or mostly spoil reaches none, so the promise does not force it.
    """
    offer, period = np.nonzero(problem.dependable & problem.sensible & (problem.arrival < problem.periods))
    arriving = np.zeros(problem.demand.shape)
    arriving[problem.offer_product[offer], problem.arrival[offer, period]] = 1
    life = np.minimum(problem.per_product("weeks_kept", np.inf)[:, 0] + 1, problem.periods)
    return trailing_sum(arriving, life.astype(np.int64)) > 0


def _highest_level(problem: Problem) -> Floats:
    """With every sensible line at its most, or at plenty, as far as the store has room."""
    summary = stated_summary(problem)
    plenty = (problem.demand + problem.written_off).sum(1) + np.abs(problem.opening) + curves(problem).errors[-1].max(1)
    plenty = feeding(problem).with_fed(plenty)
    most = np.minimum(
        summary.most_on_line(problem.offers.unit_price),
        plenty[problem.offer_product, None] / problem.network.profile[0],
    )
    is_free = np.isnan(problem.offers.firm)
    quantity = np.where(is_free, most * problem.sensible, problem.firm_orders)
    if problem.network.has_transfers:
        quantity = _with_real_transfers(problem, quantity)
    ceiling = Quantities(problem.without_departures(), quantity)
    highest: Floats = np.where(summary.most_stock < ceiling.net, summary.most_stock, ceiling.level)
    return highest


def _with_real_transfers(problem: Problem, most: Floats) -> Floats:
    """Each node gets at most its share, by demand, of what its feeder can have had. No other lane is counted on."""
    tree = feeding(problem)
    unlinked = problem.without_departures()
    quantity = np.where(problem.network.is_transfer[:, None], problem.firm_orders, most)
    demand = tree.with_fed(problem.demand.sum(1))
    for nodes in tree.generations:
        feeder = tree.feeder[nodes]
        lane = tree.lane[nodes]
        spare = Quantities(unlinked, quantity).level[feeder].clip(0)
        so_far = np.floor(spare * ratio(demand[nodes], demand[feeder], 0)[:, None])
        # What the feeder cannot keep must come anew each week; the rest can be sent only once.
        once = np.diff(np.maximum.accumulate(so_far, axis=1), axis=1, prepend=0)
        units = np.where(np.isfinite(problem.most_kept[feeder]), so_far, once)
        quantity[lane] = np.minimum(most[lane], _held_over(units, most[lane] > 0))
    return quantity


def _held_over(units: Floats, is_open: Mask) -> Floats:
    """Units [lane, period] that cannot go in their period wait for the next in which the lane is open."""
    gone = np.maximum.accumulate(units.cumsum(1) * is_open, axis=1)
    return np.diff(gone, axis=1, prepend=0)
