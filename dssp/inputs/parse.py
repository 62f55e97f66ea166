"""A text table → a typed table. What a cell leaves open is decided by its column, its file, then the settings."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from dssp.inputs import numbers, periods
from dssp.inputs.columns import Column, Table
from dssp.inputs.findings import Findings, written
from dssp.inputs.workbook import EXACT
from dssp.settings import Settings

_FLAGS = dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "x", "ja", "j", "wahr", "oui", "vrai", "si", "sí"), 1.0)
_FLAGS |= dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "nein", "falsch", "non", "faux", "nee"), 0.0)


@dataclass
class Parser:
    """Parses one table after another, and remembers the currency that they have shown."""

    settings: Settings
    findings: Findings
    _currency: tuple[set[str], str] | None = field(default=None, init=False)

    def parse(self, text: pl.DataFrame, table: Table, file: str) -> pl.DataFrame:
        """Every column of `table`, typed, beside its cells as written. A cell that cannot be read is null."""
        absent = [name for name in (*table.names, "heading") if name not in text.columns]
        rows = text.with_columns(pl.lit(None, pl.String).alias(name) for name in absent)
        rows = rows.with_columns(pl.col(name).alias(written(name)) for name in table.names)
        rows = rows.with_columns(day=pl.lit(None, pl.Date))
        of_kind = {p: [c for c in table.columns if c.kind.parser == p] for p in ("number", "flag", "date", "period")}
        rows = self._numbers(rows, of_kind["number"], file)
        rows = self._times(rows, of_kind["date"] + of_kind["period"], file)
        for column in of_kind["flag"]:
            rows = self._flags(rows, column.name)
        unreadable = (pl.col(name).is_null() & pl.col(written(name)).is_not_null() for name in table.names)
        codes = (pl.col(c.name).str.strip_prefix(EXACT) for c in table.columns if c.kind.parser == "code")
        rows = rows.with_columns(*codes, unreadable=pl.any_horizontal(unreadable))
        return rows.select(sorted(rows.columns))

    def _flags(self, rows: pl.DataFrame, name: str) -> pl.DataFrame:
        word = pl.col(name).str.strip_chars().str.to_lowercase()
        rows = rows.with_columns(word.replace_strict(_FLAGS, default=None, return_dtype=pl.Float64))
        wrong = rows.filter(pl.col(name).is_null(), pl.col(written(name)).is_not_null())
        self.findings.refuse(wrong, name, "is neither yes nor no", "Write yes or no.")
        return rows

    def _numbers(self, rows: pl.DataFrame, columns: list[Column], file: str) -> pl.DataFrame:
        blank = [column.name for column in columns if rows[column.name].null_count() == rows.height]
        rows = rows.with_columns(pl.col(blank).cast(pl.Float64))
        read = {column: numbers.readings(rows[column.name]) for column in columns if column.name not in blank}
        shown = {column: numbers.marks_shown(each) for column, each in read.items()}
        in_file = set().union(*shown.values())
        # A file that is separated by commas and shows no decimal comma is a plain CSV, in which 1.125 is a decimal.
        plain = self.findings.guesses[file].get("separator") == "comma" and "," not in in_file
        for column, each in read.items():
            mark = _only(shown[column]) or (None if shown[column] else _only(in_file) or self.settings.decimal)
            if mark and (each["."].ne_missing(each[","])).any():
                guesses, word = self.findings.guesses[file], {".": "point", ",": "comma"}[mark]
                if guesses.setdefault("decimal", word) != word:
                    guesses[f"decimal in {column.name}"] = word
            self._one_currency(rows, column, each)
            rows = self._place(rows, column.name, _decide(each, column, mark, plain, mixed=len(shown[column]) > 1))
        return rows

    def _one_currency(self, rows: pl.DataFrame, column: Column, read: pl.DataFrame) -> None:
        for sign in read["currency"].drop_nulls().unique().sort() if column.kind.currency else ():
            cells = rows.filter(pl.col(column.name).is_in(read.filter(currency=sign)["text"].implode()))
            meant, first = self._currency or (numbers.currencies_meant(sign), f"{sign} in {cells['file'][0]}")
            if meant := meant & numbers.currencies_meant(sign):
                self._currency = meant, first
                self.findings.guesses[cells["file"][0]]["currency"] = sign
            else:
                cause = f"is in another currency than {first}"
                self.findings.refuse(cells, column.name, cause, "Convert all money to one currency.")

    def _times(self, rows: pl.DataFrame, columns: list[Column], file: str) -> pl.DataFrame:
        texts = {column: rows[column.name].drop_nulls().unique().to_list() for column in columns}
        shown = {column: set(filter(None, map(periods.order_shown_by, each))) for column, each in texts.items()}
        in_file = set().union(*shown.values())
        for column, each in texts.items():
            order = _only(shown[column]) or _only(in_file) or self.settings.date_order
            if order and each:
                self.findings.guesses[file][f"date order of {column.name}"] = order
            is_period = column.kind.parser == "period"
            schema = {"text": pl.String, "parsed": pl.Int64 if is_period else pl.Date, "day": pl.Date}
            read = [(text, *self._time(text, order, is_period)) for text in each]
            decided = pl.DataFrame(read, schema=schema | {"cause": pl.String, "fix": pl.String}, orient="row")
            rows = self._place(
                rows.drop("day") if is_period else rows, column.name, decided.drop([] if is_period else "day")
            )
        return rows

    def _time(
        self, text: str, order: str | None, is_period: bool
    ) -> tuple[int | date | None, date | None, *tuple[str | None, ...]]:
        try:
            when = periods.read_period(text, order) if is_period else periods.read_date(text, order)
        except periods.UnreadableError as error:
            return None, None, error.cause, error.fix
        if is_period and isinstance(when, date):
            return periods.period_of(when, self.settings.monday), when, None, None
        return when, None, None, None

    def _place(self, rows: pl.DataFrame, name: str, decided: pl.DataFrame) -> pl.DataFrame:
        """Put each distinct text's `parsed` value in its cells, or report its `cause` and `fix`."""
        rows = rows.join(decided.rename({"text": name}), on=name, how="left", maintain_order="left")
        wrong = rows.filter(pl.col("cause").is_not_null())
        if name == "period":  # a heading across the top is one cell, however many rows stand under it
            wrong = wrong.filter(pl.col("heading").is_null() | pl.col("heading").is_first_distinct())
        self.findings.refuse(wrong, name, lambda row: row["cause"], lambda row: row["fix"])
        parsed = pl.when(pl.col("cause").is_null()).then("parsed")
        return rows.with_columns(parsed.alias(name)).drop("parsed", "cause", "fix")


def _only(options: set[str]) -> str | None:
    return next(iter(options)) if len(options) == 1 else None


def _decide(read: pl.DataFrame, column: Column, mark: str | None, plain: bool, mixed: bool) -> pl.DataFrame:
    """The value of each distinct text under `mark`, or why it has none."""
    point, comma, text = pl.col("."), pl.col(","), pl.col("text")
    parsed = pl.col(mark) if mark else point
    undecided = point.ne_missing(comma) & (mark is None)
    checks = (
        (
            text.str.contains(r"(?i)^\W*(nan|inf|infinity|∞)\W*$") | parsed.is_infinite(),
            "is not a finite number",
            "Write a number; a blank limit means no limit.",
        ),
        (point.is_null() & comma.is_null(), "is not a number", "Write a number such as 1250.5."),
        (
            undecided & mixed,
            "stands in a column that has both decimal points and decimal commas",
            "Use one decimal mark throughout the column.",
        ),
        (
            undecided & (text.str.contains(",") | (not plain)),
            "could have a decimal mark or a thousands separator",
            'Set decimal = "." or decimal = "," in settings.toml.',
        ),
        (
            pl.col("percent") & (not column.kind.percent),
            "is a percentage, which this column cannot be",
            f"Write it in {column.kind.name}.",
        ),
        (
            pl.col("currency").is_not_null() & (not column.kind.currency),
            "is money, which this column cannot be",
            "Remove the currency.",
        ),
    )
    cause = pl.coalesce(pl.when(wrong).then(pl.lit(cause)) for wrong, cause, _ in checks)
    fix = pl.coalesce(pl.when(wrong).then(pl.lit(fix)) for wrong, _, fix in checks)
    return read.select("text", parsed=parsed, cause=cause, fix=fix)
