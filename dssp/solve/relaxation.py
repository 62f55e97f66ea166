"""The linear relaxation, solved by a first-order method: restarted Halpern PDHG (Lu and Yang, arXiv 2407.16144).

An iteration costs two sparse products, any iterate can be resumed after bounds or rows change, and any dual iterate
gives a valid bound, converged or not. That suits diving and a time limit, where the simplex method does not scale.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from dssp.problem import Floats, Ints, ratio
from dssp.solve.cuts import lot_sizing_cuts
from dssp.solve.matrix import Matrix, values_at
from dssp.solve.model import Model
from dssp.solve.truck_cuts import truck_cuts

_PRICE_SPREAD = 0.02  # the share of a price that choices between suppliers and weeks typically turn on


_MOST_FOR_TRUCK_CUTS = 6_000  # columns; on larger problems these cuts move the bound by next to nothing


class Relaxation:
    """A model with its cuts, and a primal point `x` and dual point `y` on the way to its optimum."""

    def __init__(self, model: Model, pooling: bool = False) -> None:
        """With `pooling`, the cuts that no longer bind are remembered too."""
        self.model, self.matrix = model, model.matrix
        self._pool = model.matrix if pooling else None
        self._size, self._stake, price = _magnitudes(model)
        self.x, self.y = model.matrix.low.copy(), np.zeros(len(model.matrix.row_low))
        self.y[model.rows["balance"]] = price[:, None]

    def fork(self) -> "Relaxation":
        """A copy whose bounds and costs may be changed."""
        twin, matrix = copy(self), self.matrix
        twin.matrix = replace(matrix, low=matrix.low.copy(), high=matrix.high.copy(), cost=matrix.cost.copy())
        twin.x, twin.y = self.x.copy(), self.y.copy()
        return twin

    def converge(self, rounds: int, stopped: Callable[[], bool]) -> None:
        for _ in range(rounds):
            if not stopped():
                self.iterate(200, stopped)
                self.renew_cuts()

    def iterate(self, iterations: int, stopped: Callable[[], bool]) -> None:
        """One restart's worth of iterations, over the columns that are not fixed."""
        matrix = self.matrix
        self.x = np.clip(self.x, matrix.low, matrix.high)
        free = np.flatnonzero(matrix.low < matrix.high)
        part, rows = matrix.restricted(free, self.x)
        if len(rows) and not stopped():
            y, steps = np.zeros_like(self.y), _steps(part.a, self._size[free], self._stake[free])
            self.x[free], y[rows] = _pdhg(part, self.x[free], self.y[rows], *steps, iterations, stopped)
            self.y = y

    def renew_cuts(self) -> None:
        """Drop the cuts that do not bind, and add those that the point breaks."""
        binding = np.flatnonzero((self.y != 0) | (np.arange(len(self.y)) < len(self.model.matrix.row_low)))
        self.matrix = self.matrix.keeping_rows(binding)
        for separate in (lot_sizing_cuts, truck_cuts)[: 1 + (len(self.x) <= _MOST_FOR_TRUCK_CUTS)]:
            cuts = separate(self.model, self.x)
            self.matrix = self.matrix.with_rows(cuts.a, cuts.row_low, cuts.row_high)
            self._pool = self._pool and self._pool.with_rows(cuts.a, cuts.row_low, cuts.row_high)
        self.y = np.pad(self.y[binding], (0, len(self.matrix.row_low) - len(binding)))

    def with_all_cuts(self) -> Matrix:
        return self._pool or self.matrix

    def price(self, rows: Ints) -> Floats:
        """What a unit more of each of some upper limits is worth."""
        return np.maximum(-values_at(self.y, rows), 0)

    def bound_terms(self) -> Floats:
        """The Lagrangian bound at `y`, split over the columns; a row's part is put on its first column.

        It holds for any `y`, and is computed in double precision from the unscaled rows.
        """
        matrix, a = self.matrix, self.matrix.a
        side = np.where(self.y > 0, matrix.row_low, matrix.row_high)
        y = np.where(np.isfinite(side) & (np.diff(a.indptr) > 0), self.y, 0)
        reduced, active = matrix.cost - a.T @ y, np.flatnonzero(y)
        of_rows = np.bincount(a.indices[a.indptr[active]], y[active] * side[active], len(reduced))
        return np.minimum(reduced * matrix.low, reduced * matrix.high) + of_rows


def _magnitudes(model: Model) -> tuple[Floats, Floats, Floats]:
    """For each column its typical size and the money at stake over that size; and each product's mean price."""
    problem, lines, terms = model.problem, model.lines, model.problem.suppliers
    demand = np.maximum(problem.demand.sum(1) / np.maximum((problem.demand > 0).sum(1), 1), 1)
    count = len(demand)
    price = ratio(
        np.bincount(lines.product, lines.cost / lines.pack, count), np.bincount(lines.product, minlength=count) * 1.0, 0
    )
    # Where even the smallest line exceeds all the need, a unit of need is worth far more than its price.
    need = (problem.demand - problem.products.receipts).sum(1) - problem.opening + model.service.wanted[:, -1]
    smallest = np.full(count, np.inf)
    np.minimum.at(smallest, lines.product, lines.least * lines.cost)
    waste = np.maximum(ratio(np.where(np.isfinite(smallest), smallest, 0), need, 0) - price, 0)
    stake = demand * np.maximum(_PRICE_SPREAD * price + 0.3 * waste, problem.products.holding_cost.mean(1))
    stake = np.maximum(stake, 1e-3 * stake.mean() or 1)
    fixed = np.maximum(terms.order_cost + terms.truck_cost, stake.mean())
    line_size = np.maximum(demand[lines.product] / lines.pack, np.maximum(1, 0.3 * lines.least))
    of_product = demand[:, None], stake[:, None]
    blocks = dict.fromkeys(("stock", "vanished", "shortfall", "safety_missing"), of_product) | {
        "backlog": (0.3 * demand[:, None], stake[:, None]),
        "units": (demand * problem.periods**0.5, stake * problem.periods**0.5),
        "packs": (line_size, stake[lines.product]),
        "switch": (1, stake[lines.product]),
        "firm_only": (1, stake[problem.offer_product]),
        "order": (1, fixed),
        "trucks": (1, fixed),
        "contract": (1, np.maximum(terms.contract_cost[:, :1] / problem.periods, stake.mean())),
    }
    sizes, stakes = (model.spread({name: block[part] for name, block in blocks.items()}) for part in (0, 1))
    return sizes, stakes, price


def _steps(a: sparse.csr_array, size: Floats, stake: Floats) -> tuple[Floats, Floats]:
    """Diagonal steps after Pock and Chambolle, weighted by typical primal and dual sizes; they keep the norm within 1."""
    magnitude = abs(a)
    dual_size = np.minimum.reduceat((stake / size)[a.indices] / magnitude.data, a.indptr[:-1])
    return np.sqrt(size / np.maximum(magnitude.T @ dual_size, 1e-3 * stake / size)), np.sqrt(
        dual_size / (magnitude @ size)
    )


def _pdhg(
    matrix: Matrix, x: Floats, y: Floats, column: Floats, row: Floats, iterations: int, stopped: Callable[[], bool]
) -> tuple[Floats, Floats]:
    """Iterates in single precision, which is twice as fast and costs the bound nothing."""
    a, single = matrix.a, np.float32
    scaled = (a.data * column[a.indices] * row.repeat(np.diff(a.indptr))).astype(single)
    forward = sparse.csr_array((scaled, a.indices, a.indptr), shape=a.shape)
    backward = forward.T.tocsr()
    cost, low, high = (
        each.astype(single) for each in (matrix.cost * column, matrix.low / column, matrix.high / column)
    )
    row_low, row_high = (matrix.row_low * row).astype(single), (matrix.row_high * row).astype(single)
    anchor_x, anchor_y = (x / column).astype(single), (y / row).astype(single)
    at_x, at_y = anchor_x, anchor_y
    for step in range(iterations):
        next_x = np.minimum(np.maximum(backward @ at_y - cost + at_x, low), high)
        reflected_x = 2 * next_x - at_x
        activity = forward @ reflected_x - at_y
        next_y = np.minimum(np.maximum(activity, row_low), row_high) - activity
        weight = single((step + 1) / (step + 2))
        at_x = (reflected_x - anchor_x) * weight + anchor_x
        at_y = (2 * next_y - at_y - anchor_y) * weight + anchor_y
        if stopped():
            break
    return np.clip(next_x * column, matrix.low, matrix.high), next_y * row
