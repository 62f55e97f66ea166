"""Primal-dual hybrid gradient steps with Halpern averaging and reflection, compiled by Numba.

An iteration is one pass over the matrix, in single precision. That costs the bound nothing, since it is computed
afterwards, in double precision, from whatever dual point these steps reach.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from dssp.solve.runtime.compiler import inner, outer

Array = Any
_MOST_CORNERS = 6
_ROW_WORK = 4  # a row takes as long as this many of its entries
_single = np.float32
_FAST = {"reassoc", "contract", "nsz"}
compiled, half_step = inner(fastmath=_FAST), partial(outer, fastmath=_FAST)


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


@half_step
def _primal_step(x: Array, steps: Array, gradients: Array, first: int, end: int, weight: np.float32) -> None:
    """`x` has a row for each of: cost, low, high, anchor, iterate, next point, reflected point.

    The rows of `gradients` add up to the gradient, so that each thread can have its own.
    """
    step, gradient = steps[first:end], gradients[0, first:end]
    for part in range(1, len(gradients)):
        other = gradients[part, first:end]
        for column in range(len(step)):
            gradient[column] += other[column]
            other[column] = 0
    cost, low, high, anchor = x[0, first:end], x[1, first:end], x[2, first:end], x[3, first:end]
    at, reached, reflected = x[4, first:end], x[5, first:end], x[6, first:end]
    for column in range(len(step)):
        moved = min(max(at[column] - step[column] * gradient[column], low[column]), high[column])
        reached[column], reflected[column] = moved, moved + moved - at[column]
        at[column] = (reflected[column] - anchor[column]) * weight + anchor[column]
        gradient[column] = cost[column]


@half_step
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
def _prepared(
    starts: Array, columns: Array, values: Array, sides: Array, box: Array, place: Array,
    size: Array, stake: Array, drift: Array, y: Array, gradient: Array,
) -> tuple[Array, ...]:  # fmt: skip
    rows, ends, columns_left, values_left = _compact(starts, columns, values, sides, box, place)
    column_step, row_step = _steps(ends, columns_left, values_left, size, stake, drift[rows])
    dual = np.empty((len(rows), 5), _single)
    for row in range(len(rows)):
        dual[row, 0], dual[row, 1] = sides[row, 0], sides[row, 1]
        dual[row, 2] = dual[row, 3] = dual[row, 4] = y[rows[row]]
        for entry in range(ends[row], ends[row + 1]):
            gradient[columns_left[entry]] -= values_left[entry] * dual[row, 3]
    return rows, column_step, dual, row_step, ends, columns_left, values_left


@outer
def _alone(
    primal: Array, gradients: Array, column_step: Array, dual: Array, row_step: Array,
    ends: Array, columns: Array, values: Array, iterations: int, halt: Array,
) -> None:  # fmt: skip
    for done in range(iterations):
        if halt[0]:
            break
        weight = _single((done + 1) / (done + 2))
        _primal_step(primal, column_step, gradients, np.int64(0), len(column_step), weight)
        _dual_step(dual, row_step, ends, columns, values, primal[6], gradients[0], weight)


def _side_by_side(
    primal: Array, gradients: Array, column_step: Array, dual: Array, row_step: Array,
    ends: Array, columns: Array, values: Array, iterations: int, halt: Array,
) -> None:  # fmt: skip
    """The same steps, with the columns and then the rows shared out. It pays where a step takes milliseconds."""
    threads, work = len(gradients), ends[: len(dual) + 1] + _ROW_WORK * np.arange(len(dual) + 1)
    column_at = np.linspace(0, len(column_step), threads + 1).astype(int).tolist()
    row_at = np.searchsorted(work, np.linspace(0, work[-1], threads + 1)).tolist()

    def move_columns(weight: np.float32, part: int) -> None:
        _primal_step(primal, column_step, gradients, column_at[part], column_at[part + 1], weight)

    def move_rows(weight: np.float32, part: int) -> None:
        first, end = row_at[part : part + 2]
        rows = dual[first:end], row_step[first:end], ends[first:], columns, values
        _dual_step(*rows, primal[6], gradients[part], weight)

    with ThreadPoolExecutor(threads, "dssp-steps") as pool:
        for done in range(iterations):
            for move in () if halt[0] else (move_columns, move_rows):
                list(pool.map(partial(move, _single((done + 1) / (done + 2))), range(threads)))


def iterate(
    rows: tuple[Array, ...], place: Array, primal: Array, sizes: tuple[Array, Array, Array], y: Array,
    iterations: int, halt: Array, threads: int = 1,
) -> None:  # fmt: skip
    """Move the free columns' `primal` rows, laid out as in `_primal_step`, and the dual point `y`, in place."""
    gradients = np.zeros((threads, primal.shape[1]), _single)
    gradients[0] = primal[0]
    kept, column_step, dual, row_step, ends, columns, values = _prepared(*rows, place, *sizes, y, gradients[0])
    steps = _alone if threads == 1 else _side_by_side
    steps(primal, gradients, column_step, dual, row_step, ends, columns, values, iterations, halt)
    y[:] = 0
    y[kept] = dual[:, 4]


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
    """Call each on nothing, with arguments of the types that they really get."""
    none, pairs, starts = np.zeros(0), np.zeros((0, 2)), np.zeros(1, np.int32)
    rows, primal = (starts, starts[:0], none, pairs), np.zeros((7, 0), _single)
    for threads in (1, 2):
        iterate((*rows, pairs), np.zeros(0, np.int64), primal, (none, none, none), none, 1, np.zeros(1, bool), threads)
    ascend(*rows, pairs, none, none)
