"""All money is in one currency, whether cells, headings or a currency column name it."""

import polars as pl

from dssp.errors import Fault
from dssp.inputs.columns import Column, Table
from dssp.inputs.findings import Findings
from dssp.inputs.meaning.header import CURRENCY, TextTable
from dssp.inputs.meaning.numbers import currencies_meant, currency_in

_FIX = "Convert all money to one currency."


class OneCurrency:
    def __init__(self) -> None:
        self._meant: set[str] = set()  # what the signs so far could all stand for
        self._first = ""

    def check_labels(self, text: TextTable, table: Table, findings: Findings) -> None:
        money = [column.name for column in table.columns if column.kind.currency]
        for heading in (text.headings[name] for name in money if name in text.headings):
            if (sign := currency_in(heading)) and (cause := self._clash(sign, text.file, findings)):
                findings.faults.append(Fault(text.file, cause, _FIX, text.header_line, heading))
        if CURRENCY in text.headings:
            rows = text.rows.with_columns(pl.col(CURRENCY).str.strip_chars()).drop_nulls(CURRENCY)
            firsts = rows.unique(CURRENCY, maintain_order=True)
            for at, sign in enumerate(firsts[CURRENCY].head(20)):
                if cause := self._clash(sign, text.file, findings):
                    findings.refuse(firsts[at], CURRENCY, cause, _FIX)

    def check_cells(self, rows: pl.DataFrame, column: Column, read: pl.DataFrame, findings: Findings) -> None:
        for sign in read["currency"].drop_nulls().unique().sort() if column.kind.currency else ():
            cells = rows.filter(pl.col(column.name).is_in(read.filter(currency=sign)["text"].implode()))
            if cause := self._clash(sign, cells["file"][0], findings):
                findings.refuse(cells, column.name, cause, _FIX)

    def _clash(self, sign: str, file: str, findings: Findings) -> str | None:
        if not (meant := (self._meant or currencies_meant(sign)) & currencies_meant(sign)):
            return f"is in another currency than {self._first}"
        self._meant, self._first = meant, self._first or f"{sign} in {file}"
        findings.guesses[file]["currency"] = sign
        return None
