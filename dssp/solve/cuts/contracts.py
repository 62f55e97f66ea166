"""Cuts that tie an offer's deliveries to its supplier's contract.

Take an offer, its supplier's contract z (0 or 1), and a run of periods from k to l. In the terms of `levels`,

    what the offer delivers from k to l  ≤  (at_end[l] − at_start[k]) · z  +  owed[k]  +  surplus[l]  +  what vanishes.

Why it holds: without the contract the offer delivers nothing, and no term on the right is negative. With it, this is
the stock balance from k to l, which limits all of the product's deliveries together.

What it cuts off: half a contract that brings all of a product's need. The (l, S) inequalities say the same of each
order, which still lets half a contract bring everything on twice as many half orders. These are those inequalities
with the contract as the gate of all the offer's lines. Offers of one product under one contract count as one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dssp.base.arrays import Floats, Ints, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import ABSENT, Matrix
from dssp.solve.cuts.levels import CutBuilder, SupplyBounds, from_band, from_target_stock, joined
from dssp.solve.cuts.stocks import Stocks, once_per_model


@dataclass(frozen=True)
class ContractCutParameters:
    least_violation: float = 0.02
    """A cut must be broken by this share of the product's mean demand in a period."""
    band: tuple[int, int] = (4, 3)
    """In `hedged`, a second cut counts from so many pieces of the curve below and above its cheapest level."""


PARAMETERS = ContractCutParameters()


def contract_cuts(model: Model, x: Floats) -> Matrix:
    """For each product and contract, the cut on the run of periods that `x` breaks most."""
    return joined([_separate(model, x, bounds, supplies) for bounds, supplies in _candidates(model)], len(x))


class _Supplies(NamedTuple):
    """A supply is all the lines that feed one product, or one group of nodes, under one contract."""

    line: Ints
    supply: Ints  # for each of those lines
    group: Ints  # for each supply
    contract: Ints  # likewise, its column


@once_per_model
def _candidates(model: Model) -> list[tuple[SupplyBounds, _Supplies]]:
    if not len(model.present("contract")):
        return []
    banded = from_band(model, *PARAMETERS.band) if "piece" in model.columns else []
    return [(bounds, _supplies(model, bounds.stocks)) for bounds in from_target_stock(model) + banded]


def _supplies(model: Model, stocks: Stocks) -> _Supplies:
    contract = model.columns["contract"][model.problem.network.contract[model.lines.supplier], 0]
    line = np.flatnonzero(stocks.feeds & (contract != ABSENT))
    pairs, supply = np.unique(contract[line] * stocks.count + stocks.group_of_line[line], return_inverse=True)
    return _Supplies(line, supply, pairs % stocks.count, pairs // stocks.count)


def _separate(model: Model, x: Floats, bounds: SupplyBounds, supplies: _Supplies) -> Matrix:
    stocks = bounds.stocks
    line, supply, group, contract = supplies
    first, last, violation = _most_violated_runs(model, x, bounds, supplies)
    worthwhile = PARAMETERS.least_violation * stocks.mean_demand[group] + 1e-3

    cuts = CutBuilder(len(x))
    row = cuts.add_rows("contract", violation > worthwhile, high=-bounds.surplus_offset[group, last])
    in_run_per_pack = stocks.delivered_by(last[supply], line) * (stocks.arrival[line] >= first[supply])
    cuts.add((row[supply], model.columns["packs"][line], in_run_per_pack))
    need = np.maximum(bounds.at_end[group, last] - bounds.at_start[group, first], 0)
    cuts.add((row, contract, -need))
    first_cell = group * stocks.periods
    cuts.subtract(row, bounds.owed_columns, first_cell + first)
    cuts.subtract(row, bounds.surplus_columns, first_cell + last)
    for period in range(stocks.periods):
        in_run = (first <= period) & (period <= last)
        cuts.subtract(np.where(in_run, row, ABSENT), stocks.leaving, first_cell + period)
    return cuts.broken_by(x)


def _most_violated_runs(
    model: Model, x: Floats, bounds: SupplyBounds, supplies: _Supplies
) -> tuple[Ints, Ints, Floats]:
    """For each supply: the first and the last period of the run, and the violation.

    In running totals, the violation is a term that depends only on l, less one that depends only on k. Where
    a line from before k is still arriving after l, that understates it.
    """
    stocks = bounds.stocks
    group = supplies.group
    signed = x[supplies.contract, None]
    packs = model.values(x, "packs")[supplies.line]
    arrived = model.lines.arrived[supplies.line]
    leaving = (stocks.leaving @ x).reshape(stocks.count, stocks.periods)
    delivered = _by_arrival(stocks, supplies, packs * arrived[:, -1]) - leaving[group]
    late = np.zeros(delivered.shape)  # due by the period's end, and still to come
    for delay in range(arrived.shape[1] - 1):
        late += _by_arrival(stocks, supplies, packs * (arrived[:, -1] - arrived[:, delay]), delay)
    so_far = delivered.cumsum(1)
    end_term = so_far - late - signed * bounds.at_end[group] - bounds.surplus(x)[group]
    start_term = so_far - delivered - signed * bounds.at_start[group] + bounds.owed(x)[group]

    violation = end_term - np.minimum.accumulate(start_term, axis=1)
    last = violation.argmax(1)
    may_be_first = np.arange(stocks.periods) <= last[:, None]
    first = np.where(may_be_first, start_term, np.inf).argmin(1)
    return first, last, violation.max(1)


def _by_arrival(stocks: Stocks, supplies: _Supplies, per_line: Floats, delay: int = 0) -> Floats:
    """By [supply, period]. Each line counts `delay` periods after its arrival, unless that is after the horizon."""
    periods = stocks.periods
    count = len(supplies.group)
    period = stocks.arrival[supplies.line] + delay
    cell = supplies.supply * periods + period.clip(max=periods - 1)
    return sum_by(cell, per_line * (period < periods), count * periods).reshape(count, periods)
