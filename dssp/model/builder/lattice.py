"""Where a product's lines all bring multiples of one amount, its net stock can only take values that far apart.

For slow movers that is most of what the relaxation does not know.
"""

from dataclasses import replace

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, any_in_row, ratio, sum_by
from dssp.model.builder.model_builder import ModelBuilder
from dssp.model.builder.preprocessing import Allowance, Preprocessed

_FINEST = 0.02  # of a week's demand, or of a step; anything finer changes too little to be worth a row


def _steps(preprocessed: Preprocessed) -> Floats:
    """The amount, [product, 1]; 0 where there is none."""
    problem = preprocessed.problem
    products = len(problem.product_codes)
    if preprocessed.rules.surplus_may_vanish or not preprocessed.reductions.stock_lattice:
        return np.zeros((products, 1))
    lines = preprocessed.lines.take(~preprocessed.lines.firm)
    step = np.full(products, np.inf)
    np.minimum.at(step, lines.product, lines.on_time)
    multiple = lines.on_time / step[lines.product]
    is_off_step = (lines.late > 0) | (np.abs(multiple - multiple.round()) > 1e-12 * multiple)
    uneven = sum_by(lines.product, 1.0 * is_off_step, products) > 0
    uneven |= problem.loses_sales | any_in_row(np.isfinite(problem.most_kept))
    too_fine = step < _FINEST * problem.demand.mean(1)
    return np.where(uneven | too_fine | np.isinf(step), 0, step)[:, None]


def _at_or_above(preprocessed: Preprocessed, step: Floats, level: Floats) -> Floats:
    """The lowest value of net stock that is at least `level`."""
    base = preprocessed.committed.net
    steps_up = np.ceil(ratio(level - base - TOLERANCE, step, 0))
    return np.where(step > 0, base + step * steps_up, level)


def rounded_up(preprocessed: Preprocessed, allowance: Allowance) -> Allowance:
    """With its floor raised to the next such value."""
    floor = _at_or_above(preprocessed, _steps(preprocessed), allowance.floor)
    just_below = floor * (1 - 1e-12 * np.sign(floor))  # so that rounding cannot cut off the value itself
    return replace(allowance, floor=np.where(floor > allowance.floor + TOLERANCE, just_below, allowance.floor))


def around_zero(model: ModelBuilder) -> None:
    """If 0 lies between two such values, there is either some stock or some backlog.

    With `over` the one above 0, and f = over / step:  stock + f / (1 − f) × backlog ≥ over.
    This is the basic mixed-integer rounding inequality (Nemhauser and Wolsey, 1990).
    """
    step = _steps(model.preprocessed)
    over = _at_or_above(model.preprocessed, step, np.zeros(model.every_cell.shape))
    fraction = ratio(over, step, 0)
    where = (model.stock.floor < 0) & (fraction > _FINEST) & (fraction < 1 - _FINEST)
    row = model.add_rows("around_zero", where, low=over * (1 - 1e-9))
    model.add((row, model.columns["stock"], 1), (row, model.columns["backlog"], ratio(fraction, 1 - fraction, 0)))
