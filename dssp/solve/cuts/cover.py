"""Mixed-integer rounding cuts on a product's supply up to a period, for lines that come in lumps.

If the need so far is 2.3 packs, 3 must be bought. If it is a tenth of the minimum, a whole line must still be opened.

Every plan keeps  Σ a[i] · n[i] + deficit ≥ need,  where the whole number n[i] is line i's packs and a[i] the good units
that a pack has brought by then. It also keeps this with the line's 0-1 gate for n[i], and its largest delivery for
a[i]. Divide by any lump size d, and let f be the fractional part of need / d. Mixed-integer rounding (MIR) then gives

    Σ (⌊a[i] / d⌋ + min(fractional part of (a[i] / d) / f, 1)) · n[i]  +  deficit / (d · f)  ≥  ⌈need / d⌉.

Why it holds: this is the MIR inequality, which is valid for whole n ≥ 0 and a continuous deficit ≥ 0. A coefficient
above the right side may be lowered to it, since one unit of that n[i] then satisfies the cut alone.

Source: Marchand and Wolsey (2001), as in the package's docstring.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dssp.base.arrays import Floats, Ints, Mask, any_in_row
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import Builder, Matrix, values_at
from dssp.network.feeding import feeding
from dssp.network.graph import NO_NODE
from dssp.network.problem import sum_rows
from dssp.solve.cuts.stocks import Stocks, once_per_model, stocks_of


@dataclass(frozen=True)
class CoverCutParameters:
    least_violation: float = 0.03
    """A cut must be broken by this share of a lump."""
    least_fraction: float = 0.01
    """With a smaller f, the deficit's coefficient would be too large to compute with."""


PARAMETERS = CoverCutParameters()
_LINES_AT_ONCE = 50_000  # each takes a row of every period


def cover_cuts(model: Model, x: Floats) -> Matrix:
    """For each product and lump size, the cut on the period that `x` breaks most.

    Three lump sizes are tried: a pack of the product's largest lumpy line, that line at its most, and the whole need.
    """
    lines = model.lines
    packs = model.values(x, "packs")
    cuts = Builder()
    for need in _needs(model):
        lumpy = np.flatnonzero((packs > 0) & ~lines.firm & lines.lumpy & need.stocks.feeds)
        lumpy = lumpy[need.lumps_matter[need.stocks.group_of_line[lumpy]]]
        by_size = lumpy[np.argsort((packs * lines.pack)[lumpy])]
        good_per_pack = (lines.on_time + lines.late)[by_size]
        for lump_of_line in (good_per_pack, good_per_pack * lines.most[by_size], np.inf) if len(lumpy) else ():
            lump = np.zeros(need.stocks.count)
            lump[need.stocks.group_of_line[by_size]] = lump_of_line  # the largest line comes last, and so prevails
            _Rounding(model, x, need, lump).add_cuts(cuts)
    return cuts.matrix(len(x))


class _Need(NamedTuple):
    """What the lines must have brought each of some stocks by each period, but for the deficit."""

    stocks: Stocks
    units: Floats
    deficit: sparse.csr_array
    lumps_matter: Mask  # for each group; they do not where its feeder can send any number of units


@once_per_model
def _needs(model: Model) -> list[_Need]:
    asked_stock, deficit_column = model.demanded
    needs = []
    for stocks in stocks_of(model):
        units = stocks.outflow_so_far - stocks.opening[:, None] + stocks.level(asked_stock) - 1e-5
        # A lost sale is never made up for, so such a product has no need so far.
        units[stocks.of_groups(model.problem.loses_sales.astype(float)) > 0] = 0
        lumps_matter = stocks.of_groups(1.0 * (feeding(model.problem).feeder == NO_NODE)) > 0
        needs.append(_Need(stocks, units, stocks.summed(deficit_column) + stocks.ahead, lumps_matter))
    return needs


class _Rounding:
    """The MIR inequalities for one lump size of each product. Arrays are by [product, period] or by line."""

    def __init__(self, model: Model, x: Floats, need: _Need, lump: Floats) -> None:
        self._model = model
        self._stocks = need.stocks
        self._packs = model.values(x, "packs")
        self._gate = values_at(x, model.gates)
        self._applies = (need.units > 1e-3) & (lump > 0)[:, None]
        self._lump = np.where(self._applies, np.minimum(lump[:, None], need.units), 1)
        self._lumps_needed = np.where(self._applies, np.ceil(need.units / self._lump), 1)
        fraction = need.units / self._lump - (self._lumps_needed - 1)
        self._fraction = np.where(self._applies, np.maximum(fraction, 1e-9), 1)
        self._deficit_coefficient = 1 / (self._lump * self._fraction)
        self._deficit_columns = need.deficit
        self._deficit = (need.deficit @ x).reshape(need.units.shape)

    def add_cuts(self, cuts: Builder) -> None:
        model = self._model
        lines = model.lines
        stocks = self._stocks
        violation = self._violation()
        period = (violation / np.sqrt(self._lumps_needed)).argmax(1)  # early periods give sparser, deeper cuts
        cell = (np.arange(len(period)), period)
        is_broken = violation[cell] > PARAMETERS.least_violation
        row = cuts.add_rows("cover", is_broken, low=self._lumps_needed[cell])
        deficit = self._deficit_columns[cell[0] * stocks.periods + period].tocoo()
        cuts.add((row[deficit.row], deficit.col, deficit.data * self._deficit_coefficient[cell][deficit.row]))

        line = np.flatnonzero(is_broken[stocks.group_of_line] & stocks.feeds)
        group = stocks.group_of_line[line]
        on_packs, on_gate = self._coefficients(line, period[group])
        # A line counts in whichever way gives less at `x`; an unused one, once it is opened at its minimum.
        is_unused = (self._packs[line] == 0) & (self._gate[line] == 0)
        packs = np.where(is_unused, lines.least[line], self._packs[line])
        gate = np.where(is_unused, 1, self._gate[line])
        by_gate = on_gate * gate < on_packs * packs
        column = np.where(by_gate, model.gates[line], model.columns["packs"][line])
        cuts.add((row[group], column, np.where(by_gate, on_gate, on_packs)))

    def _violation(self) -> Floats:
        """In lumps, with each line counted in whichever way gives less."""
        stocks = self._stocks
        in_use = np.flatnonzero((self._packs > 0) & any_in_row(self._applies)[stocks.group_of_line] & stocks.feeds)
        supplied = self._deficit * self._deficit_coefficient
        for line in np.array_split(in_use, 1 + len(in_use) // _LINES_AT_ONCE):
            on_packs, on_gate = self._coefficients(line[:, None], np.arange(stocks.periods))
            of_lines = np.minimum(on_packs * self._packs[line, None], on_gate * self._gate[line, None])
            supplied += sum_rows(of_lines, stocks.group_of_line[line], stocks.count)
        is_usable = self._applies & (self._fraction > PARAMETERS.least_fraction)
        return np.where(is_usable, self._lumps_needed - supplied, 0)

    def _coefficients(self, line: Ints, period: Ints) -> tuple[Floats, Floats]:
        """A line's coefficient in the cut of a period, if it counts by its packs and if by its gate."""
        lines = self._model.lines
        cell = (self._stocks.group_of_line[line], period)
        good_per_pack = self._stocks.delivered_by(period, line)

        def rounded(units: Floats) -> Floats:
            lumps = units / self._lump[cell]
            coefficient = np.floor(lumps) + np.minimum(lumps % 1 / self._fraction[cell], 1)
            capped: Floats = np.minimum(coefficient, self._lumps_needed[cell])
            return capped

        return rounded(good_per_pack), rounded(good_per_pack * lines.most[line])
