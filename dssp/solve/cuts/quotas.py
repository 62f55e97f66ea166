"""Cuts on what whole packs cost a product whose offers have quotas, such as a largest share.

Totals that meet the need and keep the quotas in whole packs are often far dearer than in fractions. For one product,
give each offer and pack size k the lowest landed price p[k] and the most good units of any of its lines. Let SCIP find
a lower bound B on  Σ p[k] · packs[k]  over whole packs that meet the horizon's need and keep the quotas. The cut is

    Σ p[k(i)] · packs[i]  ≥  B,  over all the product's lines i.

Why it holds: the totals of any plan are a solution of that small problem, whatever the prices are. It is a bound from a
relaxation, written as a row. It does not depend on a point, so these cuts are found once.
"""

from dataclasses import dataclass, replace

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, sum_by
from dssp.model.builder.assembly import Model
from dssp.model.builder.matrix import Builder, Matrix
from dssp.network.lines import Lines
from dssp.network.problem import Problem
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.scip import Scip


@dataclass(frozen=True)
class QuotaCutParameters:
    most_products: int = 100
    """Those with the dearest packs come first."""
    nodes: int = 300
    """For SCIP on each product."""
    coarse_pack: float = 0.02
    """A product gets a cut only if a pack under a quota holds this share of its need."""
    fine_pack: float = 0.003
    """A pack that holds less than this share of the need is taken as continuous, which can only lower B."""
    balance_weight: float = 0.97
    """The share of B per needed unit at which the stock balance is subtracted from the cut."""


PARAMETERS = QuotaCutParameters()


def landed_cost(problem: Problem, lines: Lines) -> Floats:
    """The cost of a pack of each line, with its share of a full truck."""
    freight_per_load = problem.suppliers.truck_cost / problem.suppliers.truck_capacity
    cost: Floats = lines.cost + lines.load * freight_per_load[lines.supplier, lines.period]
    return cost


def quota_cuts(model: Model, clock: Clock) -> Matrix:
    problem = model.problem
    if problem.network.has_transfers or problem.pool("max_share") is not None:  # other sites may then make room
        return Builder().matrix(len(model.matrix.cost))
    need = problem.outflow.sum(1) - problem.opening + model.allowance.floor[:, -1] - TOLERANCE
    landed = landed_cost(problem, model.lines)
    cuts = Builder()
    for product in _products_worth_a_cut(model, need, landed):
        if clock.stopped():
            break
        own = np.flatnonzero(model.lines.product == product)
        totals, column_of_line = _problem_of_totals(model, own, landed[own], need[product])
        least_cost = Scip(totals, light=True).solve(clock, PARAMETERS.nodes).bound
        if 0 < least_cost < np.inf:
            unit_worth = PARAMETERS.balance_weight * least_cost / need[product]
            _add_cut(cuts, model, own, totals.cost[column_of_line], least_cost * (1 - 1e-7), unit_worth)
    return cuts.matrix(len(model.matrix.cost))


def _products_worth_a_cut(model: Model, need: Floats, landed: Floats) -> Ints:
    problem = model.problem
    lines = model.lines
    has_quota = np.zeros(len(problem.offer_product), bool)
    for quota in model.preprocessed.summary.quotas:
        has_quota |= np.isfinite(quota.units)
    is_coarse = has_quota[lines.offer] & (lines.pack > PARAMETERS.coarse_pack * need[lines.product])
    dearest_pack = np.zeros(len(need))
    np.maximum.at(dearest_pack, lines.product[is_coarse], landed[is_coarse])
    # The cut would not be valid for the others: firm orders may be exempt from a quota, and a lost sale is not bought.
    has_firm_orders = problem.by_product(problem.firm_orders).any(1)
    dearest_pack *= (need > 0) & ~problem.loses_sales & ~has_firm_orders
    count = min(np.count_nonzero(dearest_pack), PARAMETERS.most_products)
    return np.argsort(-dearest_pack)[:count]


def _problem_of_totals(model: Model, own: Ints, landed: Floats, need: float) -> tuple[Matrix, Ints]:
    """The small problem over a product's `own` lines, and each line's column in it."""
    lines = model.lines.take(own)
    offer_and_pack = np.column_stack([lines.offer, lines.pack])
    _, first_line, column_of_line = np.unique(offer_and_pack, return_index=True, return_inverse=True, axis=0)
    offer = lines.offer[first_line]
    pack = lines.pack[first_line]
    price = np.full(len(offer), np.inf)
    np.minimum.at(price, column_of_line, landed)
    good_units = np.zeros(len(offer))
    np.maximum.at(good_units, column_of_line, lines.on_time + lines.late)

    totals = Builder()
    is_whole = pack > PARAMETERS.fine_pack * need
    packs = totals.add_columns("packs", good_units > 0, sum_by(column_of_line, lines.most), price, integer=is_whole)
    totals.add((totals.add_rows("need", np.array(True), low=need), packs, good_units))
    offers = np.unique(offer)
    for quota in model.preprocessed.summary.quotas:
        # an offer's units − its share of all units ≤ its extra units
        row = totals.add_rows("quota", np.isfinite(quota.units[offers]), high=quota.units[offers] + TOLERANCE)
        is_own = offer == offers[:, None]
        totals.add((row[:, None], packs, pack * (is_own - quota.share[offers, None])))
    return replace(totals.matrix(), size=need / pack), column_of_line


def _add_cut(cuts: Builder, model: Model, own: Ints, price: Floats, least_cost: float, unit_worth: float) -> None:
    """The cut less `unit_worth` times the sum of the product's balance rows, which are equations.

    That is the same cut, but only premiums and surplus are left in it, so a first-order method converges sooner.
    """
    problem = model.problem
    columns = model.columns
    lines = model.lines.take(own)
    product = lines.product[0]
    good_in_horizon = lines.delivered_by(problem.periods - 1)
    net_outflow = problem.outflow[product].sum() - problem.opening[product]
    row = cuts.add_rows("quota", np.array(True), low=least_cost - unit_worth * net_outflow)
    cuts.add((row, columns["packs"][own], price - unit_worth * good_in_horizon))
    cuts.add((row, columns["vanished"][product], unit_worth))
    cuts.add((row, columns["stock"][product, -1], unit_worth))
    cuts.add((row, columns["backlog"][product, -1], -unit_worth))
