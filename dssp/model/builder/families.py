"""The core of the model: one function for each family of variables or constraints.

What the input does not use adds no row and no column. `docs/model.md` states the model as a whole.
"""

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask, sum_by
from dssp.model.builder.model_builder import ModelBuilder
from dssp.model.evaluate import Evaluation
from dssp.model.hedging.promise import promise
from dssp.model.prices import lost_sale_price
from dssp.model.priorities import PRIORITY_TOLERANCE, DeficitName
from dssp.model.stock_rules import most_new_backlog
from dssp.network.problem import sum_rows
from dssp.network.rows import ABSENT, Amounts, Kind

SLACK = 1e-6  # on a cap that a known plan meets exactly, so that rounding cannot cut that plan off


def order_quantities(model: ModelBuilder) -> None:
    """Whole packs on each line. A firm line is one pack of its own size."""
    lines = model.lines
    packs = model.add_block(
        "packs",
        "line",
        np.ones(len(lines), bool),
        low=lines.firm,
        high=lines.most,
        value=lambda plan: lines.packs(plan.quantity),
        cost=lines.cost,
        kind="count",
    )
    is_bought = ~model.problem.network.is_transfer[lines.offer]
    model.payments.append(Amounts(lines.supplier, lines.period, packs, lines.price * is_bought))


def _free_orders(model: ModelBuilder) -> Mask:
    """Orders that cost nothing and bind to nothing. They count as placed, so that their products share nothing."""
    suppliers = model.problem.suppliers
    contract_cost = suppliers.contract_cost[model.problem.network.contract]
    costs_nothing = suppliers.order_cost + suppliers.truck_cost + contract_cost == 0
    limits = model.summary.limits.general
    shares_trucks = any(limit.measure == "trucks" and not limit.is_on_each("supplier") for limit in limits)
    is_allowed = model.preprocessed.reductions.free_orders and not shares_trucks
    free: Mask = costs_nothing & ~model.summary.has_threshold & is_allowed
    return free


def orders_and_contracts(model: ModelBuilder) -> None:
    """order ≤ contract."""
    suppliers = model.problem.suppliers
    carried_by = model.problem.network.contract
    order = model.add_block(
        "order",
        "supplier",
        model.may_order,
        low=model.stock.committed.ordered | _free_orders(model),
        high=1,
        value=lambda plan: plan.ordered,
        cost=suppliers.order_cost,
        kind="choice",
    )

    def under_contract(orders: Mask) -> Mask:
        return sum_rows(orders.sum(1, keepdims=True, dtype=float), carried_by, len(carried_by)) > 0

    cost = suppliers.contract_cost[:, :1]
    priced = under_contract(model.may_order) & (cost > 0)
    contract = model.add_block(
        "contract",
        "supplier",
        priced,
        high=1,
        value=lambda plan: under_contract(plan.ordered),
        cost=cost,
        kind="choice",
    )
    row = model.add_rows("contract", model.may_order & priced[carried_by], high=0)
    model.add((row, order, 1), (row, contract[carried_by], -1))


def line_ranges(model: ModelBuilder) -> None:
    """A line needs an order. With a minimum, breaks, a cost of its own or a limit on lines, it needs a switch too."""
    lines = model.lines
    packs = model.columns["packs"]
    order = model.columns["order"][model.shipment]
    _, cell, tiers = np.unique(
        lines.offer * model.problem.periods + lines.period, return_inverse=True, return_counts=True
    )
    has_gaps = ~lines.firm & ((lines.least > 1) | (tiers[cell] > 1))
    switched = has_gaps | (lines.fixed > 0) | _are_counted(model)
    switch = model.add_block(
        "switch",
        "line",
        switched,
        low=lines.firm,
        high=1,
        value=lambda plan: lines.packs(plan.quantity) > 0,
        cost=lines.fixed,
        kind="choice",
    )

    # packs ≤ most × switch, or most × order
    row = model.add_rows("line_most", ~lines.firm & (switched | ~_free_orders(model)[model.shipment]), high=0)
    model.add((row, packs, 1), (row, np.where(switched, switch, order), -lines.most))
    # packs ≥ least × switch
    row = model.add_rows("line_least", switched & (lines.least > 1), low=0)
    model.add((row, packs, 1), (row, switch, -lines.least))
    # Σ switch ≤ order, over the price tiers of an offer and period
    row = model.add_rows("one_tier", np.bincount(cell, switched, len(tiers)) > 0, high=0)[cell]
    is_first_tier = np.diff(cell, prepend=-1) != 0
    model.add((row, switch, 1), (row, order, -1.0 * is_first_tier))


def _are_counted(model: ModelBuilder) -> Mask:
    """The lines that count towards a limit on lines which they could break."""
    problem = model.problem
    lines = model.lines
    possible = np.zeros(problem.arrival.shape)
    possible[lines.offer, lines.period] = 1
    counted = np.zeros(possible.shape, bool)
    for limit in model.summary.limits.general:
        if limit.measure == "lines":
            highest = limit.total(problem, possible if limit.weight is None else possible * limit.weight)
            counted |= (highest > limit.bound)[limit.group(problem)]
    return counted[lines.offer, lines.period]


def trucks(model: ModelBuilder) -> None:
    """An order takes one truck, and as many more as its load needs, up to the limit."""
    suppliers = model.problem.suppliers
    order = model.columns["order"]
    most = model.most_trucks
    is_limited = most < model.fullest_trucks
    plenty = _free_orders(model) & ~is_limited  # nobody counts these, so they are fixed at their most
    truck = model.add_block(
        "trucks",
        "supplier",
        model.may_order,
        low=most * plenty,
        high=most,
        value=lambda plan: plan.trucks,
        cost=suppliers.truck_cost,
        kind="choice",
    )

    # order ≤ trucks ≤ most × order
    row = model.add_rows("first_truck", model.may_order & ~plenty, low=0)
    model.add((row, truck, 1), (row, order, -1))
    row = model.add_rows("last_truck", model.may_order & is_limited, high=0)
    model.add((row, truck, 1), (row, order, -most))
    # load ≤ capacity × trucks
    row = model.add_rows("truck_capacity", (model.fullest_trucks > 1) & ~plenty, high=0)
    model.add((row[model.shipment], model.columns["packs"], model.lines.load), (row, truck, -suppliers.truck_capacity))


def stock_and_backlog(model: ModelBuilder) -> None:
    """The store limits the stock, and the allowance the backlog. In `hedged` the curves carry their costs."""
    problem = model.problem
    floor = model.stock.floor
    whole = model.preprocessed.whole_stock
    kind: Kind = "count" if whole else "amount"
    most = np.floor(model.stock.most + TOLERANCE) if whole else np.maximum(model.stock.most, floor)
    hedged = problem.formulation == "hedged"
    model.add_block(
        "stock",
        "product",
        model.every_cell,
        low=np.maximum(floor, 0),
        high=most,
        value=lambda plan: plan.stock,
        cost=0 if hedged else problem.products.holding_cost,
        kind=kind,
    )
    model.add_block(
        "backlog",
        "product",
        floor < 0,
        high=-floor,
        value=lambda plan: plan.backlog,
        cost=lost_sale_price(problem) if hedged else problem.products.shortage_cost,
        kind=kind,
    )


def stock_balance(model: ModelBuilder) -> None:
    """net[t − 1] + arrivals − departures − vanished − net[t] = outflow. A lost sale is not carried on."""
    problem = model.problem
    network = problem.network
    lines = model.lines
    packs = model.columns["packs"]
    stock = model.columns["stock"]
    backlog = model.columns["backlog"]
    need = problem.outflow.copy()
    need[:, 0] -= problem.opening

    row = model.add_rows("balance", model.every_cell, low=need, high=need)
    vanished = model.preprocessed.rules.add_vanished(model)
    model.add((row, stock, -1), (row, backlog, 1), (row, vanished, -1))
    model.add((row[:, 1:], stock[:, :-1], 1), (row[:, 1:], backlog[:, :-1], -1.0 * ~problem.loses_sales[:, None]))
    for delay, share in enumerate(network.profile):
        arriving = lines.pack * share[lines.offer, lines.period]
        model.add((_within_horizon(row, lines.product, lines.arrival + delay), packs, arriving))
    leaving = lines.pack * network.is_transfer[lines.offer]
    model.add((row[network.source[lines.offer], lines.period], packs, -leaving))


def stock_or_backlog(model: ModelBuilder) -> None:
    """Never both at once, where that would pay.

    Losing a sale with goods in stock would be a way to buy without an order. Owing with goods in stock would let a
    site send on what its own customers have had.
    """
    problem = model.problem
    floor = model.stock.floor
    most = model.stock.most
    tempted = (problem.loses_sales | problem.network.sends)[:, None] & (floor < 0) & (most > 0)
    sold_out = model.add_block(
        "sold_out", "product", tempted, high=1, value=lambda plan: plan.net < 0, kind="count", size=1
    )
    # backlog ≤ −floor × sold out
    row = model.add_rows("lost_if_sold_out", tempted, high=0)
    model.add((row, model.columns["backlog"], 1), (row, sold_out, floor))
    # stock ≤ most × (1 − sold out)
    row = model.add_rows("stock_unless_sold_out", tempted, high=most)
    model.add((row, model.columns["stock"], 1), (row, sold_out, most))


def only_real_stock(model: ModelBuilder) -> None:
    """A site sends only what it has: backlog[t] ≤ backlog[t − 1] + its own demand[t]."""
    problem = model.problem
    backlog = model.columns["backlog"]
    growth = most_new_backlog(model.stock.committed)
    growth[:, 0] += np.maximum(-problem.opening, 0)
    row = model.add_rows("real_stock", problem.network.sends[:, None] & (model.stock.floor < 0), high=growth)
    model.add((row, backlog, 1), (row[:, 1:], backlog[:, :-1], -1.0 * ~problem.loses_sales[:, None]))


def deficits(model: ModelBuilder) -> None:
    """Shortfall and missing safety stock cost nothing, and are capped."""
    for name in model.preprocessed.deficits:
        is_a_promise = name == "shortfall" and model.problem.formulation == "hedged"
        _cap(model, name, _beyond_promise(model) if is_a_promise else _below_level(model, name))


def _may_vary(model: ModelBuilder, name: DeficitName) -> Mask:
    """The products that are allowed more of a deficit than cannot be avoided."""
    deficit = model.preprocessed.deficits[name]
    leeway = model.preprocessed.leeway(name, model.allowance.spare[name])
    may_vary: Mask = deficit.least + leeway > deficit.unavoidable.sum(1)
    return may_vary


def _beyond_promise(model: ModelBuilder) -> Ints:
    """A product's one column for its fill rate, which `expected_costs.fill_rates` gives its row."""
    most = promise(model.problem).excess(model.stock.floor + model.problem.written_off)
    return model.add_block(
        "shortfall",
        "product",
        _may_vary(model, "shortfall")[:, None] & (most > 0),
        low=np.minimum(model.preprocessed.deficits["shortfall"].unavoidable, most),
        high=most,
        value=lambda plan: plan.deficits["shortfall"],
    )


def _below_level(model: ModelBuilder, name: DeficitName) -> Ints:
    """deficit + net stock ≥ level. A floor that pins the deficit needs no column."""
    deficit = model.preprocessed.deficits[name]
    most = deficit.level - model.stock.floor
    where = _may_vary(model, name)[:, None] & (most > 0)

    def value(plan: Evaluation) -> Floats:
        return plan.deficits[name]

    units = model.add_block(name, "product", where, low=np.minimum(deficit.unavoidable, most), high=most, value=value)
    row = model.add_rows(name, where, low=deficit.level)
    model.add((row, units, 1), *model.net_stock(row))
    return units


def _cap(model: ModelBuilder, name: DeficitName, units: Ints) -> None:
    """Each product has at least what is proven of it, and all together at most the allowance more."""
    deficit = model.preprocessed.deficits[name]
    weights = model.preprocessed.weights
    spare = model.allowance.spare[name]
    proven = deficit.least > deficit.unavoidable.sum(1)
    row = model.add_rows(
        f"{name}_of_product",
        proven,
        low=deficit.least - SLACK,
        high=deficit.least + model.preprocessed.leeway(name, spare) + SLACK,
    )
    model.add((row[:, None], units, 1))
    family = model.problem.family
    least = sum_by(family, weights * deficit.least) + deficit.together
    slack = SLACK + PRIORITY_TOLERANCE * (deficit.together > 0)
    row = model.add_rows(f"{name}_of_family", deficit.together > 0, low=least - slack, high=least + spare + slack)
    model.add((row[family, None], units, weights[:, None]))
    row = model.add_rows(f"{name}_cap", np.array(0 < spare < np.inf), high=least.sum() + spare + SLACK)
    model.add((row, units, weights[:, None]))


def _within_horizon(block: Ints, row: Ints, period: Ints) -> Ints:
    last = block.shape[1] - 1
    return np.where(period <= last, block[row, np.minimum(period, last)], ABSENT)


FAMILIES = (
    order_quantities,
    orders_and_contracts,
    line_ranges,
    trucks,
    stock_and_backlog,
    stock_balance,
    stock_or_backlog,
    only_real_stock,
    deficits,
)
