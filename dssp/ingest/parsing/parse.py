"""A text table → a typed table. What a cell leaves open is decided by its column, its file, then the settings."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from dssp.base.findings import Findings, Setting, written
from dssp.base.formatting import quoted
from dssp.base.schema import DAYS, Column, Table
from dssp.base.settings import Settings
from dssp.ingest.mapping.rows import TextTable
from dssp.ingest.mapping.statuses import FLAGS
from dssp.ingest.parsing import numbers, periods
from dssp.sources.cell_text import EXACT, currencies_meant, currency_in

_Time = tuple[int | date | None, date | None, int | None, str | None, str | None]  # value, day, days, cause and fix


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
    """Parses one table after another, and remembers the decimal commas that they have shown."""

    settings: Settings
    findings: Findings
    _decimal_commas: bool = field(default=False, init=False)

    def parse(self, text: TextTable, table: Table) -> pl.DataFrame:
        """Every column of `table`, typed, beside its cells as written. A cell that cannot be read is null."""
        absent = [name for name in (*table.names, "heading") if name not in text.rows.columns]
        rows = text.rows.with_columns(pl.lit(None, pl.String).alias(name) for name in absent)
        rows = rows.with_columns(_none_as_blank(table, text))
        rows = rows.with_columns(pl.col(name).alias(written(name)) for name in table.names)
        of_kind = {
            p: [c for c in table.columns if c.kind.parser == p]
            for p in ("number", "flag", "date", "period", "code", "text")
        }
        rows = rows.with_columns(
            *(pl.col(column.name).str.strip_prefix(EXACT) for column in of_kind["code"]),
            *(pl.col(column.name).str.strip_prefix(EXACT).str.strip_chars() for column in of_kind["text"]),
            day=pl.lit(None, pl.Date),
        )
        if "days" not in table.names:
            rows = rows.with_columns(days=pl.lit(None, pl.Int64))  # of a month, which begins on `day`
        rows = rows.with_columns(pl.col("^currency$").str.strip_chars())  # also where it is a code
        rows = self._numbers(rows, of_kind["number"], text)
        rows = self._times(rows, of_kind["date"] + of_kind["period"], text, table)
        for column in of_kind["flag"]:
            rows = self._flags(rows, column.name)
        strict = (column.name for column in table.columns if not column.kind.lenient)
        unreadable = (pl.col(name).is_null() & pl.col(written(name)).is_not_null() for name in strict)
        rows = rows.with_columns(unreadable=pl.any_horizontal(unreadable))
        return rows.select(sorted(rows.columns))

    def _flags(self, rows: pl.DataFrame, name: str) -> pl.DataFrame:
        word = pl.col(name).str.strip_chars().str.to_lowercase()
        rows = rows.with_columns(word.replace_strict(FLAGS, default=None, return_dtype=pl.Float64))
        wrong = rows.filter(pl.col(name).is_null(), pl.col(written(name)).is_not_null())
        self.findings.refuse(wrong, name, "is neither yes nor no", "Write yes or no.")
        return rows

    def _numbers(self, rows: pl.DataFrame, columns: list[Column], text: TextTable) -> pl.DataFrame:
        blank = [column.name for column in columns if rows[column.name].null_count() == rows.height]
        rows = rows.with_columns(pl.col(blank).cast(pl.Float64))
        for name in (column.name for column in columns if column.kind is DAYS and column.name not in blank):
            rows = rows.with_columns(
                pl.col(name).replace({t: periods.as_days(t) for t in rows[name].drop_nulls().unique()})
            )
        read = {column: numbers.readings(rows[column.name]) for column in columns if column.name not in blank}
        shown = {column: numbers.marks_shown(each) for column, each in read.items()}
        in_file = set().union(*shown.values())
        self._decimal_commas |= "," in in_file
        for column, each in read.items():
            mark = _Choice.of(shown[column], in_file, self.settings.decimal)
            if (unsure := each.filter(pl.col(".").ne_missing(pl.col(",")))).height:
                mark = self._decimal_mark(mark, unsure, column.name, text.file)
            rows = self._with_signs(rows, column.name, each, text) if column.kind.currency else rows
            decided = _decide(each, column, mark)
            if column.name in text.in_percent:
                decided = decided.with_columns(pl.col("parsed") / pl.when("percent").then(1).otherwise(100))
            elif column.kind.percent and "%" in text.headings.get(column.name, ""):
                decided = self._under_percent_heading(decided, column.name, text.file)
            rows = self._place(rows, column.name, decided.drop("percent"), text)
        return rows

    def _with_signs(self, rows: pl.DataFrame, name: str, read: pl.DataFrame, text: TextTable) -> pl.DataFrame:
        """A sign in a cell or a heading names the row's currency, and must agree with what else does."""
        signs, heading = read.drop_nulls("currency"), currency_in(text.headings.get(name, ""))
        if not (signs.height or heading):
            return rows
        self.findings.guesses[text.file]["currency"] = ", ".join(signs["currency"].unique().sort()) or heading or ""
        in_cell = pl.col(name).replace_strict(signs["text"], signs["currency"], default=heading, return_dtype=pl.String)
        rows = rows.with_columns(sign=pl.when(pl.col(name).is_not_null()).then(in_cell))
        for sign, stated in rows.select("sign", "currency").drop_nulls().unique(maintain_order=True).rows():
            if not currencies_meant(sign) & currencies_meant(stated):
                cause, fix = f"is in another currency than {stated}", "Keep the money of a row in one currency."
                clash = rows.filter(sign=sign, currency=stated)
                self.findings.refuse(
                    clash.head(1).with_columns(line=text.header_line) if sign == heading else clash, name, cause, fix
                )
        return rows.with_columns(currency=pl.coalesce("currency", "sign")).drop("sign")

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

    def _times(self, rows: pl.DataFrame, columns: list[Column], text: TextTable, table: Table) -> pl.DataFrame:
        cells = {column: rows[column.name].drop_nulls().unique().to_list() for column in columns}
        shown = {column: set(filter(None, map(periods.order_shown_by, each))) for column, each in cells.items()}
        in_file = set().union(*shown.values())
        for column, each in cells.items():
            order = _Choice.of(shown[column], in_file, self.settings.date_order)
            if order.value and each:
                self.findings.guesses[text.file][f"date order of {column.name}"] = order.value
            is_period = column.kind.parser == "period"
            numbering = self._numbering(each, text, column.name, table) if is_period else None
            schema = {"text": pl.String, "parsed": pl.Int64 if is_period else pl.Date, "day": pl.Date, "days": pl.Int64}
            read = [(cell, *self._time(cell, order, table if is_period else None, numbering)) for cell in each]
            decided = pl.DataFrame(read, schema=schema | {"cause": pl.String, "fix": pl.String}, orient="row")
            if column.kind.doubted:
                self._doubt_unread(rows, column.name, decided)
            if column.kind.lenient:
                decided = decided.with_columns(cause=pl.lit(None, pl.String))
            dates_row = is_period and column.name in ("period", "due")
            kept = [name for name in ("day", "days") if dates_row and name not in table.names]
            rows = rows.drop(kept)
            decided = decided.drop({"day", "days"} - set(kept))
            rows = self._place(rows, column.name, decided, text)
        return rows

    def _doubt_unread(self, rows: pl.DataFrame, name: str, decided: pl.DataFrame) -> None:
        unread = decided.filter(pl.col("cause").is_not_null(), pl.col("text").str.contains("[1-9]"))
        self.findings.suspect_rows(
            rows.join(unread.select("text", "cause", "fix"), left_on=name, right_on="text", maintain_order="left"),
            lambda row: (
                f"{name} {quoted([row[name].lstrip(EXACT)])} {row['cause']}, so it counts as blank. {row['fix']}"
            ),
        )

    def _numbering(self, cells: list[str], text: TextTable, name: str, table: Table) -> str | None:
        setting, file = self.settings.demand_period if table.name == "demand" else None, text.file
        numbering = periods.numbering_shown_by(cells) or setting or periods.numbering_named(text.headings.get(name, ""))
        if not numbering and (example := min(filter(periods.passes_for_week, cells), default=None)):
            fix = f'If it is a month, add {Setting(("demand_period",), "month")}; "week" ends this warning.'
            self.findings.suspect(
                file, f"{example.lstrip(EXACT)} is read as a week. {fix * (table.name == 'demand')}".strip()
            )
        return numbering

    def _time(self, cell: str, order: _Choice, periods_of: Table | None, numbering: str | None) -> _Time:
        own = periods.order_shown_by(cell)
        if order.mixed and own:
            return None, None, None, "stands in a column with dates of both orders", "Write every date as 2027-01-04."
        if order.disputed and not own and periods.depends_on_order(cell):
            cause = "could have the day or the month first, as other dates in the file go against date_order"
            return None, None, None, cause, "Correct those dates or the setting."
        try:
            if periods_of is None:
                return periods.read_date(cell, own or order.value), None, None, None, None
            return self._period(periods.read_period(cell, own or order.value, numbering), cell, periods_of)
        except periods.UnreadableError as error:
            return None, None, None, error.cause, error.fix

    def _period(self, when: int | date | periods.Month, cell: str, table: Table) -> _Time:
        in_months = table.name == "demand" and self.settings.demand_period == "month"
        if isinstance(when, date) and in_months and not periods.is_week(cell):
            when = periods.Month(when.replace(day=1))
        if isinstance(when, int):
            return when, None, None, None, None
        if isinstance(when, date):
            return periods.period_of(when, self.settings.monday), when, None, None, None
        if table.name not in ("demand", "history"):
            raise periods.UnreadableError(
                "is a month, and only demand and sales can be given by the month", "Write a date or a week."
            )
        return periods.period_of(when.first, self.settings.monday), when.first, when.days, None, None

    def _place(self, rows: pl.DataFrame, name: str, decided: pl.DataFrame, text: TextTable) -> pl.DataFrame:
        """Put each distinct text's `parsed` value in its cells, or report its `cause` and `fix`."""
        rows = rows.join(decided.rename({"text": name}), on=name, how="left", maintain_order="left")
        wrong = rows.filter(pl.col("cause").is_not_null())
        if name == "period" and wrong["heading"].is_not_null().any():  # across the top, it is one cell of the header
            wrong = wrong.unique("heading", maintain_order=True).with_columns(line=text.header_line)
        self.findings.refuse(wrong, name, lambda row: row["cause"], lambda row: row["fix"])
        parsed = pl.when(pl.col("cause").is_null()).then("parsed")
        return rows.with_columns(parsed.alias(name)).drop("parsed", "cause", "fix")


def _none_as_blank(table: Table, text: TextTable) -> Iterator[pl.Expr]:
    """ERPs write zeros for no date, and under their own headings a zero for no pack."""
    for name, heading in text.headings.items():
        no_size = name in ("order_multiple", "conversion", "price_per") and heading.strip() != name
        if table[name].kind.parser == "date" or no_size:
            zeros = rf"^\s*{EXACT}?0([.,]0+)?\s*$" if no_size else r"^\s*0[0./-]{7,9}\s*$"
            yield pl.when(~pl.col(name).str.contains(zeros)).then(name).alias(name)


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
