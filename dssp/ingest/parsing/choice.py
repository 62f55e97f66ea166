"""What a cell leaves open, the decimal mark or the order of day and month, and how that is settled."""

from dataclasses import dataclass

import polars as pl

from dssp.base.findings import Findings
from dssp.ingest.parsing.text_table import TextTable


@dataclass(frozen=True)
class Choice:
    """A column's decimal mark or date order, or why it has none."""

    value: str | None
    mixed: bool = False  # its cells show both
    disputed: bool = False  # the file goes against the setting, and one stray cell may be to blame

    @staticmethod
    def of(in_column: set[str], in_file: set[str], setting: str | None) -> "Choice":
        """The column's other cells decide, then the file's other columns, then the setting."""
        if len(in_column) > 1:
            return Choice(None, mixed=True)
        shown = in_column or in_file
        if len(shown) != 1:
            return Choice(setting)
        return Choice(min(shown)) if setting in (None, *shown) else Choice(None, disputed=True)


def with_values(
    rows: pl.DataFrame, name: str, decided: pl.DataFrame, text: TextTable, findings: Findings
) -> pl.DataFrame:
    """`decided` has a row for each distinct `text`: its `parsed` value, or a `cause` and a `fix`.

    Its other columns, such as `day`, are put beside the value.
    """
    unreadable = decided.filter(pl.col("cause").is_not_null()).select("text", "cause", "fix")
    if unreadable.height:
        wrong = rows.join(unreadable, left_on=name, right_on="text", maintain_order="left")
        if name == "period" and wrong["heading"].is_not_null().any():  # across the top, it is one cell of the header
            wrong = wrong.unique("heading", maintain_order=True).with_columns(line=text.header_line)
        findings.refuse(wrong, name, lambda row: row["cause"], lambda row: row["fix"])
    read = decided.filter(pl.col("cause").is_null())
    places = pl.int_range(read.height, dtype=pl.UInt32, eager=True)
    place = rows[name].replace_strict(read["text"], places, default=None, return_dtype=pl.UInt32)
    values = read.drop("text", "cause", "fix").rename({"parsed": name})
    return rows.with_columns(column.gather(place) for column in values)
