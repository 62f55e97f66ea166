"""A table's columns of numbers: their decimal mark, and the signs and units that stand beside the digits."""

from dataclasses import dataclass, field

import polars as pl

from dssp.base.findings import Findings
from dssp.base.schema import DAYS, PERIODS, Column
from dssp.base.settings import Settings
from dssp.ingest.columns import IN_SECONDS, IN_WORKING_DAYS, INVERSE, NEGATIVE, PERCENT
from dssp.ingest.mapping import words
from dssp.ingest.parsing import durations, numbers
from dssp.ingest.parsing.choice import Choice, with_values
from dssp.ingest.parsing.text_table import TextTable
from dssp.ingest.parsing.unit_names import is_known, unit_of
from dssp.sources.cell_text import EXACT, currencies_meant, currency_in

CELL_UNIT = "unit in a cell"  # a column of the typed rows: the "pcs" of "40 pcs"
_WITH_A_UNIT = r"^\s*([-+(]?[\d.,' ]*\d\)?)\s*(\p{L}[\p{L}()]*)\.?\s*$"
_CHAINED = r"^\s*\d+(?:[.,]\d+)?\s*%?(?:\s*\+\s*\d+(?:[.,]\d+)?\s*%?)+\s*$"  # discounts, such as 50+20
_DAYS_IN = {IN_SECONDS: 1 / 86_400, IN_WORKING_DAYS: durations.WORKING_DAY}


@dataclass
class NumberParser:
    """It remembers the decimal commas that earlier tables have shown."""

    settings: Settings
    findings: Findings
    _decimal_commas: bool = field(default=False, init=False)

    def parse(self, rows: pl.DataFrame, columns: list[Column], text: TextTable) -> pl.DataFrame:
        filled = [column for column in columns if rows[column.name].null_count() < rows.height]
        rows = rows.with_columns(pl.lit(None, pl.Float64).alias(each.name) for each in columns if each not in filled)
        for column in filled:
            rows = self._as_plain_numbers(rows, column, text)
        readings = {column: numbers.readings(rows[column.name]) for column in filled}
        shown = {column: numbers.marks_shown(each) for column, each in readings.items()}
        in_file = set().union(*shown.values())
        self._decimal_commas |= "," in in_file
        for column, read in readings.items():
            mark = Choice.of(shown[column], in_file, self.settings.decimal)
            if (unsure := read.filter(pl.col(".").ne_missing(pl.col(",")))).height:
                mark = self._decimal_mark(mark, unsure, column.name, text.file)
            if column.kind.currency:
                rows = self._with_currencies(rows, column.name, read, text)
            decided = self._scaled(_decide(read, column, mark), column, text)
            rows = with_values(rows, column.name, decided.drop("percent"), text, self.findings)
        return rows

    def _as_plain_numbers(self, rows: pl.DataFrame, column: Column, text: TextTable) -> pl.DataFrame:
        """Durations, chained discounts and units are worked out or taken off."""
        name = column.name
        cells = rows[name].drop_nulls().unique()
        if column.kind.name == "units":
            return self._without_units(rows, name, cells)
        if column.kind is DAYS:
            bare = _DAYS_IN.get(_scale_of(column, text), 1)
            plain = {cell: _in_days(cell, bare) for cell in cells}
        elif column.kind is PERIODS:
            plain = {cell: durations.as_weeks(cell) for cell in cells}
        elif name == "discount":
            plain = {cell: _chained_discount(cell) for cell in cells.filter(cells.str.contains(_CHAINED))}
        else:
            return rows
        return rows.with_columns(pl.col(name).replace(plain))

    def _without_units(self, rows: pl.DataFrame, name: str, cells: pl.Series) -> pl.DataFrame:
        parts = cells.str.extract_groups(_WITH_A_UNIT).struct.rename_fields(["number", "unit"]).struct.unnest()
        units = [unit for unit in parts["unit"].drop_nulls().unique() if is_known(unit_of(unit))]
        parts = parts.with_columns(text=cells).filter(pl.col("unit").is_in(units))
        if not parts.height:
            return rows
        unit = pl.col(name).replace_strict(parts["text"], parts["unit"], default=None)
        same = {each: unit_of(each) for each in (*units, *rows[CELL_UNIT].drop_nulls().unique())}
        mixed = rows.filter(unit.replace(same) != pl.col(CELL_UNIT).replace(same))
        self.findings.refuse(mixed, name, "is in another unit than the rest of its row", "Use one unit for the row.")
        return rows.with_columns(
            pl.col(name).replace(parts["text"], parts["number"]), pl.coalesce(CELL_UNIT, unit).alias(CELL_UNIT)
        )

    def _scaled(self, decided: pl.DataFrame, column: Column, text: TextTable) -> pl.DataFrame:
        scale = _scale_of(column, text)
        parsed = pl.col("parsed")
        if scale == PERCENT:
            return decided.with_columns(parsed / pl.when("percent").then(1).otherwise(100))
        if scale == INVERSE:
            return decided.with_columns(parsed=pl.when(parsed != 0).then(1 / parsed).otherwise(parsed))
        if scale == NEGATIVE:
            return decided.with_columns(parsed=-parsed)
        if scale in _DAYS_IN:
            self.findings.guesses[text.file][column.name] = f"is {scale}"
            is_worked_out = pl.col("text").str.starts_with(2 * EXACT)
            return decided.with_columns(
                pl.when(is_worked_out).then(parsed).otherwise(parsed * _DAYS_IN[scale]).round(9)
            )
        if column.kind.percent and "%" in text.headings.get(column.name, ""):
            return self._under_percent_heading(decided, column.name, text.file)
        return decided

    def _with_currencies(self, rows: pl.DataFrame, name: str, read: pl.DataFrame, text: TextTable) -> pl.DataFrame:
        """A sign in a cell or a heading names the row's currency, and must agree with what else does."""
        signs = read.drop_nulls("currency")
        heading = currency_in(text.headings.get(name, ""))
        if not (signs.height or heading):
            return rows
        self.findings.guesses[text.file]["currency"] = ", ".join(signs["currency"].unique().sort()) or heading or ""
        in_cell = pl.col(name).replace_strict(signs["text"], signs["currency"], default=heading, return_dtype=pl.String)
        rows = rows.with_columns(sign=pl.when(pl.col(name).is_not_null()).then(in_cell))
        for sign, stated in rows.select("sign", "currency").drop_nulls().unique(maintain_order=True).rows():
            if not currencies_meant(sign) & currencies_meant(stated):
                clash = rows.filter(sign=sign, currency=stated)
                if sign == heading:
                    clash = clash.head(1).with_columns(line=text.header_line)
                fix = "Keep the money of a row in one currency."
                self.findings.refuse(clash, name, f"is in another currency than {stated}", fix)
        return rows.with_columns(currency=pl.coalesce("currency", "sign")).drop("sign")

    def _decimal_mark(self, mark: Choice, unsure: pl.DataFrame, name: str, file: str) -> Choice:
        """With nothing to go by, 1.125 is a decimal in a comma-separated file, unless it is written as money."""
        guesses = self.findings.guesses[file]
        bare = not (unsure["text"].str.contains(",") | unsure["currency"].is_not_null()).any()
        if mark == Choice(None) and bare and guesses.get("separator") == "comma" and not self._decimal_commas:
            mark = Choice(".")
            example = unsure["text"].min()
            self.findings.note(
                file, f"{name} {example!s} is read as a decimal. Set `decimal` in settings.toml to be sure."
            )
        word = {".": "point", ",": "comma"}.get(mark.value or "")
        if word and guesses.setdefault("decimal", word) != word:
            guesses[f"decimal in {name}"] = word
        return mark

    def _under_percent_heading(self, decided: pl.DataFrame, name: str, file: str) -> pl.DataFrame:
        """Fractions often stand under such a heading too, and only a number above 1 shows that these are none."""
        bare = ~pl.col("percent") & pl.col("cause").is_null()
        parsed = pl.col("parsed")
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


def _scale_of(column: Column, text: TextTable) -> str:
    in_working_days = column.kind is DAYS and text.headings.get(column.name, "") in words.headings("working_days")
    return text.scales.get(column.name) or (IN_WORKING_DAYS if in_working_days else "")


def _in_days(cell: str, days_in_a_bare_number: float) -> str:
    """A duration that is worked out carries the mark twice, so that the column's scale is not applied to it again."""
    days = durations.as_days(cell, days_in_a_bare_number)
    return cell if days == cell else 2 * EXACT + days.removeprefix(EXACT)


def _chained_discount(cell: str) -> str:
    """Each comes off what the one before has left: 50+20 is 60%."""
    left = 1.0
    for part in cell.split("+"):
        left *= 1 - float(part.strip(" %").replace(",", ".")) / 100
    return f"{EXACT}{100 * (1 - left):.9f}%"


def _decide(read: pl.DataFrame, column: Column, mark: Choice) -> pl.DataFrame:
    """The value of each distinct text under `mark`, or why it has none."""
    point = pl.col(".")
    comma = pl.col(",")
    text = pl.col("text")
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
