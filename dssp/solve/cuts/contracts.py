"""Cuts that tie an offer's deliveries to its supplier's contract.

Take an offer, its supplier's contract z (0 or 1), and a run of periods from k to l. In the terms of `levels`,

    what the offer delivers from k to l  ≤  (at_end[l] − at_start[k]) · z  +  owed[k]  +  surplus[l]  +  what vanishes.

Why it holds: without the contract the offer delivers nothing, and no term on the right is negative. With it, this is
the stock balance from k to l, which limits all of the product's deliveries together.

What it cuts off: half a contract that brings all of a product's need. The (l, S) inequalities say the same of each
order, which still lets half a contract bring everything on twice as many half orders. These are those inequalities
with the contract as the gate of all the offer's lines.
"""

from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats, Ints, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import ABSENT, Builder, Matrix, values_at
from dssp.solve.cuts.levels import SupplyBounds, from_band, from_target_stock


@dataclass(frozen=True)
class ContractCutParameters:
    least_violation: float = 0.02
    """A cut must be broken by this share of the product's mean demand in a period."""
    band: tuple[int, int] = (4, 3)
    """In `hedged`, a second cut counts from so many pieces of the curve below and above its cheapest level."""


PARAMETERS = ContractCutParameters()


def contract_cuts(model: Model, x: Floats) -> Matrix:
    """For each offer, the cut on the run of periods that `x` breaks most."""
    if not len(model.present("contract")):
        return Builder().matrix(len(x))
    cuts = _separate(model, x, from_target_stock(model))
    if "piece" not in model.columns:
        return cuts
    banded = _separate(model, x, from_band(model, *PARAMETERS.band))
    return cuts.with_rows(banded.a, banded.row_low, banded.row_high)


def _separate(model: Model, x: Floats, bounds: SupplyBounds) -> Matrix:
    problem = model.problem
    lines = model.lines
    product = problem.offer_product
    contract = model.columns["contract"][problem.network.contract[problem.offer_supplier], 0]
    first, last, violation = _most_violated_runs(model, x, bounds, values_at(x, contract))
    worthwhile = PARAMETERS.least_violation * problem.demand.mean(1)[product] + 1e-3

    cuts = Builder()
    is_broken = (contract != ABSENT) & (violation > worthwhile)
    row = cuts.add_rows("contract", is_broken, high=-bounds.surplus_offset[product, last])
    in_run_per_pack = lines.delivered_by(last[lines.offer]) * (lines.arrival >= first[lines.offer])
    cuts.add((row[lines.offer], model.columns["packs"], in_run_per_pack))
    need = np.maximum(bounds.at_end[product, last] - bounds.at_start[product, first], 0)
    cuts.add((row, contract, -need))
    cuts.add((row, bounds.owed_columns[:, product, first], -1))
    cuts.add((row, bounds.surplus_columns[:, product, last], -1))
    period = np.arange(problem.periods)
    in_run = (first[:, None] <= period) & (period <= last[:, None])
    cuts.add((row[:, None], model.columns["vanished"][product], -1.0 * in_run))
    return cuts.matrix(len(x))


def _most_violated_runs(model: Model, x: Floats, bounds: SupplyBounds, signed: Floats) -> tuple[Ints, Ints, Floats]:
    """For each offer: the first and the last period of the run, and the violation.

    In running totals, the violation is a term that depends only on l, less one that depends only on k. Where
    a line from before k is still arriving after l, that understates it.
    """
    product = model.problem.offer_product
    packs = model.values(x, "packs")
    arrived = model.lines.arrived
    delivered = _by_offer_and_arrival(model, packs * arrived[:, -1]) - model.values(x, "vanished")[product]
    late = np.zeros(delivered.shape)  # due by the period's end, and still to come
    for delay in range(arrived.shape[1] - 1):
        late += _by_offer_and_arrival(model, packs * (arrived[:, -1] - arrived[:, delay]), delay)
    so_far = delivered.cumsum(1)
    end_term = so_far - late - signed[:, None] * bounds.at_end[product] - bounds.surplus(x)[product]
    start_term = so_far - delivered - signed[:, None] * bounds.at_start[product] + bounds.owed(x)[product]

    violation = end_term - np.minimum.accumulate(start_term, axis=1)
    last = violation.argmax(1)
    may_be_first = np.arange(model.problem.periods) <= last[:, None]
    first = np.where(may_be_first, start_term, np.inf).argmin(1)
    return first, last, violation.max(1)


def _by_offer_and_arrival(model: Model, per_line: Floats, delay: int = 0) -> Floats:
    """Each line counts `delay` periods after its arrival, unless that is after the horizon."""
    lines = model.lines
    periods = model.problem.periods
    offers = len(model.problem.offer_product)
    period = lines.arrival + delay
    cell = lines.offer * periods + period.clip(max=periods - 1)
    return sum_by(cell, per_line * (period < periods), offers * periods).reshape(offers, periods)
