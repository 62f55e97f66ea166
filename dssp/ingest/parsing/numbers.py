"""Reading numbers as spreadsheets and ERP systems write them, as Polars expressions over a column's distinct cells."""

import polars as pl

from dssp.sources.cell_text import CURRENCY_SIGN, EXACT

MARKS = {".": ",", ",": "."}  # each decimal mark, and the thousands separator that goes with it


def readings(cells: pl.Series) -> pl.DataFrame:
    """For each distinct `text`: its `currency`, its `percent` sign, and its value under each decimal mark."""
    text, digits = pl.col("text"), pl.col("digits")
    tidy = text.str.replace_all(r"\s+", " ").str.strip_chars(" '").str.replace_all("[−–]", "-")
    sign = rf"^(-?)(?:{CURRENCY_SIGN} ?)?(.*?)(?: ?{CURRENCY_SIGN}| ?%)?$"
    tidy = tidy.str.replace(r"([0-9])[.,]--?$", "${1}")  # a price tag's "no cents"
    negative = tidy.str.replace(r"^\((.*)\)$|^([^-]+)-$", "-${1}${2}")
    parts = (
        cells.drop_nulls()
        .unique()
        .to_frame("text")
        .with_columns(
            currency=tidy.str.extract(f"({CURRENCY_SIGN})"),
            percent=tidy.str.ends_with("%"),
            digits=negative.str.replace(sign, "${1}${2}"),
        )
    )
    exact = pl.when(digits.str.starts_with(EXACT)).then(
        digits.str.strip_chars_start(EXACT).cast(pl.Float64, strict=False)
    )
    values = {mark: pl.coalesce(exact, _value(digits, mark)) for mark in MARKS}
    return parts.with_columns(**{mark: pl.when("percent").then(v / 100).otherwise(v) for mark, v in values.items()})


def marks_shown(read: pl.DataFrame) -> set[str]:
    """The decimal marks without which some cell is no number."""
    return {mark for mark, other in MARKS.items() if (read[mark].is_not_null() & read[other].is_null()).any()}


def _value(digits: pl.Expr, mark: str) -> pl.Expr:
    point, group = f"[{mark}]", f"[{MARKS[mark]} '’]"
    grouped = rf"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+"
    if mark == ".":
        grouped += r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"  # lakh and crore
    plain = rf"(?:[0-9]+(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?"
    pattern = rf"^[-+]?(?:(?:{grouped})(?:{point}[0-9]*)?|{plain})$"
    number = digits.str.replace_all(group, "").str.replace(point, ".").cast(pl.Float64, strict=False)
    return pl.when(digits.str.contains(pattern)).then(number)
