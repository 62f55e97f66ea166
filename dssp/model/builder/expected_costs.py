"""The costs of `hedged`: a convex curve over each week's stock, and the credit for what is left at the end."""

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, sum_by
from dssp.model.builder.draft import Draft
from dssp.model.builder.service import Allowance, Service
from dssp.model.evaluate import Evaluation
from dssp.model.hedging.closing import closing_terms
from dssp.model.hedging.curves import curves


def reach(service: Service, allowance: Allowance) -> tuple[Floats, Floats, Floats]:
    """Of the level on which a week's curve is read: the lowest, the cheapest and the highest that a plan can have."""
    problem, ceiling = service.problem, service.ceiling
    lowest = allowance.floor + problem.written_off
    highest = np.maximum(np.minimum(ceiling.net, service.most_stock) + ceiling.waste, lowest)
    highest += (highest > lowest) * (1e-9 * np.abs(highest) + TOLERANCE)
    return lowest, curves(problem).best.clip(lowest, highest), highest


def piece_ends(service: Service, allowance: Allowance) -> tuple[Floats, Floats]:
    """The levels [end, product, period] between which a curve is straight, and the cheapest of them."""
    lowest, best, highest = reach(service, allowance)
    return np.concatenate([lowest[None], curves(service.problem).errors.clip(lowest, highest), highest[None]]), best


def stock_curves(m: Draft) -> None:
    """Each straight piece of a curve is a column that counts away from the cheapest level; they fill in turn."""
    problem, curve, (ends, best) = m.problem, curves(m.problem), piece_ends(m.service, m.allowance)
    lowest, highest = ends[0], ends[-1]
    width, under = np.diff(ends, axis=0), ends[1:] <= best

    def level(plan: Evaluation) -> Floats:
        return plan.net + plan.waste

    def filled(plan: Evaluation) -> Floats:
        units: Floats = np.where(under, ends[1:] - level(plan), level(plan) - ends[:-1]).clip(0, width)
        return units

    size = np.minimum(width, np.maximum(problem.demand.mean(1, keepdims=True), 1))
    piece = m.add_block("piece", "product", width > 0, width, filled, np.where(under, -1, 1) * curve.slopes, size=size)
    below = m.add_block("below", "product", best > lowest, best - lowest, lambda plan: (best - level(plan)).clip(0))
    row = m.add_rows("below", best > lowest, 0, 0)
    m.add((row, below, 1), (row, piece, -1.0 * under))
    row = m.add_rows("level", highest > lowest, best - problem.written_off, best - problem.written_off)
    m.add((row, m.columns["stock"], 1), (row, m.columns["backlog"], -1), (row, m.columns["vanished"], 1))
    m.add((row, below, 1), (row, piece, -1.0 * ~under))
    # A lost sale pays for the pieces below 0 even where the relaxation keeps stock beside it.
    row = m.add_rows("lost", problem.loses_sales[:, None] & (lowest < 0) & (best > 0), high=0)
    m.add((row, m.columns["backlog"], 1), (row, piece, -1.0 * (ends[1:] <= 0)))
    left, short = curve.left_and_short(best)
    at_best = (curve.holding_cost * (left - problem.written_off) + curve.shortage_cost * short).sum(1, keepdims=True)
    m.add_block("at_best", "product", at_best != 0, 1, lambda _: 1, at_best, 1)


def closing_stock(m: Draft) -> None:
    problem, lines, (price, most) = m.problem, m.lines, closing_terms(m.problem)
    on_the_way = lines.on_time * (lines.arrival >= problem.periods) + lines.late * (
        lines.arrival + 1 >= problem.periods
    )
    highest = m.service.most_stock[:, -1] + sum_by(lines.product, on_the_way * lines.most, len(price))
    high = np.minimum(most, highest)[:, None]
    low = np.minimum(np.minimum(m.allowance.floor[:, -1:], 0), high)
    priced = price[:, None] > 0
    credited = m.add_block(
        "closing", "product", priced, high, lambda plan: np.minimum(plan.position[:, None], high), -price[:, None], low
    )
    row = m.add_rows("closing", priced, high=0)
    m.add(
        (row, credited, 1),
        (row, m.columns["stock"][:, -1:], -1),
        (row[lines.product, 0], m.columns["packs"], -on_the_way),
    )
    m.add((row, m.columns["backlog"][:, -1:], 1.0 * ~problem.loses_sales[:, None]))


FAMILIES = (stock_curves, closing_stock)
