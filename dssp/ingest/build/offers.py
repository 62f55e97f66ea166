"""The offers' lead times and prices, in periods, stock units and home currency."""

import numpy as np
import polars as pl

from dssp.ingest import columns
from dssp.ingest.build.term_grid import TermGrid, rows_in
from dssp.ingest.validate import Tables
from dssp.base.arrays import Floats
from dssp.network.problem import PriceBreaks

FIRST_LEAD_TIME = "lead time of period 1"
_BASE = pl.col("period").is_null()
_LEAD_TIMES, _LOT_SIZES = ("lead_time", "lead_time_days"), ("min_order_qty", "order_multiple")


def completed_offers(tables: Tables) -> pl.DataFrame:
    """With what their products and suppliers hand down, and each lead time in periods."""
    offers = tables[columns.OFFERS]
    for master, names in ((columns.PRODUCTS, _LEAD_TIMES + _LOT_SIZES), (columns.SUPPLIERS, _LEAD_TIMES)):
        handed = tables[master].filter(_BASE).select(*master.key, pl.col(names).name.suffix(" handed"))
        offers = offers.join(handed, on=master.key, how="left", maintain_order="left")
        offers = offers.with_columns(_handed_down(name) for name in names).drop(handed.columns[1:])
    days, weekday = pl.col("lead_time_days"), (tables.order_days[0] - tables.settings.monday).days
    first = pl.when(days > 0).then(((days + weekday) / 7).ceil()).otherwise(days)
    return offers.with_columns(
        pl.coalesce(first, "lead_time").alias(FIRST_LEAD_TIME), lead_time=pl.coalesce("lead_time", (days / 7).ceil())
    )


def _handed_down(name: str) -> pl.Expr:
    handed, size = pl.col(f"{name} handed"), pl.col("conversion").fill_null(1)
    if name in _LOT_SIZES:  # a product's lot sizes are in stock units
        handed = pl.when(size == 1).then(handed).otherwise((handed / size - 1e-9).ceil())
    rivals = pl.any_horizontal(pl.col(_LEAD_TIMES if name in _LEAD_TIMES else [name]).is_not_null())
    # Tiers leave blank what they share with the offer's first row.
    stated = rivals if name == "min_order_qty" else (rivals & _BASE).any().over(*columns.OFFERS.key, "valid_from")
    return pl.when(_BASE & ~stated).then(handed).otherwise(name).alias(name)


def lead_times(grid: TermGrid) -> Floats:
    weeks = grid.values("lead_time")
    weeks[:, 0] = np.nan_to_num(grid.stated(FIRST_LEAD_TIME)[0][:, 0])
    return weeks


def unit_prices(grid: TermGrid) -> Floats:
    """NaN where none is stated."""
    return grid.values("unit_price") * _net_share(grid)


def _net_share(grid: TermGrid) -> Floats:
    """What a stock unit costs of the listed price."""
    return (1 - grid.values("discount")) / (grid.values("price_per") * grid.values("conversion"))


def price_breaks(grid: TermGrid, tables: Tables) -> PriceBreaks:
    """Those of the price list's tiers together with those of price_breaks.csv."""
    both = [*_tiers(grid, tables), *_listed_breaks(grid, tables)]
    if not both:
        return PriceBreaks(*np.zeros((2, 0, *grid.valid.shape)))
    quantity, price = (np.array(each) for each in zip(*both, strict=True))
    order = quantity.argsort(0, kind="stable")
    quantity, price = np.take_along_axis(quantity, order, 0), np.take_along_axis(price, order, 0)
    used = np.isfinite(quantity).any((1, 2))
    return PriceBreaks(grid.in_stock_units(quantity[used]), np.where(np.isfinite(quantity), price, 0)[used])


def _tiers(grid: TermGrid, tables: Tables) -> list[tuple[Floats, Floats]]:
    rows, periods = grid.base, np.arange(tables.horizon)
    net = (rows["unit_price"] * (1 - rows["discount"].fill_null(0)) / rows["price_per"].fill_null(1)).to_numpy()
    currency, quantity = tables.money.index(rows["currency"]), rows["min_order_qty"].to_numpy()
    return [
        (
            np.where(tier < 0, np.inf, quantity[tier]),
            net[tier] * tables.money.rates[currency[tier], periods] / grid.values("conversion"),
        )
        for tier in grid.listed.tiers
    ]


def _listed_breaks(grid: TermGrid, tables: Tables) -> list[tuple[Floats, Floats]]:
    """A break that names no currency has its offer's."""
    rows = rows_in(tables[columns.PRICE_BREAKS], grid).sort("row", "min_quantity")
    if not rows.height:
        return []
    own_rate, share, breaks = exchange_rates(grid, tables), _net_share(grid), []
    for rank in rows.with_columns(rank=pl.int_range(pl.len()).over("row")).partition_by("rank"):
        offer, quantity, price = rank["row"].to_numpy(), np.full(share.shape, np.inf), np.zeros(share.shape)
        rate = np.where(rank["currency"].is_null().to_numpy()[:, None], own_rate[offer], tables.money.rates_of(rank))
        quantity[offer] = rank["min_quantity"].to_numpy()[:, None]
        price[offer] = rank["unit_price"].to_numpy()[:, None] * rate * share[offer]
        breaks.append((quantity, price))
    return breaks


def exchange_rates(grid: TermGrid, tables: Tables) -> Floats:
    """[offer, period]: the rate of the currency that its row in the price list names."""
    currency = tables.money.index(grid.base["currency"])[grid.listed.source]
    return tables.money.rates[currency, np.arange(tables.horizon)]
