"""What an unmapped column is, judged by its values, so that its language does not matter."""

import re
from dataclasses import replace
from enum import Enum, auto

import numpy as np
import polars as pl

from dssp.base.settings import monday_of
from dssp.ingest.mapping import words
from dssp.ingest.mapping.layout import RETURNED, Layout
from dssp.ingest.mapping.unmapped_columns import UnmappedColumn
from dssp.ingest.parsing import periods

MOST_KINDS = 12  # a column with more values names things, such as customers or bins
_ROWS_LOOKED_AT = 20_000
_FEW_ROWS = 4  # in so few, different words in every row do not show that they are names
_CODE_DIGITS = 4  # a number with as many digits may be an id


class Role(Enum):
    HARMLESS = auto()  # constant, an id, a description, or something that follows from other columns
    KINDS = auto()  # it splits the rows into a few kinds
    NUMBER = auto()  # a second quantity or amount
    DATE = auto()  # a second date


def role_of(column: UnmappedColumn) -> Role:
    if _is_known_to_be_harmless(column) or not column.filled_values:
        return Role.HARMLESS
    if column.holds_dates:
        is_constant = _is_constant(column) and column.heading not in words.headings("confirmed_date")
        return Role.HARMLESS if is_constant or _is_in_the_same_weeks(column) else Role.DATE
    if column.holds_flags:
        is_constant = len({words.flag_of(text) or 0 for text in column.values}) == 1
        return Role.HARMLESS if is_constant else Role.KINDS
    if _is_constant(column):
        return Role.HARMLESS
    if column.holds_only_numbers:
        return _role_of_numbers(column)
    return Role.KINDS if _splits_the_rows(column) else Role.HARMLESS


def kinds_of(column: UnmappedColumn) -> pl.Series:
    """Each row's kind. Of a path such as NORTH/Stock/Shelf 1 it is the first step, which names the warehouse."""
    cells = column.cells.fill_null("")
    if all(re.search(r"\w/\w", text) for text in column.filled_values) and not column.holds_dates:
        return cells.str.replace("/.*", "/*")
    return cells


def _is_constant(column: UnmappedColumn) -> bool:
    if column.holds_only_numbers:
        return len({*column.numbers, *[0.0] * column.has_blanks}) == 1
    return len(column.values) == 1


def _is_known_to_be_harmless(column: UnmappedColumn) -> bool:
    table = column.layout.table.name
    if column.heading in words.headings("never_harmless") and not column.is_usually_ignored:
        return False
    lists = ["harmless", "description", "customer", "order_number"]
    lists.append("selling_price" if table == "offers" else "money")
    # An order arrives whoever sends it, and on whichever day it was placed.
    is_a_label = column.usual_meanings and column.usual_meanings <= {"supplier", "order", "order_date", "supplier_item"}
    return (
        column.is_usually_ignored or bool(is_a_label) or any(column.heading in words.headings(name) for name in lists)
    )


def _sample(layout: Layout) -> Layout:
    return replace(layout, body=layout.body.gather_every(1 + layout.body.height // _ROWS_LOOKED_AT))


def _is_in_the_same_weeks(column: UnmappedColumn) -> bool:
    """As the row's own date."""
    layout = _sample(column.layout)
    own = layout.known.get("due", layout.known.get("period"))
    if own is None or (column.has_blanks and layout.table.name == "history"):
        return False
    pairs = pl.DataFrame({"own": layout.cells(own), "other": layout.cells(column.index)}).drop_nulls()
    days = [tuple(map(periods.date_if_any, pair)) for pair in pairs.unique(maintain_order=True).head(500).rows()]
    gaps = [(monday_of(other) - monday_of(day)).days for day, other in days if day and other]
    # Beside a due date, one that is earlier in every row is the day of the order.
    is_order_date = layout.table.name == "open_orders" and not column.has_blanks and all(gap < 0 for gap in gaps)
    return not any(gaps) or (is_order_date and len(gaps) > _FEW_ROWS)


def _role_of_numbers(column: UnmappedColumn) -> Role:
    layout = _sample(column.layout)
    values = layout.numbers(column.index)
    if _is_an_id(column, values) or _follows_from_the_measure(layout, column.index, values):
        return Role.HARMLESS
    # Codes such as 101 and 601 stand in many rows each.
    are_codes = (values == values.round()).all() and (values > 0).all() and layout.table.name != "offers"
    if are_codes and len(column.values) <= MOST_KINDS and layout.body.height > _FEW_ROWS * len(column.values):
        return Role.HARMLESS if _describes_the_product(column) else Role.KINDS
    return Role.NUMBER


def _is_an_id(column: UnmappedColumn, values: pl.Series) -> bool:
    if column.has_blanks or not all(text.isdecimal() for text in column.filled_values):
        return False
    distinct = np.sort(values.drop_nulls().unique().to_numpy())
    steps = np.diff(distinct)
    counts_rows = distinct[0] > 0 and len(distinct) == len(values) and (steps == 1).all()
    counts_lines = len(distinct) > 2 and (steps == distinct[0]).all() and values[0] == distinct[0]
    lengths = {len(text) for text in column.filled_values}
    is_serial = min(lengths) >= _CODE_DIGITS and len(lengths) <= 2 and (distinct % 10 != 0).any()
    return bool(counts_rows or counts_lines or is_serial)


def _follows_from_the_measure(layout: Layout, index: int, values: pl.Series) -> bool:
    """A copy of the row's quantity or price; or outside a price list, a line's value or the price in it."""
    if layout.measure is None:
        return False
    measure = layout.numbers(layout.measure)
    if values.eq_missing(measure).all():
        return True
    if layout.table.name == "offers":
        return False
    for other in (layout.numbers(each) for each in layout.labels if each != index):
        for value, price in ((values, other), (other, values)):
            fits = ((value - price * measure).abs() <= 0.01 + 0.001 * value.abs()).fill_null(False)
            if fits.all() and (value != price).any():
                return True
    rows = pl.DataFrame({"product": layout.column("product"), "value": values, "rate": (values / measure).round(3)})
    return any(_is_fixed_for_each(rows["product"], rows[name]) and (values != 0).all() for name in ("value", "rate"))


def _is_fixed_for_each(keys: pl.Series, values: pl.Series) -> bool:
    """Whether each key has one value, with enough repeats for that to be no chance."""
    pairs = pl.DataFrame({"key": keys, "value": values}).n_unique()
    return pairs == keys.n_unique() and len(keys) - pairs > _FEW_ROWS


def _describes_the_product(column: UnmappedColumn) -> bool:
    """Or the supplier. Two values that follow the product may still be a yes and a no."""
    for keys in (column.layout.column(name) for name in ("product", "supplier") if name in column.layout.known):
        is_one_to_one = column.cells.n_unique() == keys.n_unique()
        if _is_fixed_for_each(keys, column.cells) and (is_one_to_one or len(column.values) > 2):
            return True
    return False


def _splits_the_rows(column: UnmappedColumn) -> bool:
    layout = column.layout
    is_path = any("/" in text for text in column.filled_values)
    if len(column.values) > MOST_KINDS and not is_path:
        return False
    kinds = kinds_of(column).filter(~layout.body[RETURNED])
    distinct = kinds.unique().to_list()
    if not 1 < len(distinct) <= MOST_KINDS or all(_is_known_to_count(text, layout) for text in distinct):
        return False
    if any(column.heading in words.headings(name) for name in ("warehouse", "status", "document_type", "version")):
        return True
    filled = [text for text in distinct if text]
    if any(len(text.split()) > 3 for text in filled):
        return False  # remarks
    if len(filled) == (kinds != "").sum() > 1 and not is_path:
        # No value repeats, as with names and ids. But a few short words may be kinds that happen to stand once each.
        return len(filled) <= _FEW_ROWS and all(re.fullmatch(r"\D+", text) and " " not in text for text in filled)
    are_ids = all(re.search(rf"\d{{{_CODE_DIGITS - 1}}}", text) for text in filled) and not is_path
    return not (are_ids or _describes_the_product(column))


def _is_known_to_count(text: str, layout: Layout) -> bool:
    if text in words.values("partly") and layout.table.name == "open_orders":
        return bool({"received", "outstanding"} & set(layout.known))
    return text in words.values("counting") or (layout.table.name == "history" and text in words.values("sold"))
