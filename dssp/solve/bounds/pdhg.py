"""Primal-dual hybrid gradient steps with Halpern averaging and reflection, compiled by Numba.

An iteration is one pass over the matrix, in single precision. That costs the bound nothing, since it is computed
afterwards, in double precision, from whatever dual point these steps reach.
"""

from typing import Any

import numpy as np

from dssp.solve.engine.compiler import inner, outer

Array = Any
_MOST_CORNERS = 6
_single = np.float32
compiled = inner(fastmath={"reassoc", "contract", "nsz"})


@compiled
def _compact(starts: Array, columns: Array, values: Array, sides: Array, box: Array, place: Array) -> tuple[Array, ...]:
    """The rows that the free columns can still break, over those columns alone; `sides` loses the fixed part."""
    kept, ends = np.empty(len(sides), np.uint32), np.zeros(len(sides) + 1, np.uint32)
    new_columns, new_values = np.empty(len(values), np.uint32), np.empty(len(values), _single)
    rows = entries = 0
    for row in range(len(sides)):
        taken = least = most = 0.0
        end = entries
        for entry in range(starts[row], starts[row + 1]):
            column, value = columns[entry], values[entry]
            if place[column] < 0:
                taken += value * box[column, 0]
            elif value != 0:
                least += min(value * box[column, 0], value * box[column, 1])
                most += max(value * box[column, 0], value * box[column, 1])
                new_columns[end], new_values[end] = place[column], value
                end += 1
        low, high = sides[row, 0] - taken, sides[row, 1] - taken
        if end > entries and (least < low or most > high):
            sides[rows, 0], sides[rows, 1], kept[rows], ends[rows + 1] = low, high, row, end
            rows, entries = rows + 1, end
    return kept[:rows], ends, new_columns, new_values


@compiled
def _steps(ends: Array, columns: Array, values: Array, size: Array, stake: Array, drift: Array) -> tuple[Array, Array]:
    """Diagonal step sizes, weighted by typical primal and dual sizes; they keep the scaled matrix's norm within 1.

    A row whose dual has had to go far, as that of a budget that is too small, gets steps to match.
    """
    rows = len(drift)
    pull, row_step = np.zeros(len(size)), np.empty(rows, _single)
    for row in range(rows):
        dual_size, reach = np.inf, 0.0
        for entry in range(ends[row], ends[row + 1]):
            column, value = columns[entry], abs(values[entry])
            dual_size, reach = min(dual_size, stake[column] / size[column] / value), reach + value * size[column]
        dual_size = max(dual_size, 0.15 * drift[row])
        for entry in range(ends[row], ends[row + 1]):
            pull[columns[entry]] += abs(values[entry]) * dual_size
        row_step[row] = dual_size / reach
    column_step = np.empty(len(size), _single)
    for column in range(len(size)):
        column_step[column] = size[column] / max(pull[column], 1e-3 * stake[column] / size[column])
    return column_step, row_step


@compiled
def _primal_step(x: Array, step: Array, gradient: Array, weight: np.float32) -> None:
    """`x` has a row for each of: cost, low, high, anchor, iterate, next point, reflected point."""
    cost, low, high, anchor, at, reached, reflected = x[0], x[1], x[2], x[3], x[4], x[5], x[6]
    for column in range(len(step)):
        moved = min(max(at[column] - step[column] * gradient[column], low[column]), high[column])
        reached[column], reflected[column] = moved, moved + moved - at[column]
        at[column] = (reflected[column] - anchor[column]) * weight + anchor[column]
        gradient[column] = cost[column]


@compiled
def _dual_step(
    y: Array, step: Array, ends: Array, columns: Array, values: Array, x: Array, gradient: Array, weight: np.float32
) -> None:
    """`y` has a column for each of: low, high, anchor, iterate, next point. The new iterate enters the gradient."""
    for row in range(len(step)):
        first, end, activity = ends[row], ends[row + 1], _single(0)
        for entry in range(first, end):
            activity += values[entry] * x[columns[entry]]
        at = y[row, 3]
        moved = max(at + step[row] * (y[row, 0] - activity), _single(0)) + min(
            at + step[row] * (y[row, 1] - activity), _single(0)
        )
        at = (moved + moved - at - y[row, 2]) * weight + y[row, 2]
        y[row, 3], y[row, 4] = at, moved
        if at != 0:
            for entry in range(first, end):
                gradient[columns[entry]] -= values[entry] * at


@outer
def iterate(
    starts: Array, columns: Array, values: Array, sides: Array, box: Array, place: Array,
    primal: Array, size: Array, stake: Array, drift: Array, y: Array, iterations: int, halt: Array,
) -> None:  # fmt: skip
    """Move the free columns' `primal` rows, laid out as in `_primal_step`, and the dual point `y`, in place."""
    rows, ends, columns_left, values_left = _compact(starts, columns, values, sides, box, place)
    column_step, row_step = _steps(ends, columns_left, values_left, size, stake, drift[rows])
    dual, gradient = np.empty((len(rows), 5), _single), primal[0].copy()
    for row in range(len(rows)):
        dual[row, 0], dual[row, 1] = sides[row, 0], sides[row, 1]
        dual[row, 2] = dual[row, 3] = dual[row, 4] = y[rows[row]]
        for entry in range(ends[row], ends[row + 1]):
            gradient[columns_left[entry]] -= values_left[entry] * dual[row, 3]
    for done in range(iterations):
        if halt[0]:
            break
        weight = _single((done + 1) / (done + 2))
        _primal_step(primal, column_step, gradient, weight)
        _dual_step(dual, row_step, ends, columns_left, values_left, primal[6], gradient, weight)
    y[:] = 0
    for row in range(len(rows)):
        y[rows[row]] = dual[row, 4]


@compiled
def _best_move(columns: Array, values: Array, sides: Array, box: Array, reduced: Array, y: float, sign: float) -> float:
    """How far one row's dual should move in a direction: past the corners of the bound for as long as it rises."""
    moved = 0.0
    for _ in range(_MOST_CORNERS):
        at = y + sign * moved
        slope = sign * sides[0 if at > 0 or (at == 0 and sign > 0) else 1]
        corner = abs(y) if sign * at < 0 else np.inf
        for entry in range(len(columns)):
            column, value = columns[entry], sign * values[entry]
            turns = reduced[column] / value if value != 0 else 0.0
            slope -= value * box[column, int((turns > moved) != (value > 0))]
            corner = min(corner, turns) if turns > moved else corner
        if not slope > 1e-9 or corner == np.inf:
            break
        moved = corner
    return sign * moved


@outer
def ascend(starts: Array, columns: Array, values: Array, sides: Array, box: Array, reduced: Array, y: Array) -> None:
    """Raise the bound at `y` one row at a time. That moves its errors from columns with wide ranges to narrow ones."""
    for sweep in range(4 if len(y) < 200_000 else 1):
        for place in range(len(y)):
            row = len(y) - 1 - place if sweep % 2 == 0 else place
            own, coefficients = columns[starts[row] : starts[row + 1]], values[starts[row] : starts[row + 1]]
            move = _best_move(own, coefficients, sides[row], box, reduced, y[row], 1.0)
            move = move or _best_move(own, coefficients, sides[row], box, reduced, y[row], -1.0)
            y[row] += move
            for entry in range(len(own) if move else 0):
                reduced[own[entry]] -= coefficients[entry] * move


def compile_now() -> None:
    """Call both on nothing, with arguments of the types that they really get."""
    none, pairs, starts = np.zeros(0), np.zeros((0, 2)), np.zeros(1, np.int32)
    rows, primal = (starts, starts[:0], none, pairs), np.zeros((7, 0), _single)
    iterate(*rows, pairs, np.zeros(0, np.int64), primal, none, none, none, none, 0, np.zeros(1, bool))
    ascend(*rows, pairs, none, none)
