"""Seeded synthetic chains of sites: `python -m tests.benchmarks.chains FOLDER KIND SITES PRODUCTS WEEKS [SEED]`."""

import sys
from dataclasses import dataclass

import numpy as np
import polars as pl

from tests.benchmarks.generator import write


@dataclass(frozen=True)
class Kind:
    depot: bool = True  # the first site has no customers, and a lane to each other one
    sideways: bool = True  # each shop has a lane to the next
    shops_buy: bool = True


KINDS = {
    "depot-or-direct": Kind(),
    "depot-only": Kind(sideways=False, shops_buy=False),
    "no-lanes": Kind(depot=False, sideways=False),  # the sites share only contracts and capacities
}


def generate_chain(kind, sites, products, weeks, seed=0):
    """The input tables, by name. Each product has one to three offers, with packs, breaks and shared capacities."""
    rng = np.random.default_rng(seed)
    kind = KINDS[kind]
    shops = np.array([f"Shop{number:02d}" for number in range(sites - kind.depot)])
    product = np.array([f"P{number:04d}" for number in range(products)])
    price = rng.lognormal(3, 0.7, products)
    level = rng.lognormal(2.2, 0.7, products) * rng.uniform(0.5, 1.5, (len(shops), 1)) + 1  # [shop, product]
    tables = _purchasing(rng, product, price, level.sum(0))
    tables["demand"] = _demand(rng, shops, product, level, weeks)

    holding = {"site": None, "product": product, "holding_cost": np.round(0.009 * price, 3)}
    on_hand = np.round(level * rng.uniform(2.6, 5, level.shape) * rng.choice([1, 3], level.shape, p=[0.95, 0.05]))
    stock = {"site": shops.repeat(products), "product": np.tile(product, len(shops)), "on_hand": on_hand.ravel()}
    tables["products"] = pl.DataFrame(holding, schema_overrides={"site": pl.String})
    tables["stock"] = pl.DataFrame(stock)
    if kind.depot:
        at_depot = {"site": "Depot", "product": product}
        cheaper = pl.DataFrame(at_depot | {"holding_cost": np.round(0.004 * price, 3)})
        in_store = pl.DataFrame(at_depot | {"on_hand": np.round(level.sum(0) * rng.uniform(1.3, 2.5, products))})
        tables["products"] = pl.concat([tables["products"], cheaper])
        tables["stock"] = pl.concat([tables["stock"], in_store])
        tables["lanes"] = _lanes(rng, kind, shops, weekly_units=level.sum(1).mean())
        tables["sites"] = pl.DataFrame({"site": ["Depot", *shops], "buys": [True] + [kind.shops_buy] * len(shops)})
    shortage_cost = pl.DataFrame({"product": product, "shortage_cost": np.round(0.25 * price, 2)})
    tables["products"] = tables["products"].join(shortage_cost, on="product", maintain_order="left")
    return tables


def _purchasing(rng, product, price, weekly):
    count = max(round(len(product) ** 0.5), 3)
    supplier = np.array([f"S{number:02d}" for number in range(count)])
    s, p = np.array([(s, p) for p in range(len(product)) for s in rng.choice(count, rng.integers(1, 4), False)]).T
    spend = weekly @ price / count  # with one supplier in a week
    pack = rng.choice([1, 6, 12, 24], len(p))
    suppliers = {
        "supplier": supplier,
        "order_cost": rng.integers(40, 150, count),
        "contract_cost": np.round(spend * rng.uniform(0.01, 0.1, count)),
        "truck_cost": rng.integers(150, 500, count),
        "truck_capacity": rng.choice([1000, 1400, 1800], count),
    }
    offers = pl.DataFrame(
        {
            "supplier": supplier[s],
            "product": product[p],
            "unit_price": np.round(price[p] * rng.uniform(0.96, 1.04, len(p)), 2),
            "lead_time": rng.integers(1, 3, len(p)),
            "order_multiple": pack,
            "capacity": np.ceil(weekly[p] * rng.uniform(3, 6, len(p)) / pack) * pack,
        }
    )
    breaks = offers.select(
        "supplier",
        "product",
        (pl.col("unit_price") * 0.96).round(2),
        min_quantity=np.ceil(weekly[p] * rng.uniform(1.5, 3, len(p)) / pack) * pack,
    )
    return {
        "suppliers": pl.DataFrame(suppliers),
        "offers": offers,
        "price_breaks": breaks.filter(rng.random(len(p)) < 0.25),
    }


def _demand(rng, shops, product, level, weeks):
    season = 1 + 0.25 * np.sin(2 * np.pi * (np.arange(weeks) / 26 + rng.random((len(product), 1))))
    likely = np.round(level[..., None] * season * rng.uniform(0.8, 1.2, (*level.shape, weeks))).ravel()
    return pl.DataFrame(
        {
            "site": shops.repeat(len(product) * weeks),
            "product": np.tile(product.repeat(weeks), len(shops)),
            "period": np.tile(np.arange(1, weeks + 1), level.size),
            "low": likely / 2,
            "likely": likely,
            "high": likely * 1.5,
        }
    )


def _lanes(rng, kind, shops, weekly_units):
    ends = [("Depot", shop, 0.05) for shop in shops]
    if kind.sideways:
        ends += [(shop, following, 0.1) for shop, following in zip(shops, np.roll(shops, -1), strict=True)]
    lanes = pl.DataFrame(
        [tuple(map(str, end[:2])) + end[2:] for end in ends], ["from_site", "to_site", "unit_cost"], orient="row"
    )
    return lanes.with_columns(
        lead_time=1,
        order_cost=20,
        truck_cost=rng.integers(120, 280, len(ends)),
        truck_capacity=min(round(1.5 * weekly_units), 3000),
    )


if __name__ == "__main__":
    folder = write(sys.argv[1], generate_chain(sys.argv[2], *map(int, sys.argv[3:])))
    (folder / "settings.toml").write_text("network = true\n")
