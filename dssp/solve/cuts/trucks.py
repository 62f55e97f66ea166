"""Rounding cuts on a supplier's trucks over a run of periods.

If some products' need over those periods is 2.3 truckloads, then either 3 trucks run, or the last 0.3 comes from
stock, backlog or other suppliers. The choice of products and periods is a heuristic. Validity rests only on the last
step: a mixed-integer rounding of a sum of the model's own rows.
"""

import numpy as np
from scipy import sparse

from dssp.base.arrays import Floats, Ints, Mask
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import ABSENT, Builder, Matrix

_SPANS = (1, 2, 3, 4, 5, 6, 8, 10, 13)  # periods
_WORTHWHILE = 0.005  # of a truck


def truck_cuts(model: Model, x: Floats) -> Matrix:
    """For each supplier and last period, the run of periods whose cut is most violated."""
    flows = _Flows(model, x)
    spans = [span for span in _SPANS if span <= model.problem.periods]
    found = [flows.most_violated(span) for span in spans]
    violation = np.stack([each[0] for each in found])
    best = np.where(violation.max(0) > _WORTHWHILE, violation.argmax(0), ABSENT)
    weights, rows = Builder(), model.rows
    cut = weights.add_rows("trucks", best != ABSENT, low=0)
    for index, (span, (_, included)) in enumerate(zip(spans, found, strict=True)):
        supplier, last = np.nonzero(best == index)
        offer, until = np.nonzero(included & (best == index)[model.problem.offer_supplier])
        for back in range(span):
            weights.add((cut[supplier, last], rows["truck_capacity"][supplier, last - back], -1))
            balance = rows["balance"][model.problem.offer_product[offer], flows.due[offer, until] - back]
            weights.add((cut[model.problem.offer_supplier[offer], until], balance, flows.load_per_good[offer]))
    return _rounded(model, weights.matrix(len(model.matrix.row_low)).a, x)


class _Flows:
    def __init__(self, model: Model, x: Floats) -> None:
        problem, lines = model.problem, model.lines
        self._problem, self._model = problem, model
        self.due = np.minimum(problem.arrival, problem.periods - 1)
        self.load_per_good = (
            problem.products.load_per_unit[problem.offer_product] / (1 - problem.offers.defect_rate)
        ).min(1)
        units = lines.quantity(model.values(x, "packs"), problem.firm_orders.shape)
        self._own = _running(units * (1 - problem.offers.defect_rate))
        self._used = _running(problem.outflow)
        self._trucks = _running(model.values(x, "trucks"))
        self._limited = _running(1.0 * (model.rows["truck_capacity"] != ABSENT))
        self._floor = np.hstack([problem.opening[:, None], np.maximum(model.allowance.floor, 0)])
        self._surplus = np.pad(model.values(x, "stock") - self._floor[:, 1:], ((0, 0), (1, 0)))

    def most_violated(self, span: int) -> tuple[Floats, Mask]:
        """By supplier and last period, the violation in trucks; by offer and last period, whether it takes part."""
        problem, supplier, product = self._problem, self._problem.offer_supplier, self._problem.offer_product[:, None]
        end = self.due + 1
        first = np.maximum(end - span, 0)
        level = self._used + self._floor
        need = level[product, end] - level[product, first]
        otherwise = np.maximum(need + self._surplus[product, end] - _window(self._own, span), 0)
        trucks = _window(self._trucks, span)
        lacking = np.ceil(trucks) - trucks
        included = (need * lacking[supplier] > otherwise) & (problem.arrival < problem.periods)
        load = self.load_per_good[:, None] * included / problem.suppliers.truck_capacity[supplier]
        needed, evaded = problem.by_supplier(load * need), problem.by_supplier(load * otherwise)
        violation = needed % 1 * (np.ceil(needed) - trucks) - evaded
        return np.where(_window(self._limited, span) == span, violation, 0), included


def _running(values: Floats) -> Floats:
    return np.pad(values.cumsum(1), ((0, 0), (1, 0)))


def _window(running: Floats, span: int) -> Floats:
    first: Ints = np.maximum(np.arange(1, running.shape[1]) - span, 0)
    return running[:, 1:] - running[:, first]


def _rounded(model: Model, weights: sparse.csr_array, x: Floats) -> Matrix:
    """With slack ≥ 0, capacity · trucks + slack ≥ need gives rest · trucks + slack ≥ rest · ⌈need / capacity⌉."""
    matrix, count = model.matrix, weights.shape[0]
    summed = sparse.coo_array(weights @ matrix.a)
    row, column, value = summed.row, summed.col, summed.data
    is_truck = np.isin(column, model.present("trucks"))
    low = np.where(is_truck, 0, matrix.low[column])
    # Truck rows are ≤ 0 and balance rows are ≥ their need, so these weights give a valid ≥.
    need = weights @ np.where(np.isfinite(matrix.row_low), matrix.row_low, 0) - np.bincount(row, value * low, count)
    capacity = np.full(count, 1e-9)
    np.maximum.at(capacity, row[is_truck], value[is_truck])
    whole = np.ceil(need / capacity - 1e-6)
    rest = np.minimum(need - (whole - 1) * capacity, capacity)
    kept = value > 1e-9
    value = np.where(is_truck, rest[row], value) * kept
    a = sparse.csr_array((value[kept], (row[kept], column[kept])), shape=summed.shape)
    least = rest * whole + np.bincount(row, value * low, count)
    cuts = Matrix(a, least, np.full(count, np.inf), matrix.low, matrix.high, matrix.cost, matrix.integer)
    return cuts.keeping_rows(np.flatnonzero(least - a @ x > _WORTHWHILE * capacity))
