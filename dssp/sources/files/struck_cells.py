"""The rows of a sheet in which a cell is struck through. The whole sheet is parsed, so this is for small ones."""

import io
import zipfile
from typing import Any

from dssp.sources.files.cell_formats import attributes_of, elements_in, parts_of


def struck_in_xlsx(archive: zipfile.ZipFile, sheet: str) -> set[int]:
    parts = parts_of(archive)
    if "styles" not in parts:
        return set()
    is_struck = [_has_strike(font) for font in elements_in(archive, parts["styles"], "fonts/{*}font")]
    styles = elements_in(archive, parts["styles"], "cellXfs/{*}xf")
    struck = {str(index) for index, style in enumerate(styles) if is_struck[int(style.get("fontId", 0))]}

    lines = set()
    line = 0
    for row in elements_in(archive, parts[f"sheet {sheet}"], "sheetData/{*}row"):
        line = int(row.get("r", line + 1))
        if any(len(cell) and cell.get("s") in struck for cell in row):
            lines.add(line)
    return lines


def _has_strike(font: Any) -> bool:
    strike = font.find("{*}strike")
    return strike is not None and strike.get("val") not in ("0", "false")


def struck_in_ods(archive: zipfile.ZipFile, sheet: str) -> set[int]:
    struck = {
        attributes_of(style).get("name")
        for style in elements_in(archive, "content.xml", "style")
        if any(attributes_of(part).get("text-line-through-style", "none") != "none" for part in style)
    }
    tables = elements_in(archive, "content.xml", "table")
    table = next(each for each in tables if attributes_of(each).get("name") == sheet)

    lines = set()
    line = 1
    for row in table.findall(".//{*}table-row"):
        repeats = int(attributes_of(row).get("number-rows-repeated", 1))
        if any(len(cell) and attributes_of(cell).get("style-name") in struck for cell in row):
            lines.add(line)
        line += repeats
    return lines


def struck_in_xls(data: bytes, sheet: str) -> set[int]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    struck = {index for index, style in enumerate(book.xf_list) if book.font_list[style.font_index].struck_out}
    rows = enumerate(book.sheet_by_name(sheet).get_rows(), 1)
    return {line for line, row in rows if any(cell.value != "" and cell.xf_index in struck for cell in row)}
