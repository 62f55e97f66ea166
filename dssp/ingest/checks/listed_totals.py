"""What was read, against the totals that the exports carry: an item list's on hand, incoming and forecast stock."""

import polars as pl

from dssp.base.findings import FOR_ALL_SITES, Findings, own_code
from dssp.base.formatting import figure
from dssp.ingest.cleaning.open_orders import OUTSTANDING

Rows = dict[str, pl.DataFrame]
_MOST_SHOWN = 5
_NOISE = 0.005  # ERPs round their totals
_LISTED = ("listed_on_hand", "listed_incoming", "listed_forecast")
_OWN = own_code("product")
_NODE = "node"


def checked_against_totals(rows: Rows, given: set[str], findings: Findings) -> pl.DataFrame:
    """Returns the open orders. Overdue lines count only as far as the ERP's own total still expects them."""
    rows = _by_what_is_totalled(rows)
    totals = _totals(rows)
    orders = _checked_orders(totals, rows, given, findings)
    return orders.with_columns(product=_NODE).drop(_NODE) if _NODE in orders.columns else orders


def _by_what_is_totalled(rows: Rows) -> Rows:
    """In a network, an item list that names no site gives each product's totals over all sites."""
    products = rows["products"]
    if FOR_ALL_SITES not in products.columns:
        return rows
    is_over_all = (pl.col(FOR_ALL_SITES) & pl.any_horizontal(pl.col(_LISTED).is_not_null())).any().over(_OWN)
    pooled = products.filter(is_over_all).unique("product")
    as_listed = pl.col("product").replace(pooled["product"], pooled[_OWN])
    products = products.filter(~is_over_all | pl.col(FOR_ALL_SITES)).with_columns(as_listed)
    orders = rows["open_orders"].with_columns(as_listed, pl.col("product").alias(_NODE))
    return {
        "products": products.unique(["product", "period"], maintain_order=True),
        "stock": rows["stock"].with_columns(as_listed),
        "open_orders": orders,
    }


def _checked_orders(totals: pl.DataFrame, rows: Rows, given: set[str], findings: Findings) -> pl.DataFrame:
    if "stock" in given:
        _compare(totals, "on_hand", "listed_on_hand", "the stock differs from the item list", rows["stock"], findings)
    if "open_orders" not in given:
        _ask_for_open_orders(totals.filter(pl.col("incoming") > _NOISE), findings)
        return rows["open_orders"]
    # Forecast stock is also less what is going out, so on its own it shows a surplus only in overdue lines.
    surplus = pl.col("on_order") - pl.col("incoming")
    totals = totals.with_columns(cut=pl.min_horizontal(surplus, "overdue").clip(0).fill_null(0) * surplus.is_not_null())
    telling = totals.filter(pl.col("listed_incoming").is_not_null() | (surplus < 0) | (pl.col("cut") > 0))
    what = "the open orders differ from what the ERP's totals say is on its way"
    cuts = totals.filter(pl.col("cut") > _NOISE)
    then = " Overdue lines count only as far as those totals go." if cuts.height else ""
    _compare(telling, "on_order", "incoming", what, rows["open_orders"], findings, then)
    return _without(rows["open_orders"], cuts) if cuts.height else rows["open_orders"]


def _totals(rows: Rows) -> pl.DataFrame:
    """For each product, what was read and what is listed. A total that is listed nowhere is null."""
    listed = ["listed_incoming", "listed_forecast"]

    def total(name: str) -> pl.Expr:
        return pl.when(pl.col(name).is_not_null().any()).then(pl.col(name).sum())

    products = rows["products"].filter(pl.col("period").is_null()).select("product", "file", "listed_on_hand", *listed)
    stock = rows["stock"].group_by("product").agg(pl.col("on_hand").sum(), *map(total, listed), pl.col("file").first())
    orders = (
        rows["open_orders"]
        .group_by("product")
        .agg(on_order=OUTSTANDING.sum(), overdue=OUTSTANDING.filter(pl.col("due") < 1).sum())
    )
    totals = products.join(stock, on="product", how="left", suffix=" in stock").join(orders, on="product", how="left")
    totals = totals.with_columns(
        *(pl.coalesce(name, f"{name} in stock") for name in listed),
        pl.col("on_hand", "on_order", "overdue").fill_null(0),
        file=pl.when(pl.any_horizontal(pl.col(listed).is_not_null())).then("file").otherwise("file in stock"),
    )
    net_incoming = pl.col("listed_forecast") - pl.coalesce("listed_on_hand", "on_hand")
    return totals.with_columns(incoming=pl.coalesce("listed_incoming", net_incoming).clip(0)).sort("product")


def _compare(
    totals: pl.DataFrame, read: str, listed: str, what: str, rows: pl.DataFrame, findings: Findings, then: str = ""
) -> None:
    gap = (pl.col(read) - pl.col(listed)).abs()
    apart = totals.filter(gap > _NOISE).sort(gap, descending=True, maintain_order=True)
    if not apart.height:
        return
    examples = "; ".join(
        f"{product}: {figure(ours)} read, {figure(theirs)} listed"
        for product, ours, theirs in apart.select("product", read, listed).head(_MOST_SHOWN).rows()
    )
    more = f"; and {apart.height - _MOST_SHOWN:,} more" if apart.height > _MOST_SHOWN else ""
    message = (
        f"{what} ({examples}{more}).{then} Look for rows that are missing, closed or counted twice, and export all "
        "files at the same time and for the same warehouses."
    )
    findings.ask(
        rows["file"][0] if rows.height else apart["file"][0],
        message,
        key=f"{read.replace('_', ' ')} may differ from the totals",
    )


def _ask_for_open_orders(incoming: pl.DataFrame, findings: Findings) -> None:
    if incoming.height:
        examples = ", ".join(
            f"{figure(units)} {code}" for code, units in incoming["product", "incoming"].head(3).rows()
        )
        message = (
            f"what its totals say is on its way ({examples}) may be bought again, as no open orders are read. "
            "Export them, with their products and due dates."
        )
        findings.ask(incoming["file"][0], message, key="there are no open orders")


def _without(orders: pl.DataFrame, cuts: pl.DataFrame) -> pl.DataFrame:
    """The oldest lines are taken to have come, or to be closed."""
    overdue = pl.when(pl.col("due") < 1).then(OUTSTANDING).otherwise(0)
    older = overdue.cum_sum().over("product", order_by=["due", "day", "line"]) - overdue
    cut = pl.col("product").replace_strict(cuts["product"], cuts["cut"], default=0.0, return_dtype=pl.Float64)
    gone = pl.min_horizontal((cut - older).clip(0), overdue)
    return orders.with_columns(
        received=pl.when(gone > 0).then(pl.col("received").fill_null(0) + gone).otherwise("received")
    )
