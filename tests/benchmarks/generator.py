"""Seeded synthetic firms in several regimes: `python -m tests.benchmarks.generator FOLDER REGIME S P T [SEED]`."""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl


@dataclass(frozen=True)
class Regime:
    order_cost: float = 0.015  # as a share of a supplier's weekly spend
    trucks_a_week: float = 1.2
    truck_cost: float = 0.03  # as a share of the value of a full truck
    capacity: tuple = (2.5, 6)  # of an offer, in weeks of demand
    storage: float = 6  # in weeks of demand
    active_weeks: float = 1.0
    terms: bool = False
    budget: float | None = None  # as a share of the mean weekly spend


REGIMES = {
    "ordinary": Regime(),
    "dear-orders": Regime(order_cost=0.15, trucks_a_week=0.2, capacity=(8, 16), storage=14),
    "many-trucks": Regime(trucks_a_week=8, truck_cost=0.08),
    "tight-capacity": Regime(capacity=(0.55, 0.9)),
    "lumpy": Regime(active_weeks=0.25, capacity=(8, 16), storage=14),
    "all-terms": Regime(terms=True, capacity=(4, 9), storage=10, budget=1.25),
    "tight-budget": Regime(terms=True, capacity=(4, 9), storage=10, budget=0.98),
    "short-budget": Regime(terms=True, capacity=(4, 9), storage=10, budget=0.7),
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
    if regime.terms:
        _add_terms(tables, rng, level, p, weekly_spend)
        budget = np.full(weeks, round(weekly_spend * suppliers * regime.budget))
        tables["budgets"] = {"period": np.arange(1, weeks + 1), "budget": budget}
    return {name: pl.DataFrame(columns) for name, columns in tables.items()}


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


def write(folder, tables):
    Path(folder).mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.write_csv(Path(folder) / f"{name}.csv")
    return Path(folder)


if __name__ == "__main__":
    write(sys.argv[1], generate(sys.argv[2], *map(int, sys.argv[3:])))
