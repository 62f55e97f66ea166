"""References between tables: a code must be one that its own table lists."""

import re
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from functools import cached_property
from typing import Literal

import polars as pl

from dssp.base.findings import Findings
from dssp.base.formatting import counted, quoted, shorten
from dssp.base.names import did_you_mean, fold_code
from dssp.base.size_limits import MAX_FAULTS_OF_A_KIND
from dssp.ingest.checks.rules import Rule, enforce

Unknown = Literal["refuse", "skip", "allow"]
_LABELLED = re.compile(r"\[([^]]+)\] .+")  # Odoo writes a product as [CODE] Name
_AS_TEXT = re.compile(r"""^'(.*)|^="(.*)"$""")  # the ways of keeping a spreadsheet's cell as text
_NUMBER = re.compile(r"\d{1,40}(?:[.,]\d{1,20})?", re.ASCII)
_ROUNDED = re.compile(r"(?i)\d(?:[.,](\d{1,14}))?E\+\d\d", re.ASCII)  # a spreadsheet's 4.00638E+12
_AS_A_DATE = re.compile(r"(?i)\d\d?[-. ]+[a-zä]{3}|[a-zä]{3}[-. ]+\d\d|\d{4}-\d\d-\d\d")  # and what it makes of 3-4


def code_in(text: str) -> str:
    return labelled[1] if (labelled := _LABELLED.fullmatch(text.strip())) else text.strip()


class Codes:
    """The known codes of one kind, and where they are listed."""

    def __init__(self, column: str, known: Iterable[str], home: str) -> None:
        self.column = column
        self.known = set(known)
        self.home = home
        self._alike: dict[str, list[str]] = defaultdict(list)
        for code in sorted(self.known):
            self._alike[fold_code(code)].append(code)

    def match(
        self, rows: pl.DataFrame, findings: Findings, unknown: Unknown = "refuse", hint: str = ""
    ) -> pl.DataFrame:
        """Respell the codes that can be only one known code, but for case, spaces, padding or a spreadsheet's doing."""
        code = pl.col(self.column)
        firsts = rows.select(self.column, "file", "line").filter(code.is_first_distinct()).drop_nulls()
        strange = firsts.filter(~code.is_in(list(self.known)))
        if not strange.height:
            return rows
        met = set(firsts[self.column]) & self.known
        respelt = {text: found[0] for text in strange[self.column] if len(found := self._candidates(text, met)) == 1}
        self._note_respelt(strange.filter(code.is_in(list(respelt))), respelt, findings)
        lost = strange.filter(~code.is_in(list(respelt)))
        is_lost = code.is_in(lost[self.column].implode()).fill_null(False)
        if unknown == "refuse" and lost.height:
            listed = Rule(
                self.column, is_lost, f"is not in {self.home}", lambda row: self._fix(row[self.column]) + hint
            )
            enforce(rows, findings, listed)
            rows = rows.with_columns(unreadable=pl.col("unreadable") | is_lost)
        elif unknown == "skip" and lost.height:
            skipped = counted(rows.select(is_lost.sum()).item(), "row")
            which = f"{counted(lost.height, self.column)} not in {self.home}: {quoted(lost[self.column], 5)}"
            findings.note(lost["file"][0], f"{skipped} left out, of {which}.")
            self._doubt_skipped(lost, met | set(respelt.values()), findings)
            rows = rows.remove(is_lost)
        return rows.with_columns(code.replace(respelt)) if respelt else rows

    def _note_respelt(self, firsts: pl.DataFrame, respelt: dict[str, str], findings: Findings) -> None:
        reworded = [row for row in firsts.rows() if not ("[" in row[0] and code_in(row[0]) == respelt[row[0]])]
        for text, file, line in reworded[:MAX_FAULTS_OF_A_KIND]:
            findings.note(f"{file}, line {line}", f"'{shorten(text)}' is taken as '{shorten(respelt[text])}'.")
        if (more := len(reworded) - MAX_FAULTS_OF_A_KIND) > 0:
            findings.note(firsts["file"][0], f"{more:,} more codes are matched alike.")

    def _doubt_skipped(self, lost: pl.DataFrame, met: set[str], findings: Findings) -> None:
        """Skipping must not lose the stock of a product that is planned."""
        unpadded = [code.lstrip("0") for code in self.known]
        is_padded = pl.col(self.column).str.strip_chars().str.strip_chars_start("0").is_in(unpadded)
        cause = f"differs from a code in {self.home} only by leading zeros"
        enforce(lost, findings, Rule(self.column, is_padded, cause, "Export the codes as text."))
        unmet = {_bare(code): code for code in self.known - met}
        for text, file, line in lost.rows() if unmet else ():
            if _bare(text) in unmet:
                message = f"'{shorten(text)}' is left out, but looks like '{unmet[_bare(text)]}'."
            elif _ROUNDED.fullmatch(text.strip()) or _AS_A_DATE.fullmatch(text.strip()):
                message = f"'{shorten(text)}' is left out, but looks like a code that a spreadsheet has spoilt."
            else:
                continue
            fix = f"If it is a {self.column} that you plan, export the codes alike, and as text."
            findings.ask(f"{file}, line {line}", f"{message} {fix}", key=f"{shorten(text)} is not planned")

    def _candidates(self, text: str, met: set[str]) -> list[str]:
        """`met` are the known codes that the file spells right, and so has no other spelling for."""
        bare = _AS_TEXT.sub(r"\1\2", text.strip())
        exact = [each for each in (text.strip(), bare, code_in(text)) if each in self.known]
        if found := exact[:1] or self._alike.get(fold_code(text)):
            return found
        return [code for code in self._of_the_same_number(bare) if code not in met]

    def _of_the_same_number(self, text: str) -> list[str]:
        if rounded := _ROUNDED.fullmatch(text):
            digits = len(rounded[1] or "")
            shown = f"{_as_number(text):.{digits}E}"
            return [
                code for value, codes in self._by_number.items() if f"{value:.{digits}E}" == shown for code in codes
            ]
        return self._by_number.get(_as_number(text), []) if _NUMBER.fullmatch(text) else []

    @cached_property
    def _by_number(self) -> dict[Decimal, list[str]]:
        found: dict[Decimal, list[str]] = {}
        for code in sorted(filter(_NUMBER.fullmatch, self.known)):
            found.setdefault(_as_number(code), []).append(code)
        return found

    def _fix(self, text: str) -> str:
        if alike := self._candidates(text, set()):
            return f"It could be {' or '.join(map(repr, alike[:5]))}; write it exactly."
        return f"{did_you_mean(text, self.known)}Correct it, or add it there."


def _as_number(text: str) -> Decimal:
    return Decimal(text.replace(",", "."))


def _bare(code: str) -> str:
    return re.sub(r"[.,]0+$|[\W_]", "", fold_code(code))
