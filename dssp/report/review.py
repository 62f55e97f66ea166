"""This week's orders as a workbook for the buyer to edit."""

import io
from typing import Any

import polars as pl
import xlsxwriter

from dssp.orders.sheet import ABOUT_SHEET, ORDERS_SHEET, RUN_LABEL
from dssp.report import summary
from dssp.report.explain import reason_for
from dssp.report.text import with_unit
from dssp.results.record import Plan

_SPARE_ROWS = 200  # formatted for the rows that the buyer adds, so that a code such as 007 stays text
_QUESTION_WIDTH = 120  # characters
_COLUMNS = {  # each one's number format and width
    "supplier": ("@", 24),
    "product": ("@", 18),
    "description": ("@", 26),
    "offer": ("@", 10),
    "quantity": ("General", 11),
    "unit": ("@", 8),
    "bought as": ("@", 16),
    "unit_price": ("#,##0.00##", 12),
    "line value": ("#,##0.00", 12),
    "due_date": ("yyyy-mm-dd", 12),
    "weeks of cover": ("0.0", 16),
    "reason": ("@", 70),
}


def review_workbook(plan: Plan, warnings: list[str]) -> bytes:
    rows, buffer = _rows(plan), io.BytesIO()
    columns = [
        name
        for name in _COLUMNS
        if name not in rows.columns or name in ("supplier", "product", "quantity") or rows[name].is_not_null().any()
    ]
    with xlsxwriter.Workbook(
        buffer, {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    ) as book:
        if questions := plan.exceptions.filter(summary.IS_QUESTION)["message"].to_list():
            _write_questions(book, questions)
        _write_orders(book, rows, columns)
        _write_about(
            book, plan, [*warnings, *plan.exceptions.filter(summary.IS_DOUBT, ~summary.IS_QUESTION)["message"]]
        )
    return buffer.getvalue()


def _rows(plan: Plan) -> pl.DataFrame:
    key = ["period", "supplier", "product", "offer"]
    lines = summary.order_lines(plan).join(plan.reasons.drop("run_id", "period_start"), on=key, maintain_order="left")
    # The stock at the end of the week of arrival, over the mean demand from then on.
    weekly = plan.expected_demand.select(
        "product",
        "period",
        rate=(pl.col("expected").cum_sum(reverse=True) / pl.col("expected").cum_count(reverse=True)).over(
            "product", order_by="period"
        ),
    )
    cover = plan.stock.join(weekly, on=["product", "period"]).select(
        "product", due_period="period", cover=pl.when(pl.col("rate") > 0).then(pl.col("on_hand") / pl.col("rate"))
    )
    lines = lines.join(cover, on=["product", "due_period"], how="left", maintain_order="left")
    return lines.with_columns(
        pl.col("cover").round(1).alias("weeks of cover"),
        pl.Series("bought as", [_pack(row) for row in lines.iter_rows(named=True)], pl.String),
        offer=pl.when(pl.col("offer") != "").then("offer"),
        due_date=plan.run.week(1) + pl.duration(weeks=pl.col("due_period") - 1),
        reason=pl.Series([reason_for(row, plan) for row in lines.iter_rows(named=True)], dtype=pl.String),
    )


def _pack(row: dict[str, Any]) -> str | None:
    size = row["quantity"] / row["purchase_quantity"]
    return None if size == 1 else f"{row['purchase_unit'] or 'pack'} ({with_unit(size, row['unit'])})"


def _write_questions(book: xlsxwriter.Workbook, questions: list[str]) -> None:
    """As the first sheet, so that the workbook opens on them."""
    sheet = book.add_worksheet("Questions")
    sheet.set_column(0, 0, _QUESTION_WIDTH, book.add_format({"text_wrap": True, "valign": "top"}))
    title = f"The orders are in the sheet {ORDERS_SHEET}. They may be wrong until these are answered."
    sheet.write_string(0, 0, title, book.add_format({"bold": True}))
    for line, question in enumerate(questions, 1):
        sheet.write_string(line, 0, question)
        sheet.set_row(line, 15 * (2 + len(question) // _QUESTION_WIDTH))


def _write_orders(book: xlsxwriter.Workbook, rows: pl.DataFrame, columns: list[str]) -> None:
    sheet = book.add_worksheet(ORDERS_SHEET)
    header = book.add_format({"bold": True, "font_color": "white", "bg_color": "#1f5f99"})
    quantity, price = (
        xlsxwriter.utility.xl_col_to_name(columns.index(name)) if name in columns else ""
        for name in ("quantity", "unit_price")
    )
    for place, name in enumerate(columns):
        shown = {"num_format": _COLUMNS[name][0], "valign": "top", "text_wrap": name == "reason"}
        shown |= {"indent": 1} if shown["num_format"] == "@" else {}
        style = book.add_format(shown | ({"bg_color": "#fff6d6"} if name == "quantity" else {}))
        sheet.set_column(place, place, _COLUMNS[name][1], book.add_format(shown))
        sheet.write_string(0, place, name, header)
        for line, row in enumerate(rows.iter_rows(named=True), 1):
            if name == "line value":
                sheet.write_formula(line, place, f"={quantity}{line + 1}*{price}{line + 1}", style, row["value"])
            else:
                (sheet.write_string if isinstance(row[name], str) else sheet.write)(line, place, row[name], style)
    for line, reason in enumerate(rows["reason"], 1):  # LibreOffice does not fit a row to its wrapped text
        sheet.set_row(line, 15 * (1 + len(reason) // _COLUMNS["reason"][1]))
    at = columns.index("quantity")
    rule = {
        "validate": "decimal",
        "criteria": ">=",
        "value": 0,
        "error_message": "Write the stock units to order, or 0.",
    }
    sheet.data_validation(1, at, rows.height + _SPARE_ROWS, at, rule)
    sheet.freeze_panes(1, 2)
    sheet.autofilter(0, 0, rows.height, len(columns) - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _write_about(book: xlsxwriter.Workbook, plan: Plan, warnings: list[str]) -> None:
    sheet, run = book.add_worksheet(ABOUT_SHEET), plan.run
    rows = [
        (
            "how",
            f"In the sheet {ORDERS_SHEET}, change a quantity, delete a row, or add one with supplier, product "
            "and quantity. Quantities are in stock units. Then: dssp place FILE.xlsx",
        ),
        (RUN_LABEL, run.run_id),
        ("site", run.site),
        ("as of", str(run.as_of)),
        *([("currency", run.currency)] if run.currency else []),
        *(("check", warning) for warning in warnings),
    ]
    sheet.set_column(0, 0, 10, book.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(1, 1, 110, book.add_format({"text_wrap": True}))
    for line, cells in enumerate(rows):
        for place, text in enumerate(cells):
            sheet.write_string(line, place, text)
