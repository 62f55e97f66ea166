"""The core of the model: one function for each family of variables or constraints. The terms add their own.

What the input does not use adds no row and no column. `docs/model.md` states each family in words.
"""

from operator import attrgetter

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask
from dssp.model.builder.draft import Draft, Kind
from dssp.model.builder.matrix import ABSENT
from dssp.model.evaluate import Evaluation
from dssp.model.hedging.closing import closing_terms

_SLACK = 1e-6  # on a cap that a known plan meets exactly, so that rounding cannot cut that plan off


def order_quantities(m: Draft) -> None:
    lines, everywhere = m.lines, np.ones(len(m.lines), bool)
    packs = m.add_block(
        "packs",
        "line",
        everywhere,
        lines.most,
        lambda plan: lines.packs(plan.quantity),
        lines.cost,
        lines.firm,
        "count",
    )
    m.payments.append((lines.period, packs, lines.price))


def _costs_nothing(m: Draft) -> Mask:
    """Orders that are free and bind to nothing. They count as placed, so that their products share nothing."""
    suppliers = m.problem.suppliers
    free: Mask = (
        suppliers.order_cost + suppliers.truck_cost + suppliers.contract_cost + m.outline.highest_threshold == 0
    )
    return free


def orders_and_contracts(m: Draft) -> None:
    """An order needs its supplier's contract."""
    suppliers, placed = m.problem.suppliers, m.service.committed.ordered | _costs_nothing(m)
    order = m.add_block(
        "order", "supplier", m.may_order, 1, attrgetter("ordered"), suppliers.order_cost, placed, "choice"
    )
    cost = suppliers.contract_cost[:, :1]
    priced = m.may_order.any(1, keepdims=True) & (cost > 0)
    contract = m.add_block(
        "contract", "supplier", priced, 1, lambda plan: plan.ordered.any(1, keepdims=True), cost, kind="choice"
    )
    row = m.add_rows("contract", m.may_order & priced, high=0)
    m.add((row, order, 1), (row, contract, -1))


def line_ranges(m: Draft) -> None:
    """A line needs an order. With a minimum, breaks or a cost of its own it needs a switch too, and takes one tier."""
    lines, packs, order = m.lines, m.columns["packs"], m.columns["order"]
    _, cell, tiers = np.unique(lines.offer * m.problem.periods + lines.period, return_inverse=True, return_counts=True)
    switched = (~lines.firm & ((lines.least > 1) | (tiers[cell] > 1))) | (lines.fixed > 0)
    switch = m.add_block(
        "switch", "line", switched, 1, lambda plan: lines.packs(plan.quantity) > 0, lines.fixed, lines.firm, "choice"
    )
    row = m.add_rows("line_most", ~lines.firm & (switched | ~_costs_nothing(m)[m.shipment]), high=0)
    m.add((row, packs, 1), (row, np.where(switched, switch, order[m.shipment]), -lines.most))
    row = m.add_rows("line_least", switched & (lines.least > 1), low=0)
    m.add((row, packs, 1), (row, switch, -lines.least))
    row = m.add_rows("one_tier", np.bincount(cell, switched, len(tiers)) > 0, high=0)[cell]
    first_tier = np.diff(cell, prepend=-1) != 0
    m.add((row, switch, 1), (row, order[m.shipment], -1.0 * first_tier))


def trucks(m: Draft) -> None:
    """An order takes one truck, and as many more as its load needs, up to the limit."""
    suppliers, order, needed, most = m.problem.suppliers, m.columns["order"], m.fullest_trucks, m.most_trucks
    plenty = _costs_nothing(m) & (most >= needed)
    truck = m.add_block(
        "trucks", "supplier", m.may_order, most, attrgetter("trucks"), suppliers.truck_cost, most * plenty, "choice"
    )
    row = m.add_rows("first_truck", m.may_order & ~plenty, low=0)
    m.add((row, truck, 1), (row, order, -1))
    row = m.add_rows("last_truck", m.may_order & (most < needed), high=0)
    m.add((row, truck, 1), (row, order, -most))
    row = m.add_rows("truck_capacity", (needed > 1) & ~plenty, high=0)
    m.add((row[m.shipment], m.columns["packs"], m.lines.load), (row, truck, -suppliers.truck_capacity))


def stock_and_backlog(m: Draft) -> None:
    """The store limits the stock, and the allowance the backlog. In `hedged` the curves carry their costs."""
    products, floor, paper = m.problem.products, m.allowance.floor, m.problem.formulation == "paper"
    most = np.floor(m.service.most_stock + TOLERANCE) if paper else np.maximum(m.service.most_stock, floor)
    kind: Kind = "count" if paper else "amount"
    holding, shortage = products.holding_cost, products.shortage_cost
    if m.problem.formulation == "hedged":
        holding, shortage = 0 * holding, (closing_terms(m.problem).price * m.problem.loses_sales)[:, None]
    m.add_block("stock", "product", m.everywhere, most, attrgetter("stock"), holding, np.maximum(floor, 0), kind)
    m.add_block("backlog", "product", floor < 0, -floor, attrgetter("backlog"), shortage, kind=kind)


def stock_balance(m: Draft) -> None:
    """net[t−1] + arrivals[t] − net[t] equals the outflow, and what vanishes. A lost sale is not carried on."""
    problem, lines, stock, backlog = m.problem, m.lines, m.columns["stock"], m.columns["backlog"]
    need = problem.outflow.copy()
    need[:, 0] -= problem.opening
    row = m.add_rows("balance", m.everywhere, need, need)
    m.add((row, stock, -1), (row, backlog, 1), (row, _vanished(m), -1), (row[:, 1:], stock[:, :-1], 1))
    m.add((row[:, 1:], backlog[:, :-1], -1.0 * ~problem.loses_sales[:, None]))
    for period, units in ((lines.arrival, lines.on_time), (lines.arrival + 1, lines.late)):
        m.add((_or_absent(row, lines.product, period), m.columns["packs"], units))


def _vanished(m: Draft) -> Ints:
    """In the paper any surplus may vanish, and otherwise what will not keep. More supply never wastes less."""
    problem, ceiling = m.problem, m.service.ceiling
    if problem.formulation != "paper":
        most = np.where(np.isfinite(problem.most_kept), ceiling.waste - problem.written_off, 0)
        credit = -problem.products.holding_cost * (problem.formulation == "hedged")  # as its curve charges for them
        return m.add_block("vanished", "product", most > 0, most, lambda plan: plan.waste - problem.written_off, credit)

    def vanished(plan: Evaluation) -> Floats:
        return plan.arrivals - problem.demand - np.diff(plan.net, axis=1, prepend=0)

    held = np.minimum(m.outline.most_stock, ceiling.arrivals.cumsum(1)).max(1, keepdims=True)
    return m.add_block("vanished", "product", m.everywhere, ceiling.arrivals + held - m.allowance.floor, vanished)


def deficits(m: Draft) -> None:
    """Shortfall and missing safety stock cost nothing, and are capped. A floor that pins them needs no column."""
    for name, deficit in m.service.deficits.items():
        spare, most = m.allowance.spare[name], deficit.level - m.allowance.floor
        free = deficit.least + spare > deficit.unavoidable.sum(1)
        where = free[:, None] & (most > 0)
        units = m.add_block(name, "product", where, most, attrgetter(name), low=np.minimum(deficit.unavoidable, most))
        row = m.add_rows(name, where, low=deficit.level)
        m.add((row, units, 1), (row, m.columns["stock"], 1), (row, m.columns["backlog"], -1))
        proven = deficit.least > deficit.unavoidable.sum(1)
        row = m.add_rows(f"{name}_of_product", proven, deficit.least - _SLACK, deficit.least + spare + _SLACK)
        m.add((row[:, None], units, 1))
        row = m.add_rows(f"{name}_cap", np.array(0 < spare < np.inf), high=deficit.least.sum() + spare + _SLACK)
        m.add((row, units, 1))


def _or_absent(block: Ints, row: Ints, period: Ints) -> Ints:
    last = block.shape[1] - 1
    return np.where(period <= last, block[row, np.minimum(period, last)], ABSENT)


FAMILIES = (order_quantities, orders_and_contracts, line_ranges, trucks, stock_and_backlog, stock_balance, deficits)
