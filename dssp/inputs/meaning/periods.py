"""Reading dates, ISO weeks and period numbers."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from dssp.limits import MAX_PERIODS
from dssp.settings import monday_of

_MONTH_NAMES = ("january", "february", "march", "april", "may", "june", "july", "august", "september", "october")
_MONTHS = {
    spelling: number
    for number, name in enumerate((*_MONTH_NAMES, "november", "december"), 1)
    for spelling in (name, name[:3])
} | {"sept": 9}
_TIME = re.compile(r"[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d(:?\d\d)?)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_WEEK = r"(?:w|wk|week|cw|kw)[. -]?(?P<week>\d{1,2})"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_WEEKS = (rf"(?P<year>\d{{4}})[-/ .]?{_WEEK}(?:-(?P<day>[1-7]))?", rf"{_WEEK}[-/ .,]+(?P<year>\d{{4}})")
_PLAIN_DATES = (
    r"(?P<year>\d{4})[-/.] ?(?P<month>\d{1,2}|[a-z]+)[-/.] ?(?P<day>\d{1,2})\.?",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<day>\d{{1,2}})(?:st|nd|rd|th)?[-/ .]*(?P<month>[a-z]+)[-/ .,]*{_YEAR}",
    rf"(?P<month>[a-z]+)[-/ .]*(?P<day>\d{{1,2}})(?:st|nd|rd|th)?[-/ .,]+{_YEAR}",
)
_EITHER_ORDER = re.compile(rf"(?P<first>\d{{1,2}})(?P<mark>[-/.]) ?(?P<second>\d{{1,2}})(?P=mark) ?{_YEAR}", re.ASCII)
_NUMBER = re.compile(r"(?:period ?)?([-+]?\d{1,18})(?:[.,]0{1,2})?", re.ASCII)


@dataclass(frozen=True)
class UnreadableError(Exception):
    cause: str
    fix: str


def looks_like_period(heading: str) -> bool:
    """Any heading with a digit or a month counts, so that a misspelt period is refused and not dropped."""
    return any(map(str.isdigit, heading)) or heading.strip().lower() in _MONTHS


def order_shown_by(text: str) -> str | None:
    """`dmy` or `mdy`, if this date can only be read that way."""
    if not (match := _EITHER_ORDER.fullmatch(_bare(text))):
        return None
    first, second = int(match["first"]), int(match["second"])
    return "dmy" if second <= 12 < first else "mdy" if first <= 12 < second else None


def depends_on_order(text: str) -> bool:
    match = _EITHER_ORDER.fullmatch(_bare(text))
    return bool(match and int(match["first"]) != int(match["second"]))


def read_period(text: str, order: str | None) -> int | date:
    if match := _NUMBER.fullmatch(_bare(text)):
        if abs(number := int(match[1])) > MAX_PERIODS:
            fix = "Number the periods from 1, or write a date as 2027-01-04 or a week as 2027-W01."
            raise UnreadableError(f"is past the limit of {MAX_PERIODS} periods", fix)
        return number
    return read_date(text, order)


def read_date(text: str, order: str | None) -> date:
    """A week stands for its Monday."""
    bare = _bare(text)
    with suppress(ValueError, KeyError):
        if match := _first_match(_WEEKS, bare):
            return date.fromisocalendar(int(match["year"]), int(match["week"]), int(match.groupdict().get("day") or 1))
        if match := _first_match(_PLAIN_DATES, bare):
            month = int(match["month"]) if match["month"].isdigit() else _MONTHS[match["month"]]
            return date(_year(match), month, int(match["day"]))
        if match := _EITHER_ORDER.fullmatch(bare):
            return _day_and_month(match, order)
    raise UnreadableError("is not a date or week that exists", "Write a date as 2027-01-04 or a week as 2027-W01.")


def period_of(day: date, first_monday: date) -> int:
    return (monday_of(day) - first_monday).days // 7 + 1


def _bare(text: str) -> str:
    return _WEEKDAY.sub("", _TIME.sub("", " ".join(text[:100].lower().lstrip("'").split())))


def _first_match(patterns: tuple[str, ...], text: str) -> re.Match[str] | None:
    return next(filter(None, (re.fullmatch(pattern, text, re.ASCII) for pattern in patterns)), None)


def _year(match: re.Match[str]) -> int:
    return int(match["year"]) + (2000 if len(match["year"]) == 2 else 0)


def _day_and_month(match: re.Match[str], order: str | None) -> date:
    first, second = int(match["first"]), int(match["second"])
    if order is None and match["mark"] != "." and first != second and max(first, second) <= 12:
        fix = 'Set date_order = "dmy" or "mdy" in settings.toml, or write it as 2027-01-04.'
        raise UnreadableError("could have the day or the month first", fix)
    # Dates with dots have the day first wherever they are in use.
    return date(_year(match), first, second) if order == "mdy" else date(_year(match), second, first)
