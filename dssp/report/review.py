"""This week's orders as a workbook for the buyer to edit."""

import io
from typing import Any, NamedTuple

import polars as pl
import xlsxwriter
from xlsxwriter.utility import xl_col_to_name

from dssp.base.sites import SiteCodes
from dssp.orders.outcome import Outcome
from dssp.orders.sheet import (
    ABOUT_SHEET,
    AS_PLANNED,
    FINGERPRINT_LABEL,
    LINE_VALUE,
    ORDERS_SHEET,
    RUN_LABEL,
    ReviewSheet,
)
from dssp.orders.sheet_edits import AsPlanned
from dssp.report import summary
from dssp.report.text import with_unit
from dssp.results.line_figures import Outlook
from dssp.results.record import Plan
from dssp.sources.source import Source
from dssp.store.order_book import in_own_codes


class _Column(NamedTuple):
    number_format: str
    width: int
    is_input: bool = False


_TEXT = "@"
_DAY = "yyyy-mm-dd"
_MONEY = "#,##0.00"
_PRICE = "#,##0.00######"
_COLUMNS = {
    "supplier": _Column(_TEXT, 20),
    "supplier name": _Column(_TEXT, 22),
    "site": _Column(_TEXT, 10),
    "product": _Column(_TEXT, 16),
    "description": _Column(_TEXT, 26),
    "offer": _Column(_TEXT, 10),
    "stock": _Column("#,##0", 9),
    "on order": _Column("#,##0", 9),
    "weekly sales": _Column("#,##0.0", 9),
    "runs out": _Column(_DAY, 12),
    "quantity": _Column("General", 11, is_input=True),
    "unit": _Column(_TEXT, 8),
    "purchase_quantity": _Column("General", 19, is_input=True),
    "bought as": _Column(_TEXT, 17),
    "unit_price": _Column(_PRICE, 12, is_input=True),
    "purchase_price": _Column(_PRICE, 16, is_input=True),
    "currency": _Column(_TEXT, 10),
    LINE_VALUE: _Column(_MONEY, 12),
    "due_date": _Column(_DAY, 12, is_input=True),
    "runs out with order": _Column(_DAY, 13),
    "weeks of cover": _Column("0.0", 10),
    "reason": _Column(_TEXT, 70),
    AS_PLANNED: _Column(_TEXT, 10),
}
_ONLY_IF_FILLED = (
    "supplier name",
    "site",
    "description",
    "offer",
    "unit",
    "purchase_quantity",
    "bought as",
    "purchase_price",
    "currency",
)
_TOTALS = {  # the columns of `Outcome.orders` that follow a supplier's total, with their headings and formats
    "value": ("as planned", _MONEY),
    "freight": ("freight", _MONEY),
    "trucks": ("trucks", "0"),
    "fullness": ("full", "0%"),
    "to_minimum": ("short of minimum", _MONEY),
    "to_free_freight": ("short of free freight", _MONEY),
    "to_next_discount": ("short of next discount", _MONEY),
}
_HEADER = {"bold": True, "font_color": "white", "bg_color": "#1f5f99", "text_wrap": True, "valign": "top"}
_INPUT_COLOUR = "#fff6d6"
_SPARE_ROWS = 200  # for the rows that the buyer adds
_QUESTION_WIDTH = 120  # characters
_ROW_HEIGHT = 15
_HOW = (
    f"In the sheet {ORDERS_SHEET}, change the yellow cells: a quantity in stock units or in the supplier's, an agreed "
    "price, or a due date. Delete a row, or add one with supplier, product and quantity. Then: dssp place FILE.xlsx"
)
_HOW_FOR_SITES = "A row's site is the one that the goods go to. To add a transfer, write the sending site as supplier."


def review_workbook(plan: Plan, outcome: Outcome | None, warnings: list[str]) -> bytes:
    """`outcome` is the plan without edits, if it can be placed. About gets the fingerprint that later shows an edit."""
    codes = plan.run.site_codes
    rows = _rows(plan, _lines(plan, outcome))
    orders = _with_site_apart(outcome.orders, codes) if outcome else None
    doubts = plan.exceptions.filter(summary.IS_DOUBT, ~summary.IS_QUESTION)["message"]
    about = [
        ("how", _HOW),
        *([("sites", _HOW_FOR_SITES)] if codes else []),
        (RUN_LABEL, plan.run_id),
        ("site", ", ".join(plan.run.sites)),
        ("as of", str(plan.run.as_of)),
        *([("currency", plan.run.currency)] if plan.run.currency else []),
        *(("check", warning) for warning in (*warnings, *doubts)),
    ]
    unsealed = _workbook(plan, rows, orders, about)
    fingerprint = ReviewSheet(Source("review.xlsx", unsealed)).fingerprint
    return _workbook(plan, rows, orders, [*about, (FINGERPRINT_LABEL, fingerprint)])


def _workbook(plan: Plan, rows: pl.DataFrame, orders: pl.DataFrame | None, about: list[tuple[str, str]]) -> bytes:
    buffer = io.BytesIO()
    empty = {name for name in _ONLY_IF_FILLED if rows[name].is_null().all()}
    if plan.run.site_codes:
        empty.discard("site")  # a row that the buyer adds needs it
    columns = [name for name in _COLUMNS if name not in empty]
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(buffer, options) as book:
        if questions := plan.exceptions.filter(summary.IS_QUESTION)["message"].to_list():
            _write_questions(book, questions)
        _write_orders(book, rows, columns)
        if orders is not None:
            _write_suppliers(book, orders, columns, rows.height + _SPARE_ROWS)
        _write_about(book, about)
    return buffer.getvalue()


def _lines(plan: Plan, outcome: Outcome | None) -> pl.DataFrame:
    if outcome:
        return outcome.lines.join(outcome.orders.select("supplier", "name"), on="supplier", maintain_order="left")
    return plan.orders.filter(period=1).with_columns(
        name="supplier",
        conversion=pl.col("quantity") / pl.col("purchase_quantity"),
        due_date=plan.run.week(1) + pl.duration(weeks=pl.col("due_period") - 1),
    )


def _rows(plan: Plan, lines: pl.DataFrame) -> pl.DataFrame:
    """The lines under the sheet's headings. The supplier's figures stand only where they differ from the firm's."""
    written = [AsPlanned.of(line).as_cell(plan.run_id) for line in lines.iter_rows(named=True)]
    lines = lines.with_columns(pl.Series(AS_PLANNED, written, pl.String))
    lines = Outlook(plan).beside(lines)
    lines = lines.join(_weeks_of_cover(plan), on=["supplier", "product", "offer"], how="left", maintain_order="left")
    lines = _with_site_apart(lines, plan.run.site_codes)

    in_packs = pl.col("conversion") != 1
    in_their_terms = ~pl.col("purchase_price").is_close(pl.col("unit_price"))
    return lines.with_columns(
        pl.when(pl.col("name") != pl.col("supplier")).then("name").alias("supplier name"),
        pl.col("on_order").alias("on order"),
        pl.col("weekly_sales").alias("weekly sales"),
        pl.col("runs_out").alias("runs out"),
        pl.col("runs_out_with_order").alias("runs out with order"),
        pl.Series("bought as", [_pack(row) for row in lines.iter_rows(named=True)], pl.String),
        offer=pl.when(pl.col("offer") != "").then("offer"),
        unit_price=pl.col("unit_price").round_sig_figs(12),
        purchase_quantity=pl.when(in_packs).then("purchase_quantity"),
        purchase_price=pl.when(in_their_terms).then(pl.col("purchase_price").round_sig_figs(12)),
        currency=pl.when(in_their_terms).then("currency"),
    )


def _with_site_apart(rows: pl.DataFrame, codes: SiteCodes) -> pl.DataFrame:
    """In the user's own codes. A site that is planned alone is not named."""
    if not codes:
        return rows.with_columns(site=pl.lit(None, pl.String))
    names = pl.Series([codes.route(name)[0] for name in rows["name"]], dtype=pl.String)
    return in_own_codes(rows, codes).with_columns(name=names)


def _weeks_of_cover(plan: Plan) -> pl.DataFrame:
    """For each line, the stock at the end of the week of its arrival, over the mean demand from then on."""
    expected = pl.col("expected")
    mean_from_here = expected.cum_sum(reverse=True) / expected.cum_count(reverse=True)
    rates = plan.expected_demand.select("product", "period", rate=mean_from_here.over("product", order_by="period"))
    weeks = pl.when(pl.col("rate") > 0).then(pl.col("on_hand") / pl.col("rate")).round(1)
    cover = plan.stock.join(rates, on=["product", "period"]).select(
        "product", weeks.alias("weeks of cover"), due_period="period"
    )
    lines = plan.orders.filter(period=1).join(cover, on=["product", "due_period"])
    return lines.select("supplier", "product", "offer", "weeks of cover")


def _pack(row: dict[str, Any]) -> str | None:
    if row["conversion"] == 1:
        return None
    return f"{row['purchase_unit'] or 'pack'} ({with_unit(row['conversion'], row['unit'])})"


def _write_questions(book: xlsxwriter.Workbook, questions: list[str]) -> None:
    """As the first sheet, so that the workbook opens on them."""
    sheet = book.add_worksheet("Questions")
    sheet.set_column(0, 0, _QUESTION_WIDTH, book.add_format({"text_wrap": True, "valign": "top"}))
    title = f"The orders are in the sheet {ORDERS_SHEET}. They may be wrong until these are answered."
    sheet.write_string(0, 0, title, book.add_format({"bold": True}))
    for line, question in enumerate(questions, 1):
        sheet.write_string(line, 0, question)
        sheet.set_row(line, _ROW_HEIGHT * (2 + len(question) // _QUESTION_WIDTH))


def _write_orders(book: xlsxwriter.Workbook, rows: pl.DataFrame, columns: list[str]) -> None:
    sheet = book.add_worksheet(ORDERS_SHEET)
    header = book.add_format(_HEADER)
    letters = {name: xl_col_to_name(place) for place, name in enumerate(columns)}
    lines = rows.to_dicts()
    for place, name in enumerate(columns):
        column = _COLUMNS[name]
        shown = {"num_format": column.number_format, "valign": "top", "text_wrap": name == "reason"}
        shown |= {"indent": 1} if column.number_format == _TEXT else {}
        # The whole column is formatted, so that a code such as 007 stays text in a row that the buyer adds.
        sheet.set_column(place, place, column.width, book.add_format(shown), {"hidden": name == AS_PLANNED})
        sheet.write_string(0, place, name, header)
        plain = book.add_format(shown)
        coloured = book.add_format(shown | {"bg_color": _INPUT_COLOUR})
        for line, row in enumerate(lines, 1):
            if name == LINE_VALUE:
                sheet.write_formula(line, place, _value_formula(row, letters, line + 1), plain, row["value"])
            else:
                style = coloured if column.is_input and row[name] is not None else plain
                _write_cell(sheet, line, place, row[name], style)
        if name.endswith(("quantity", "price")):
            rule = {"validate": "decimal", "criteria": ">=", "value": 0, "error_message": "Write a number, or 0."}
            sheet.data_validation(1, place, rows.height + _SPARE_ROWS, place, rule)

    sheet.set_row(0, 2 * _ROW_HEIGHT)
    for line, row in enumerate(lines, 1):  # LibreOffice does not fit a row to its wrapped text
        sheet.set_row(line, _ROW_HEIGHT * (1 + len(row["reason"] or "") // _COLUMNS["reason"].width))
    sheet.freeze_panes(1, columns.index("product") + 1)
    sheet.autofilter(0, 0, rows.height, len(columns) - 1)
    sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
    sheet.set_landscape()
    sheet.fit_to_pages(1, 0)
    sheet.repeat_rows(0)


def _value_formula(row: dict[str, Any], letters: dict[str, str], line: int) -> str:
    """Quantity × price, where a figure that was changed in the supplier's terms wins."""

    def either(own: str, theirs: str) -> str:
        if not row[theirs]:
            return f"{letters[own]}{line}"
        cell = f"{letters[theirs]}{line}"
        is_unchanged = f'OR({cell}="",{cell}={row[theirs]:.12g})'
        return f"IF({is_unchanged},{letters[own]}{line},{cell}*{row[own] / row[theirs]:.12g})"

    return f"={either('quantity', 'purchase_quantity')}*{either('unit_price', 'purchase_price')}"


def _write_suppliers(book: xlsxwriter.Workbook, orders: pl.DataFrame, columns: list[str], last_row: int) -> None:
    """The totals have a sheet of their own, so that no sort mixes them with the lines."""
    sheet = book.add_worksheet("Suppliers")
    figures = {name: shown for name, shown in _TOTALS.items() if orders[name].is_not_null().any()}
    names = ["supplier", "name", *["site"] * ("site" in columns)]
    total_place = len(names)
    headings = [*names, "total", *(heading for heading, _ in figures.values())]
    sheet.write_row(0, 0, headings, book.add_format(_HEADER))
    sheet.set_row(0, 2 * _ROW_HEIGHT)
    sheet.set_column(0, 1, 26)
    sheet.set_column(2, len(headings), 13)

    def whole_column(name: str) -> str:
        letter = xl_col_to_name(columns.index(name))
        return f"{ORDERS_SHEET}!${letter}$1:${letter}${last_row + 1}"

    total_style = book.add_format({"num_format": _MONEY, "bold": True})
    styles = {name: book.add_format({"num_format": shown}) for name, (_, shown) in figures.items()}
    for line, order in enumerate(orders.iter_rows(named=True), 1):
        for place, name in enumerate(names):
            sheet.write_string(line, place, order[name])
        # SUMIF would take a code such as A* for a pattern.
        keys = [(name, xl_col_to_name(place)) for place, name in enumerate(names) if name != "name"]
        is_own = ",".join(f"--EXACT({whole_column(name)},{letter}{line + 1})" for name, letter in keys)
        total = f"=SUMPRODUCT({is_own},{whole_column(LINE_VALUE)})"
        sheet.write_formula(line, total_place, total, total_style, order["value"])
        for place, name in enumerate(figures, total_place + 1):
            _write_cell(sheet, line, place, order[name], styles[name])
    end = orders.height + 1
    letter = xl_col_to_name(total_place)
    sheet.write_string(end, 1, "All suppliers", book.add_format({"bold": True}))
    sheet.write_formula(end, total_place, f"=SUM({letter}1:{letter}{end})", total_style, orders["value"].sum())
    sheet.write_string(end + 2, 0, "Totals follow your edits at the sheet's prices. The other figures are as planned.")
    sheet.ignore_errors({"number_stored_as_text": "A1:C1048576"})


def _write_about(book: xlsxwriter.Workbook, rows: list[tuple[str, str]]) -> None:
    sheet = book.add_worksheet(ABOUT_SHEET)
    sheet.set_column(0, 0, 10, book.add_format({"bold": True, "valign": "top"}))
    sheet.set_column(1, 1, 110, book.add_format({"text_wrap": True}))
    for line, (label, text) in enumerate(rows):
        sheet.write_string(line, 0, label)
        sheet.write_string(line, 1, text)


def _write_cell(sheet: Any, line: int, place: int, value: object, style: Any) -> None:
    """write() would take some strings for formulas."""
    write = sheet.write_string if isinstance(value, str) else sheet.write
    write(line, place, value, style)
