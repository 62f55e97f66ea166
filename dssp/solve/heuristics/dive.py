"""Whole trucks from the relaxation: settle the clearest choices, let the rest adjust, and repeat."""

from dataclasses import dataclass, replace

import numpy as np

from dssp.base.arrays import Floats, Mask, sum_by
from dssp.model.builder.matrix import ABSENT
from dssp.model.builder.service import DEFICITS
from dssp.model.evaluate import Evaluation
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.clock import Clock

_ITERATIONS = 60  # after each step
_LEAST_STEPS, _WORK_STEPS, _MOST_STEPS = 8, 50, 150
_CLOSING = 8  # the steps' worth of work that comes after the last choice
_STEEP = 3  # times the real fixed costs
_CLEAR = 0.03
_RARELY, _NEARLY = 0.01, 1.005  # of a product's units, and of the dearest price that it pays


@dataclass(frozen=True, eq=False)
class Sketch:
    """A plan with whole trucks and fractional packs, and what more truck space and budget would be worth to it."""

    packs: Floats
    trucks: Floats
    load_price: Floats
    budget_price: Floats
    unit_price: Floats  # [product, period]: what one more unit in stock would be worth
    deficit_prices: tuple[float, ...]


class Dive:
    """What is settled is paid for. More stays possible at a steep price, so no step can make the LP infeasible."""

    def __init__(self, root: Relaxation, rng: np.random.Generator, clock: Clock, threads: int = 1) -> None:
        self._lp, self._model, self._rng, self._clock = root.fork(), root.model, rng, clock
        self._lp.threads = threads
        terms, columns = self._model.problem.suppliers, self._model.columns
        self._trucks, self._orders, self._contracts = columns["trucks"], columns["order"], columns["contract"]
        self._fixed_cost = terms.order_cost + terms.truck_cost
        self._costly = (self._trucks != ABSENT) & (self._fixed_cost > 0)
        self._open, self._unsigned = self._costly.copy(), self._contracts != ABSENT
        # Half an order with two trucks is four trucks every other week, so whether to order is settled before them.
        self._undecided = self._costly & (terms.order_cost > 0)
        self._settled = np.zeros(self._open.shape)
        self._threshold = rng.uniform(0.35, 0.5)  # a missing truck costs more than a spare one

    def serve_as_well_as(self, plan: Evaluation) -> None:
        """At its price a small deficit is cheaper than an order, but a plan that has one would be of no use."""
        self._lp.matrix = self._model.no_worse_than(self._lp.matrix, plan)

    def without_unlikely_lines(self, best: Floats) -> Mask:
        """Close the offers that the relaxation passes over and that are dearer than those it uses. Returns the rest.

        The lines that the `best` quantities use stay, and those that come first: nothing else may avoid a shortfall.
        """
        model, lines, offers = self._model, self._model.lines, len(self._model.problem.offer_product)
        product, units = (
            model.problem.offer_product,
            sum_by(lines.offer, model.values(self._lp.x, "packs") * lines.pack, offers),
        )
        used = units > _RARELY * sum_by(product, units)[product]
        price, dearest = lines.cost / (lines.on_time + lines.late), np.zeros(len(model.problem.opening))
        np.maximum.at(dearest, lines.product, price * used[lines.offer])
        kept: Mask = (
            used[lines.offer] | lines.firm | (price < _NEARLY * dearest[lines.product]) | (dearest[lines.product] == 0)
        )
        first = np.full(len(dearest), model.problem.periods)
        np.minimum.at(first, lines.product[kept], lines.arrival[kept])
        kept |= (lines.arrival <= first[lines.product]) | (lines.packs(best) > 0)
        self._lp.matrix.high[model.columns["packs"][~kept]] = 0
        return kept

    def run(self, seconds: float) -> Sketch | None:
        """In as many steps as fit, since slower dives find better trucks. None if the clock stops it."""
        clock, step, left = self._clock, 0, _MOST_STEPS
        began = clock.elapsed()
        while left > 0 and (self._unsigned.any() or self._open.any()):
            if clock.stopped():
                return None
            self._lp.iterate(_ITERATIONS, clock)
            step, spent = step + 1, clock.elapsed() - began
            left = (
                _WORK_STEPS - step
                if clock.work_limit
                else min(_MOST_STEPS - step, int((seconds - spent) * step / max(spent, 1e-6)) - _CLOSING)
            )
            contract_steps = max((step + left) // 8, 1)
            if self._unsigned.any():
                self._settle_contracts(contract_steps - step + 1)
                left = max(left, 1)
            elif self._undecided.any():
                self._settle_orders((step + left) // 2 - step + 1)
                left = max(left, 1)
            else:
                left = max(left, _LEAST_STEPS - step)
                self._settle_shipments(left)
            if step % 3 == 0:
                self._lp.renew_cuts()
        self._lp.iterate(_ITERATIONS, clock)
        for overflow in (0.1, 0.1, 0.02, 0.02, 0.02):
            self._settle(self._costly & (self._needed() - self._settled > overflow), self._settled + 1)
            self._lp.iterate(_ITERATIONS, self._clock)
        return self._sketch()

    def price(self, x: Floats) -> Sketch:
        """The sketch of a point whose trucks are whole already."""
        self._lp.x = x.copy()
        self._lp.matrix.low[self._model.present("contract")] = x[self._model.present("contract")]
        self._settle(self._costly, np.round(self._model.values(x, "trucks")))
        return replace(self._sketch(), packs=self._model.values(x, "packs"))

    def unsettled(self) -> Sketch:
        """The relaxation as it stands, with every truck that may run."""
        return self._on(self._model.values(self._lp.matrix.high, "trucks"))

    def _sketch(self) -> Sketch:
        for _ in range(3):
            self._lp.iterate(100, self._clock)
        return self._on(np.where(self._costly, self._settled, np.ceil(self._needed() - _CLEAR)))

    def _on(self, trucks: Floats) -> Sketch:
        lp, rows = self._lp, self._model.rows
        prices = lp.price(rows["truck_capacity"]), lp.price(self._model.spending), lp.y[rows["balance"]].clip(0)
        deficits = tuple(float(lp.matrix.cost[self._model.present(name)].max(initial=0)) for name in DEFICITS)
        return Sketch(self._model.values(lp.x, "packs"), trucks, *prices, deficits)

    def _needed(self) -> Floats:
        """Trucks by the orders and loads, as the column itself may rest at any level where trucks are free."""
        model, x = self._model, self._lp.x
        load = np.zeros(self._open.shape)
        np.add.at(load, (model.lines.supplier, model.lines.period), model.values(x, "packs") * model.lines.load)
        return np.maximum(model.values(x, "order"), load / model.problem.suppliers.truck_capacity)

    def _rounded(self, values: Floats) -> tuple[Floats, Floats]:
        """The nearest whole values, and the doubt about each, from 0 to ½."""
        nearest = np.floor(values + 1 - self._threshold)
        doubt = np.where(
            nearest > values, (nearest - values) / (1 - self._threshold), (values - nearest) / self._threshold
        )
        return nearest, doubt / 2

    def _settle_contracts(self, steps_left: int) -> None:
        signed, doubt = self._rounded(self._model.values(self._lp.x, "contract"))
        unclear = self._unsigned & (doubt >= _CLEAR)
        chosen = (self._unsigned & ~unclear) | _clearest(unclear, doubt, steps_left)
        matrix, contract = self._lp.matrix, self._contracts[chosen]
        matrix.low[contract] = signed[chosen]
        matrix.cost[contract] *= _STEEP * 3
        self._unsigned &= ~chosen

    def _settle_orders(self, steps_left: int) -> None:
        placed, doubt = self._rounded(self._model.values(self._lp.x, "order"))
        chosen = self._next(self._undecided, doubt, steps_left)
        self._settle(chosen & (placed == 0), placed)
        self._lp.matrix.low[self._orders[chosen & (placed > 0)]] = 1
        self._undecided &= ~chosen

    def _next(self, among: Mask, doubt: Floats, steps_left: int) -> Mask:
        """The clear ones, and each supplier's earliest, since settling one shifts those that follow it."""
        unclear = among & (doubt >= _CLEAR)
        rank = doubt + 0.02 * self._rng.random(doubt.shape) + 0.1 * np.arange(doubt.shape[1]) + 1e3 * unclear.cumsum(1)
        return (among & ~unclear) | _clearest(unclear, rank, steps_left)

    def _settle_shipments(self, steps_left: int) -> None:
        nearest, doubt = self._rounded(self._needed())
        self._settle(self._next(self._open, doubt, steps_left), nearest)

    def _settle(self, where: Mask, trucks: Floats) -> None:
        matrix, truck, order = self._lp.matrix, self._trucks[where], self._orders[where]
        self._settled[where] = np.minimum(trucks[where], matrix.high[truck])
        matrix.low[truck] = self._settled[where]
        matrix.low[order] = np.maximum(matrix.low[order], self._settled[where] > 0)
        matrix.cost[truck] = _STEEP * self._fixed_cost[where]
        self._open &= ~where


def _clearest(among: Mask, doubt: Floats, steps_left: int) -> Mask:
    """An even share, for this step, of what is left to settle."""
    chosen = np.zeros(among.size, bool)
    chosen[np.argsort(np.where(among, doubt, np.inf), axis=None)[: -(-among.sum() // max(steps_left, 1))]] = True
    return chosen.reshape(among.shape)
