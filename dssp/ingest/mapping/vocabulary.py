"""The headings that ERPs and other languages use, as listed in `dssp/ingest/mapping/headings`."""

import re
import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from dssp.base.names import fold_word
from dssp.ingest.columns import IGNORE

_NO_COLUMNS = ("files", "keep", "without_blocked")
BLOCKED = "block|quarant|gesperrt|sperrbest|damaged|onhold|inspection|unusable|bloque"


@dataclass(frozen=True, eq=False)
class Vocabulary:
    name: str
    tables: dict[str, dict[str, Any]]  # for each column its headings, best first; under `files`, words in file names

    def headings(self, table: str) -> dict[str, list[str]]:
        return {name: each for name, each in self.tables.get(table, {}).items() if name not in _NO_COLUMNS}

    def keep(self, table: str) -> dict[str, list[str]]:
        """Headings, and the values of the rows that count."""
        return dict(self.tables[table].get("keep", {}))


@cache
def vocabularies() -> list[Vocabulary]:
    listed = sorted((files("dssp.ingest.mapping") / "headings").iterdir(), key=lambda file: file.name)
    read = [tomllib.loads(file.read_text(encoding="utf-8")) for file in listed if file.name.endswith(".toml")]
    return [
        Vocabulary(each["name"], {key: table for key, table in each.items() if isinstance(table, dict)})
        for each in read
    ]


def may_be_part_of(heading: str, on_hand: str) -> bool:
    """Whether a column of blocked stock may be counted in the column of stock on hand."""
    apart = (text for each in vocabularies() for text in each.tables.get("stock", {}).get("without_blocked", ()))
    return bool(re.search(BLOCKED, fold_word(heading))) and fold_word(on_hand) not in map(fold_word, apart)


@cache
def usual_meanings(table: str) -> dict[str, set[str]]:
    """For each folded heading, the columns that it stands for in any vocabulary, or that it is known to be harmless."""
    found: dict[str, set[str]] = {}
    for vocabulary in vocabularies():
        for name, headings in vocabulary.headings(table).items():
            for heading in headings:
                found.setdefault(fold_word(heading), set()).add(name.split()[0])
    return {heading: names - {IGNORE} or names for heading, names in found.items()}
