"""A table's columns of dates and periods."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import polars as pl

from dssp.base.findings import Findings, Setting
from dssp.base.formatting import quoted
from dssp.base.schema import Column, Table
from dssp.base.settings import Settings
from dssp.ingest.parsing import periods
from dssp.ingest.parsing.choice import Choice, with_values
from dssp.ingest.parsing.text_table import TextTable
from dssp.sources.cell_text import EXACT

_BY_THE_MONTH = ("demand", "history")
_MANY_CELLS = 5_000  # distinct ones, which then have a time of day


class _Time(NamedTuple):
    parsed: int | date | None = None
    day: date | None = None
    days: int | None = None  # of a month, which begins on `day`
    cause: str | None = None
    fix: str | None = None


@dataclass(frozen=True)
class TimeParser:
    settings: Settings
    findings: Findings

    def parse(self, rows: pl.DataFrame, columns: list[Column], text: TextTable, table: Table) -> pl.DataFrame:
        cells = {}
        for column in columns:
            distinct = rows[column.name].unique().drop_nulls()
            if len(distinct) > _MANY_CELLS:
                rows = rows.with_columns(pl.col(column.name).str.replace(periods.TIME_OF_DAY, ""))
                distinct = rows[column.name].unique().drop_nulls()
            cells[column] = distinct.to_list()
        shown = {column: set(filter(None, map(periods.order_shown_by, each))) for column, each in cells.items()}
        in_file = set().union(*shown.values())
        for column, each in cells.items():
            order = Choice.of(shown[column], in_file, self.settings.date_order)
            if order.value and each:
                self.findings.guesses[text.file][f"date order of {column.name}"] = order.value
            decided = self._decided(each, column, order, text, table)
            if column.kind.doubted:
                self._doubt_unread(rows, column.name, decided)
            if column.kind.lenient:
                decided = decided.with_columns(cause=pl.lit(None, pl.String))
            dates_the_row = column.kind.parser == "period" and column.name in ("period", "due")
            unwanted = [name for name in ("day", "days") if name in table.names or not dates_the_row]
            rows = with_values(rows, column.name, decided.drop(unwanted), text, self.findings)
        return rows

    def _decided(self, cells: list[str], column: Column, order: Choice, text: TextTable, table: Table) -> pl.DataFrame:
        is_period = column.kind.parser == "period"
        numbering = self._numbering(cells, text, column.name, table) if is_period else None
        schema = {
            "text": pl.String,
            "parsed": pl.Int64 if is_period else pl.Date,
            "day": pl.Date,
            "days": pl.Int64,
            "cause": pl.String,
            "fix": pl.String,
        }
        read = [(cell, *self._time(cell, order, table if is_period else None, numbering)) for cell in cells]
        return pl.DataFrame(read, schema=schema, orient="row")

    def _doubt_unread(self, rows: pl.DataFrame, name: str, decided: pl.DataFrame) -> None:
        unread = decided.filter(pl.col("cause").is_not_null(), pl.col("text").str.contains("[1-9]"))
        self.findings.suspect_rows(
            rows.join(unread.select("text", "cause", "fix"), left_on=name, right_on="text", maintain_order="left"),
            lambda row: (
                f"{name} {quoted([row[name].lstrip(EXACT)])} {row['cause']}, so it counts as blank. {row['fix']}"
            ),
        )

    def _numbering(self, cells: list[str], text: TextTable, name: str, table: Table) -> str | None:
        """Whether periods such as 01.2027 count weeks or months."""
        setting = self.settings.demand_period if table.name == "demand" else None
        numbering = periods.numbering_shown_by(cells) or setting or periods.numbering_named(text.headings.get(name, ""))
        if not numbering and (example := min(filter(periods.passes_for_week, cells), default=None)):
            message = f"{example.lstrip(EXACT)} is read as a week."
            if table.name == "demand":
                message += f' If it is a month, add {Setting(("demand_period",), "month")}; "week" ends this warning.'
            self.findings.suspect(text.file, message)
        return numbering

    def _time(self, cell: str, order: Choice, periods_of: Table | None, numbering: str | None) -> _Time:
        own = periods.order_shown_by(cell)
        if order.mixed and own:
            return _Time(cause="stands in a column with dates of both orders", fix="Write every date as 2027-01-04.")
        if order.disputed and not own and periods.depends_on_order(cell):
            cause = "could have the day or the month first, as other dates in the file go against date_order"
            return _Time(cause=cause, fix="Correct those dates or the setting.")
        try:
            if periods_of is None:
                return _Time(periods.read_date(cell, own or order.value))
            return self._period(periods.read_period(cell, own or order.value, numbering), cell, periods_of)
        except periods.UnreadableError as error:
            return _Time(cause=error.cause, fix=error.fix)

    def _period(self, when: int | date | periods.Month, cell: str, table: Table) -> _Time:
        in_months = table.name == "demand" and self.settings.demand_period == "month"
        if isinstance(when, date) and in_months and not periods.is_week(cell):
            when = periods.Month(when.replace(day=1))
        if isinstance(when, int):
            return _Time(when)
        if isinstance(when, date):
            return _Time(periods.period_of(when, self.settings.monday), when)
        if table.name not in _BY_THE_MONTH:
            cause = "is a month, and only demand and sales can be given by the month"
            return _Time(cause=cause, fix="Write a date or a week.")
        return _Time(periods.period_of(when.first, self.settings.monday), when.first, when.days)
