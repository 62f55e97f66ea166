"""References between tables: a code must be one that its own table lists."""

from collections import defaultdict
from collections.abc import Iterable

import polars as pl

from dssp.formatting import shorten
from dssp.inputs.findings import Findings
from dssp.inputs.names import did_you_mean, fold_code
from dssp.limits import MAX_FAULTS_OF_A_KIND


class Codes:
    """The known codes of one kind, and where they are listed."""

    def __init__(self, column: str, known: Iterable[str], home: str) -> None:
        self.column, self.known, self.home = column, set(known), home
        self._alike: dict[str, list[str]] = defaultdict(list)
        for code in sorted(self.known):
            self._alike[fold_code(code)].append(code)

    def match(self, rows: pl.DataFrame, findings: Findings) -> pl.DataFrame:
        """Respell codes that differ from one known code only by case, spaces or Unicode form; refuse the rest."""
        code = pl.col(self.column)
        strange = rows.filter(~code.is_in(list(self.known)))
        firsts = strange.unique(self.column, maintain_order=True).select(self.column, "file", "line")
        respelt = {text: alike[0] for text in firsts[self.column] if len(alike := self._candidates(text)) == 1}
        matched = code.is_in(list(respelt))
        for text, file, line in firsts.filter(matched).head(MAX_FAULTS_OF_A_KIND).iter_rows():
            findings.note(f"{file}, line {line}", f"'{shorten(text)}' is taken as '{shorten(respelt[text])}'.")
        if len(respelt) > MAX_FAULTS_OF_A_KIND:
            findings.note(firsts["file"][0], f"{len(respelt) - MAX_FAULTS_OF_A_KIND:,} more codes are matched alike.")
        findings.refuse(
            strange.filter(~matched), self.column, f"is not in {self.home}", lambda row: self._fix(row[self.column])
        )
        return rows.with_columns(
            code.replace(respelt),
            unreadable=pl.col("unreadable") | ~(matched | code.is_in(list(self.known))).fill_null(True),
        )

    def _candidates(self, text: str) -> list[str]:
        bare = text.strip().removeprefix("'")  # the mark that keeps a spreadsheet's cell as text
        exact = [each for each in (text.strip(), bare) if each in self.known]
        return exact[:1] or self._alike.get(fold_code(text), [])

    def _fix(self, text: str) -> str:
        if alike := self._candidates(text):
            return f"It could be {' or '.join(map(repr, alike))}; write it exactly."
        return f"{did_you_mean(text, self.known)}Correct it, or add it there."
