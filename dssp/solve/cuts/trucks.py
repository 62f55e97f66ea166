"""Mixed-integer rounding cuts on a supplier's trucks over a run of periods.

If some products' need over those periods is 2.3 truckloads, then either 3 trucks run, or the last 0.3 comes from stock,
backlog or other suppliers.

Add up the supplier's truck-capacity rows over the run, and those products' stock balances, weighted by their load.
Count every column from its lower bound, and drop the terms with a negative coefficient. That leaves

    capacity · trucks + slack ≥ need,   with whole trucks and slack ≥ 0.

With r for the load on the last of the ⌈need / capacity⌉ trucks, mixed-integer rounding (MIR) gives

    r · trucks + slack ≥ r · ⌈need / capacity⌉.

Why it holds: for each truck fewer than ⌈need / capacity⌉, the slack must make up at least r. The choice of products and
periods is only a heuristic, since any weights give a valid sum of the model's own rows.

Source: Marchand and Wolsey (2001), as in the package's docstring.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dssp.base.arrays import Floats, Mask, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import ABSENT, Builder, Matrix


@dataclass(frozen=True)
class TruckCutParameters:
    spans: tuple[int, ...] = (1, 2, 3, 4, 5, 6, 8, 10, 13)
    """The lengths of the runs that are tried, in periods."""
    least_violation: float = 0.005
    """A cut must be broken by this share of a truck."""


PARAMETERS = TruckCutParameters()


def truck_cuts(model: Model, x: Floats) -> Matrix:
    """For each supplier and last period, the cut on the run of periods that `x` seems to break most."""
    problem = model.problem
    flows = _Flows(model, x)
    runs = [flows.runs(span) for span in PARAMETERS.spans if span <= problem.periods]
    violation = np.stack([each.violation for each in runs])
    best_span = np.where(violation.max(0) > PARAMETERS.least_violation, violation.argmax(0), ABSENT)

    weights = Builder()  # a row for each cut, and a column for each row of the model
    cut = weights.add_rows("trucks", best_span != ABSENT, low=0)
    for index, each in enumerate(runs):
        chosen = best_span == index
        supplier, last = np.nonzero(chosen)
        offer, offer_last = np.nonzero(each.takes_part & chosen[problem.offer_supplier])
        for back in range(each.span):
            weights.add((cut[supplier, last], model.rows["truck_capacity"][supplier, last - back], -1))
            balance = model.rows["balance"][problem.offer_product[offer], flows.arrival[offer, offer_last] - back]
            weights.add((cut[problem.offer_supplier[offer], offer_last], balance, flows.load_per_good_unit[offer]))
    return _rounded_sums(model, weights.matrix(len(model.matrix.row_low)).a, x)


@dataclass(frozen=True, eq=False)
class _Runs:
    """The runs of one length, each known by its last period."""

    span: int
    violation: Floats  # [supplier, last period]: an estimate, in trucks
    takes_part: Mask  # [offer, last period]: whether its product's balance is in the sum


class _Flows:
    """Running totals at a point, from which each run's violation is estimated."""

    def __init__(self, model: Model, x: Floats) -> None:
        problem = model.problem
        self._problem = problem
        good_share = 1 - problem.offers.defect_rate
        self.arrival = np.minimum(problem.arrival, problem.periods - 1)
        self.load_per_good_unit = (problem.products.load_per_unit[problem.offer_product] / good_share).min(1)

        units = model.lines.quantity(model.values(x, "packs"), problem.firm_orders.shape)
        least_stock = np.maximum(model.allowance.floor, 0)
        self._good_units = _running_total(units * good_share)
        self._trucks = _running_total(model.values(x, "trucks"))
        self._capacity_rows = _running_total(1.0 * (model.rows["truck_capacity"] != ABSENT))
        # The supply that a product must have had by each period's end: its outflow so far, and the least stock that it
        # may then hold. Before the first period that is the opening stock. A run's need is the rise of this over it.
        self._supply_needed = _running_total(problem.outflow) + np.hstack([problem.opening[:, None], least_stock])
        self._spare_stock = np.pad(model.values(x, "stock") - least_stock, ((0, 0), (1, 0)))

    def runs(self, span: int) -> _Runs:
        problem = self._problem
        product = problem.offer_product[:, None]
        end = self.arrival + 1
        need = self._supply_needed[product, end] - self._supply_needed[product, np.maximum(end - span, 0)]
        # By the stock balance, the need and the spare stock at the run's end come either from this offer, or from
        # earlier stock, backlog and other offers. That second part is what the product adds to the cut's slack.
        from_this_offer = _in_window(self._good_units, span)
        from_elsewhere = np.maximum(need + self._spare_stock[product, end] - from_this_offer, 0)
        trucks = _in_window(self._trucks, span)
        # A product helps if it adds more to the right side of the cut than to its slack.
        missing_truck = (np.ceil(trucks) - trucks)[problem.offer_supplier]
        takes_part = (need * missing_truck > from_elsewhere) & (problem.arrival < problem.periods)

        capacity = problem.suppliers.truck_capacity[problem.offer_supplier]
        trucks_per_unit = takes_part * self.load_per_good_unit[:, None] / capacity
        trucks_needed = problem.by_supplier(trucks_per_unit * need)
        slack = problem.by_supplier(trucks_per_unit * from_elsewhere)
        violation = trucks_needed % 1 * (np.ceil(trucks_needed) - trucks) - slack
        has_all_rows = _in_window(self._capacity_rows, span) == span
        return _Runs(span, np.where(has_all_rows, violation, 0), takes_part)


def _running_total(values: Floats) -> Floats:
    """With a first column of 0."""
    return np.pad(values.cumsum(1), ((0, 0), (1, 0)))


def _in_window(running_total: Floats, span: int) -> Floats:
    """For each period, the sum over the `span` periods that end with it."""
    first = np.maximum(np.arange(1, running_total.shape[1]) - span, 0)
    total: Floats = running_total[:, 1:] - running_total[:, first]
    return total


def _rounded_sums(model: Model, weights: sparse.csr_array, x: Floats) -> Matrix:
    """The MIR inequality of each weighted sum of the model's rows, if `x` breaks it."""
    matrix = model.matrix
    count = weights.shape[0]
    summed = sparse.coo_array(weights @ matrix.a)
    cut = summed.row.astype(np.int64)
    is_truck = np.isin(summed.col, model.present("trucks"))
    counted_from = np.where(is_truck, 0, matrix.low[summed.col])
    # Truck rows are ≤ 0 and have the weight −1, so they add nothing to the right side. Balance rows are equations.
    right_side = weights @ np.where(np.isfinite(matrix.row_low), matrix.row_low, 0)
    need = right_side - sum_by(cut, summed.data * counted_from, count)

    capacity = np.full(count, 1e-9)  # the largest in the run, which can only weaken the sum
    np.maximum.at(capacity, cut[is_truck], summed.data[is_truck])
    trucks_needed = np.ceil(need / capacity - 1e-6)
    last_load = np.minimum(need - (trucks_needed - 1) * capacity, capacity)

    kept = summed.data > 1e-9
    coefficient = np.where(is_truck, last_load[cut], summed.data) * kept
    a = sparse.csr_array((coefficient[kept], (summed.row[kept], summed.col[kept])), shape=summed.shape)
    row_low = last_load * trucks_needed + sum_by(cut, coefficient * counted_from, count)
    cuts = Matrix(a, row_low, np.full(count, np.inf), matrix.low, matrix.high, matrix.cost, matrix.integer)
    return cuts.keeping_rows(np.flatnonzero(row_low - a @ x > PARAMETERS.least_violation * capacity))
