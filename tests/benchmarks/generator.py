"""Seeded synthetic firms in several regimes: `python -m tests.benchmarks.generator FOLDER REGIME S P T [SEED]`."""

import sys
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

AS_OF = date(2027, 1, 4)  # the `deals` regime has dates, so plan it as of this day


@dataclass(frozen=True)
class Regime:
    order_cost: float = 0.015  # as a share of a supplier's weekly spend
    trucks_a_week: float = 1.2
    truck_cost: float = 0.03  # as a share of the value of a full truck
    capacity: tuple = (2.5, 6)  # of an offer, in weeks of demand
    storage: float = 6  # in weeks of demand
    active_weeks: float = 1.0
    terms: bool = False
    deals: bool = False
    budget: float | None = None  # as a share of the mean weekly spend
    fill_rate: float | None = None  # in place of the shortage costs, for `hedged`
    limit: str | None = None  # the one limit on each order that every supplier has


REGIMES = {
    "ordinary": Regime(),
    "dear-orders": Regime(order_cost=0.15, trucks_a_week=0.2, capacity=(8, 16), storage=14),
    "many-trucks": Regime(trucks_a_week=8, truck_cost=0.08),
    "tight-capacity": Regime(capacity=(0.55, 0.9)),
    "lumpy": Regime(active_weeks=0.25, capacity=(8, 16), storage=14),
    "all-terms": Regime(terms=True, capacity=(4, 9), storage=10, budget=1.25),
    "tight-budget": Regime(terms=True, capacity=(4, 9), storage=10, budget=0.98),
    "short-budget": Regime(terms=True, capacity=(4, 9), storage=10, budget=0.7),
    "deals": Regime(terms=True, deals=True, capacity=(4, 9), storage=10, budget=1.25),
    "fill-rate": Regime(fill_rate=0.95),
    # In pairs that limit the orders about alike.
    "max-trucks": Regime(limit="max_trucks"),
    "max-load": Regime(limit="max_order_load"),
    "min-value": Regime(limit="min_order_value"),
    "min-load": Regime(limit="min_order_load"),
    "line-cost": Regime(limit="line_cost"),
    "max-lines": Regime(limit="max_lines"),
}


def generate(regime, suppliers, products, weeks, seed=0):
    """The input tables, by name."""
    rng, regime = np.random.default_rng(seed), REGIMES[regime]
    supplier = np.array([f"S{s:03d}" for s in range(suppliers)])
    product = np.array([f"P{p:04d}" for p in range(products)])
    level, price = rng.lognormal(4, 0.8, products) + 3, rng.lognormal(2.8, 0.7, products)
    pairs = [(s, p) for p in range(products) for s in rng.choice(suppliers, min(rng.integers(2, 6), suppliers), False)]
    s, p = np.array(pairs).T
    weekly_spend, weekly_units = (level * price).sum() / suppliers, level.sum() / suppliers
    truck = np.ceil(weekly_units / regime.trucks_a_week * rng.choice([0.7, 1, 1.4], suppliers))
    tables = {
        "suppliers": {
            "supplier": supplier,
            "order_cost": np.round(weekly_spend * regime.order_cost * rng.uniform(0.4, 1.6, suppliers)),
            "contract_cost": np.round(weekly_spend * rng.uniform(0.02, 0.2, suppliers)),
            "truck_cost": np.round(
                weekly_spend / max(regime.trucks_a_week, 0.5) * regime.truck_cost * rng.uniform(0.6, 1.6, suppliers)
            ),
            "truck_capacity": truck,
        },
        "products": {
            "product": product,
            "holding_cost": np.round(price * rng.uniform(0.004, 0.012, products), 4),
            "shortage_cost": np.round(price * rng.uniform(0.05, 0.2, products), 2),
            "storage_capacity": np.ceil(level * regime.storage * rng.uniform(0.6, 1.4, products)),
            "defect_penalty": np.round(price * 0.05, 2),
            "late_penalty": np.round(price * 0.02, 2),
            "service_level": rng.choice([0.9, 0.95, 1.0], products),
        },
        "offers": {
            "supplier": supplier[s],
            "product": product[p],
            "unit_price": np.round(price[p] * rng.uniform(0.93, 1.07, len(p)), 2),
            "capacity": np.ceil(level[p] * rng.uniform(*regime.capacity, len(p))),
            "defect_rate": rng.integers(0, 5, len(p)) / 100,
            "late_rate": rng.integers(0, 5, len(p)) / 100,
        },
        "demand": _demand(rng, regime, product, level, weeks),
    }
    if regime.fill_rate:
        del tables["products"]["shortage_cost"]
        tables["products"]["fill_rate"] = np.full(products, regime.fill_rate)
    if regime.limit:
        limits = {
            "max_trucks": np.full(suppliers, 2),
            "max_order_load": 2 * truck,
            "min_order_value": np.full(suppliers, round(1.5 * weekly_spend)),
            "min_order_load": np.full(suppliers, round(1.5 * weekly_units)),
            "line_cost": np.full(suppliers, round(0.001 * weekly_spend, 1)),
            "max_lines": np.full(suppliers, np.ceil(0.75 * products / suppliers), int),
        }
        tables["suppliers"][regime.limit] = limits[regime.limit]
        tables["stock"] = {"product": product, "on_hand": np.round(level * rng.uniform(0.5, 2.5, products))}
    if regime.terms:
        _add_terms(tables, rng, level, p, weekly_spend)
        budget = np.full(weeks, round(weekly_spend * suppliers * regime.budget))
        tables["budgets"] = {"period": np.arange(1, weeks + 1), "budget": budget}
    frames = {name: pl.DataFrame(columns) for name, columns in tables.items()}
    return _with_deals(frames, rng, level, weekly_spend, weeks) if regime.deals else frames


def _demand(rng, regime, product, level, weeks):
    shape = (len(product), weeks)
    season = 1 + 0.25 * np.sin(2 * np.pi * (np.arange(weeks) / 26 + rng.random((len(product), 1))))
    active = (rng.random(shape) < regime.active_weeks) / regime.active_weeks
    likely = (level[:, None] * season * rng.uniform(0.8, 1.2, shape) * active).ravel()
    return {
        "product": product.repeat(weeks),
        "period": np.tile(np.arange(1, weeks + 1), len(product)),
        **{name: np.round(likely * factor) for name, factor in (("low", 0.6), ("likely", 1), ("high", 1.5))},
    }


def _add_terms(tables, rng, level, p, weekly_spend):
    suppliers, products, offers = tables["suppliers"], tables["products"], tables["offers"]

    def some(share, values, otherwise=0.0):
        return np.where(rng.random(len(values)) < share, values, otherwise)

    count = len(suppliers["supplier"])
    suppliers["min_order_value"] = some(0.5, np.round(weekly_spend * rng.uniform(0.2, 0.8, count)))
    suppliers["max_trucks"] = rng.integers(3, 6, count)
    products["safety_stock"] = some(0.5, np.round(level * 0.5))
    products["load_per_unit"] = rng.choice([0.5, 1, 1.5], len(level))
    offers["lead_time"] = rng.integers(0, 3, len(p))
    offers["min_order_qty"] = some(0.5, np.round(level[p] * rng.uniform(0.5, 2.5, len(p))))
    offers["order_multiple"] = some(0.5, np.ceil(level[p] * rng.uniform(0.05, 0.4, len(p))), 1)
    offers["max_share"] = some(0.2, np.full(len(level), 0.7), 1)[p]
    tables["stock"] = {"product": products["product"], "on_hand": np.round(level * rng.uniform(2, 4, len(level)))}
    tiered = rng.random(len(p)) < 0.3
    tables["price_breaks"] = {
        "supplier": offers["supplier"][tiered],
        "product": offers["product"][tiered],
        "min_quantity": np.ceil(level[p] * rng.uniform(2, 4, len(p)))[tiered],
        "unit_price": np.round(offers["unit_price"][tiered] * 0.96, 2),
    }


def _with_deals(tables, rng, level, weekly_spend, weeks):
    suppliers, products, offers = tables["suppliers"], tables["products"], tables["offers"]

    def some(share, values):
        return pl.Series(values).scatter(np.flatnonzero(rng.random(len(values)) >= share), None)

    count, place = suppliers.height, offers["product"].str.slice(1).cast(int).to_numpy()
    suppliers = suppliers.with_columns(
        free_freight_from=some(0.5, np.round(weekly_spend * rng.uniform(1, 2.5, count))),
        line_cost=some(0.5, np.round(weekly_spend * rng.uniform(0.0002, 0.001, count), 1)),
    )
    first = suppliers.filter(rng.random(count) < 0.4).select("supplier")
    first = first.with_columns(min_value=np.round(weekly_spend * rng.uniform(1, 2, first.height)), discount=0.015)
    offers = offers.with_columns(offer=pl.lit("a"), total_capacity=some(0.08, np.ceil(level[place] * weeks * 0.4)))
    bulk = offers.with_columns(
        offer=pl.lit("bulk"),
        unit_price=(pl.col("unit_price") * 0.97).round(2),
        order_multiple=np.ceil(level[place] * 2),
        min_order_qty=0.0,
    )
    # An old product's successor is the next in the list, so a few chains arise.
    products = products.with_columns(
        shelf_life=some(0.2, rng.integers(4, 9, products.height)), replaced_by=some(0.03, products["product"].shift(-1))
    )
    closed = [*suppliers["supplier"].filter(rng.random(count) < 0.3), None]
    monday = [AS_OF + timedelta(weeks=int(week)) for week in rng.integers(weeks // 3, weeks, len(closed))]
    expires = some(0.1, [AS_OF + timedelta(int(days)) for days in rng.integers(14, 35, products.height)])
    return tables | {
        "suppliers": suppliers,
        "products": products,
        "offers": pl.concat([offers, bulk.filter(rng.random(offers.height) < 0.1)]),
        "price_breaks": tables["price_breaks"].with_columns(offer=pl.lit("a")),
        "stock": tables["stock"].with_columns(expires=expires),
        "order_discounts": pl.concat([first, first.with_columns(pl.col("min_value") * 2, discount=0.03)]),
        "closures": pl.DataFrame({"supplier": closed, "from": monday, "to": [day + timedelta(4) for day in monday]}),
    }


def write(folder, tables):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.write_csv(Path(folder) / f"{name}.csv")
    return Path(folder)


if __name__ == "__main__":
    write(sys.argv[1], generate(sys.argv[2], *map(int, sys.argv[3:])))
