"""Diving: whole contracts, orders and trucks from the linear relaxation.

Fix the choices that the relaxation is surest of, let the rest adjust, and repeat. Contracts go first. Orders go before
trucks, since a fractional order understates the trucks that it needs. Packs stay fractional, for `rounding`.

A choice is fixed from below only: what is chosen is paid for, and more stays possible at a steep price. So no step can
make the relaxation infeasible, which a first-order method would be slow to notice.
"""

from dataclasses import dataclass, replace

import numpy as np

from dssp.base.arrays import Floats, Mask, sum_by
from dssp.model.builder.matrix import ABSENT
from dssp.model.evaluate import Evaluation
from dssp.network.prices import delivered_price
from dssp.solve.heuristics.relaxed_solution import RelaxedSolution
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.clock import Clock


@dataclass(frozen=True)
class DiveParameters:
    iterations: int = 60
    """Of the first-order method, after each step."""
    steps_between_cuts: int = 3
    settling_rounds: int = 3
    """Of cuts, after many lines have been closed."""
    settling_iterations: int = 150
    fewest_steps: int = 8
    most_steps: int = 150
    steps_under_work_limit: int = 50
    closing_steps: int = 8
    """The work that comes after the last choice, counted in steps."""
    steep_price: float = 3
    """Of a truck beyond those chosen, as a multiple of its real fixed costs. A contract's is three times this."""
    clear: float = 0.03
    """A choice with less doubt than this is fixed at once."""
    rounding_thresholds: tuple[float, float] = (0.35, 0.5)
    """A dive rounds up from a fraction drawn from this range, since a missing truck costs more than a spare one."""
    overflows: tuple[float, ...] = (0.1, 0.1, 0.02, 0.02, 0.02)
    """In the closing steps, an order that overflows by this share of a truck gets one more."""
    rarely_used: float = 0.01
    """In a hurry, an offer with less than this share of its product's units may be closed."""
    nearly_as_cheap: float = 1.005
    """But not if its price is within this factor of the dearest one in use."""


PARAMETERS = DiveParameters()


class Dive:
    """Masks and counts are by [supplier, period], or [supplier, 1] for contracts."""

    def __init__(self, root: Relaxation, rng: np.random.Generator, clock: Clock, threads: int = 1) -> None:
        self._lp = root.fork()
        self._lp.threads = threads
        self._model = root.model
        self._rng = rng
        self._clock = clock
        self._threshold = rng.uniform(*PARAMETERS.rounding_thresholds)

        suppliers = self._model.problem.suppliers
        columns = self._model.columns
        self._fixed_cost = suppliers.order_cost + suppliers.truck_cost
        self._costs_money = (columns["trucks"] != ABSENT) & (self._fixed_cost > 0)
        self._open_contracts = columns["contract"] != ABSENT
        self._open_orders = self._costs_money & (suppliers.order_cost > 0)
        self._open_trucks = self._costs_money.copy()
        self._trucks = np.zeros(self._open_trucks.shape)  # as fixed so far

    def serve_as_well_as(self, plan: Evaluation) -> None:
        """At its price a small deficit is cheaper than an order, but a plan that has one would be of no use."""
        self._lp.matrix = self._model.no_worse_than(self._lp.matrix, plan)

    def keep_only(self, lines: Mask) -> None:
        """Close the other lines, and let the relaxation settle without them."""
        self._lp.matrix.high[self._model.columns["packs"][~lines]] = 0
        for _ in range(PARAMETERS.settling_rounds):
            self._lp.iterate(PARAMETERS.settling_iterations, self._clock)
            self._lp.renew_cuts()

    def close_unlikely_lines(self, incumbent: Evaluation) -> Mask:
        """Close the offers that the relaxation passes over and that are dearer than those it uses. Returns the rest.

        The incumbent's lines stay, and those that arrive first, since nothing else may avoid a shortfall.
        """
        model = self._model
        lines = model.lines
        offer_product = model.problem.offer_product
        products = len(model.problem.product_codes)
        units = sum_by(lines.offer, model.values(self._lp.x, "packs") * lines.pack, len(offer_product))
        is_used = (units > PARAMETERS.rarely_used * sum_by(offer_product, units)[offer_product])[lines.offer]
        at_source = (delivered_price(model.problem) - model.problem.offers.unit_price)[lines.offer, lines.period]
        price = (lines.cost + lines.pack * at_source) / (lines.on_time + lines.late)
        dearest_used = np.zeros(products)
        np.maximum.at(dearest_used, lines.product, price * is_used)
        dearest_used[dearest_used == 0] = np.inf
        kept: Mask = is_used | lines.firm | (price < PARAMETERS.nearly_as_cheap * dearest_used[lines.product])

        first_arrival = np.full(products, model.problem.periods)
        np.minimum.at(first_arrival, lines.product[kept], lines.arrival[kept])
        kept |= lines.arrival <= first_arrival[lines.product]
        kept |= lines.packs(incumbent.quantity) > 0
        self._lp.matrix.high[model.columns["packs"][~kept]] = 0
        return kept

    def run(self, seconds: float) -> RelaxedSolution | None:
        """In as many steps as fit, since a slower dive finds better trucks. None if the clock stops it."""
        clock = self._clock
        began = clock.elapsed()
        done = 0
        while self._open_contracts.any() or self._open_trucks.any():
            if clock.stopped():
                return None
            self._lp.iterate(PARAMETERS.iterations, clock)
            done += 1
            planned = self._planned_steps(done, clock.elapsed() - began, seconds)
            # Contracts get the first eighth of the steps, and orders the rest of the first half.
            if self._open_contracts.any():
                self._fix_contracts(steps_left=planned // 8 - done + 1)
            elif self._open_orders.any():
                self._fix_orders(steps_left=planned // 2 - done + 1)
            else:
                self._fix_trucks(steps_left=max(planned, PARAMETERS.fewest_steps) - done)
            if done % PARAMETERS.steps_between_cuts == 0:
                self._lp.renew_cuts()
        self._lp.iterate(PARAMETERS.iterations, clock)
        for overflow in PARAMETERS.overflows:
            overflows = self._costs_money & (self._trucks_needed() - self._trucks > overflow)
            self._set_trucks(overflows, self._trucks + 1)
            self._lp.iterate(PARAMETERS.iterations, clock)
        return self._solution()

    def priced(self, x: Floats) -> RelaxedSolution:
        """A point whose trucks are whole already, with the shadow prices that belong to those trucks."""
        model = self._model
        contracts = model.present("contract")
        self._lp.x = x.copy()
        self._lp.matrix.low[contracts] = x[contracts]
        self._set_trucks(self._costs_money, np.round(model.values(x, "trucks")))
        return replace(self._solution(), packs=model.values(x, "packs"))

    def _planned_steps(self, done: int, spent: float, seconds: float) -> int:
        """In all, at the pace so far."""
        if self._clock.work_limit:
            return PARAMETERS.steps_under_work_limit
        return min(PARAMETERS.most_steps, int(done * seconds / max(spent, 1e-6)) - PARAMETERS.closing_steps)

    def _solution(self) -> RelaxedSolution:
        for _ in range(3):  # so that the shadow prices settle
            self._lp.iterate(100, self._clock)
        free_trucks = np.ceil(self._trucks_needed() - PARAMETERS.clear)
        return RelaxedSolution.of(self._lp, np.where(self._costs_money, self._trucks, free_trucks))

    def _trucks_needed(self) -> Floats:
        """By the orders and loads, since the column of trucks may rest at any level where trucks are free."""
        model = self._model
        lines = model.lines
        load = np.zeros(self._trucks.shape)
        np.add.at(load, (lines.supplier, lines.period), model.values(self._lp.x, "packs") * lines.load)
        return np.maximum(model.values(self._lp.x, "order"), load / model.problem.suppliers.truck_capacity)

    def _rounded(self, values: Floats) -> tuple[Floats, Floats]:
        """The values rounded at this dive's threshold, and the doubt about each: 0 if whole, ½ at the threshold."""
        rounded = np.floor(values + 1 - self._threshold)
        doubt_up = (rounded - values) / (1 - self._threshold)
        doubt_down = (values - rounded) / self._threshold
        return rounded, np.where(rounded > values, doubt_up, doubt_down) / 2

    def _fix_contracts(self, steps_left: int) -> None:
        signed, doubt = self._rounded(self._model.values(self._lp.x, "contract"))
        chosen = _next_to_fix(self._open_contracts, doubt, doubt, steps_left)
        columns = self._model.columns["contract"][chosen]
        self._lp.matrix.low[columns] = signed[chosen]
        self._lp.matrix.cost[columns] *= 3 * PARAMETERS.steep_price
        self._open_contracts &= ~chosen

    def _fix_orders(self, steps_left: int) -> None:
        placed, doubt = self._rounded(self._model.values(self._lp.x, "order"))
        chosen = self._next_shipments(self._open_orders, doubt, steps_left)
        self._set_trucks(chosen & (placed == 0), placed)
        self._lp.matrix.low[self._model.columns["order"][chosen & (placed > 0)]] = 1
        self._open_orders &= ~chosen

    def _fix_trucks(self, steps_left: int) -> None:
        trucks, doubt = self._rounded(self._trucks_needed())
        self._set_trucks(self._next_shipments(self._open_trucks, doubt, steps_left), trucks)

    def _next_shipments(self, among: Mask, doubt: Floats, steps_left: int) -> Mask:
        """Each supplier's earliest unclear shipment comes first, since fixing it shifts those that follow."""
        place_in_supplier = (among & (doubt >= PARAMETERS.clear)).cumsum(1)
        period = np.arange(doubt.shape[1])
        rank = 1e3 * place_in_supplier + 0.1 * period + doubt + 0.02 * self._rng.random(doubt.shape)
        return _next_to_fix(among, doubt, rank, steps_left)

    def _set_trucks(self, where: Mask, trucks: Floats) -> None:
        matrix = self._lp.matrix
        truck_columns = self._model.columns["trucks"][where]
        order_columns = self._model.columns["order"][where]
        self._trucks[where] = np.minimum(trucks[where], matrix.high[truck_columns])
        matrix.low[truck_columns] = self._trucks[where]
        matrix.low[order_columns] = np.maximum(matrix.low[order_columns], self._trucks[where] > 0)
        matrix.cost[truck_columns] = PARAMETERS.steep_price * self._fixed_cost[where]
        self._open_trucks &= ~where


def _next_to_fix(among: Mask, doubt: Floats, rank: Floats, steps_left: int) -> Mask:
    """All the clear choices, and this step's even share of the unclear ones, lowest rank first."""
    is_unclear = among & (doubt >= PARAMETERS.clear)
    count = int(np.ceil(is_unclear.sum() / max(steps_left, 1)))
    chosen = among & ~is_unclear
    chosen.flat[np.argsort(np.where(is_unclear, rank, np.inf), axis=None)[:count]] = True
    return chosen
