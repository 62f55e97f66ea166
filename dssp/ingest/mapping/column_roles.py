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
_MOST_WORDS = 3  # of a kind
_LONGEST_CODE = 4  # characters, of a kind such as WH2
_NUMBERED = r"^([A-Za-z]{1,5})[-/ _]?\d"
_TELLING_HEADINGS = {"open_orders": ("other_party",), "stock": ("other_party", "owner")}
_CODE_DIGITS = 4  # a number with as many digits may be an id


class Role(Enum):
    HARMLESS = auto()  # constant, an id, a description, or something that follows from other columns
    KINDS = auto()  # it splits the rows into a few kinds
    NUMBER = auto()  # a second quantity or amount
    DATE = auto()  # a second date


def role_of(column: UnmappedColumn) -> Role:
    if _prefixes_of(column) is not None:
        return Role.KINDS
    if (_is_known_to_be_harmless(column) and not _is_telling(column)) or not column.filled_values:
        return Role.HARMLESS
    if column.holds_dates:
        is_constant = _is_constant(column) and column.heading not in words.headings("confirmed_date")
        return Role.HARMLESS if is_constant or _is_in_the_same_weeks(column) else Role.DATE
    if column.holds_flags:
        is_constant = len({words.flag_of(text) or 0 for text in column.values}) == 1
        return Role.HARMLESS if is_constant else Role.KINDS
    if not column.numbers.is_empty() and not _is_telling(column):
        return _role_of_numbers(column)
    return Role.KINDS if _splits_the_rows(column) else Role.HARMLESS


def kinds_of(column: UnmappedColumn) -> pl.Series:
    """Each row's kind. Of a path such as NORTH/Stock/Shelf 1 it is the first step, which names the warehouse."""
    if (prefixes := _prefixes_of(column)) is not None:
        return prefixes
    cells = column.cells.fill_null("")
    if all(re.search(r"\w/\w", text) for text in column.filled_values) and not column.holds_dates:
        return cells.str.replace("/.*", "/*")
    return cells


def _prefixes_of(column: UnmappedColumn) -> pl.Series | None:
    """Where sales documents are numbered in a few series, such as INV-1 and CN-1, and their signs do not differ."""
    layout = column.layout
    if layout.table.name != "history" or layout.measure is None:
        return None
    if column.heading not in words.headings("order_number") and _is_known_to_be_harmless(column):
        return None
    if len(column.distinct) <= 2 * _FEW_ROWS or not all(re.match(_NUMBERED, text) for text in column.filled_values):
        return None
    if not 1 < column.distinct.str.extract(_NUMBERED).n_unique() <= _FEW_ROWS:
        return None
    prefixes = (column.cells.str.extract(_NUMBERED) + "*").fill_null("")
    counts = pl.DataFrame({"prefix": prefixes, "units": layout.numbers(layout.measure)}).filter(~layout.body[RETURNED])
    return prefixes if counts.filter(pl.col("units") > 0)["prefix"].n_unique() > 1 else None


def _is_telling(column: UnmappedColumn) -> bool:
    """Whether its heading says that its values are kinds, even if they look like names or numbers."""
    is_region = column.heading in words.headings("region")
    if column.is_usually_ignored or (
        is_region and all(re.fullmatch("[A-Z]{2}", text) for text in column.filled_values)
    ):
        return False
    lists = ("never_harmless", *_TELLING_HEADINGS.get(column.layout.table.name, ()))
    return any(column.heading in words.headings(name) for name in lists)


def _is_constant(column: UnmappedColumn) -> bool:
    if column.holds_only_numbers:
        return len({*column.numbers, *[0.0] * column.has_blanks}) == 1
    return len(column.values) == 1


def _is_known_to_be_harmless(column: UnmappedColumn) -> bool:
    table = column.layout.table.name
    lists = ["harmless", "description", "customer", "order_number", "region"]
    lists.append("selling_price" if table == "offers" else "money")
    # An order arrives whoever sends it, and on whichever day it was placed.
    labels = {"supplier", "order", "supplier_item"} | (set() if table == "receipts" else {"order_date"})
    is_a_label = column.usual_meanings and column.usual_meanings <= labels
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
    # One row shows no constant, and days or units that are the same in every row still count.
    may_be_constant = layout.body.height > 1 and column.heading not in words.headings("quantity_or_days")
    if _is_constant(column) and (may_be_constant or (values == 0).all()):
        return Role.HARMLESS
    if _is_an_id(column, values) or _follows_from_the_measure(layout, column.index, values):
        return Role.HARMLESS
    # Codes such as 101 and 601 stand in many rows each.
    are_codes = (values == values.round()).all() and (values > 0).all() and layout.table.name != "offers"
    are_repeated = layout.body.height > _FEW_ROWS * len(column.values) or values.max() in (2, 3)
    if are_codes and 1 < len(column.values) <= MOST_KINDS and are_repeated:
        return Role.HARMLESS if _describes_the_product(column) else Role.KINDS
    return Role.NUMBER


def _is_an_id(column: UnmappedColumn, values: pl.Series) -> bool:
    if column.has_blanks or not all(text.isdecimal() for text in column.filled_values):
        return False
    distinct = np.sort(values.drop_nulls().unique().to_numpy())
    steps = np.diff(distinct)
    counts_rows = distinct[0] > 0 and len(distinct) == len(values) > 2 and (steps == 1).all()
    counts_lines = len(distinct) > 2 and (steps == distinct[0]).all() and values[0] == distinct[0]
    lengths = {len(text) for text in column.filled_values}
    is_serial = min(lengths) >= _CODE_DIGITS and len(lengths) <= 2 and (distinct % 10 != 0).any()
    return bool(counts_rows or counts_lines or is_serial)


def _follows_from_the_measure(layout: Layout, index: int, values: pl.Series) -> bool:
    """A copy of the row's quantity or price; or outside a price list, a line's value or the price in it."""
    if layout.measure is None:
        return False
    measure = layout.numbers(layout.measure)
    if values.eq_missing(measure).all() and (len(values) > 2 or layout.table.name != "stock"):
        return True
    if layout.table.name == "offers" or layout.header[index] in words.headings("quantity_or_days"):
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
    if _is_constant(column) or (len(column.values) > MOST_KINDS and not is_path):
        return False
    kinds = kinds_of(column).filter(~layout.body[RETURNED])
    distinct = kinds.unique().to_list()
    if not 1 < len(distinct) <= MOST_KINDS or all(_is_known_to_count(text, layout) for text in distinct):
        return False
    if _is_telling(column) or is_path:
        return True
    filled = [text for text in distinct if text]
    are_remarks = any(len(text.split()) > _MOST_WORDS for text in filled)
    are_ids = all(re.search(rf"\d{{{_CODE_DIGITS - 1}}}", text) for text in filled)
    if are_remarks or are_ids:
        return False
    if len(filled) < (kinds != "").sum() or len(filled) == 1:
        return not _describes_the_product(column)
    # No value repeats, as with names and ids. But in a few rows, kinds may happen to stand once each.
    are_numbered_names = all(len(text) > _LONGEST_CODE and text[-1].isdigit() for text in filled)
    are_descriptions = any(" " in text for text in filled) and not column.varies_within_a_product
    return len(filled) <= _FEW_ROWS and not (are_numbered_names or are_descriptions)


def _is_known_to_count(text: str, layout: Layout) -> bool:
    if text in words.values("partly") and layout.table.name == "open_orders":
        return bool({"received", "outstanding"} & set(layout.known))
    return text in words.values("counting") or (layout.table.name == "history" and text in words.values("sold"))
