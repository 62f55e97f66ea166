"""Stock as the cuts see it, [product, period]: counted from a level at each end of a run of periods."""

from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.model.builder.assembly import Model
from dssp.model.builder.expected_costs import piece_ends
from dssp.model.builder.matrix import ABSENT, values_at


@dataclass(frozen=True, eq=False)
class Levels:
    """Columns are laid out [column, product, period], and add up."""

    at_start: Floats  # the supply that has come before the period, less `owing`, is at least this
    owing: Ints
    at_end: Floats  # and what has come by its end is at most this, and `over` less `kept`
    over: Ints
    kept: Floats

    def owed(self, x: Floats) -> Floats:
        owed: Floats = values_at(x, self.owing).sum(0)
        return owed

    def surplus(self, x: Floats) -> Floats:
        surplus: Floats = values_at(x, self.over).sum(0) - self.kept
        return surplus


def asked_levels(model: Model) -> Levels:
    """From the stock that a plan is asked to keep."""
    level, deficit = model.demanded
    kept = np.maximum(level, 0)
    missing = np.where(kept > 0, deficit, ABSENT)
    owing = np.where(missing != ABSENT, missing, model.columns["backlog"])
    return _levels(model, kept, owing[None], kept, np.stack([model.columns["stock"], missing]), kept)


def band_levels(model: Model, down: int, up: int) -> Levels:
    """In `hedged`, from some pieces of the curve below its cheapest level to some above it.

    Between those, stock moves almost for free. Counted from the cheapest level, a fraction of an order would get all
    of that room; counted like this it gets its fraction.
    """
    problem, (ends, best), pieces = model.problem, piece_ends(model.service, model.allowance), model.columns["piece"]
    at_best, number = (ends[1:] <= best).sum(0, keepdims=True), np.arange(len(pieces))[:, None, None]
    first, last = (at_best - down).clip(0), (at_best + up).clip(max=len(pieces))
    low, high = (np.take_along_axis(ends, index, 0)[0] - problem.written_off for index in (first, last))
    under, over = np.where(number < first, pieces, ABSENT), np.where(number >= last, pieces, ABSENT)
    # A lost sale counts as supply, so stock is not below 0 at either end.
    high = np.where(problem.loses_sales[:, None], high.clip(0), high)
    return _levels(model, np.minimum(low, problem.most_kept), under, high, over, np.zeros(low.shape))


def _levels(model: Model, low: Floats, under: Ints, high: Floats, over: Ints, kept: Floats) -> Levels:
    used = model.problem.outflow.cumsum(1)
    at_start = np.hstack([model.problem.opening[:, None], (used + low)[:, :-1]])
    owing = np.pad(under[..., :-1], ((0, 0), (0, 0), (1, 0)), constant_values=ABSENT)
    return Levels(at_start, owing, used + high, over, kept)
