"""The plan as a workbook, and its order lines and transfers as CSV files for an ERP."""

import io
from collections.abc import Callable

import polars as pl
import xlsxwriter

from dssp.ingest.load import EXPORT_SHEET
from dssp.report.text import spreadsheet
from dssp.results.by_site import as_published
from dssp.results.kpis import KPIS
from dssp.results.record import Plan, whole_if_all_are
from dssp.results.relations import AS_BOUGHT
from dssp.results.site_tables import SITE_KPIS, TRANSFER_LOADS
from dssp.results.supplier_tables import SUPPLIERS

_MOST_ROWS = 1_048_575  # under the header of a sheet
_WIDEST_COLUMN = 110
_FORMATS = {
    "value": "#,##0.00",
    "amount": "#,##0.00##",
    "unit_price": "#,##0.00##",
    "purchase_price": "#,##0.00##",
    "quantity": "General",
    "purchase_quantity": "General",
    "utilisation": "0%",
}
_BY_TYPE = {pl.String: "@", pl.Int64: "#,##0", pl.Float64: "#,##0.00", pl.Date: "yyyy-mm-dd"}
_SITE_COLUMNS = ("site", "at_site", "deliver_to", "from_site", "to_site")


def order_lines(plan: Plan, now_only: bool = False, site: str | None = None) -> pl.DataFrame:
    """The purchases, with the site that each goes to. Without dates in the input, period 1 is the week of `as_of`."""
    published = as_published(plan)
    orders = published.orders.filter(period=1) if now_only else published.orders
    orders = orders.with_columns(
        order_date=_monday(plan, "period"),
        due_date=_monday(plan, "due_period"),
        site=pl.col("deliver_to").fill_null(plan.run.site),
    )
    names = published.table(SUPPLIERS).select("supplier", supplier_name="name").drop_nulls().unique("supplier")
    orders = _described(orders, published).join(names, on="supplier", how="left", maintain_order="left")
    orders = whole_if_all_are(_of_site(orders, plan, site), "purchase_quantity")
    return orders.select(
        *("supplier", "product", "quantity", "unit_price", "value", "order_date", "due_date", "period", "firm"),
        *("site", "run_id", "description", "unit", "offer"),
        *(field.name for field in AS_BOUGHT),
        "supplier_name",
    )


def transfer_lines(plan: Plan, now_only: bool = False, site: str | None = None) -> pl.DataFrame:
    published = as_published(plan)
    transfers = published.transfers.filter(period=1) if now_only else published.transfers
    transfers = transfers.with_columns(send_date=_monday(plan, "period"), due_date=_monday(plan, "due_period"))
    transfers = whole_if_all_are(_of_site(_described(transfers, published), plan, site), "quantity")
    return transfers.select(
        "from_site",
        "to_site",
        "product",
        "quantity",
        "send_date",
        "due_date",
        "period",
        "run_id",
        "description",
        "unit",
    )


def orders_csv(plan: Plan, now_only: bool = False, site: str | None = None) -> bytes:
    lines = order_lines(plan, now_only, site).with_columns(
        pl.col("unit_price", "purchase_price").round(8), pl.col("value", "purchase_value").round(2)
    )
    return text_safe_csv(lines)


def transfers_csv(plan: Plan, now_only: bool = False, site: str | None = None) -> bytes:
    return text_safe_csv(transfer_lines(plan, now_only, site))


def text_safe_csv(rows: pl.DataFrame, as_text: Callable[[str], str] = spreadsheet) -> bytes:
    safe = rows.with_columns(pl.col(pl.String).map_elements(as_text, return_dtype=pl.String))
    return safe.write_csv(include_bom=True, line_terminator="\r\n", float_scientific=False).encode()


def workbook(plan: Plan, site: str | None = None) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for name, rows in _sheets(plan, site).items():
            for part, first in enumerate(range(0, max(rows.height, 1), _MOST_ROWS), 1):
                _write_sheet(book, name if part == 1 else f"{name} {part}", rows.slice(first, _MOST_ROWS))
    return buffer.getvalue()


def _sheets(plan: Plan, site: str | None) -> dict[str, pl.DataFrame]:
    published = as_published(plan)
    is_network = bool(plan.run.site_codes)

    def dated(rows: pl.DataFrame) -> pl.DataFrame:
        rows = _of_site(rows, plan, site).with_columns(period_start=_monday(plan, "period")).drop("run_id")
        return rows if is_network else rows.drop(_SITE_COLUMNS, strict=False)

    meaning = pl.col("kpi").replace(KPIS).str.replace_all("`", "")
    sheets = {
        EXPORT_SHEET: order_lines(plan, now_only=True, site=site),
        "Whole plan": order_lines(plan, site=site),
        "Trucks": dated(published.shipments),
        "Stock": dated(published.stock),
        "Exceptions": dated(published.exceptions),
        "Changes": dated(published.changes),
        "KPIs": plan.kpis.select("kpi", amount="value", meaning=meaning),
    }
    if is_network:
        sheets |= {
            "Transfers to send": transfer_lines(plan, now_only=True, site=site),
            "All transfers": transfer_lines(plan, site=site),
            "Transfer trucks": dated(published.table(TRANSFER_LOADS)),
            "KPIs by site": _of_site(plan.table(SITE_KPIS), plan, site).select("at_site", "kpi", amount="value"),
        }
    return sheets


def _of_site(rows: pl.DataFrame, plan: Plan, site: str | None) -> pl.DataFrame:
    """Where `site` is one of a network's, its rows and those about no one site."""
    if site not in plan.run.site_codes.sites:
        return rows
    columns = [name for name in _SITE_COLUMNS if name in rows.columns]
    return rows.filter(pl.any_horizontal(pl.col(columns).fill_null(site) == site))


def _described(lines: pl.DataFrame, published: Plan) -> pl.DataFrame:
    products = published.products.group_by("product").agg(pl.col("description", "unit").drop_nulls().first())
    return lines.join(products, on="product", how="left", maintain_order="left")


def _monday(plan: Plan, period: str) -> pl.Expr:
    return pl.lit(plan.run.week(1)) + pl.duration(weeks=pl.col(period) - 1)


def _write_sheet(book: xlsxwriter.Workbook, name: str, rows: pl.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    header = book.add_format({"bold": True, "font_color": "white", "bg_color": "#1f5f99"})
    for index, column in enumerate(rows.iter_columns()):
        number_format = _FORMATS.get(column.name) or _BY_TYPE.get(type(column.dtype), "General")
        style = book.add_format({"num_format": number_format})
        sheet.set_column(index, index, _width(column))
        sheet.write_string(0, index, column.name, header)
        for row, value in enumerate(column, 1):
            if isinstance(value, str):
                sheet.write_string(row, index, value, style)  # write() would take some for formulas or links
            elif value is not None:
                sheet.write(row, index, value, style)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, rows.height, rows.width - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _width(column: pl.Series) -> int:
    """In characters, with room for the heading's filter button."""
    widest = len("0000-00-00 ")
    if column.dtype == pl.String:
        widest = max((len(value) for value in column if value), default=0)
    return min(max(widest, len(column.name) + 2) + 2, _WIDEST_COLUMN)
