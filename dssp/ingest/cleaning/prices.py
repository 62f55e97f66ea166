"""Prices that are none, and lead times as each offer has them."""

import polars as pl

from dssp.base.findings import Findings, Setting, as_stated
from dssp.base.settings import Settings

Rows = dict[str, pl.DataFrame]
LEAD_TIMES = ("lead_time", "lead_time_days")
_LOT_SIZES = ("min_order_qty", "order_multiple")
_BASE = pl.col("period").is_null()
_OFFER = ("supplier", "product", "offer")


def without_placeholder_prices(rows: Rows, is_dated: bool, settings: Settings, findings: Findings) -> pl.DataFrame:
    """An ERP writes 0 where nobody has entered a price.

    So a 0 is left out where the product has a real price too. Only input without any dates, such as a textbook's, may
    have a supplier that gives one product away and charges for others.
    """
    offers = rows["offers"]
    price = pl.col("unit_price")
    if settings.zero_prices == "free" or not (offers["unit_price"] == 0).any():
        return offers
    is_placeholder = _BASE & (price == 0) & (price > 0).any().over("product")
    if not (is_dated or settings.zero_prices):
        is_placeholder &= ~(price > 0).any().over("supplier")
    # A belief, a period's row or a price break may give it a price, and a firm order needs it.
    for name in ("beliefs", "firm_orders", "price_breaks"):
        is_placeholder &= ~pl.struct("supplier", "product").is_in(
            rows[name].select(pl.struct("supplier", "product")).to_series().implode()
        )
    is_placeholder &= _BASE.all().over(_OFFER)
    findings.suspect_rows(
        offers.filter(is_placeholder & (settings.zero_prices is None)),
        lambda row: (
            f"the price of 0 for {row['product']} from {row['supplier']} is taken as unknown, and left out. If such "
            f'goods are free, add {Setting(("zero_prices",), "free")}; "unknown" ends this warning.'
        ),
    )
    return offers.remove(is_placeholder)


def ask_for_tax_rates(offers: pl.DataFrame, findings: Findings) -> None:
    unrated = as_stated(offers.filter(pl.col("includes_tax") == 1, pl.col("tax_rate").is_null()))
    if unrated.height:
        message = (
            f"{unrated.height:,} prices from line {unrated['line'][0]} include tax, but no rate is given, "
            'so they count as they stand. Export the net price, or the rate and map it to "tax_rate %".'
        )
        findings.ask(unrated["file"][0], message, key="tax is a cost")


def with_handed_down_terms(rows: Rows) -> pl.DataFrame:
    """The offers, with what their products and suppliers hand down. `lead_days` is each one's whole lead time."""
    offers = rows["offers"]
    handed_by = {"product": (*LEAD_TIMES, *_LOT_SIZES, "handling_days"), "supplier": (*LEAD_TIMES, "handling_days")}
    for key, names in handed_by.items():
        handed = rows[f"{key}s"].filter(_BASE).select(key, pl.col(names).name.suffix(" handed"))
        offers = offers.join(handed, on=key, how="left", maintain_order="left")
        offers = offers.with_columns(_handed_down(name) for name in names).drop(handed.columns[1:])
    days = pl.coalesce("lead_time_days", 7 * pl.col("lead_time"))
    handling = pl.col("handling_days").filter(_BASE).max().over(_OFFER)
    # A tier leaves its lead time blank, and has that of its offer's first row.
    days = pl.when(_BASE & days.is_null().all().over(_OFFER) & (handling > 0)).then(0).otherwise(days)
    is_longer = (handling > 0) & days.is_not_null()
    return offers.with_columns(
        lead_days=days + handling.fill_null(0),
        lead_time_days=pl.when(is_longer).then(days + handling).otherwise("lead_time_days"),
        lead_time=pl.when(is_longer).then(None).otherwise("lead_time"),
    )


def _handed_down(name: str) -> pl.Expr:
    handed = pl.col(f"{name} handed")
    if name in _LOT_SIZES:  # a product's lot sizes are in stock units
        size = pl.col("conversion").fill_null(1)
        handed = pl.when(size == 1).then(handed).otherwise((handed / size - 1e-9).ceil())
    rivals = pl.any_horizontal(pl.col(LEAD_TIMES if name in LEAD_TIMES else [name]).is_not_null())
    # Tiers leave blank what they share with the offer's first row.
    stated = rivals if name == "min_order_qty" else (rivals & _BASE).any().over(*_OFFER, "valid_from")
    return pl.when(_BASE & ~stated).then(handed).otherwise(name).alias(name)
