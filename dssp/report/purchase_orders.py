"""A placed order as a page to print or send."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import polars as pl

from dssp.base.settings import DEFAULT_SITE, Settings
from dssp.ingest.catalog import Catalog
from dssp.report.pages import templates
from dssp.results.record import whole_if_all_are

_PRICE_DIGITS = 10  # significant ones; beyond them lies only what converting units and currencies leaves


class Document(NamedTuple):
    name: str
    data: bytes


def purchase_order(lines: pl.DataFrame, catalog: Catalog, settings: Settings) -> Document:
    """`lines` are one order's rows of placed_orders. A transfer gets a transfer order."""
    lines = with_names(lines, catalog)
    order = lines.row(0, named=True)
    sites = {} if catalog.sites is None else {site["site"]: site for site in catalog.sites.iter_rows(named=True)}
    totals = lines.group_by("currency", maintain_order=True).agg(pl.col("purchase_value").sum()).rows()
    template = templates().get_template("transfer_order.html" if order["from_site"] else "purchase_order.html")
    page = template.render(
        order=order,
        lines=lines.to_dicts(),
        totals=totals,
        settings=settings,
        warehouse=warehouse_of(settings),
        to_site=sites.get(order["site"]),
        from_site=sites.get(order["from_site"]),
    )
    parties = f"{order['supplier']} for {order['site']}" if sites else order["supplier"]
    return Document(f"{order['order']}-{_as_file_name(parties)}.html", page.encode())


def of_site(catalog: Catalog, settings: Settings, site: str) -> tuple[Catalog, Settings]:
    """A network's names and settings as one of its sites has them, in the user's own codes."""
    codes = catalog.site_codes
    if not codes:
        return catalog, settings

    def own_rows(rows: pl.DataFrame, column: str, split: Callable[[str], tuple[str, str | None]]) -> pl.DataFrame:
        parts = [split(code) for code in rows[column]]
        rows = rows.with_columns(pl.Series(column, [code for code, _ in parts], pl.String))
        return rows.filter(pl.Series([own_site == site for _, own_site in parts], dtype=pl.Boolean))

    own_catalog = replace(
        catalog,
        suppliers=own_rows(catalog.suppliers, "supplier", codes.route),
        products=own_rows(catalog.products, "product", codes.node),
    )
    return own_catalog, settings.model_copy(update={"site": site, "warehouse": None})


def with_names(lines: pl.DataFrame, catalog: Catalog) -> pl.DataFrame:
    """With their descriptions, units and addresses, and their figures as they are written out."""
    lines = lines.join(catalog.products, on="product", how="left", maintain_order="left")
    lines = lines.join(catalog.suppliers, on="supplier", how="left", maintain_order="left")
    stock_unit = pl.when(pl.col("quantity") == pl.col("purchase_quantity")).then("unit")
    return whole_if_all_are(lines, "quantity", "purchase_quantity").with_columns(
        pl.col("purchase_price", "unit_price").round_sig_figs(_PRICE_DIGITS),
        pl.col("purchase_value", "value").round(2),
        purchase_unit=pl.coalesce("purchase_unit", stock_unit),
    )


def warehouse_of(settings: Settings) -> str | None:
    return settings.warehouse or (None if settings.site == DEFAULT_SITE else settings.site)


def _as_file_name(code: str) -> str:
    return re.sub(r"[^\w]+", "-", code).strip("-")[:60] or "supplier"
