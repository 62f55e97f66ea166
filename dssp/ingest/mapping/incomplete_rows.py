"""Rows that lack a cell: split by a stray separator, notes among the lines, or products without a code."""

import re
from dataclasses import replace

import polars as pl

from dssp.base.findings import Findings
from dssp.base.formatting import counted, quoted
from dssp.ingest.mapping import words
from dssp.ingest.mapping.layout import Layout, cell, is_among, is_blank

_WITH_LINES = ("open_orders", "receipts", "history", "demand", "stock", "offers")
_NAME_OF_ATTRIBUTE = re.compile(r"(^|(?<=, ))[^,:]+: ")  # Odoo writes a variant as "Width: 25 mm, Colour: Red"


def whole_rows(layout: Layout, findings: Findings) -> Layout:
    """Refuse rows that run past the header: some cell was split, so none of theirs can be trusted."""
    file = layout.file
    width = max(index for index, text in enumerate(layout.header) if text.strip()) + 1
    beyond = [int(name) for name in layout.body.columns if name.isdecimal() and int(name) >= width]
    if any(layout.body[str(index)].is_not_null().any() for index in beyond):
        is_long = ~pl.all_horizontal(map(is_blank, beyond))
        surplus = str(width + 1)
        long = layout.body.filter(is_long)
        long = long.with_columns(pl.concat_str(map(cell, beyond), separator=" ", ignore_nulls=True).alias(surplus))
        fix = "Remove the extra cell, or put quotes round a value that holds the separator, such as 1,200."
        findings.refuse(long, surplus, f"stands beyond the header's {width} columns", fix)
        layout = layout.without(is_long)
    short = layout.body.select(pl.col("line").filter(pl.col("width") < width))["line"]
    if "separator" in findings.guesses[file] and len(short):
        findings.note(file, f"{counted(len(short), 'row')} from line {short[0]} end early; the rest is taken as blank.")
    for index in (index for index, text in enumerate(layout.header[:width]) if not text.strip()):
        if layout.body[str(index)].is_not_null().any():
            findings.note(file, f"column {index + 1} has no heading and is ignored.")
    return layout


def with_blank_words(layout: Layout, listed: set[str], findings: Findings) -> Layout:
    """A dump writes NULL for a blank, and Odoo False. A code that is listed as such stays."""
    for name, index in layout.known.items():
        parser = layout.table[name].kind.parser
        is_own_code = layout.table.key == (name,) and layout.table.name in ("products", "suppliers")
        if parser == "flag" or (is_own_code and "description" not in layout.known):
            continue
        texts = layout.distinct(index)
        if parser == "code":
            blanks = [text for text in _spelt_as(texts, "blank_code") if text.strip() not in listed]
        else:
            unknown = _spelt_as(texts, "unknown")
            blanks = _spelt_as(texts, "blank") + unknown
            if unknown and parser == "number" and name != "unit_price":  # a row without a price is asked about later
                message = f"{name} is {quoted(unknown)} in some rows, which is planned as if it were blank. Fill it in."
                findings.ask(layout.file, message, key=f"{name} of {layout.table.name} may be unknown")
        if blanks:
            findings.guesses[layout.file][f"blank in {name}"] = quoted(blanks)
            body = layout.body.with_columns(pl.when(~is_among(index, blanks)).then(str(index)).alias(str(index)))
            layout = replace(layout, body=body, filters=layout.filters | {index})
    return layout


def _spelt_as(texts: pl.Series, name: str) -> list[str]:
    return texts.filter(texts.str.strip_chars().str.to_lowercase().is_in(words.spellings(name))).to_list()


def without_incomplete_rows(layout: Layout, listed: set[str], findings: Findings) -> Layout:
    """`listed` are the codes of the suppliers and products."""
    if layout.table.name == "components":  # a recipe may have no lines
        layout = _without_notes(layout, layout.known["component"], findings)
    product = layout.known.get("product")
    if product is not None and layout.body[str(product)].has_nulls():
        if layout.table.name in _WITH_LINES:
            layout = _without_notes(layout, product, findings)
        if layout.table.name in (*_WITH_LINES, "products"):
            layout = _named_by_description(layout, product, listed, findings)
        if layout.table.name in ("open_orders", "receipts", "history", "products"):
            layout = _without_free_text_lines(layout, product, findings)
    return _without_unsourced_prices(layout, findings) if layout.table.name == "offers" else layout


def _left_out(layout: Layout, rows: pl.Expr) -> tuple[Layout, str]:
    lines = layout.body.select(pl.col("line").filter(rows))["line"]
    return layout.without(rows), f"{counted(len(lines), 'row')} from line {lines[0]}" if len(lines) else ""


def _without_notes(layout: Layout, product: int, findings: Findings) -> Layout:
    figures = layout.across or [index for index in [layout.measure] if index is not None]
    if not figures:
        return layout
    is_nothing = [is_blank(index) | (pl.lit(layout.numbers(index)) == 0).fill_null(False) for index in figures]
    layout, rows = _left_out(layout, is_blank(product) & pl.all_horizontal(is_nothing))
    if rows:
        findings.note(layout.file, f"{rows} left out, as sections or notes with no product and no figure.")
    return layout


def _named_by_description(layout: Layout, product: int, listed: set[str], findings: Findings) -> Layout:
    """An ERP's other exports then give the bare name too."""
    named = (index for index in layout.labels if layout.header[index] in words.headings("description"))
    description = layout.known.get("description", next(named, None))
    variant = layout.known.get("variant")
    if layout.table.name == "offers" and variant is not None:
        description = variant
    if description is None:
        return layout
    name = cell(description).str.strip_chars()
    if layout.table.name == "products" and variant is not None:
        values = {text: _NAME_OF_ATTRIBUTE.sub("", text) for text in layout.distinct(variant)}
        name = pl.coalesce(pl.format("{} ({})", name, cell(variant).replace(values)), name)
    is_named = is_blank(product) & name.is_not_null()
    if layout.table.name in ("open_orders", "receipts", "history"):
        is_named &= name.is_in(list(listed))
    names = layout.body.select(name.filter(is_named).unique(maintain_order=True)).to_series()
    if names.is_empty():
        return layout
    findings.note(layout.file, f"without a code, and so named by '{layout.heading(description)}': {quoted(names, 5)}.")
    code = pl.when(is_named).then(name).otherwise(cell(product))
    return replace(layout, body=layout.body.with_columns(code.alias(str(product))))


def _without_free_text_lines(layout: Layout, product: int, findings: Findings) -> Layout:
    """Such as freight or a service. If no row has a product, the file is at fault."""
    kept, rows = _left_out(layout, is_blank(product))
    if not (rows and kept.body.height):
        return layout
    if layout.table.name == "products":
        is_empty = pl.all_horizontal(map(is_blank, layout.known.values()))
        return layout.without(is_empty)
    message = f"{rows} with a quantity but no product left out, as freight or a service would be."
    findings.ask(layout.file, message, key=f"{layout.table.name} without a product")
    return kept


def _without_unsourced_prices(layout: Layout, findings: Findings) -> Layout:
    """An item list has products that nobody supplies or has priced, and a table of all prices has those for customers.

    Under dssp's own heading an empty price is left for a belief to fill, or to be refused.
    """
    price = layout.known["unit_price"]
    may_be_believed = layout.heading(price) == "unit_price" and price not in layout.filters
    names = ["supplier"] if may_be_believed else ["supplier", "unit_price"]
    is_override = ~is_blank(layout.known["period"]) if "period" in layout.known else pl.lit(False)
    lacking = [name for name in names if layout.body[str(layout.known[name])].has_nulls()]
    kept, rows = _left_out(
        layout, pl.any_horizontal(False, *(is_blank(layout.known[name]) for name in lacking)) & ~is_override
    )
    if not (rows and kept.body.height):
        return layout
    product = layout.known["product"]
    unsourced = sorted(set(layout.distinct(product)) - set(kept.distinct(product)))
    message = f"{rows} without a {' or '.join(lacking)} left out."
    if unsourced:
        findings.ask(layout.file, f"{message} So {quoted(unsourced, 5)} cannot be bought.", key="incomplete prices")
    else:
        findings.note(layout.file, message)
    return kept
