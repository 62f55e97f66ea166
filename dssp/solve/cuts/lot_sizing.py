"""Inequalities that every plan meets and that a relaxation's point may break. They hold for the whole problem."""

import numpy as np

from dssp.base.arrays import Floats
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import Builder, Matrix, values_at
from dssp.solve.cuts.levels import Levels, asked_levels, band_levels

_LONGEST_COVER = 26  # periods
_BANDS = (2, 1), (3, 2)  # pieces below and above the cheapest level
_WORTHWHILE = 0.01  # a cut must be broken by this share of a period's mean demand


def lot_sizing_cuts(model: Model, x: Floats) -> Matrix:
    """The (l, S) inequalities of lot sizing, here with backlog, late shares and safety stock.

    What the lines in S deliver by period l is, for the first of them that is ordered, at most the need from its
    arrival to l, plus the backlog that it met, plus the stock left at l or vanished before. Stock and backlog count
    from the safety stock. For each product and l, the S that is most violated is taken.
    """
    return _cuts(model, x, asked_levels(model))


def band_cuts(model: Model, x: Floats) -> Matrix:
    """The same in `hedged`, counted from the edges of the band in which stock is cheap."""
    if "piece" not in model.columns:
        return Builder().matrix(len(x))
    narrow, wide = (_cuts(model, x, band_levels(model, *band)) for band in _BANDS)
    return narrow.with_rows(wide.a, wide.row_low, wide.row_high)


def _cuts(model: Model, x: Floats, levels: Levels) -> Matrix:
    problem, lines, columns = model.problem, model.lines, model.columns
    periods, gate = problem.periods, model.gates
    packs, opened = model.values(x, "packs"), values_at(x, gate)
    level, level_before, backlog = levels.at_end, levels.at_start.ravel(), levels.owing.reshape(len(levels.owing), -1)
    owed, most_owed, violation = (
        levels.owed(x).ravel(),
        levels.owed(model.matrix.high).ravel(),
        -levels.surplus(x).ravel(),
    )
    members = []
    live = np.flatnonzero((packs > 0) & ~lines.firm)
    for cover in range(min(periods, _LONGEST_COVER)):
        live = live[lines.arrival[live] + cover < periods]
        cell = lines.product[live] * periods + lines.arrival[live]
        good = lines.on_time[live] + (lines.late[live] if cover else 0)
        need = level.ravel()[cell + cover] - level_before[cell]
        # The backlog enters either once as a variable, or for each line at its limit: whichever cuts deeper.
        needs = np.maximum(need, 0), np.maximum(need + most_owed[cell], 0)
        gains = [np.maximum(good * packs[live] - each * opened[live], 0) for each in needs]
        as_variable, at_limit = (np.bincount(cell, gain, len(owed)) for gain in gains)
        variable = as_variable - owed > at_limit
        violation[cover:] += np.maximum(as_variable - owed, at_limit)[: len(owed) - cover]
        chosen = np.where(variable[cell], *gains) > 0
        owing = np.flatnonzero(variable)
        need = np.where(variable[cell], *needs)
        members.append(
            (cell[chosen] + cover, live[chosen], good[chosen], need[chosen], owing + cover, backlog[:, owing])
        )
    cuts = Builder()
    broken = violation > (_WORTHWHILE * problem.demand.mean(1) + 1e-3).repeat(periods)
    row = cuts.add_rows("lot_sizing", broken, high=-levels.kept.ravel())
    cuts.add((row, levels.over.reshape(len(levels.over), -1), -1))
    reached = np.zeros(len(row), bool)
    for cover, (cut, line, good, need, owing_cut, owing) in reversed(list(enumerate(members))):
        cuts.add((row[cut], columns["packs"][line], good), (row[cut], gate[line], -need), (row[owing_cut], owing, -1))
        reached[cut] = True
        cuts.add((row[reached], columns["vanished"].ravel()[np.flatnonzero(reached) - cover], -1))
    return cuts.matrix(len(x))
