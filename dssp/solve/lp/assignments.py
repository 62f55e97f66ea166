"""Lot sizing seen as facility location: which order line serves which week's requirement.

A product's *requirement* in a week is what new orders must have brought by then, beyond the week before, to keep its
stock at the lowest level allowed. An *assignment* has one line serve one requirement, at the price of those units and
the cost of holding them until that week.

Any plan can be read as assignments, first in, first out. What is then left on a line is surplus. If the model never
gains from surplus, a plan is no better than its assignments, and they alone can be optimised. `assignments_of` checks
that on the model's rows, so it needs to know no term: it is false with a minimum, a price break or a share.

Source: Krarup and Bilde, "Plant location, set covering and economic lot size" (1977).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import ABSENT, Matrix
from dssp.model.evaluate import Evaluation

_MOST_CELLS = 6_000_000  # lines × periods; all assignments are held in memory


@dataclass(frozen=True, eq=False)
class Assignments:
    """All that are possible, sorted by requirement and then by cost."""

    model: Model
    required: Floats  # [product, period], in good units
    base: Floats  # the model's point at which every requirement appears from nowhere, just in time
    side_rows: Matrix  # the model's rows that assignments do not replace
    least_cost: Floats  # for each requirement, of its cheapest assignment
    line: Ints  # this and the rest are for each assignment
    period: Ints  # of the requirement
    requirement: Ints
    packs: Floats  # a fraction, unless a pack divides the requirement
    premium: Floats  # its cost beyond `least_cost`

    @cached_property
    def starts(self) -> Ints:
        """Where each requirement's assignments begin."""
        return np.searchsorted(self.requirement, np.arange(len(self.least_cost)))

    @cached_property
    def rank(self) -> Ints:
        """Each assignment's place among those of its requirement, the cheapest being 0."""
        return np.arange(len(self.line)) - self.starts[self.requirement]

    def shares(self, plan: Evaluation) -> Floats:
        """The share of its requirement that each assignment serves under a plan, first in, first out."""
        lines = self.model.lines
        supply = lines.packs(plan.quantity) * lines.on_time * ~lines.firm
        of_product = sum_by(lines.product, supply, len(self.required))
        # Lines are sorted by product and arrival. Both are laid along the product's cumulative units, and overlap.
        line_end = supply.cumsum() - (of_product.cumsum() - of_product)[lines.product]
        used = np.flatnonzero(supply[self.line] > 0)
        line = self.line[used]
        cell = (lines.product[line], self.period[used])
        requirement_end = self.required.cumsum(1)[cell]
        overlap_start = np.maximum(line_end[line] - supply[line], requirement_end - self.required[cell])
        overlap = np.minimum(line_end[line], requirement_end) - overlap_start
        shares = np.zeros(len(self.line))
        shares[used] = np.where(overlap > TOLERANCE, np.minimum(overlap / self.required[cell], 1), 0)
        return shares


def assignments_of(model: Model) -> Assignments | None:
    """None where they do not describe the model, or are too many."""
    problem = model.problem
    lines = model.lines
    is_plain_flow = model.preprocessed.reductions.single_item and not lines.late.any()
    is_plain_flow &= not problem.network.has_transfers
    if not is_plain_flow or problem.loses_sales.any() or len(lines) * problem.periods > _MOST_CELLS:
        return None
    firm_net = model.preprocessed.committed.net
    required = np.diff(np.maximum.accumulate((model.allowance.floor - firm_net).clip(0), axis=1), prepend=0)
    required[required < TOLERANCE] = 0
    base_net = firm_net + required.cumsum(1)

    first_arrival = np.full(len(required), problem.periods)
    np.minimum.at(first_arrival, lines.product[~lines.firm], lines.arrival[~lines.firm])
    is_reachable = np.arange(problem.periods) >= first_arrival[:, None]
    may_backlog = (base_net < -TOLERANCE) & is_reachable
    side_rows = _side_rows(model, is_reachable)
    if side_rows is None or may_backlog.any() or required[~is_reachable].any() or not required.any():
        return None
    flows = {"packs": lines.firm, "stock": base_net.clip(0), "backlog": (-base_net).clip(0)}
    return _enumerated(model, required, model.spread(dict.fromkeys(model.columns, 0) | flows), side_rows)


def flow_columns(model: Model) -> Mask:
    """The columns that assignments replace."""
    is_flow = np.zeros(len(model.matrix.cost), bool)
    is_flow[model.present("packs", "stock", "backlog")] = True
    return is_flow


def _side_rows(model: Model, is_reachable: Mask) -> Matrix | None:
    """All rows but the stock balances and the lines' upper limits. None if surplus could help to keep one of them."""
    matrix = model.matrix
    balances = model.rows["balance"].ravel()
    if not flow_columns(model)[matrix.a[balances].indices].all():
        return None  # stock can vanish
    replaced = np.concatenate([balances, model.rows["line_most"]])
    side_rows = matrix.keeping_rows(np.setdiff1d(np.arange(len(matrix.row_low)), replaced))

    entries = side_rows.a.tocoo()
    stock_columns = np.concatenate([model.columns[name][is_reachable] for name in ("stock", "backlog")])
    if np.isin(entries.col, stock_columns[stock_columns != ABSENT]).any():
        return None
    is_on_packs = np.isin(entries.col, model.columns["packs"][~model.lines.firm])
    side_that_less_could_break = np.where(
        entries.data > 0, side_rows.row_low[entries.row], side_rows.row_high[entries.row]
    )
    return None if np.isfinite(side_that_less_could_break[is_on_packs]).any() else side_rows


def _enumerated(model: Model, required: Floats, base: Floats, side_rows: Matrix) -> Assignments:
    lines = model.lines
    arrives_in_time = lines.arrival[:, None] <= np.arange(model.problem.periods)
    line, period = np.nonzero(arrives_in_time & (required[lines.product] > 0) & ~lines.firm[:, None])
    product = lines.product[line]
    units = required[product, period]
    packs = units / lines.on_time[line]
    holding_before = np.pad(model.values(model.matrix.cost, "stock").cumsum(1), ((0, 0), (1, 0)))
    holding = holding_before[product, period] - holding_before[product, lines.arrival[line]]
    cost = packs * model.values(model.matrix.cost, "packs")[line] + units * holding

    requirement = ((required > 0).cumsum() - 1).reshape(required.shape)[product, period]
    order = np.lexsort((cost, requirement))
    requirement = requirement[order]
    cost = cost[order]
    least_cost = cost[np.searchsorted(requirement, np.arange(requirement[-1] + 1))]
    return Assignments(
        model=model,
        required=required,
        base=base,
        side_rows=side_rows,
        least_cost=least_cost,
        line=line[order],
        period=period[order],
        requirement=requirement,
        packs=packs[order],
        premium=cost - least_cost[requirement],
    )
