"""The (l, S) inequalities of lot sizing, with backlog, late shares, waste and safety stock.

Take a product, a last period l, and a set S of its lines that arrive by l. Line i arrives in period a(i), delivers
x[i] good units by l, and is empty unless its gate y[i] (its order, or its own switch) is 1. In the terms of `levels`,

    Σ x[i]  ≤  Σ need(a(i), l) · y[i]  +  Σ owed[a]  +  surplus[l]  +  what vanishes from the first a(i) to l,

where need(a, l) = at_end[l] − at_start[a], the first two sums run over S, and the third over its arrival periods.

Why it holds: if no gate in S is open, the left side is 0. Otherwise take the open line that arrives first, in period a.
All that S delivers comes between a and l, and by the stock balance that is at most need(a, l) + owed[a] + surplus[l] +
what vanishes. No other term on the right is negative. The variable owed[a] may also be replaced by its upper limit,
added to the need of each line that arrives in a.

What it cuts off: a tenth of an order that delivers a whole week's demand.

Source: Barany, Van Roy and Wolsey, "Strong formulations for multi-item capacitated lot sizing", Management Science 30
(1984).
"""

from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats, Ints, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import Matrix, values_at
from dssp.solve.cuts.levels import CutBuilder, SupplyBounds, from_band, from_target_stock, joined
from dssp.solve.cuts.sideways import within_reach
from dssp.solve.cuts.stocks import once_per_model


@dataclass(frozen=True)
class LotSizingCutParameters:
    longest_cover: int = 26
    """S takes only lines that arrive within so many periods of l."""
    short_cover: int = 4
    """The same in a network of `many_lines`, where a cut takes in the lines of every site."""
    many_lines: int = 100_000
    least_violation: float = 0.01
    """A cut must be broken by this share of the product's mean demand in a period."""
    bands: tuple[tuple[int, int], ...] = ((2, 1), (3, 2))
    """For each band of `band_cuts`, the pieces of the curve below and above its cheapest level."""


PARAMETERS = LotSizingCutParameters()


def is_large_network(model: Model) -> bool:
    return model.problem.network.has_transfers and len(model.lines) > PARAMETERS.many_lines


def lot_sizing_cuts(model: Model, x: Floats) -> Matrix:
    """For each product and last period, the cut with the S that `x` breaks most."""
    return joined([_separate(model, x, bounds) for bounds in from_target_stock(model) + within_reach(model)], len(x))


def band_cuts(model: Model, x: Floats) -> Matrix:
    """The same in `hedged`, counted from the edges of the band in which stock is cheap."""
    return joined([_separate(model, x, bounds) for bounds in _bands(model)], len(x))


@once_per_model
def _bands(model: Model) -> list[SupplyBounds]:
    bands = PARAMETERS.bands if "piece" in model.columns else ()
    return [bounds for band in bands for bounds in from_band(model, *band)]


@dataclass(frozen=True, eq=False)
class _Members:
    """The members of every cut's S that arrive `cover` periods before its l.

    A cell is a product and a period, numbered product × periods + period. A cut is numbered by the cell of its l.
    """

    cover: int
    line: Ints
    cut: Ints  # for each line, as are the next two
    good_per_pack: Floats
    need: Floats
    owing_cells: Ints  # the cells of arrival whose `owed` enters as a variable
    violation: Floats  # by cell of arrival: what these members add to the cut's violation


def _separate(model: Model, x: Floats, bounds: SupplyBounds) -> Matrix:
    """Each line adds to the violation by itself, so the best S is simply all the lines that add anything."""
    problem = model.problem
    separation = _Separation(model, x, bounds)
    covers = min(problem.periods, PARAMETERS.short_cover if is_large_network(model) else PARAMETERS.longest_cover)
    if bounds.reach is not None:
        covers = min(covers, len(bounds.reach))
    members = [separation.members(cover) for cover in range(covers)]
    violation = -bounds.surplus(x).ravel()
    for each in members:
        violation[each.cover :] += each.violation[: len(violation) - each.cover]
    worthwhile = PARAMETERS.least_violation * bounds.stocks.mean_demand + 1e-3

    cuts = CutBuilder(len(x))
    row = cuts.add_rows(
        "lot_sizing", violation > worthwhile.repeat(problem.periods), high=-bounds.surplus_offset.ravel()
    )
    cuts.subtract(row, bounds.surplus_columns, np.arange(len(row)))
    has_begun = np.zeros(len(row), bool)  # the cuts with a member that has arrived by the period in hand
    for each in reversed(members):
        cuts.add((row[each.cut], model.columns["packs"][each.line], each.good_per_pack))
        cuts.add((row[each.cut], model.gates[each.line], -each.need))
        cuts.subtract(row[each.owing_cells + each.cover], bounds.owed_columns, each.owing_cells)
        has_begun[each.cut] = True
        begun = np.flatnonzero(has_begun)
        cuts.subtract(row[begun], bounds.stocks.leaving, begun - each.cover)
    return cuts.broken_by(x)


class _Separation:
    def __init__(self, model: Model, x: Floats, bounds: SupplyBounds) -> None:
        self._lines = model.lines
        self._stocks = bounds.stocks
        self._reach = bounds.reach
        self._periods = model.problem.periods
        self._packs = model.values(x, "packs")
        self._gate = values_at(x, model.gates)
        self._in_use = np.flatnonzero((self._packs > 0) & ~model.lines.firm & bounds.stocks.feeds)
        self._at_start = bounds.at_start.ravel()
        self._at_end = bounds.at_end.ravel()
        self._owed = bounds.owed(x).ravel()
        self._most_owed = bounds.owed(model.matrix.high).ravel()

    def members(self, cover: int) -> _Members:
        stocks = self._stocks
        line = self._in_use[stocks.arrival[self._in_use] + cover < self._periods]
        cell = stocks.group_of_line[line] * self._periods + stocks.arrival[line]
        good_per_pack = stocks.delivered_by(stocks.arrival[line] + cover, line)
        delivered = good_per_pack * self._packs[line]

        # What is owed on arrival enters either once as a variable, or at its limit in the need of each line.
        bare_need = self._at_end[cell + cover] - self._at_start[cell]
        if self._reach is not None:
            bare_need = self._reach[cover, self._lines.product[line], self._lines.arrival[line]]
        need_with_variable = np.maximum(bare_need, 0)
        need_at_limit = np.maximum(bare_need + self._most_owed[cell], 0)
        excess_with_variable = np.maximum(delivered - need_with_variable * self._gate[line], 0)
        excess_at_limit = np.maximum(delivered - need_at_limit * self._gate[line], 0)
        violation_with_variable = sum_by(cell, excess_with_variable, len(self._owed)) - self._owed
        violation_at_limit = sum_by(cell, excess_at_limit, len(self._owed))
        uses_variable = violation_with_variable > violation_at_limit

        is_member = np.where(uses_variable[cell], excess_with_variable, excess_at_limit) > 0
        need = np.where(uses_variable[cell], need_with_variable, need_at_limit)
        return _Members(
            cover=cover,
            line=line[is_member],
            cut=cell[is_member] + cover,
            good_per_pack=good_per_pack[is_member],
            need=need[is_member],
            owing_cells=np.flatnonzero(uses_variable),
            violation=np.maximum(violation_with_variable, violation_at_limit),
        )
