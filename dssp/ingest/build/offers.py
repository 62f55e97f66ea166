"""The offers' lead times and prices, in periods, stock units and home currency."""

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints
from dssp.ingest import columns
from dssp.ingest.build.term_grid import TermGrid, rows_in
from dssp.ingest.validate import Tables
from dssp.network.problem import PriceBreaks

FIRST_LEAD_TIME = "lead time of period 1"
_LEAD_DAYS = "lead time in days"
_DISCOUNTS = ("discount", "discount_2", "discount_3")


def completed_offers(tables: Tables) -> pl.DataFrame:
    """With each lead time in periods. That of the first period counts from the day of the plan."""
    days = pl.col("lead_time_days")
    weekday = (tables.order_days[0] - tables.settings.monday).days
    first = pl.when(days > 0).then(((days + weekday) / 7).ceil()).otherwise(days)
    return tables[columns.OFFERS].with_columns(
        pl.coalesce(first, "lead_time").alias(FIRST_LEAD_TIME),
        pl.coalesce(days, 7 * pl.col("lead_time")).alias(_LEAD_DAYS),
        lead_time=pl.coalesce("lead_time", (days / 7).ceil()),
    )


def lead_times(grid: TermGrid) -> Floats:
    weeks = grid.values("lead_time")
    weeks[:, 0] = np.nan_to_num(grid.stated(FIRST_LEAD_TIME)[0][:, 0])
    return weeks


def lead_days(grid: TermGrid) -> Floats:
    """For each offer, the days that an order of the first period takes."""
    days: Floats = np.ceil(np.nan_to_num(grid.stated(_LEAD_DAYS)[0][:, 0]))
    return days


def unit_prices(grid: TermGrid) -> Floats:
    """NaN where none is stated."""
    return grid.values("unit_price") * _net_share(grid)


def _net_share(grid: TermGrid, tier: Ints | None = None) -> Floats:
    """What a stock unit costs of the listed price: less its discounts and tax, and with duty.

    A tier has discounts and a `price_per` of its own; `tier` is its row for each offer and period.
    """

    def own(name: str, default: float) -> Floats | float:
        if tier is not None:
            return grid.base[name].fill_null(default).to_numpy()[tier]
        return grid.values(name) if grid.is_stated(name) else default

    share = duty_factors(grid) / (own("price_per", 1) * grid.values("conversion"))
    for name in _DISCOUNTS:
        share = share * (1 - own(name, 0))
    if grid.is_stated("tax_rate"):
        share = share / (1 + grid.values("tax_rate") * grid.values("includes_tax"))
    return share


def duty_factors(grid: TermGrid) -> Floats | float:
    """What the goods cost the firm, over what their supplier charges."""
    return 1 + grid.values("duty") if grid.is_stated("duty") else 1.0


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
    price = grid.base["unit_price"].to_numpy()
    quantity = grid.base["min_order_qty"].to_numpy()
    currency = tables.money.index(grid.base["currency"])
    tiers = []
    for tier in grid.listed.tiers:
        rate = tables.money.rates[currency[tier], np.arange(tables.horizon)]
        tiers.append((np.where(tier < 0, np.inf, quantity[tier]), price[tier] * rate * _net_share(grid, tier)))
    return tiers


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
