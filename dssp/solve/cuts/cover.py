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

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import Builder, Matrix, values_at


@dataclass(frozen=True)
class CoverCutParameters:
    least_violation: float = 0.03
    """A cut must be broken by this share of a lump."""
    least_fraction: float = 0.01
    """With a smaller f, the deficit's coefficient would be too large to compute with."""


PARAMETERS = CoverCutParameters()


def cover_cuts(model: Model, x: Floats) -> Matrix:
    """For each product and lump size, the cut on the period that `x` breaks most.

    Three lump sizes are tried: a pack of the product's largest lumpy line, that line at its most, and the whole need.
    """
    lines = model.lines
    packs = model.values(x, "packs")
    cuts = Builder()
    lumpy = np.flatnonzero((packs > 0) & ~lines.firm & lines.lumpy)
    if len(lumpy):
        by_size = lumpy[np.argsort((packs * lines.pack)[lumpy])]
        good_per_pack = (lines.on_time + lines.late)[by_size]
        for lump_of_line in (good_per_pack, good_per_pack * lines.most[by_size], np.inf):
            lump = np.zeros(len(model.problem.product_codes))
            lump[lines.product[by_size]] = lump_of_line  # a product's largest line comes last, and so prevails
            _Rounding(model, x, lump).add_cuts(cuts)
    return cuts.matrix(len(x))


class _Rounding:
    """The MIR inequalities for one lump size of each product. Arrays are by [product, period] or by line."""

    def __init__(self, model: Model, x: Floats, lump: Floats) -> None:
        problem = model.problem
        self._model = model
        self._packs = model.values(x, "packs")
        self._gate = values_at(x, model.gates)
        asked_stock, self._deficit_column = model.demanded
        need = problem.outflow.cumsum(1) - problem.opening[:, None] + asked_stock - 1e-5
        # A lost sale is never made up for, so such a product has no need so far.
        self._applies = (need > 1e-3) & ((lump > 0) & ~problem.loses_sales)[:, None]
        self._lump = np.where(self._applies, np.minimum(lump[:, None], need), 1)
        self._lumps_needed = np.where(self._applies, np.ceil(need / self._lump), 1)
        fraction = need / self._lump - (self._lumps_needed - 1)
        self._fraction = np.where(self._applies, np.maximum(fraction, 1e-9), 1)
        self._deficit_coefficient = 1 / (self._lump * self._fraction)
        self._deficit = values_at(x, self._deficit_column)

    def add_cuts(self, cuts: Builder) -> None:
        model = self._model
        lines = model.lines
        violation = self._violation()
        period = (violation / np.sqrt(self._lumps_needed)).argmax(1)  # early periods give sparser, deeper cuts
        cell = (np.arange(len(period)), period)
        is_broken = violation[cell] > PARAMETERS.least_violation
        row = cuts.add_rows("cover", is_broken, low=self._lumps_needed[cell])
        cuts.add((row, self._deficit_column[cell], self._deficit_coefficient[cell]))

        line = np.flatnonzero(is_broken[lines.product])
        on_packs, on_gate = self._coefficients(line, period[lines.product[line]])
        # A line counts in whichever way gives less at `x`; an unused one, once it is opened at its minimum.
        is_unused = (self._packs[line] == 0) & (self._gate[line] == 0)
        packs = np.where(is_unused, lines.least[line], self._packs[line])
        gate = np.where(is_unused, 1, self._gate[line])
        by_gate = on_gate * gate < on_packs * packs
        column = np.where(by_gate, model.gates[line], model.columns["packs"][line])
        cuts.add((row[lines.product[line]], column, np.where(by_gate, on_gate, on_packs)))

    def _violation(self) -> Floats:
        """In lumps, with each line counted in whichever way gives less."""
        lines = self._model.lines
        line = np.flatnonzero((self._packs > 0) & self._applies.any(1)[lines.product])
        on_packs, on_gate = self._coefficients(line[:, None], np.arange(self._model.problem.periods))
        supplied = self._deficit * self._deficit_coefficient
        of_lines = np.minimum(on_packs * self._packs[line, None], on_gate * self._gate[line, None])
        np.add.at(supplied, lines.product[line], of_lines)
        is_usable = self._applies & (self._fraction > PARAMETERS.least_fraction)
        return np.where(is_usable, self._lumps_needed - supplied, 0)

    def _coefficients(self, line: Ints, period: Ints) -> tuple[Floats, Floats]:
        """A line's coefficient in the cut of a period, if it counts by its packs and if by its gate."""
        lines = self._model.lines
        cell = (lines.product[line], period)
        good_per_pack = lines.delivered_by(period, line)

        def rounded(units: Floats) -> Floats:
            lumps = units / self._lump[cell]
            coefficient = np.floor(lumps) + np.minimum(lumps % 1 / self._fraction[cell], 1)
            capped: Floats = np.minimum(coefficient, self._lumps_needed[cell])
            return capped

        return rounded(good_per_pack), rounded(good_per_pack * lines.most[line])
