"""The compiled steps of the primal-dual hybrid gradient method (PDHG) for a linear programme.

The programme is: minimise c·x, with row_low ≤ A x ≤ row_high and low ≤ x ≤ high. One step T takes (x, y) to

    x⁺ = x − τ (c − Aᵀy), clipped to the columns' bounds,
    y⁺ = y + δ (row side − A (2x⁺ − x)), where y⁺ > 0 uses row_low, y⁺ < 0 uses row_high, and otherwise y⁺ = 0.

Iteration k reflects that step and averages it with the starting point z₀, the anchor (Halpern iteration):

    z ← z₀ + (k + 1) / (k + 2) · (2 T(z) − z − z₀).

Each call of `iterate` is one restart, with a new anchor. An iteration is one pass over the matrix, in single precision.
That costs the bound nothing, since it is computed afterwards, in double precision, from whatever y these steps reach.

Sources: Pock and Chambolle, "Diagonal preconditioning for first order primal-dual algorithms in convex optimization"
(2011), for the steps τ and δ; Lu and Yang, "Restarted Halpern PDHG for linear programming" (2024).
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dssp.base.arrays import Floats, Ints, Mask
from dssp.solve.runtime.compiler import compiled_helper, entry_point

Singles = NDArray[np.float32]

_FAST_MATH = {"reassoc", "contract", "nsz"}  # lets sums be vectorised, and still keeps infinities
_helper = compiled_helper(fastmath=_FAST_MATH)
_half_step = partial(entry_point, fastmath=_FAST_MATH)

_DRIFT_SHARE = 0.15  # of how far a dual has moved, which counts as its typical size
_ROW_WORK = 4  # a row takes as long as this many of its entries
_MOST_KINKS = 6  # that one row's dual passes in a move of the ascent
_MANY_ROWS = 200_000  # from here on the ascent makes one sweep, and not four


class Rows(NamedTuple):
    """Sparse rows in compressed (CSR) form, with their two sides."""

    starts: NDArray[Any]
    columns: NDArray[Any]
    values: NDArray[Any]
    low: NDArray[Any]
    high: NDArray[Any]


class Scales(NamedTuple):
    """What the step sizes are made from."""

    size: Floats  # of each column's typical value
    stake: Floats  # the money that turns on a column over that size
    drift: Floats  # how far each row's dual has moved from its first guess


class _Primal(NamedTuple):
    """One entry for each column that is not fixed."""

    cost: Singles
    low: Singles
    high: Singles
    step: Singles
    anchor: Singles
    iterate: Singles
    stepped: Singles  # x⁺
    reflected: Singles  # 2x⁺ − x
    gradients: Singles  # [thread, column]: they add up to c − Aᵀy, so that each thread can write its own


class _Dual(NamedTuple):
    """One entry for each row that can still be broken."""

    step: Singles
    anchor: Singles
    iterate: Singles
    stepped: Singles  # y⁺


def iterate(
    rows: Rows,
    cost: Floats,
    low: Floats,
    high: Floats,
    scales: Scales,
    x: Floats,
    y: Floats,
    iterations: int,
    halt: Mask,
    threads: int = 1,
) -> None:
    """Move `x` and `y` in place. Another thread may set `halt[0]` to end it early."""
    is_free = low < high
    place = np.where(is_free, is_free.cumsum() - 1, -1)
    kept, rows = _presolve(rows, low, high, place)
    column_step, row_step = _step_sizes(rows, Scales(scales.size[is_free], scales.stake[is_free], scales.drift[kept]))
    free_x = x[is_free].astype(np.float32)
    kept_y = y[kept].astype(np.float32)
    primal = _Primal(
        cost=cost[is_free].astype(np.float32),
        low=low[is_free].astype(np.float32),
        high=high[is_free].astype(np.float32),
        step=column_step,
        anchor=free_x,
        iterate=free_x.copy(),
        stepped=free_x.copy(),
        reflected=free_x.copy(),
        gradients=np.zeros((threads, len(free_x)), np.float32),
    )
    dual = _Dual(step=row_step, anchor=kept_y, iterate=kept_y.copy(), stepped=kept_y.copy())
    _set_gradient(primal, dual, rows)
    run = _on_one_thread if threads == 1 else _on_several_threads
    run(primal, dual, rows, iterations, halt)
    x[is_free] = primal.stepped
    y[:] = 0
    y[kept] = dual.stepped


@entry_point
def _presolve(rows: Rows, low: Floats, high: Floats, place: Ints) -> tuple[Ints, Rows]:
    """The rows that the free columns can still break, by number and over those columns alone.

    `place` numbers the free columns, and is −1 for the fixed ones. Unsigned indices spare Numba a test for wrapping.
    """
    count = len(rows.low)
    kept = np.empty(count, np.int64)
    starts = np.zeros(count + 1, np.uint32)
    columns = np.empty(len(rows.values), np.uint32)
    values = np.empty(len(rows.values), np.float32)
    row_low = np.empty(count, np.float32)
    row_high = np.empty(count, np.float32)
    done = 0
    for row in range(count):
        fixed_part = least = most = 0.0
        first = end = np.int64(starts[done])
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            column = rows.columns[entry]
            value = rows.values[entry]
            if place[column] < 0:
                fixed_part += value * low[column]
            elif value != 0:
                least += min(value * low[column], value * high[column])
                most += max(value * low[column], value * high[column])
                columns[end] = place[column]
                values[end] = value
                end += 1
        can_break = least < rows.low[row] - fixed_part or most > rows.high[row] - fixed_part
        if end > first and can_break:
            kept[done] = row
            row_low[done] = rows.low[row] - fixed_part
            row_high[done] = rows.high[row] - fixed_part
            starts[done + 1] = end
            done += 1
    return kept[:done], Rows(starts[: done + 1], columns, values, row_low[:done], row_high[:done])


@_half_step
def _step_sizes(rows: Rows, scales: Scales) -> tuple[Singles, Singles]:
    """τ for each column and δ for each row.

    With a typical size s[j] for each column and u[i] for each row's dual, τ[j] = s[j] / Σ |A[i, j]| u[i] and
    δ[i] = u[i] / Σ |A[i, j]| s[j]. Any positive sizes keep the scaled matrix's norm within 1, so the method converges;
    good ones make it fast. A dual is typically as large as it takes to move its most sensitive column. One that has
    had to go further, as that of a budget that is too small, gets steps to match.
    """
    pull = np.zeros(len(scales.size))  # Σ |A[i, j]| u[i]
    row_step = np.empty(len(rows.low), np.float32)
    for row in range(len(rows.low)):
        dual_size = 1e300
        row_size = 0.0
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            column = rows.columns[entry]
            weight = abs(rows.values[entry]) * scales.size[column]
            dual_size = min(dual_size, scales.stake[column] / weight)
            row_size += weight
        dual_size = max(dual_size, _DRIFT_SHARE * scales.drift[row])
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            pull[rows.columns[entry]] += abs(rows.values[entry]) * dual_size
        row_step[row] = dual_size / row_size
    column_step = np.empty(len(pull), np.float32)
    for column in range(len(pull)):
        least_pull = 1e-3 * scales.stake[column] / scales.size[column]  # for a column that is in no row
        column_step[column] = scales.size[column] / max(pull[column], least_pull)
    return column_step, row_step


@entry_point
def _set_gradient(primal: _Primal, dual: _Dual, rows: Rows) -> None:
    gradient = primal.gradients[0]
    for column in range(len(gradient)):
        gradient[column] = primal.cost[column]
    for row in range(len(rows.low)):
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            gradient[rows.columns[entry]] -= rows.values[entry] * dual.iterate[row]


@_half_step
def _primal_step(primal: _Primal, first: int, end: int, weight: np.float32) -> None:
    """Move the columns from `first` to `end`, and reset their gradient to c. Loops over slices are vectorised."""
    gradient = primal.gradients[0, first:end]
    for thread in range(1, len(primal.gradients)):
        of_thread = primal.gradients[thread, first:end]
        for column in range(len(gradient)):
            gradient[column] += of_thread[column]
            of_thread[column] = 0
    cost = primal.cost[first:end]
    low = primal.low[first:end]
    high = primal.high[first:end]
    step = primal.step[first:end]
    anchor = primal.anchor[first:end]
    x = primal.iterate[first:end]
    stepped = primal.stepped[first:end]
    reflected = primal.reflected[first:end]
    for column in range(len(gradient)):
        moved = min(max(x[column] - step[column] * gradient[column], low[column]), high[column])
        stepped[column] = moved
        reflected[column] = moved + moved - x[column]
        x[column] = anchor[column] + weight * (reflected[column] - anchor[column])
        gradient[column] = cost[column]


@_half_step
def _dual_step(primal: _Primal, dual: _Dual, rows: Rows, first: int, end: int, thread: int, weight: np.float32) -> None:
    """Move the duals of the rows from `first` to `end`, and subtract their part of Aᵀy from the thread's gradient."""
    zero = np.float32(0)
    gradient = primal.gradients[thread]
    for row in range(np.uint64(first), np.uint64(end)):
        first_entry = rows.starts[row]
        end_entry = rows.starts[row + np.uint64(1)]
        activity = zero
        for entry in range(first_entry, end_entry):
            activity += rows.values[entry] * primal.reflected[rows.columns[entry]]
        y = dual.iterate[row]
        against_low = max(y + dual.step[row] * (rows.low[row] - activity), zero)
        against_high = min(y + dual.step[row] * (rows.high[row] - activity), zero)
        moved = against_low + against_high  # at most one of them is not 0
        y = dual.anchor[row] + weight * (moved + moved - y - dual.anchor[row])
        dual.stepped[row] = moved
        dual.iterate[row] = y
        if y != 0:
            for entry in range(first_entry, end_entry):
                gradient[rows.columns[entry]] -= rows.values[entry] * y


@entry_point
def _on_one_thread(primal: _Primal, dual: _Dual, rows: Rows, iterations: int, halt: Mask) -> None:
    zero: Any = np.int64(0)  # a literal 0 would have the steps compiled a second time
    for done in range(iterations):
        if halt[0]:
            break
        weight = np.float32((done + 1) / (done + 2))
        _primal_step(primal, zero, len(primal.cost), weight)
        _dual_step(primal, dual, rows, zero, len(rows.low), zero, weight)


def _on_several_threads(primal: _Primal, dual: _Dual, rows: Rows, iterations: int, halt: Mask) -> None:
    """The same steps, with the columns and then the rows shared out. It pays where a step takes milliseconds."""
    threads = len(primal.gradients)
    work_so_far = rows.starts + _ROW_WORK * np.arange(len(rows.starts))
    column_ends = np.linspace(0, len(primal.cost), threads + 1).astype(int).tolist()
    row_ends = np.searchsorted(work_so_far, np.linspace(0, work_so_far[-1], threads + 1)).tolist()

    def move_columns(weight: np.float32, thread: int) -> None:
        _primal_step(primal, column_ends[thread], column_ends[thread + 1], weight)

    def move_rows(weight: np.float32, thread: int) -> None:
        _dual_step(primal, dual, rows, row_ends[thread], row_ends[thread + 1], thread, weight)

    with ThreadPoolExecutor(threads, "dssp-steps") as pool:
        for done in range(iterations):
            if halt[0]:
                break
            weight = np.float32((done + 1) / (done + 2))
            list(pool.map(partial(move_columns, weight), range(threads)))
            list(pool.map(partial(move_rows, weight), range(threads)))


@entry_point
def ascend(rows: Rows, low: Floats, high: Floats, reduced_cost: Floats, y: Floats) -> None:
    """Coordinate ascent on the Lagrangian bound: move each row's dual, in place, for as long as the bound rises.

    A small error in a reduced cost lowers the bound by the error times the column's whole range. This moves such
    errors from columns with wide ranges to narrow ones.
    """
    count = len(y)
    for sweep in range(4 if count < _MANY_ROWS else 1):
        for turn in range(count):
            row = turn if sweep % 2 else count - 1 - turn
            move = _best_move(rows, row, low, high, reduced_cost, y[row], 1.0)
            if move == 0:
                move = _best_move(rows, row, low, high, reduced_cost, y[row], -1.0)
            if move != 0:
                y[row] += move
                for entry in range(rows.starts[row], rows.starts[row + 1]):
                    reduced_cost[rows.columns[entry]] -= rows.values[entry] * move


@_helper
def _best_move(
    rows: Rows, row: int, low: Floats, high: Floats, reduced_cost: Floats, dual: float, direction: float
) -> float:
    """A line search. The bound is concave in one dual, with a kink where it or a reduced cost changes sign."""
    distance = 0.0
    for _ in range(_MOST_KINKS):
        moved = dual + direction * distance
        prices_low_side = moved > 0 or (moved == 0 and direction > 0)
        slope = direction * (rows.low[row] if prices_low_side else rows.high[row])
        next_kink = abs(dual) if direction * moved < 0 else np.inf
        for entry in range(rows.starts[row], rows.starts[row + 1]):
            column = rows.columns[entry]
            value = direction * rows.values[entry]
            kink = reduced_cost[column] / value if value != 0 else 0.0
            is_cheaper_high = (kink > distance) != (value > 0)  # the reduced cost is below 0 from here on
            slope -= value * (high[column] if is_cheaper_high else low[column])
            if kink > distance:
                next_kink = min(next_kink, kink)
        if not slope > 1e-9 or next_kink == np.inf:
            break
        distance = next_kink
    return direction * distance


def compile_now() -> None:
    """Call each entry point on an empty programme, with arguments of the types that it really gets."""
    none = np.zeros(0)
    rows = Rows(np.zeros(1, np.int32), np.zeros(0, np.int32), none, none, none)
    for threads in (1, 2):
        iterate(rows, none, none, none, Scales(none, none, none), none, none, 1, np.zeros(1, bool), threads)
    ascend(rows, none, none, none, none)
