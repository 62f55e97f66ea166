"""The model: one function for each family of variables or constraints, in both formulations.

A term that the input does not use adds no row and no column. `docs/model.md` states each family in words.
"""

import numpy as np

from dssp.problem import TOLERANCE, Floats, Ints, Mask, Problem
from dssp.solve.model.lines import Lines
from dssp.solve.model.matrix import ABSENT, Builder
from dssp.solve.model.service import Allowance, Service

_SLACK = 1e-6  # on a cap that a known plan meets exactly, so that rounding cannot cut that plan off


class Draft(Builder):
    """A model being built."""

    def __init__(self, service: Service, allowance: Allowance, lines: Lines) -> None:
        super().__init__()
        self.service, self.allowance, self.lines = service, allowance, lines
        self.problem: Problem = service.problem
        self.limits = service.limits
        self.shipment = lines.supplier, lines.period  # indexes [supplier, period] arrays by line
        self.everywhere: Mask = np.ones(self.problem.demand.shape, bool)

    def per_shipment(self, per_line: Floats) -> Floats:
        total = np.zeros(self.problem.suppliers.order_cost.shape)
        np.add.at(total, self.shipment, per_line)
        return total


def order_quantities(m: Draft) -> None:
    lines = m.lines
    m.add_columns("packs", np.ones(len(lines), bool), lines.most, lines.cost, lines.least * lines.firm, integer=True)


def orders_and_contracts(m: Draft) -> None:
    """An order needs its supplier's contract."""
    suppliers, possible = m.problem.suppliers, m.per_shipment(m.lines.most) > 0
    firm = m.service.committed.ordered
    order = m.add_columns("order", possible, 1, suppliers.order_cost, firm, integer=True)
    priced = possible.any(1, keepdims=True) & (suppliers.contract_cost[:, :1] > 0)
    contract = m.add_columns("contract", priced, 1, suppliers.contract_cost[:, :1], integer=True)
    row = m.add_rows("contract", possible & priced, high=0)
    m.add((row, order, 1), (row, contract, -1))


def line_ranges(m: Draft) -> None:
    """A line needs an order. With a minimum or price breaks it needs a switch too, and takes one tier's range."""
    lines, packs, order = m.lines, m.columns["packs"], m.columns["order"]
    _, cell, tiers = np.unique(lines.offer * m.problem.periods + lines.period, return_inverse=True, return_counts=True)
    switched = ~lines.firm & ((lines.least > 1) | (tiers[cell] > 1))
    switch = m.add_columns("switch", switched, 1, integer=True)
    row = m.add_rows("line_most", ~lines.firm, high=0)
    m.add((row, packs, 1), (row, np.where(switched, switch, order[m.shipment]), -lines.most))
    row = m.add_rows("line_least", switched & (lines.least > 1), low=0)
    m.add((row, packs, 1), (row, switch, -lines.least))
    row = m.add_rows("one_tier", np.bincount(cell, switched, len(tiers)) > 0, high=0)[cell]
    first_tier = np.diff(cell, prepend=-1) != 0
    m.add((row, switch, 1), (row, order[m.shipment], -1.0 * first_tier))


def trucks(m: Draft) -> None:
    """An order takes one truck, and as many more as its load needs."""
    suppliers, order = m.problem.suppliers, m.columns["order"]
    needed = np.ceil((m.per_shipment(m.lines.load * m.lines.most) - TOLERANCE) / suppliers.truck_capacity)
    most = np.clip(m.limits.max_trucks, 1, np.maximum(needed, 1))
    truck = m.add_columns("trucks", order != ABSENT, most, suppliers.truck_cost, integer=True)
    row = m.add_rows("first_truck", order != ABSENT, low=0)
    m.add((row, truck, 1), (row, order, -1))
    row = m.add_rows("truck_capacity", needed > 1, high=0)
    m.add((row[m.shipment], m.columns["packs"], m.lines.load), (row, truck, -suppliers.truck_capacity))


def stock_and_backlog(m: Draft) -> None:
    """The store limits the stock, and the allowance the backlog."""
    products, floor, lines = m.problem.products, m.allowance.floor, m.lines
    paper = m.problem.formulation == "paper"
    bought = np.bincount(lines.product, (lines.on_time + lines.late) * lines.most, len(floor))
    most = np.minimum(m.limits.storage_capacity, m.service.committed.stock + bought[:, None])
    most = np.floor(most + TOLERANCE) if paper else np.maximum(most, floor)
    m.add_columns("stock", m.everywhere, most, products.holding_cost, np.maximum(floor, 0), integer=paper)
    m.add_columns("backlog", floor < 0, -floor, products.shortage_cost, integer=paper)


def stock_balance(m: Draft) -> None:
    """net[t−1] + arrivals[t] − net[t] equals the demand; in the paper any surplus may vanish."""
    problem, lines, stock, backlog = m.problem, m.lines, m.columns["stock"], m.columns["backlog"]
    need = problem.demand - problem.products.receipts
    need[:, 0] -= problem.opening
    row = m.add_rows("balance", m.everywhere, need, need)
    most = m.service.ceiling.arrivals + np.minimum(m.limits.storage_capacity, m.service.ceiling.arrivals.cumsum(1)).max(
        1, keepdims=True
    )
    m.add(
        (row, m.add_columns("vanished", m.everywhere & (problem.formulation == "paper"), most - m.allowance.floor), -1)
    )
    m.add((row, stock, -1), (row, backlog, 1), (row[:, 1:], stock[:, :-1], 1), (row[:, 1:], backlog[:, :-1], -1))
    for period, units in ((lines.arrival, lines.on_time), (lines.arrival + 1, lines.late)):
        m.add((_or_absent(row, lines.product, period), m.columns["packs"], units))


def min_order_values(m: Draft) -> None:
    least, order = m.limits.min_order_value, m.columns["order"]
    row = m.add_rows("min_order_value", (least > 0) & (order != ABSENT), low=0)
    m.add((row[m.shipment], m.columns["packs"], m.lines.price), (row, order, -least))


def budgets(m: Draft) -> None:
    budget = m.limits.budget
    row = m.add_rows("budget", budget < m.per_shipment(m.lines.price * m.lines.most).sum(0), high=budget)
    m.add((row[m.lines.period], m.columns["packs"], m.lines.price))


def supplier_shares(m: Draft) -> None:
    """An offer keeps to its share, unless it gets nothing beyond firm orders that alone exceed that."""
    problem, lines, packs = m.problem, m.lines, m.columns["packs"]
    share, product = problem.offers.max_share[:, 0], problem.offer_product
    free = np.bincount(lines.offer, lines.pack * lines.most * ~lines.firm, len(share))
    capped = (share < 1) & (free > 0)
    shared = np.isin(np.arange(len(problem.product_codes)), product[capped])
    total = m.add_columns("units", shared, np.bincount(lines.product, lines.pack * lines.most, len(shared)))
    row = m.add_rows("units", shared, 0, 0)
    m.add((row[lines.product], packs, lines.pack), (row, total, -1))
    firm = problem.firm_orders.sum(1, keepdims=True)
    excess = (firm - share[:, None] * problem.by_product(firm)[product])[:, 0]
    firm_only = m.add_columns("firm_only", capped & (excess > TOLERANCE), 1, integer=True)
    row = m.add_rows("max_share", capped, high=0)
    m.add((row[lines.offer], packs, lines.pack), (row, total[product], -share), (row, firm_only, -excess))
    row = m.add_rows("firm_only", firm_only != ABSENT, high=free)
    m.add((row[lines.offer], packs, lines.pack * ~lines.firm), (row, firm_only, free))


def deficits(m: Draft) -> None:
    """Shortfall and missing safety stock cost nothing, and are capped. A floor that pins them needs no column."""
    for name, deficit in m.service.deficits.items():
        spare, most = m.allowance.spare[name], deficit.level - m.allowance.floor
        free = deficit.least + spare > deficit.unavoidable.sum(1)
        where = free[:, None] & (most > 0)
        units = m.add_columns(name, where, most, low=np.minimum(deficit.unavoidable, most))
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


FAMILIES = (
    order_quantities,
    orders_and_contracts,
    line_ranges,
    trucks,
    stock_and_backlog,
    stock_balance,
    min_order_values,
    budgets,
    supplier_shares,
    deficits,
)
