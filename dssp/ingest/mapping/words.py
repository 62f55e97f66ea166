"""The words that dssp knows in headings, cells and file names, as listed in `knowledge/words.toml`."""

import re
import tomllib
from collections.abc import Iterable
from fnmatch import translate
from functools import cache
from importlib.resources import files
from typing import Any

from dssp.base.names import fold_word

_EXCEPT = "!"
_OTHER_LIST = "@"
_LONGEST_TEXT = 200


class Words:
    """Whether a text fits some patterns: `text in words`."""

    def __init__(self, patterns: Iterable[str]) -> None:
        self._lists: list[Words] = []
        wanted = []
        exceptions = []
        for pattern in patterns:
            if pattern.startswith(_EXCEPT):
                exceptions.append(pattern.removeprefix(_EXCEPT))
            elif pattern.startswith(_OTHER_LIST):
                self._lists.append(headings(pattern.removeprefix(_OTHER_LIST)))
            else:
                wanted.append(translate(pattern))
        self._pattern = re.compile("|".join(wanted)) if wanted else None
        self._exceptions = Words(exceptions) if exceptions else None

    def __contains__(self, text: str) -> bool:
        fits = self._pattern and self._pattern.match(fold_word(text[:_LONGEST_TEXT]))
        if not (fits or any(text in words for words in self._lists)):
            return False
        return self._exceptions is None or text not in self._exceptions


@cache
def knowledge(file: str) -> dict[str, Any]:
    return tomllib.loads((files(__package__) / "knowledge" / f"{file}.toml").read_text(encoding="utf-8"))


@cache
def headings(name: str) -> Words:
    return Words(knowledge("words")["headings"][name])


@cache
def values(name: str) -> Words:
    return Words(spellings(name))


@cache
def file_names(name: str) -> Words:
    return Words(knowledge("words")["files"][name])


def spellings(name: str) -> list[str]:
    """A list of values as it stands."""
    return list(knowledge("words")["values"][name])


FLAGS = dict.fromkeys(spellings("yes"), 1.0) | dict.fromkeys(spellings("no"), 0.0)


def flag_of(text: str) -> float | None:
    return FLAGS.get(text.strip().lower())


def is_over(status: str) -> bool:
    """Whether an order with this status will bring nothing more."""
    return any(status in values(name) for name in ("cancelled", "closed", "retired", "arrived", "settled"))


def is_not_open(status: str) -> bool:
    """Such as a draft, which is yet to count."""
    return is_over(status) or any(status in values(name) for name in ("draft", "returned", "unusable"))


@cache
def columns_read_unasked(table: str) -> dict[str, Words]:
    """With the headings that point to each."""
    entries = (each for each in knowledge("columns")["column"] if each.get("read"))
    return {each["name"]: Words(each["headings"]) for each in entries if table in each.get("tables", [table])}
