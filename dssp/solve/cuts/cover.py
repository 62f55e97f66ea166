"""Rounding cuts on a product's supply up to a period, for lines that come in lumps.

If the need so far is 2.3 packs, 3 must be bought; if it is a tenth of the minimum, a whole line must still be opened.
Each cut is the mixed-integer rounding of "supply up to l + deficit ≥ need", in which a line counts either by its
packs, or by its gate at its most.
"""

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import Builder, Matrix, values_at

_WORTHWHILE = 0.03  # of a lump


def cover_cuts(model: Model, x: Floats) -> Matrix:
    """For each product and size of lump, the period whose cut is most violated."""
    lines, cuts = model.lines, Builder()
    packs = model.values(x, "packs")
    lumpy = np.flatnonzero((packs > 0) & ~lines.firm & ((lines.least > 1) | (lines.pack > 1)))
    if len(lumpy):
        chief = lumpy[np.argsort((packs * lines.pack)[lumpy])]  # of a product's lines, the largest is assigned last
        for per_line in (1, lines.most[chief], 1e9):
            lump = np.zeros(len(model.problem.product_codes))
            lump[lines.product[chief]] = per_line * (lines.on_time + lines.late)[chief]
            _Cover(model, x, lump).add_to(cuts)
    return cuts.matrix(len(x))


class _Cover:
    def __init__(self, model: Model, x: Floats, lump: Floats) -> None:
        problem = model.problem
        self._model, self._packs, self._opened = model, model.values(x, "packs"), values_at(x, model.gates)
        level, self._deficit = model.demanded
        need = problem.outflow.cumsum(1) - problem.opening[:, None] + level - 1e-5
        self._wanted = (need > 1e-3) & ((lump > 0) & ~problem.loses_sales)[:, None]
        self._lump = np.where(self._wanted, np.minimum(lump[:, None], need), 1)
        self._lumps = np.where(self._wanted, np.ceil(need / self._lump), 1)
        self._rest = np.where(self._wanted, np.maximum(need / self._lump - self._lumps + 1, 1e-9), 1)
        self._slack = values_at(x, self._deficit) / (self._lump * self._rest)

    def add_to(self, cuts: Builder) -> None:
        model, lines = self._model, self._model.lines
        live = np.flatnonzero((self._packs > 0) & self._wanted.any(1)[lines.product])
        by_packs, by_gate = self._weights(live[:, None], np.arange(model.problem.periods))
        supplied = np.zeros(self._wanted.shape)
        np.add.at(
            supplied,
            lines.product[live],
            np.minimum(by_packs * self._packs[live, None], by_gate * self._opened[live, None]),
        )
        violation = np.where(self._wanted & (self._rest > 0.01), self._lumps - supplied - self._slack, 0)
        cell = np.arange(len(violation)), (violation / np.sqrt(self._lumps)).argmax(1)
        row = cuts.add_rows("cover", violation[cell] > _WORTHWHILE, low=self._lumps[cell])
        cuts.add((row, self._deficit[cell], 1 / (self._lump * self._rest)[cell]))
        line = np.flatnonzero(violation[cell][lines.product] > _WORTHWHILE)
        by_packs, by_gate = self._weights(line, cell[1][lines.product[line]])
        # An unused line counts by whichever is less once it is opened at its least.
        unused = (self._packs[line] == 0) & (self._opened[line] == 0)
        gated = np.where(
            unused, by_gate < by_packs * lines.least[line], by_gate * self._opened[line] < by_packs * self._packs[line]
        )
        column = np.where(gated, model.gates[line], model.columns["packs"][line])
        cuts.add((row[lines.product[line]], column, np.where(gated, by_gate, by_packs)))

    def _weights(self, line: Ints, period: Ints) -> list[Floats]:
        """A line's coefficients in the cut of a period: on its packs, and on its gate."""
        lines = self._model.lines
        cell = lines.product[line], period
        good = lines.on_time[line] * (lines.arrival[line] <= period) + lines.late[line] * (lines.arrival[line] < period)
        shares = good / self._lump[cell], good * lines.most[line] / self._lump[cell]
        return [
            np.minimum(np.floor(each) + np.minimum(each % 1 / self._rest[cell], 1), self._lumps[cell])
            for each in shares
        ]
