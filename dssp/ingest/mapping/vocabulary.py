"""The headings that ERPs and other languages use, as listed in `dssp/ingest/mapping/headings`."""

import tomllib
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any

from dssp.base.names import fold_word
from dssp.ingest.columns import IGNORE
from dssp.ingest.mapping import words

_NO_COLUMNS = ("files", "keep", "without_blocked", "needs", "export", "optional")


@dataclass(frozen=True, eq=False)
class Vocabulary:
    name: str
    tables: dict[str, dict[str, Any]]  # for each column its headings, best first; under `files`, words in file names
    marks: list[str] = field(default_factory=list)  # the headings, and names such as stock.quant, that only it writes
    erp: str | None = None  # its value of the setting `erp`

    def headings(self, table: str) -> dict[str, list[str]]:
        return {name: each for name, each in self.tables.get(table, {}).items() if name not in _NO_COLUMNS}

    def keep(self, table: str) -> dict[str, list[str]]:
        """Headings, and the values of the rows that count."""
        return dict(self.tables[table].get("keep", {}))

    def needs(self, table: str) -> list[dict[str, Any]]:
        """The columns that the ERP leaves out unless it is asked for them."""
        return list(self.tables.get(table, {}).get("needs", []))

    def how_to_export(self, table: str) -> str:
        return str(self.tables.get(table, {}).get("export", ""))

    def wrote(self, file: str, header: list[str]) -> bool:
        folded = set(map(fold_word, header))
        return any(mark in file or ("." not in mark and fold_word(mark) in folded) for mark in self.marks)

    def count_known(self, table: str, header: list[str]) -> int:
        known = {fold_word(text) for texts in self.headings(table).values() for text in texts}
        return len(known.intersection(map(fold_word, header)))


@cache
def vocabularies() -> list[Vocabulary]:
    listed = sorted((files(__package__) / "headings").iterdir(), key=lambda file: file.name)
    read = [tomllib.loads(file.read_text(encoding="utf-8")) for file in listed if file.name.endswith(".toml")]
    return [
        Vocabulary(
            name=each["name"],
            tables={key: table for key, table in each.items() if isinstance(table, dict)},
            marks=each.get("marks", []),
            erp=each.get("erp"),
        )
        for each in read
    ]


def erp_of(file: str, header: list[str], table: str) -> Vocabulary | None:
    """The ERP that wrote a file, in the language of its headings."""
    found = [each for each in vocabularies() if each.wrote(file, header)]
    return max(found, key=lambda each: each.count_known(table, header), default=None)


def may_be_part_of(heading: str, on_hand: str) -> bool:
    """Whether a column of blocked stock may be counted in the column of stock on hand."""
    apart = (text for each in vocabularies() for text in each.tables.get("stock", {}).get("without_blocked", ()))
    return heading in words.headings("blocked") and fold_word(on_hand) not in map(fold_word, apart)


@cache
def usual_meanings(table: str) -> dict[str, set[str]]:
    """For each folded heading, the columns that it stands for in any vocabulary, or that it is known to be harmless."""
    found: dict[str, set[str]] = {}
    for vocabulary in vocabularies():
        for name, headings in vocabulary.headings(table).items():
            for heading in headings:
                found.setdefault(fold_word(heading), set()).add(name.split()[0])
    return {heading: names - {IGNORE} or names for heading, names in found.items()}
