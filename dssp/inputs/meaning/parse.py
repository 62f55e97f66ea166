"""A text table → a typed table. What a cell leaves open is decided by its column, its file, then the settings."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from dssp.inputs.columns import Column, Table
from dssp.inputs.findings import Findings, written
from dssp.inputs.meaning import numbers, periods
from dssp.inputs.meaning.currency import OneCurrency
from dssp.inputs.meaning.header import CURRENCY, TextTable
from dssp.inputs.meaning.numbers import EXACT
from dssp.settings import Settings

_FLAGS = dict.fromkeys(("yes", "y", "true", "t", "1", "1.0", "x", "ja", "j", "wahr", "oui", "vrai", "si", "sí"), 1.0)
_FLAGS |= dict.fromkeys(("no", "n", "false", "f", "0", "0.0", "nein", "falsch", "non", "faux", "nee"), 0.0)


@dataclass(frozen=True)
class _Choice:
    """A column's decimal mark or date order, or why it has none."""

    value: str | None
    mixed: bool = False  # its cells show both
    disputed: bool = False  # the file goes against the setting, and one stray cell may be to blame

    @staticmethod
    def of(in_column: set[str], in_file: set[str], setting: str | None) -> "_Choice":
        if len(in_column) > 1:
            return _Choice(None, mixed=True)
        if len(shown := in_column or in_file) != 1:
            return _Choice(setting)
        return _Choice(min(shown)) if setting in (None, *shown) else _Choice(None, disputed=True)


@dataclass
class Parser:
    """Parses one table after another, and remembers the currency and the decimal commas that they have shown."""

    settings: Settings
    findings: Findings
    _currency: OneCurrency = field(default_factory=OneCurrency, init=False)
    _decimal_commas: bool = field(default=False, init=False)

    def parse(self, text: TextTable, table: Table) -> pl.DataFrame:
        """Every column of `table`, typed, beside its cells as written. A cell that cannot be read is null."""
        absent = [name for name in (*table.names, "heading") if name not in text.rows.columns]
        self._currency.check_labels(text, table, self.findings)
        rows = text.rows.drop(CURRENCY, strict=False).with_columns(
            pl.lit(None, pl.String).alias(name) for name in absent
        )
        rows = rows.with_columns(pl.col(name).alias(written(name)) for name in table.names)
        rows = rows.with_columns(day=pl.lit(None, pl.Date))
        of_kind = {p: [c for c in table.columns if c.kind.parser == p] for p in ("number", "flag", "date", "period")}
        rows = self._numbers(rows, of_kind["number"], text)
        rows = self._times(rows, of_kind["date"] + of_kind["period"], text)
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

    def _numbers(self, rows: pl.DataFrame, columns: list[Column], text: TextTable) -> pl.DataFrame:
        blank = [column.name for column in columns if rows[column.name].null_count() == rows.height]
        rows = rows.with_columns(pl.col(blank).cast(pl.Float64))
        read = {column: numbers.readings(rows[column.name]) for column in columns if column.name not in blank}
        shown = {column: numbers.marks_shown(each) for column, each in read.items()}
        in_file = set().union(*shown.values())
        self._decimal_commas |= "," in in_file
        for column, each in read.items():
            mark = _Choice.of(shown[column], in_file, self.settings.decimal)
            if (unsure := each.filter(pl.col(".").ne_missing(pl.col(",")))).height:
                mark = self._decimal_mark(mark, unsure, column.name, text.file)
            self._currency.check_cells(rows, column, each, self.findings)
            decided = _decide(each, column, mark)
            if column.kind.percent and "%" in text.headings.get(column.name, ""):
                decided = self._under_percent_heading(decided, column.name, text.file)
            rows = self._place(rows, column.name, decided.drop("percent"), text)
        return rows

    def _decimal_mark(self, mark: _Choice, unsure: pl.DataFrame, name: str, file: str) -> _Choice:
        """With nothing to go by, 1.125 is a decimal in a comma-separated file, unless it is written as money."""
        guesses = self.findings.guesses[file]
        bare = not (unsure["text"].str.contains(",") | unsure["currency"].is_not_null()).any()
        if mark == _Choice(None) and bare and guesses.get("separator") == "comma" and not self._decimal_commas:
            mark, example = _Choice("."), unsure["text"].min()
            self.findings.note(
                file, f"{name} {example!s} is read as a decimal. Set `decimal` in settings.toml to be sure."
            )
        word = {".": "point", ",": "comma"}.get(mark.value or "")
        if word and guesses.setdefault("decimal", word) != word:
            guesses[f"decimal in {name}"] = word
        return mark

    def _under_percent_heading(self, decided: pl.DataFrame, name: str, file: str) -> pl.DataFrame:
        """Fractions often stand under such a heading too, and only a number above 1 shows that these are none."""
        bare, parsed = ~pl.col("percent") & pl.col("cause").is_null(), pl.col("parsed")
        unit = "percent" if decided.filter(bare, parsed > 1).height else self.settings.percent_columns
        if unit:
            self.findings.guesses[file][f"unit of {name}"] = unit
            return decided.with_columns(parsed=pl.when(bare & (unit == "percent")).then(parsed / 100).otherwise(parsed))
        cause = "could be a percentage, as its heading says, or a fraction"
        fix = 'Set percent_columns = "percent" or "fraction" in settings.toml, or write the % in each cell.'
        unsure = pl.when(bare & (parsed > 0))
        return decided.with_columns(
            cause=unsure.then(pl.lit(cause)).otherwise("cause"), fix=unsure.then(pl.lit(fix)).otherwise("fix")
        )

    def _times(self, rows: pl.DataFrame, columns: list[Column], text: TextTable) -> pl.DataFrame:
        cells = {column: rows[column.name].drop_nulls().unique().to_list() for column in columns}
        shown = {column: set(filter(None, map(periods.order_shown_by, each))) for column, each in cells.items()}
        in_file = set().union(*shown.values())
        for column, each in cells.items():
            order = _Choice.of(shown[column], in_file, self.settings.date_order)
            if order.value and each:
                self.findings.guesses[text.file][f"date order of {column.name}"] = order.value
            is_period = column.kind.parser == "period"
            schema = {"text": pl.String, "parsed": pl.Int64 if is_period else pl.Date, "day": pl.Date}
            read = [(cell, *self._time(cell, order, is_period)) for cell in each]
            decided = pl.DataFrame(read, schema=schema | {"cause": pl.String, "fix": pl.String}, orient="row")
            rows, decided = (rows.drop("day"), decided) if is_period else (rows, decided.drop("day"))
            rows = self._place(rows, column.name, decided, text)
        return rows

    def _time(
        self, cell: str, order: _Choice, is_period: bool
    ) -> tuple[int | date | None, date | None, *tuple[str | None, ...]]:
        own = periods.order_shown_by(cell)
        if order.mixed and own:
            return None, None, "stands in a column with dates of both orders", "Write every date as 2027-01-04."
        if order.disputed and not own and periods.depends_on_order(cell):
            cause = "could have the day or the month first, as other dates in the file go against date_order"
            return None, None, cause, "Correct those dates or the setting."
        try:
            read = periods.read_period if is_period else periods.read_date
            when = read(cell, own or order.value)
        except periods.UnreadableError as error:
            return None, None, error.cause, error.fix
        if is_period and isinstance(when, date):
            return periods.period_of(when, self.settings.monday), when, None, None
        return when, None, None, None

    def _place(self, rows: pl.DataFrame, name: str, decided: pl.DataFrame, text: TextTable) -> pl.DataFrame:
        """Put each distinct text's `parsed` value in its cells, or report its `cause` and `fix`."""
        rows = rows.join(decided.rename({"text": name}), on=name, how="left", maintain_order="left")
        wrong = rows.filter(pl.col("cause").is_not_null())
        if name == "period" and wrong["heading"].is_not_null().any():  # across the top, it is one cell of the header
            wrong = wrong.unique("heading", maintain_order=True).with_columns(line=text.header_line)
        self.findings.refuse(wrong, name, lambda row: row["cause"], lambda row: row["fix"])
        parsed = pl.when(pl.col("cause").is_null()).then("parsed")
        return rows.with_columns(parsed.alias(name)).drop("parsed", "cause", "fix")


def _decide(read: pl.DataFrame, column: Column, mark: _Choice) -> pl.DataFrame:
    """The value of each distinct text under `mark`, or why it has none."""
    point, comma, text = pl.col("."), pl.col(","), pl.col("text")
    parsed = pl.col(mark.value) if mark.value else pl.coalesce(point, comma)
    undecided = point.ne_missing(comma) & (mark.value is None)
    either = undecided & point.is_not_null() & comma.is_not_null()
    checks = (
        (
            text.str.contains(r"(?i)^\W*(nan|inf|infinity|∞)\W*$") | parsed.is_infinite(),
            "is not a finite number",
            "Write a number; a blank limit means no limit.",
        ),
        (point.is_null() & comma.is_null(), "is not a number", "Write a number such as 1250.5."),
        (
            undecided & mark.mixed,
            "stands in a column that has both decimal points and decimal commas",
            "Use one decimal mark throughout the column.",
        ),
        (
            either & mark.disputed,
            "could be read either way, as other numbers in the file go against the decimal setting",
            "Correct those numbers or the setting.",
        ),
        (
            either,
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
    return read.select("text", "percent", parsed=parsed, cause=cause, fix=fix)
