"""References between tables: a code must be one that its own table lists."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal

import polars as pl

from dssp.base.findings import Findings
from dssp.base.formatting import counted, quoted, shorten
from dssp.base.names import did_you_mean, fold_code
from dssp.base.size_limits import MAX_FAULTS_OF_A_KIND

Unknown = Literal["refuse", "skip", "allow"]
_LABELLED = re.compile(r"\[([^]]+)\] .+")  # Odoo writes a product as [CODE] Name


def code_in(text: str) -> str:
    return labelled[1] if (labelled := _LABELLED.fullmatch(text.strip())) else text.strip()


def _bare(code: str) -> str:
    return re.sub(r"[.,]0+$|[\W_]", "", fold_code(code))


class Codes:
    """The known codes of one kind, and where they are listed."""

    def __init__(self, column: str, known: Iterable[str], home: str) -> None:
        self.column, self.known, self.home = column, set(known), home
        self._alike: dict[str, list[str]] = defaultdict(list)
        for code in sorted(self.known):
            self._alike[fold_code(code)].append(code)

    def match(
        self, rows: pl.DataFrame, findings: Findings, unknown: Unknown = "refuse", hint: str = ""
    ) -> pl.DataFrame:
        """Respell codes that differ from one known code only by case, spaces or Unicode form."""
        code = pl.col(self.column)
        strange = rows.filter(~code.is_in(list(self.known)))
        firsts = strange.unique(self.column, maintain_order=True).select(self.column, "file", "line")
        respelt = {text: alike[0] for text in firsts[self.column] if len(alike := self._candidates(text)) == 1}
        matched = code.is_in(list(respelt))
        reworded = firsts.filter(
            code.is_in([text for text, known in respelt.items() if not ("[" in text and code_in(text) == known)])
        )
        for text, file, line in reworded.head(MAX_FAULTS_OF_A_KIND).iter_rows():
            findings.note(f"{file}, line {line}", f"'{shorten(text)}' is taken as '{shorten(respelt[text])}'.")
        if reworded.height > MAX_FAULTS_OF_A_KIND:
            findings.note(
                firsts["file"][0], f"{reworded.height - MAX_FAULTS_OF_A_KIND:,} more codes are matched alike."
            )
        lost = ~(matched | code.is_in(list(self.known))).fill_null(True)
        if unknown == "refuse":
            findings.refuse(
                rows.filter(lost), self.column, f"is not in {self.home}", lambda row: self._fix(row[self.column]) + hint
            )
            rows = rows.with_columns(unreadable=pl.col("unreadable") | lost)
        elif unknown == "skip":
            self._count_skipped(rows.filter(lost), findings)
            self._warn_of_near_misses(rows.filter(lost), set(rows.filter(~lost)[self.column]), findings)
            rows = rows.filter(~lost)
        return rows.with_columns(code.replace(respelt))

    def _count_skipped(self, rows: pl.DataFrame, findings: Findings) -> None:
        firsts = rows.unique(self.column, maintain_order=True)
        if firsts.height:
            which = f"{counted(firsts.height, self.column)} not in {self.home}: {quoted(firsts[self.column], 5)}"
            findings.note(rows["file"][0], f"{counted(rows.height, 'row')} left out, of {which}.")
        # A spreadsheet drops leading zeros, and skipping would then lose the stock of a product that is planned.
        unpadded = {code.lstrip("0"): code for code in self.known}
        padded = firsts.filter(pl.col(self.column).str.strip_chars().str.strip_chars_start("0").is_in(list(unpadded)))
        findings.refuse(
            padded,
            self.column,
            f"differs from a code in {self.home} only by leading zeros",
            "Export the codes as text.",
        )

    def _warn_of_near_misses(self, skipped: pl.DataFrame, met: set[str], findings: Findings) -> None:
        """4711.0 or P-1 is most likely the 4711 or P1 of which the file has no row."""
        unmet = {_bare(code): code for code in self.known - met} if skipped.height else {}
        firsts = skipped.unique(self.column, maintain_order=True)
        findings.suspect_rows(
            firsts.filter(pl.Series([_bare(text) in unmet for text in firsts[self.column]], dtype=pl.Boolean)),
            lambda row: (
                f"'{shorten(row[self.column])}' is left out, but looks like '{unmet[_bare(row[self.column])]}'. "
                "If they are the same, export them alike."
            ),
        )

    def _candidates(self, text: str) -> list[str]:
        bare = text.strip().removeprefix("'")  # the mark that keeps a spreadsheet's cell as text
        exact = [each for each in (text.strip(), bare, code_in(text)) if each in self.known]
        return exact[:1] or self._alike.get(fold_code(text), [])

    def _fix(self, text: str) -> str:
        if alike := self._candidates(text):
            return f"It could be {' or '.join(map(repr, alike))}; write it exactly."
        return f"{did_you_mean(text, self.known)}Correct it, or add it there."
