"""The classic lot-sizing problems, drawn at random, and the facility-location formulation of them on HiGHS.

That formulation is what an expert would write for these problems. It shares no code with dssp.
"""

import time
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from tests.solve.reference import new_highs


@dataclass(frozen=True)
class Classic:
    demand: np.ndarray  # [product, week], in whole units
    holding_cost: np.ndarray  # [product]
    price: np.ndarray  # [supplier, product]
    order_cost: np.ndarray  # [supplier]
    line_cost: float = 0  # for each product on an order
    capacity: float = np.inf  # of an order, in units

    def tables(self):
        """As dssp's input."""
        suppliers = np.array([f"S{s:02d}" for s in range(len(self.price))])
        products = np.array([f"P{p:03d}" for p in range(len(self.demand))])
        weeks = np.arange(1, self.demand.shape[1] + 1)
        terms = {"supplier": suppliers, "order_cost": self.order_cost}
        if self.line_cost:
            terms["line_cost"] = self.line_cost
        if np.isfinite(self.capacity):
            terms |= {"truck_capacity": self.capacity, "max_trucks": 1}
        tables = {
            "suppliers": terms,
            "products": {"product": products, "holding_cost": self.holding_cost},
            "offers": {
                "supplier": suppliers.repeat(len(products)),
                "product": np.tile(products, len(suppliers)),
                "unit_price": self.price.ravel(),
            },
            "demand": {
                "product": products.repeat(len(weeks)),
                "period": np.tile(weeks, len(products)),
                "value": self.demand.ravel(),
            },
        }
        return {name: pl.DataFrame(columns) for name, columns in tables.items()}


def supplier_selection(suppliers, products, weeks, seed=0):
    """Every supplier sells every product, and an order has one cost whatever is on it."""
    rng = np.random.default_rng(seed)
    return Classic(
        demand=rng.integers(1, 201, (products, weeks)),
        holding_cost=rng.integers(1, 6, products),
        price=rng.integers(20, 51, (suppliers, products)),
        order_cost=rng.integers(1000, 2001, suppliers),
    )


def joint_replenishment(products, weeks, seed=0):
    """One supplier, with a cost for the order and one for each product on it. The goods are nearly free."""
    rng = np.random.default_rng(seed)
    return Classic(
        demand=rng.integers(0, rng.integers(20, 200, (products, 1)), (products, weeks)),
        holding_cost=rng.integers(2, 11, products) / 10,
        price=np.ones((1, products)),
        order_cost=np.array([40 * products]),
        line_cost=100,
    )


def capacitated(products, weeks, seed=0):
    """The products share one weekly capacity, of which demand uses 90%, and each lot has a set-up cost."""
    rng = np.random.default_rng(seed)
    demand = rng.integers(20, 181, (products, weeks))
    demand[:, :4] *= rng.random((products, 4)) > 0.25  # so that stock can be built before it is needed
    least = (demand.sum(0).cumsum() / np.arange(1, weeks + 1)).max()
    return Classic(
        demand=demand,
        holding_cost=rng.integers(1, 6, products),
        price=np.ones((1, products)),
        order_cost=np.zeros(1),
        line_cost=800,
        capacity=np.ceil(max(demand.sum(0).mean() / 0.9, least)),
    )


CLASSICS = {
    "supplier-selection": supplier_selection,
    "joint-replenishment": joint_replenishment,
    "capacitated": capacitated,
}


def by_facility_location(classic, seconds, gap, threads):
    """The seconds taken, the cost and the bound. A column is the share of one week's demand that one order serves."""
    began = time.monotonic()
    parallel = "on" if threads > 1 else "off"
    highs = new_highs(time_limit=float(seconds), mip_rel_gap=gap, threads=threads, parallel=parallel)
    cost, whole, matrix, row_low, row_high = _formulation(classic)
    columns = np.arange(len(cost), dtype=np.int32)
    highs.addVars(len(cost), np.zeros(len(cost)), np.ones(len(cost)))
    highs.changeColsCost(len(cost), columns, cost)
    highs.changeColsIntegrality(len(cost), columns, whole.astype(np.uint8))
    highs.addRows(len(row_low), row_low, row_high, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.run()
    info = highs.getInfo()
    return time.monotonic() - began, info.objective_function_value, info.mip_dual_bound


def _shares(classic):
    """Supplier, product, week of the order, week of the demand and cost, for the shares that an optimum can use.

    Without a capacity, none uses a share that costs more than a new order for that demand alone.
    """
    suppliers, products = classic.price.shape
    weeks = classic.demand.shape[1]
    supplier, product, ordered, needed = np.indices((suppliers, products, weeks, weeks)).reshape(4, -1)
    units = classic.demand[product, needed]
    cost = units * (classic.price[supplier, product] + classic.holding_cost[product] * (needed - ordered))
    kept = (ordered <= needed) & (units > 0)
    if np.isinf(classic.capacity):
        alone = classic.price[:, :, None] * classic.demand + classic.order_cost[:, None, None] + classic.line_cost
        kept &= cost <= alone.min(0)[product, needed]
    return supplier[kept], product[kept], ordered[kept], needed[kept], cost[kept]


def _formulation(classic):
    """The columns are the shares, the orders [supplier, week] and, if they cost anything, the lines."""
    suppliers, products = classic.price.shape
    weeks = classic.demand.shape[1]
    supplier, product, ordered, needed, share_cost = _shares(classic)
    shares = np.arange(len(supplier))
    orders = len(shares) + np.arange(suppliers * weeks).reshape(suppliers, weeks)
    costs = [share_cost, classic.order_cost.repeat(weeks)]
    width = len(shares) + orders.size * (1 + products * bool(classic.line_cost))

    def rows(row, column, value=1.0):
        return sparse.csr_array((np.broadcast_to(value, len(row)), (row, column)), shape=(row.max() + 1, width))

    def at_most(smaller, larger):
        each = np.arange(len(smaller))
        return rows(each, smaller) - rows(each, larger), -np.inf, 0

    demand_row = np.unique(product * weeks + needed, return_inverse=True)[1]
    blocks = [(rows(demand_row, shares), 1, 1)]
    if classic.line_cost:
        lines = orders.max() + 1 + np.arange(orders.size * products).reshape(suppliers, weeks, products)
        costs.append(np.full(lines.size, classic.line_cost))
        blocks.append(at_most(shares, lines[supplier, ordered, product]))
        blocks.append(at_most(lines.ravel(), orders.repeat(products)))
    else:
        blocks.append(at_most(shares, orders[supplier, ordered]))
    if np.isfinite(classic.capacity):
        load = rows(supplier * weeks + ordered, shares, 1.0 * classic.demand[product, needed])
        blocks.append((load, -np.inf, classic.capacity))
    matrix = sparse.vstack([block for block, _, _ in blocks], format="csr")
    row_low = np.concatenate([np.full(block.shape[0], low, float) for block, low, _ in blocks])
    row_high = np.concatenate([np.full(block.shape[0], high, float) for block, _, high in blocks])
    return np.concatenate(costs).astype(float), np.arange(width) >= len(shares), matrix, row_low, row_high
