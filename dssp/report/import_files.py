"""Placed orders as a CSV file for an ERP to import."""

import re
from collections.abc import Callable

import polars as pl

from dssp.base.settings import Settings
from dssp.ingest.catalog import Catalog
from dssp.report.export import text_safe_csv
from dssp.report.purchase_orders import Document, warehouse_of, with_names
from dssp.report.text import spreadsheet

_IS_FIRST_LINE = pl.col("order").is_first_distinct()
_ACTS_IN_A_SPREADSHEET = re.compile(r'^\s*=|\w\(|[|!"]')  # a formula, a call, or a link to a file or a program


def import_file(lines: pl.DataFrame, catalog: Catalog, settings: Settings, erp: str | None) -> Document:
    """`lines` are rows of placed_orders. An ERP without a layout of its own gets the plain one."""
    layout = erp if erp in _LAYOUTS else "import"
    named = with_names(lines, catalog).with_columns(warehouse=pl.lit(_warehouse(lines, catalog, settings), pl.String))
    rows = _LAYOUTS[layout](named, settings)
    numbers = "-to-".join(dict.fromkeys((lines["order"][0], lines["order"][-1])))
    return Document(f"{layout}-{numbers}.csv", text_safe_csv(rows, _as_code))


def _warehouse(lines: pl.DataFrame, catalog: Catalog, settings: Settings) -> str | None:
    """An ERP's import looks a warehouse up by its name. All of `lines` go to one site."""
    if catalog.sites is None:
        return warehouse_of(settings)
    site: str = lines["site"][0]
    return next(iter(catalog.sites.filter(site=site)["name"].drop_nulls()), site)


def _as_code(text: str) -> str:
    """The ERP must find a code such as +GF+ as it is. Only what would act in a spreadsheet gets an apostrophe."""
    return spreadsheet(text) if _ACTS_IN_A_SPREADSHEET.search(text) else text


def _of_order(value: str | pl.Expr) -> pl.Expr:
    """An ERP wants an order's own cells on its first line alone."""
    return pl.when(_IS_FIRST_LINE).then(value)


def _plain(lines: pl.DataFrame, _: Settings) -> pl.DataFrame:
    return lines.select(
        *("order", "line", "order_date", "supplier", "product", "description", "supplier_item"),
        *("purchase_quantity", "purchase_unit", "purchase_price", "currency"),
        *("quantity", "unit", "due_date", "site", "reference"),
    )


def _odoo(lines: pl.DataFrame, _: Settings) -> pl.DataFrame:
    """With an external id for the order and for each line, a second import updates them instead of adding more."""
    external_id = pl.col("reference").str.replace_all("-", "_")
    columns: dict[str, str | pl.Expr] = {
        "id": _of_order(external_id),
        "name": _of_order("reference"),
        "partner_id": _of_order("supplier"),
        "date_order": _of_order(_at_noon("order_date")),
        "currency_id": _of_order("currency"),
    }
    if warehouse := lines["warehouse"][0]:
        operation = warehouse if ": " in warehouse else f"{warehouse}: Receipts"
        columns["picking_type_id"] = _of_order(pl.lit(operation))
    columns |= {
        "order_line/id": pl.format("{}_{}", external_id, "line"),
        "order_line/product_id": "product",
        "order_line/product_qty": "purchase_quantity",
        "order_line/product_uom_id": "purchase_unit",
        "order_line/price_unit": "purchase_price",
        "order_line/discount": pl.lit(0),  # without one, Odoo would take the vendor's off a net price
        "order_line/date_planned": _at_noon("due_date"),
    }
    return _without_blank_columns(lines.select(**columns))


def _without_blank_columns(rows: pl.DataFrame) -> pl.DataFrame:
    """An import takes a blank cell for "none", and only a column that is missing for its default."""
    return rows.select(column for column in rows.iter_columns() if column.is_not_null().any())


def _odoo_18(lines: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """It rounds a price to cents, so one with more digits goes as the next cent, less a discount."""
    price = pl.col("order_line/price_unit")
    in_cents = (price * 100).round(6).ceil() / 100
    discount = (100 * (1 - price / in_cents)).fill_nan(0).round(2)
    rows = _odoo(lines, settings).with_columns(in_cents.round(2), discount.alias("order_line/discount"))
    return rows.rename({"order_line/product_uom_id": "order_line/product_uom"}, strict=False)


def _tryton(lines: pl.DataFrame, _: Settings) -> pl.DataFrame:
    columns: dict[str, str | pl.Expr] = {
        "reference": _of_order("reference"),
        "party": _of_order("supplier"),
        "purchase_date": _of_order("order_date"),
        "currency": _of_order("currency"),
        "warehouse": _of_order("warehouse"),
        "lines/product": "product",
        "lines/quantity": "purchase_quantity",
        "lines/unit": "purchase_unit",
        "lines/unit_price": pl.col("purchase_price").round(4),  # it refuses more digits
        "lines/delivery_date_edit": pl.lit(1),
        "lines/delivery_date_store": "due_date",
    }
    return _without_blank_columns(lines.select(**columns))


def _at_noon(day: str) -> pl.Expr:
    """So that it is the same day in the user's time zone and in UTC."""
    return pl.format("{} 12:00:00", day)


def _erpnext(lines: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    columns: dict[str, str | pl.Expr] = {
        "ID": _of_order("reference"),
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
    if warehouse := lines["warehouse"][0]:
        columns["Set Target Warehouse"] = _of_order(pl.lit(warehouse))
    return lines.select(**columns)


_LAYOUTS: dict[str, Callable[[pl.DataFrame, Settings], pl.DataFrame]] = {
    "import": _plain,
    "odoo": _odoo,
    "odoo18": _odoo_18,
    "tryton": _tryton,
    "erpnext": _erpnext,
}
