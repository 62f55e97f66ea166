"""What whole packs cost a product whose offers have quotas.

Totals that meet the need and keep the shares in whole packs are often far dearer than in fractions. A small problem
over the totals alone gives the least that they can cost at landed prices, and no plan pays less at those prices.
"""

from dataclasses import replace

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import Builder, Matrix
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.scip import Scip

_MOST_PRODUCTS, _NODES = 100, 300
_COARSE = 0.02  # a pack must hold this share of the need to matter


def quota_cuts(model: Model, clock: Clock) -> Matrix:
    """They do not depend on a point of the relaxation, so they are found once."""
    problem, lines, terms = model.problem, model.lines, model.problem.suppliers
    need = problem.outflow.sum(1) - problem.opening + model.allowance.floor[:, -1] - TOLERANCE
    landed = lines.cost + lines.load * (terms.truck_cost / terms.truck_capacity)[lines.supplier, lines.period]
    limited = np.zeros(len(problem.offer_product), bool)
    for quota in model.service.outline.quotas:
        limited |= np.isfinite(quota.units)
    coarse, stake = limited[lines.offer] & (lines.pack > _COARSE * need[lines.product]), np.zeros(len(need))
    np.maximum.at(stake, lines.product[coarse], landed[coarse])
    # Firm orders may be exempt from a quota, and a lost sale need not be bought.
    stake *= (need > 0) & ~problem.loses_sales & (problem.by_product(problem.firm_orders).sum(1) == 0)
    cuts = Builder()
    for product in np.argsort(-stake)[: min(np.count_nonzero(stake), _MOST_PRODUCTS)]:
        own = np.flatnonzero(lines.product == product)
        totals, kind = _totals(model, own, landed[own], need[product])
        if not clock.stopped() and 0 < (least := Scip(totals, light=True).solve(clock, _NODES).bound) < np.inf:
            _add_cut(cuts, model, own, totals.cost[kind], least * (1 - 1e-7), 0.97 * least / need[product])
    return cuts.matrix(len(model.matrix.cost))


def _totals(model: Model, own: Ints, landed: Floats, need: float) -> tuple[Matrix, Ints]:
    """A column for each offer and size of pack, at the best that any of its lines gives; and each line's column."""
    lines, small = model.lines.take(own), Builder()
    _, first, kind = np.unique(np.column_stack([lines.offer, lines.pack]), True, True, axis=0)
    price, good = np.full(len(first), np.inf), np.zeros(len(first))
    np.minimum.at(price, kind, landed)
    np.maximum.at(good, kind, lines.on_time + lines.late)
    offer, pack, capped = lines.offer[first], lines.pack[first], np.unique(lines.offer)
    # A fine pack is left continuous, which can only lower the result.
    packs = small.add_columns("packs", good > 0, sum_by(kind, lines.most), price, integer=pack > 3e-3 * need)
    small.add((small.add_rows("need", np.array(True), low=need), packs, good))
    for share, units in model.service.outline.quotas:
        row = small.add_rows("quota", np.isfinite(units[capped]), high=units[capped] + TOLERANCE)
        small.add((row[:, None], packs, pack * ((offer == capped[:, None]) - share[capped, None])))
    return replace(small.matrix(), size=need / pack), kind


def _add_cut(cuts: Builder, model: Model, own: Ints, price: Floats, least: float, worth: float) -> None:
    """Less the balance rows at a unit's `worth`, only premiums and surplus are left, which converge sooner."""
    problem, lines, columns, product = model.problem, model.lines.take(own), model.columns, model.lines.product[own[0]]
    arrived = lines.on_time * (lines.arrival < problem.periods) + lines.late * (lines.arrival + 1 < problem.periods)
    used = problem.outflow[product].sum() - problem.opening[product]
    row = cuts.add_rows("quota", np.array(True), low=least - worth * used)
    cuts.add((row, columns["packs"][own], price - worth * arrived), (row, columns["vanished"][product], worth))
    cuts.add((row, columns["stock"][product, -1], worth), (row, columns["backlog"][product, -1], -worth))
