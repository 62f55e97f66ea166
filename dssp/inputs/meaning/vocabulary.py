"""The headings that ERPs and other languages use, as listed in `dssp/inputs/headings`."""

import tomllib
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from dssp.inputs.columns import IGNORE
from dssp.inputs.names import fold_word


@dataclass(frozen=True, eq=False)
class Vocabulary:
    name: str
    tables: dict[str, dict[str, Any]]  # for each column its headings, best first; under `files`, words in file names

    def headings(self, table: str) -> dict[str, list[str]]:
        return {name: each for name, each in self.tables.get(table, {}).items() if name not in ("files", "keep")}

    def keep(self, table: str) -> dict[str, list[str]]:
        """Headings, and the values of the rows that count."""
        return dict(self.tables[table].get("keep", {}))


@cache
def vocabularies() -> list[Vocabulary]:
    listed = sorted((files("dssp.inputs") / "headings").iterdir(), key=lambda file: file.name)
    read = [tomllib.loads(file.read_text(encoding="utf-8")) for file in listed if file.name.endswith(".toml")]
    return [
        Vocabulary(each["name"], {key: table for key, table in each.items() if isinstance(table, dict)})
        for each in read
    ]


@cache
def usual_meanings(table: str) -> dict[str, set[str]]:
    """For each folded heading, the columns that it stands for in any vocabulary, or that it is known to be harmless."""
    found: dict[str, set[str]] = {}
    for vocabulary in vocabularies():
        for name, headings in vocabulary.headings(table).items():
            for heading in headings:
                found.setdefault(fold_word(heading), set()).add(name.split()[0])
    return {heading: names - {IGNORE} or names for heading, names in found.items()}
