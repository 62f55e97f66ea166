"""The linear relaxation, solved by a first-order method (`pdhg`).

An iteration is cheap, any iterate can be resumed after bounds or rows change, and any dual iterate
gives a valid bound, converged or not. That suits diving and a time limit, where the simplex method does not scale.
"""

from collections.abc import Collection
from copy import copy
from dataclasses import replace

import numpy as np

from dssp.base.arrays import Floats, Ints, ratio, sum_by
from dssp.model.builder.assembly import Model, weekly_demand
from dssp.model.builder.matrix import Matrix, values_at
from dssp.solve.cuts.contracts import contract_cuts
from dssp.solve.cuts.cover import cover_cuts
from dssp.solve.cuts.lot_sizing import band_cuts, lot_sizing_cuts
from dssp.solve.cuts.trucks import truck_cuts
from dssp.solve.runtime.clock import Clock

CUTS = (lot_sizing_cuts, band_cuts, contract_cuts, cover_cuts, truck_cuts)
_PRICE_SPREAD = 0.02  # the share of a price that choices between suppliers and weeks typically turn on
_MOST_FOR_TRUCK_CUTS = 6_000  # columns; on larger problems these cuts move the bound by next to nothing


class Relaxation:
    """A model with its cuts, and a primal point `x` and dual point `y` on the way to its optimum."""

    def __init__(self, model: Model, pooling: bool = False, without: Collection[str] = ()) -> None:
        """With `pooling`, the cuts that no longer bind are remembered too."""
        self.model, self.matrix, self.threads = model, model.matrix, 1
        small = len(model.matrix.cost) <= _MOST_FOR_TRUCK_CUTS
        self._families = [each for each in CUTS if each.__name__ not in without and (small or each is not truck_cuts)]
        self._lasting = len(model.matrix.row_low)  # rows that are never dropped
        self._pool = model.matrix if pooling else None
        self._size, self._stake, price = _magnitudes(model)
        self.x, self.y = model.matrix.low.copy(), np.zeros(len(model.matrix.row_low))
        self.y[model.rows["balance"]] = price[:, None]
        self._ration(price)
        if "closing" in model.rows:
            self.y[model.rows["closing"][model.rows["closing"] >= 0]] = model.matrix.cost[model.present("closing")]
        self._first_y = self.y.copy()

    def _ration(self, price: Floats) -> None:
        """Where money is too short to serve all, start near the duals at which it goes to the cheapest units."""
        model, problem = self.model, self.model.problem
        need, short = (problem.outflow.sum(1) - problem.opening).clip(0), model.matrix.cost[model.present("shortfall")]
        by_price = np.argsort(price)
        unserved = by_price[(need * price)[by_price].cumsum() > model.service.outline.most_spent.sum()]
        if len(unserved) and short.any():
            waiting = short.max() * np.arange(problem.periods, 0, -1).clip(max=problem.periods / 2)
            money, capped = waiting / price[unserved[0]], model.spending >= 0
            self.y[model.spending[capped]] = -money[capped]
            self.y[model.rows["balance"]] = np.minimum(price[:, None] * (1 + money), waiting)

    def fork(self) -> "Relaxation":
        """A copy whose bounds and costs may be changed."""
        twin, matrix = copy(self), self.matrix
        twin.matrix = replace(matrix, low=matrix.low.copy(), high=matrix.high.copy(), cost=matrix.cost.copy())
        twin.x, twin.y = self.x.copy(), self.y.copy()
        return twin

    def iterate(self, iterations: int, clock: Clock) -> None:
        """One restart's worth of iterations, over the columns that are not fixed."""
        from dssp.solve.lp import pdhg

        matrix, free = self.matrix, self.matrix.low < self.matrix.high
        x = np.clip(self.x, matrix.low, matrix.high)
        primal = np.stack([each[free] for each in (matrix.cost, matrix.low, matrix.high, x, x, x, x)], dtype=np.float32)
        place, halt = np.where(free, free.cumsum() - 1, -1), np.full(1, clock.stopped())
        drift = np.abs(self.y - np.pad(self._first_y, (0, len(self.y) - len(self._first_y))))
        # Where a budget is too small, money is worth many times its face, and so is all that is at stake.
        stake = self._stake[free] * (1 + 10 * self.price(self.model.spending).mean())
        with clock.interrupting(lambda: halt.fill(True)):
            sizes = self._size[free], stake, drift
            pdhg.iterate(_arrays(matrix), place, primal, sizes, self.y, iterations, halt, self.threads)
        x[free] = primal[5]
        self.x = np.clip(x, matrix.low, matrix.high)

    def renew_cuts(self) -> None:
        """Drop the cuts that do not bind, and add those that the point breaks."""
        binding = np.flatnonzero((self.y != 0) | (np.arange(len(self.y)) < self._lasting))
        self.matrix = self.matrix.keeping_rows(binding)
        for separate in self._families:
            cuts = separate(self.model, self.x)
            self.matrix = self.matrix.with_rows(cuts.a, cuts.row_low, cuts.row_high)
            self._pool = self._pool and self._pool.with_rows(cuts.a, cuts.row_low, cuts.row_high)
        self.y = np.pad(self.y[binding], (0, len(self.matrix.row_low) - len(binding)))

    def add_lasting(self, cuts: Matrix) -> None:
        """Before any others."""
        self.matrix = self.matrix.with_rows(cuts.a, cuts.row_low, cuts.row_high)
        self._pool = self._pool and self.matrix
        self.y, self._lasting = np.pad(self.y, (0, len(cuts.row_low))), len(self.matrix.row_low)

    def with_all_cuts(self) -> Matrix:
        return self._pool or self.matrix

    def price(self, rows: Ints) -> Floats:
        """What a unit more of each of some upper limits is worth."""
        return np.maximum(-values_at(self.y, rows), 0)

    def bound_terms(self) -> Floats:
        """The Lagrangian bound at `y`, split over the columns; a row's part is put on its leading column.

        It holds for any `y`, and is computed in double precision from the unscaled rows.
        """
        from dssp.solve.lp import pdhg

        matrix, a = self.matrix, self.matrix.a
        y = self.y.copy()
        pdhg.ascend(*_arrays(matrix), matrix.cost - a.T @ y, y)
        side = np.where(y > 0, matrix.row_low, matrix.row_high)
        y = np.where(np.isfinite(side) & (np.diff(a.indptr) > 0), y, 0)
        # A fixed column may be in the rows of several parts, so it counts as a constant in each of them.
        free, active = self.model.matrix.low < self.model.matrix.high, np.flatnonzero(y)
        reduced, rest = matrix.cost - (a.T @ y) * free, side[active] - (a @ (matrix.low * ~free))[active]
        of_rows = sum_by(self.model.leading_columns(a)[active], y[active] * rest, len(reduced))
        terms: Floats = np.minimum(reduced * matrix.low, reduced * matrix.high) + of_rows
        return terms


def _arrays(matrix: Matrix) -> tuple[object, ...]:
    """As the compiled code takes a matrix."""
    a = matrix.a
    sides, box = np.column_stack([matrix.row_low, matrix.row_high]), np.column_stack([matrix.low, matrix.high])
    return a.indptr.astype(np.int32, copy=False), a.indices.astype(np.int32, copy=False), a.data, sides, box


def _magnitudes(model: Model) -> tuple[Floats, Floats, Floats]:
    """For each column its typical size and the money at stake over that size; and each product's mean price."""
    problem, lines, terms = model.problem, model.lines, model.problem.suppliers
    demand = weekly_demand(problem)
    count = len(demand)
    price = ratio(
        sum_by(lines.product, lines.cost / lines.pack, count), sum_by(lines.product, np.ones(len(lines)), count), 0
    )
    # Where even the smallest line exceeds all the need, a unit of need is worth far more than its price.
    need = problem.outflow.sum(1) - problem.opening + model.service.wanted[:, -1]
    smallest = np.full(count, np.inf)
    np.minimum.at(smallest, lines.product, lines.least * lines.cost)
    waste = np.maximum(ratio(np.where(np.isfinite(smallest), smallest, 0), need, 0) - price, 0)
    stake = demand * np.maximum(_PRICE_SPREAD * price + 0.3 * waste, problem.products.holding_cost.mean(1))
    stake = np.maximum(stake, 1e-3 * stake.mean() or 1)
    fixed = np.maximum(terms.order_cost + terms.truck_cost, stake.mean())
    money = {
        "line": stake[lines.product],
        "offer": stake[problem.offer_product, None],
        "product": stake[:, None],
        "supplier": fixed,
    }
    stakes = {name: money[block.about] * block.weight for name, block in model.blocks.items()}
    stakes["contract"] = np.maximum(terms.contract_cost[:, :1] / problem.periods, stake.mean())
    sizes = np.array(model.matrix.size)
    sizes[model.present("backlog")] *= 0.3
    return sizes, model.spread(stakes), price
