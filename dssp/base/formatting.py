"""Numbers and users' text, as they stand in a message."""

import math
from collections.abc import Iterable, Sequence
from datetime import date

_LONGEST_VALUE = 80
_DAYS_WITHOUT_YEAR = 183


def storable(text: str) -> str:
    """File names and arguments can hold bytes that are no Unicode."""
    return text.encode(errors="replace").decode()


def shorten(text: str) -> str:
    return text if len(text) <= _LONGEST_VALUE else text[:_LONGEST_VALUE] + "…"


def figure(value: float) -> str:
    """A number for a sentence: two decimals at most, unless it is smaller than they show."""
    return f"{value:.3g}" if 0 < abs(value) < 1 else f"{value:,.2f}".rstrip("0").rstrip(".")


def day_in_words(day: date, today: date | None = None) -> str:
    """Such as 4 Jan. It has its year only if it is far from `today`."""
    is_far = today is not None and abs((day - today).days) > _DAYS_WITHOUT_YEAR
    return f"{day.day} {day:%b %Y}" if is_far else f"{day.day} {day:%b}"


def listed(names: Sequence[str], most: int = 4) -> str:
    """Such as "Ash, Birch and Cedar", or "Ash, Birch and 5 more"."""
    if len(names) > most:
        return f"{', '.join(names[: most - 1])} and {len(names) - most + 1:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def price_figure(price: float) -> str:
    """At least two decimals, and as many more as it takes to show eight digits: 0.04 for a thousand is 0.00004."""
    digits_before_point = math.floor(math.log10(abs(price))) + 1 if price else 1
    whole, _, decimals = f"{price:z,.{max(8 - digits_before_point, 2)}f}".partition(".")
    return f"{whole}.{decimals.rstrip('0'):0<2}"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def quoted(texts: Iterable[str], most: int = 12) -> str:
    shown = [f"'{shorten(text)}'" for text in texts]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")
