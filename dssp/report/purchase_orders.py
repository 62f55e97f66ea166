"""Placed orders as documents: a page for each supplier, and a file for the ERP to import."""

import re
from collections.abc import Callable, Iterator

import polars as pl

from dssp.base.settings import Settings
from dssp.ingest.catalog import Catalog
from dssp.report.export import text_safe_csv
from dssp.report.pages import templates
from dssp.results.record import whole_if_all_are

_FIRST = pl.col("order").is_first_distinct()  # both ERPs want an order's own cells on its first line alone


def documents(
    lines: pl.DataFrame, catalog: Catalog, settings: Settings, erp: str | None
) -> Iterator[tuple[str, bytes]]:
    """File names and their bytes. `lines` are rows of placed_orders."""
    lines = lines.join(catalog.products, on="product", how="left", maintain_order="left").join(
        catalog.suppliers, on="supplier", how="left", maintain_order="left"
    )
    lines = whole_if_all_are(lines, "quantity", "purchase_quantity").with_columns(
        pl.col("purchase_price", "unit_price").round(6),
        pl.col("purchase_value", "value").round(2),
        purchase_unit=pl.coalesce(
            "purchase_unit", pl.when(pl.col("quantity") == pl.col("purchase_quantity")).then("unit")
        ),
    )
    for (number,), own in lines.group_by("order", maintain_order=True):
        totals = own.group_by("currency", maintain_order=True).agg(pl.col("purchase_value").sum()).rows()
        page = (
            templates()
            .get_template("purchase_order.html")
            .render(order=own.row(0, named=True), lines=own.to_dicts(), totals=totals, settings=settings)
        )
        yield f"{number}-{_as_file_name(own['supplier'][0])}.html", page.encode()
    numbers = "-to-".join(dict.fromkeys((lines["order"][0], lines["order"][-1])))
    yield f"{erp or 'import'}-{numbers}.csv", text_safe_csv(_LAYOUTS[erp](lines, settings))


def _as_file_name(code: str) -> str:
    return re.sub(r"[^\w]+", "-", code).strip("-")[:40] or "supplier"


def _of_order(value: str | pl.Expr) -> pl.Expr:
    return pl.when(_FIRST).then(value)


def _plain(lines: pl.DataFrame, _: Settings) -> pl.DataFrame:
    names = (
        "order line order_date supplier product description supplier_item purchase_quantity purchase_unit "
        "purchase_price currency quantity unit due_date site"
    )
    return lines.select(names.split())


def _odoo(lines: pl.DataFrame, _: Settings) -> pl.DataFrame:
    """The external id makes a second import update the order instead of doubling it."""
    columns: dict[str, str | pl.Expr] = {
        "id": _of_order(pl.col("order").str.replace("-", "_")),
        "name": _of_order("order"),
        "partner_id": _of_order("supplier"),
        "date_order": _of_order(pl.format("{} 12:00:00", "order_date")),
        "currency_id": _of_order("currency"),
        "order_line/product_id": "product",
        "order_line/product_qty": "purchase_quantity",
        "order_line/product_uom": "purchase_unit",
        "order_line/price_unit": "purchase_price",
        "order_line/date_planned": pl.format("{} 12:00:00", "due_date"),
    }
    return lines.select(**columns)


def _erpnext(lines: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    columns: dict[str, str | pl.Expr] = {
        "Series": _of_order(pl.lit("PUR-ORD-.YYYY.-")),
        "Supplier": _of_order("supplier"),
        "Date": _of_order("order_date"),
        "Required By": _of_order(pl.col("due_date").min().over("order")),
        "Company": _of_order(pl.lit(settings.company, pl.String)),
        "Currency": _of_order("currency"),
        "Exchange Rate": _of_order((pl.col("value") / pl.col("purchase_value")).fill_nan(1).round(4)),
        "Item Code (Items)": "product",
        "Item Name (Items)": pl.coalesce("description", "product"),
        "Required By (Items)": "due_date",
        "Quantity (Items)": "purchase_quantity",
        "UOM (Items)": "purchase_unit",
        "Stock UOM (Items)": "unit",
        "UOM Conversion Factor (Items)": (pl.col("quantity") / pl.col("purchase_quantity")).round(9),
        "Rate (Items)": "purchase_price",
    }
    return lines.select(**columns)


_LAYOUTS: dict[str | None, Callable[[pl.DataFrame, Settings], pl.DataFrame]] = {
    None: _plain,
    "odoo": _odoo,
    "erpnext": _erpnext,
}
