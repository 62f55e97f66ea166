"""Matching the names that people type to the names that dssp knows."""

import re
import unicodedata
from collections.abc import Iterable

from rapidfuzz import process
from rapidfuzz.distance import OSA

_INVISIBLE = re.compile(r"[\s\u200b-\u200f\u2060\ufeff\u00ad]+")


def fold_code(code: str) -> str:
    """A code without regard to case, spaces or Unicode form."""
    return _INVISIBLE.sub("", unicodedata.normalize("NFKC", code).casefold())


def fold_name(name: str) -> str:
    """A heading or file name without regard to punctuation either."""
    return re.sub(r"[\W_]+", "", fold_code(name))


def near_miss(name: str, known: Iterable[str]) -> str | None:
    """The known name that `name` is a slip of the keyboard away from. Short names allow fewer slips."""
    folded = fold_name(name)
    distances = {each: OSA.distance(folded, fold_name(each), score_cutoff=2) for each in known}
    close = [each for each, slips in distances.items() if slips <= min(len(fold_name(each)) // 4, 2)]
    return min(close, key=distances.__getitem__, default=None)


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint at the nearest known name, to stand before a fix; empty if nothing is known."""
    nearest = process.extractOne(name[:200], sorted(known), scorer=OSA.distance, processor=fold_code)
    return f"The nearest is '{nearest[0]}'. " if nearest else ""


def fold_word(text: str) -> str:
    """A heading or a value without regard to accents either."""
    return "".join(each for each in unicodedata.normalize("NFKD", fold_name(text)) if not unicodedata.combining(each))
