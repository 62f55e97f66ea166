"""The facility-location formulation, over the assignments that matter, and its linear relaxation.

With w[a] for the share of its requirement that assignment a serves, and y for the gate of its line,

    Σ w[a] = 1  for each requirement,        w[a] ≤ y  for each assignment.

The model's other rows stay, with a line's packs written as the sum over its assignments. What makes the bound strong is
w[a] ≤ y: a tenth of an order serves at most a tenth of *each* requirement. That implies all (l, S) inequalities at
once, where the cutting-plane loop needs hundreds of rounds to find them.

There are too many assignments to take them all, and only the cheaper ones of each requirement are ever used. The rest
are replaced by one column, "elsewhere", which costs as much as the cheapest of them, and needs no order and no room.
That is a relaxation, so its bound holds whichever assignments are kept. Where no optimum uses it, nothing is lost.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dssp.base.arrays import Floats, Ints, Mask, sum_by
from dssp.model.builder.matrix import Builder, Matrix
from dssp.model.evaluate import Evaluation
from dssp.solve.lp.assignments import Assignments, flow_columns
from dssp.solve.lp.first_order import FirstOrderLp
from dssp.solve.runtime.clock import Clock


@dataclass(frozen=True)
class LocationParameters:
    first_assignments: int = 10
    """For each requirement, to begin with."""
    most_pricing_rounds: int = 8
    margin: float = 1.5
    """An assignment is kept if its premium is within this factor of its requirement's shadow price."""
    iterations: int = 200
    """Of the first-order method, between restarts."""
    most_restarts: int = 12
    """On the final model."""
    tolerance: float = 5e-6
    """The relaxation is solved once its bound is within this share of its point's cost."""


PARAMETERS = LocationParameters()


class LocationModel:
    """Its columns are the model's choices (orders, trucks, …), then "elsewhere" for each requirement, then the shares.

    Its rows are the model's side rows, then one for each requirement, then one for each share, and then the limits of
    lines and stores.
    """

    def __init__(self, assignments: Assignments, kept: Mask) -> None:
        self.assignments = assignments
        self.kept = kept
        self._model = model = assignments.model
        self._kept = np.flatnonzero(kept)
        self._line = assignments.line[self._kept]
        self.requirement_of_share = assignments.requirement[self._kept]
        self.model_columns = np.flatnonzero(~flow_columns(model))
        requirements = len(assignments.least_cost)
        self.choices = np.arange(len(self.model_columns))
        self.elsewhere = len(self.choices) + np.arange(requirements)
        self.shares = len(self.choices) + requirements + np.arange(len(self._kept))
        self.gate_of_share = np.searchsorted(self.model_columns, model.gates[self._line])
        self.requirement_rows = len(assignments.side_rows.row_low) + np.arange(requirements)
        self.share_rows = len(assignments.side_rows.row_low) + requirements + np.arange(len(self._kept))
        self.matrix = self._matrix()

    def point(self, plan: Evaluation, shares: Floats) -> Floats:
        """The columns' values under a plan, given its `Assignments.shares`."""
        kept_shares = shares[self._kept]
        served = sum_by(self.requirement_of_share, kept_shares, len(self.elsewhere))
        elsewhere = np.where(served < 1 - 1e-7, 1 - served, 0)
        return np.concatenate([self._model.point(plan)[self.model_columns], elsewhere, kept_shares])

    def packs(self, x: Floats) -> Floats:
        """By line. They may be fractions, and lack what is served elsewhere."""
        lines = self._model.lines
        return sum_by(self._line, x[self.shares] * self.assignments.packs[self._kept], len(lines)) + lines.firm

    def within(self, low: Floats, high: Floats) -> tuple[Matrix, Ints, Floats]:
        """What is left to decide within narrower bounds: the matrix, its columns, and a point with the fixed values."""
        high = high.copy()
        high[self.shares] = np.minimum(high[self.shares], high[self.gate_of_share])
        free = np.flatnonzero(low < high)
        part, _ = replace(self.matrix, low=low, high=high).restricted(free, low)
        return part.without_slack_rows(), free, low.copy()

    def _matrix(self) -> Matrix:
        assignments = self.assignments
        original = self._model.matrix
        columns = self.model_columns
        cheapest_left_out = np.minimum.reduceat(np.where(self.kept, np.inf, assignments.premium), assignments.starts)
        has_left_out = np.isfinite(cheapest_left_out)

        own = Builder()
        everywhere = np.ones(len(columns), bool)
        own.add_columns(
            "choices", everywhere, original.high[columns], original.cost[columns], original.low[columns],
            original.integer[columns],
        )  # fmt: skip
        each_requirement = np.ones(len(self.elsewhere), bool)
        each_share = np.ones(len(self.shares), bool)
        own.add_columns("elsewhere", each_requirement, has_left_out, np.where(has_left_out, cheapest_left_out, 0))
        own.add_columns("shares", each_share, 1, assignments.premium[self._kept])
        row = own.add_rows("served", each_requirement, 1, 1)
        own.add((row, self.elsewhere, 1), (row[self.requirement_of_share], self.shares, 1))
        row = own.add_rows("gate", each_share, high=0)
        own.add((row, self.shares, 1), (row, self.gate_of_share, -1))
        self._add_line_limits(own)
        self._add_store_limits(own)
        matrix = own.matrix()

        side_rows = assignments.side_rows
        at_base = side_rows.a @ assignments.base
        with_side_rows = replace(
            matrix,
            a=sparse.csr_array(side_rows.a @ self._substitution(len(matrix.cost))),
            row_low=side_rows.row_low - at_base,
            row_high=side_rows.row_high - at_base,
            offset=original.value(assignments.base) + assignments.least_cost.sum(),
        )
        return with_side_rows.with_rows(matrix.a, matrix.row_low, matrix.row_high)

    def _substitution(self, width: int) -> sparse.csr_array:
        """The model's choices and packs, beyond the base point, as a matrix times these columns."""
        model = self._model
        rows = np.concatenate([self.model_columns, model.columns["packs"][self._line]])
        columns = np.concatenate([self.choices, self.shares])
        values = np.concatenate([np.ones(len(self.choices)), self.assignments.packs[self._kept]])
        return sparse.csr_array((values, (rows, columns)), shape=(len(model.matrix.cost), width))

    def _add_line_limits(self, own: Builder) -> None:
        """packs ≤ most · gate, for the lines whose assignments could pass that."""
        lines = self._model.lines
        packs = self.assignments.packs[self._kept]
        row = own.add_rows("line_most", sum_by(self._line, packs, len(lines)) > lines.most + 1e-9, high=0)
        own.add((row[self._line], self.shares, packs))
        own.add((row, np.searchsorted(self.model_columns, self._model.gates), -lines.most))

    def _add_store_limits(self, own: Builder) -> None:
        """An assignment's units are in stock from its line's arrival to the week before its requirement."""
        assignments = self.assignments
        model = self._model
        room = model.preprocessed.summary.most_stock - model.values(assignments.base, "stock")
        still_required = assignments.required.sum(1, keepdims=True) - assignments.required.cumsum(1)
        may_overflow = room < still_required
        row = own.add_rows("store", may_overflow, high=room.clip(0))
        product = model.lines.product[self._line]
        arrival = model.lines.arrival[self._line]
        due = assignments.period[self._kept]
        for period in np.flatnonzero(may_overflow.any(0)):
            is_held = (arrival <= period) & (period < due)
            units = assignments.required[product[is_held], due[is_held]]
            own.add((row[product[is_held], period], self.shares[is_held], units))


def solve_relaxation(assignments: Assignments, clock: Clock) -> tuple[LocationModel, FirstOrderLp, float]:
    """The model with the assignments that matter, its relaxation, and the best bound that was met.

    This is column generation. A requirement whose shadow price comes near the cost of "elsewhere" gets twice as many
    assignments. Once none does, those that are far dearer than the shadow price are dropped again.
    """
    requirement = assignments.requirement
    counts = np.full(len(assignments.least_cost), PARAMETERS.first_assignments)
    location = LocationModel(assignments, assignments.rank < counts[requirement])
    lp = _relaxation(location, None)
    bound = -np.inf
    for _ in range(PARAMETERS.most_pricing_rounds):
        for _ in range(2):
            lp.iterate(PARAMETERS.iterations, clock)
        bound = max(bound, lp.dual_bound().value)
        shadow_price = lp.y[location.requirement_rows]
        is_attractive = assignments.premium <= PARAMETERS.margin * shadow_price[requirement]
        wanted = np.bincount(requirement[is_attractive], minlength=len(counts)) + 1
        has_left_out = location.matrix.high[location.elsewhere] > 0
        needs_more = has_left_out & (shadow_price > 0.9 * location.matrix.cost[location.elsewhere])
        is_last = not needs_more.any() or clock.stopped()
        counts = wanted if is_last else np.maximum(wanted, np.where(needs_more, 2 * counts, counts))
        location, lp = _with_assignments(location, lp, assignments.rank < counts[requirement])
        if is_last:
            break
    for _ in range(PARAMETERS.most_restarts):
        lp.iterate(PARAMETERS.iterations, clock)
        latest = lp.dual_bound().value
        bound = max(bound, latest)
        if abs(lp.matrix.value(lp.x) - latest) <= PARAMETERS.tolerance * abs(latest) or clock.stopped():
            break
    return location, lp, bound


def _with_assignments(location: LocationModel, lp: FirstOrderLp, kept: Mask) -> tuple[LocationModel, FirstOrderLp]:
    """The model with other assignments. Its relaxation starts from the choices and prices of the old one."""
    new_location = LocationModel(location.assignments, kept)
    new_lp = _relaxation(new_location, lp.y[: location.requirement_rows[-1] + 1])
    new_lp.x[location.choices] = lp.x[location.choices]
    return new_location, new_lp


def _relaxation(location: LocationModel, known_duals: Floats | None) -> FirstOrderLp:
    """`known_duals` are those of the side rows and the requirements. Those of the gates follow from them."""
    matrix = location.matrix
    assignments = location.assignments
    y = np.zeros(len(matrix.row_low))
    if known_duals is None:  # guess that a requirement is worth as much as its fourth assignment
        y[location.requirement_rows] = np.maximum.reduceat(
            assignments.premium * (assignments.rank < 4), assignments.starts
        )
    else:
        y[: len(known_duals)] = known_duals
    shadow_price = y[location.requirement_rows]
    y[location.share_rows] = -(shadow_price[location.requirement_of_share] - matrix.cost[location.shares]).clip(0)

    fixed_cost = matrix.cost[location.choices]
    stake = np.full(len(matrix.cost), max(shadow_price.mean(), 0.02 * fixed_cost.mean(), 1e-9))
    stake[location.choices] = np.maximum(stake[location.choices], fixed_cost)
    return FirstOrderLp(matrix, y, np.ones(len(stake)), stake)
