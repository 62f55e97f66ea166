"""Half a contract brings at most half of a product's need.

Over a run of periods an offer delivers nothing without its supplier's contract, and with it no more than the need, the
backlog that it met, and what is left or vanished. The lot-sizing cuts say this of each order, which still lets half a
contract bring everything on twice as many half orders.
"""

import numpy as np

from dssp.base.arrays import Floats, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import Builder, Matrix, values_at
from dssp.solve.cuts.levels import Levels, asked_levels, band_levels

_BAND = 4, 3  # pieces of a `hedged` curve below and above its cheapest level
_WORTHWHILE = 0.02  # of a period's mean demand


def contract_cuts(model: Model, x: Floats) -> Matrix:
    """For each offer, the run of periods whose cut is most violated."""
    if not len(model.present("contract")):
        return Builder().matrix(len(x))
    cuts = _cuts(model, x, asked_levels(model))
    if "piece" not in model.columns:
        return cuts
    banded = _cuts(model, x, band_levels(model, *_BAND))
    return cuts.with_rows(banded.a, banded.row_low, banded.row_high)


def _cuts(model: Model, x: Floats, levels: Levels) -> Matrix:
    problem, lines, periods = model.problem, model.lines, model.problem.periods
    product, contract = problem.offer_product, model.columns["contract"][problem.offer_supplier]
    signed, packs = values_at(x, contract), model.values(x, "packs") * (lines.arrival < periods)
    cell = lines.offer * periods + lines.arrival.clip(max=periods - 1)
    on_time, late = (
        sum_by(cell, packs * each, len(product) * periods).reshape(-1, periods) for each in (lines.on_time, lines.late)
    )
    moved = on_time + late - model.values(x, "vanished")[product]
    at_end = moved.cumsum(1) - late - signed * levels.at_end[product] - levels.surplus(x)[product]
    at_start = moved.cumsum(1) - moved - signed * levels.at_start[product] + levels.owed(x)[product]
    violation = at_end - np.minimum.accumulate(at_start, axis=1)
    last = violation.argmax(1)
    first = np.where(np.arange(periods) <= last[:, None], at_start, np.inf).argmin(1)
    broken = (contract[:, 0] >= 0) & (violation.max(1) > _WORTHWHILE * problem.demand.mean(1)[product] + 1e-3)
    cuts, start, end = Builder(), (product, first), (product, last)
    row = cuts.add_rows("contract", broken, high=-levels.kept[end])
    inside = (first[lines.offer] <= lines.arrival) & (lines.arrival <= last[lines.offer])
    good = inside * (lines.on_time + lines.late * (lines.arrival < last[lines.offer]))
    cuts.add((row[lines.offer], model.columns["packs"], good))
    cuts.add((row, contract[:, 0], -np.maximum(levels.at_end[end] - levels.at_start[start], 0)))
    cuts.add((row, levels.over[:, *end], -1), (row, levels.owing[:, *start], -1))
    during = (first[:, None] <= np.arange(periods)) & (np.arange(periods) <= last[:, None])
    cuts.add((row[:, None], model.columns["vanished"][product], -1.0 * during))
    return cuts.matrix(len(x))
