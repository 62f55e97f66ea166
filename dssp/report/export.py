"""The plan as a workbook, and its order lines as a CSV file for an ERP."""

import io
from collections.abc import Callable

import polars as pl
import xlsxwriter

from dssp.ingest.load import EXPORT_SHEET
from dssp.report.text import spreadsheet
from dssp.results.kpis import KPIS
from dssp.results.record import Plan, whole_if_all_are
from dssp.results.relations import AS_BOUGHT

_MOST_ROWS = 1_048_575  # under the header of a sheet
_FORMATS = {
    "value": "#,##0.00",
    "unit_price": "#,##0.00##",
    "purchase_price": "#,##0.00##",
    "quantity": "General",
    "purchase_quantity": "General",
    "utilisation": "0%",
}
_BY_TYPE = {pl.String: "@", pl.Int64: "#,##0", pl.Float64: "#,##0.00", pl.Date: "yyyy-mm-dd"}


def order_lines(plan: Plan, now_only: bool = False) -> pl.DataFrame:
    """Without dates in the input, period 1 is the week of the run's `as_of`."""
    orders = plan.orders.filter(period=1) if now_only else plan.orders
    dates = {"order_date": _monday(plan, "period"), "due_date": _monday(plan, "due_period")}
    columns = ("supplier", "product", "quantity", "unit_price", "value", "order_date", "due_date", "period", "firm")
    orders = orders.join(plan.products.drop("run_id"), on="product", how="left", maintain_order="left")
    orders = whole_if_all_are(orders.with_columns(**dates, site=pl.lit(plan.run.site)), "purchase_quantity")
    return orders.select(
        *columns, "site", "run_id", "description", "unit", "offer", *(field.name for field in AS_BOUGHT)
    )


def orders_csv(plan: Plan, now_only: bool = False) -> bytes:
    lines = order_lines(plan, now_only).with_columns(
        pl.col("unit_price", "purchase_price").round(8), pl.col("value", "purchase_value").round(2)
    )
    return text_safe_csv(lines)


def text_safe_csv(rows: pl.DataFrame, as_text: Callable[[str], str] = spreadsheet) -> bytes:
    safe = rows.with_columns(pl.col(pl.String).map_elements(as_text, return_dtype=pl.String))
    return safe.write_csv(include_bom=True, line_terminator="\r\n", float_scientific=False).encode()


def workbook(plan: Plan) -> bytes:
    def dated(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.with_columns(period_start=_monday(plan, "period")).drop("run_id")

    sheets = {
        EXPORT_SHEET: order_lines(plan, now_only=True),
        "Whole plan": order_lines(plan),
        "Trucks": dated(plan.shipments),
        "Stock": dated(plan.stock),
        "Exceptions": dated(plan.exceptions),
        "Changes": dated(plan.changes),
        "KPIs": plan.kpis.select("kpi", amount="value", meaning=pl.col("kpi").replace(KPIS).str.replace_all("`", "")),
    }
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        for name, rows in sheets.items():
            for part, first in enumerate(range(0, max(rows.height, 1), _MOST_ROWS), 1):
                _write_sheet(book, name if part == 1 else f"{name} {part}", rows.slice(first, _MOST_ROWS))
    return buffer.getvalue()


def _monday(plan: Plan, period: str) -> pl.Expr:
    return pl.lit(plan.run.week(1)) + pl.duration(weeks=pl.col(period) - 1)


def _write_sheet(book: xlsxwriter.Workbook, name: str, rows: pl.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    header = book.add_format({"bold": True, "font_color": "white", "bg_color": "#1f5f99"})
    for index, column in enumerate(rows.iter_columns()):
        shown_as = (
            "#,##0.00##"
            if column.name == "amount"
            else _FORMATS.get(column.name, _BY_TYPE.get(type(column.dtype), "General"))
        )
        style = book.add_format({"num_format": shown_as})
        widest = max((len(value) for value in column if value), default=0) if column.dtype == pl.String else 11
        sheet.set_column(index, index, min(max(widest, len(column.name) + 2) + 2, 110))
        sheet.write_string(0, index, column.name, header)
        for row, value in enumerate(column, 1):
            if value is not None:
                # write() would take some strings for formulas or links.
                (sheet.write_string if isinstance(value, str) else sheet.write)(row, index, value, style)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, rows.height, rows.width - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)
