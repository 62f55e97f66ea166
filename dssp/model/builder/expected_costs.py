"""The costs of `hedged`: a convex curve over each week's stock, the fill rate, and the credit for what is left."""

from typing import NamedTuple

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, sum_by
from dssp.model.builder.model_builder import ModelBuilder
from dssp.model.builder.preprocessing import Allowance, Preprocessed
from dssp.model.evaluate import Evaluation
from dssp.model.hedging.curves import chances_above, curves
from dssp.model.hedging.promise import promise
from dssp.model.prices import closing_terms, credited_with_fed
from dssp.network.feeding import feeding
from dssp.network.graph import NO_NODE
from dssp.network.rows import is_present


class Reach(NamedTuple):
    """Of the level [product, period] on which a week's curve is read: what a plan can have."""

    lowest: Floats
    cheapest: Floats
    highest: Floats


def reach(preprocessed: Preprocessed, allowance: Allowance) -> Reach:
    ceiling = preprocessed.ceiling
    lowest = allowance.floor + preprocessed.problem.written_off
    highest = np.maximum(np.minimum(ceiling.net, preprocessed.most_stock) + ceiling.waste, lowest)
    highest += (highest > lowest) * (1e-9 * np.abs(highest) + TOLERANCE)  # so that rounding cannot cut off the ceiling
    return Reach(lowest, curves(preprocessed.problem).best.clip(lowest, highest), highest)


def piece_ends(preprocessed: Preprocessed, allowance: Allowance) -> tuple[Floats, Floats]:
    """The levels [end, product, period] between which a curve is straight, and the cheapest of them."""
    lowest, cheapest, highest = reach(preprocessed, allowance)
    corners = curves(preprocessed.problem).errors.clip(lowest, highest)
    return np.concatenate([lowest[None], corners, highest[None]]), cheapest


def stock_curves(model: ModelBuilder) -> None:
    """Each straight piece of a curve is a column that counts away from the cheapest level.

    A curve is convex, so the pieces fill in turn: level = cheapest − Σ pieces below it + Σ pieces above it.
    """
    problem = model.problem
    curve = curves(problem)
    ends, cheapest = piece_ends(model.preprocessed, model.allowance)
    lowest = ends[0]
    width = np.diff(ends, axis=0)
    is_below = ends[1:] <= cheapest

    def filled(plan: Evaluation) -> Floats:
        units: Floats = np.where(is_below, ends[1:] - plan.level, plan.level - ends[:-1]).clip(0, width)
        return units

    piece = model.add_block(
        "piece",
        "product",
        width > 0,
        high=width,
        value=filled,
        cost=np.where(is_below, -1, 1) * curve.slopes,
        size=np.minimum(width, np.maximum(problem.demand.mean(1, keepdims=True), 1)),
    )
    below = model.add_block(
        "below",
        "product",
        cheapest > lowest,
        high=cheapest - lowest,
        value=lambda plan: (cheapest - plan.level).clip(0),
    )

    # below = Σ pieces below
    row = model.add_rows("below", cheapest > lowest, low=0, high=0)
    model.add((row, below, 1), (row, piece, -1.0 * is_below))
    # net stock + waste + below − Σ pieces above = cheapest
    target = cheapest - problem.written_off
    row = model.add_rows("level", ends[-1] > lowest, low=target, high=target)
    model.add(*model.net_stock(row), (row, model.columns["vanished"], 1))
    model.add((row, below, 1), (row, piece, -1.0 * ~is_below))
    # backlog ≤ Σ pieces below 0: a lost sale pays for them even where the relaxation keeps stock beside it
    row = model.add_rows("lost", problem.loses_sales[:, None] & (lowest < 0) & (cheapest > 0), high=0)
    model.add((row, model.columns["backlog"], 1), (row, piece, -1.0 * (ends[1:] <= 0)))

    # The cost at the cheapest level is a constant, on a column that is fixed at 1.
    left, cost_short = curve.left_and_cost_short(cheapest)
    at_best = (curve.holding_cost * (left - problem.written_off) + cost_short).sum(1, keepdims=True)
    model.add_block("at_best", "product", at_best != 0, low=1, high=1, value=lambda _: 1, cost=at_best)


def fill_rates(model: ModelBuilder) -> None:
    """Σ units missed over the promised weeks ≤ those allowed + the shortfall.

    The units missed are a convex curve on the same pieces as the cost, so they too count from the cheapest level.
    """
    promised = promise(model.problem)
    if not promised.weeks.any():
        return
    ends, cheapest = piece_ends(model.preprocessed, model.allowance)
    shortfall = model.columns["shortfall"][:, -1]
    pinned = model.preprocessed.deficits["shortfall"].unavoidable[:, -1] * ~is_present(shortfall)
    allowed = promised.allowed + pinned + TOLERANCE
    at_risk = promised.missed(ends[0]) > allowed

    row = model.add_rows("fill_rate", at_risk, high=allowed - promised.missed(cheapest))
    slopes = chances_above(curves(model.problem).miss_weights) * promised.weeks
    slopes[slopes < 1e-9] = 0  # rounding
    model.add((row[:, None], model.columns["piece"], np.where(ends[1:] <= cheapest, slopes, -slopes)))
    model.add((row, shortfall, -1))


def closing_stock(model: ModelBuilder) -> None:
    """credited ≤ closing net stock + goods on the way, and no more than later demand would use.

    A feeder's column takes in those of the nodes that it feeds, so only the first of a chain carries the credit.
    """
    problem = model.problem
    tree = feeding(problem)
    is_fed = tree.feeder != NO_NODE
    lines = model.lines
    closing = closing_terms(problem)
    on_the_way = np.zeros(len(lines))  # of a pack
    for delay, share in enumerate(problem.network.profile):
        on_the_way += lines.pack * share[lines.offer, lines.period] * (lines.arrival + delay >= problem.periods)

    highest = model.stock.most[:, -1] + sum_by(lines.product, on_the_way * lines.most, len(closing.price))
    high = np.minimum(closing.most, tree.with_fed(highest))[:, None]
    priced = closing.price[:, None] > 0
    credited = model.add_block(
        "closing",
        "product",
        priced,
        low=np.minimum(tree.with_fed(np.minimum(model.stock.floor[:, -1:], 0)), high),
        high=high,
        value=lambda plan: np.minimum(credited_with_fed(problem, plan.position)[:, None], high),
        cost=-(closing.price * ~is_fed)[:, None],
    )
    row = model.add_rows("closing", priced, high=0)
    model.add((row, credited, 1), (row, model.columns["stock"][:, -1:], -1))
    model.add((row[tree.feeder[is_fed]], credited[is_fed], -1))
    model.add((row[lines.product, 0], model.columns["packs"], -on_the_way))
    model.add((row, model.columns["backlog"][:, -1:], 1.0 * ~problem.loses_sales[:, None]))


FAMILIES = (stock_curves, fill_rates, closing_stock)
