"""Numbers and users' text, as they stand in a message."""

from collections.abc import Iterable
from datetime import date

_LONGEST_VALUE = 80


def storable(text: str) -> str:
    """File names and arguments can hold bytes that are no Unicode."""
    return text.encode(errors="replace").decode()


def shorten(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"


def figure(value: float) -> str:
    """A number for a sentence: two decimals at most, unless it is smaller than they show."""
    return f"{value:.3g}" if 0 < abs(value) < 1 else f"{value:,.2f}".rstrip("0").rstrip(".")


def day_in_words(day: date) -> str:
    """Such as 4 Jan, for a day that is near enough to need no year."""
    return f"{day.day} {day:%b}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def quoted(texts: Iterable[str], most: int = 12) -> str:
    listed = [f"'{shorten(text)}'" for text in texts]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most:,} more" if len(listed) > most else "")
