"""Reading dates, ISO weeks and period numbers."""

import calendar
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, timedelta

from dssp.base.settings import monday_of
from dssp.base.size_limits import MAX_PERIODS
from dssp.ingest.mapping import words
from dssp.sources.cell_text import EXACT

_MONTH_NAMES = (
    "january januar janvier janv enero ene jänner",
    "february februar février fevrier févr fevr febrero",
    "march märz maerz mär mrz mars marzo",
    "april avril avr abril abr",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet juil julio",
    "august août aout agosto ago",
    "september sept septembre septiembre",
    "october oktober okt octobre octubre",
    "november novembre noviembre",
    "december dezember dez décembre decembre déc diciembre dic",
)
_MONTHS = {spelling: number for number, names in enumerate(_MONTH_NAMES, 1) for spelling in (*names.split(), names[:3])}
TIME_OF_DAY = r"(?i)[t ,]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|[+-]\d\d(:?\d\d)?)?$"
_TIME = re.compile(TIME_OF_DAY)
_SERIAL_NUMBER = re.compile(r"([3-7]\d{4})(?:[.,]\d+)?", re.ASCII)  # a spreadsheet's days, from 1982 to 2119
_SERIAL_DAY_0 = date(1899, 12, 30)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]* ")
_WEEK = r"(?:w|wk|week|cw|kw)[. -]?(?P<week>\d{1,2})"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_WEEKS = (rf"(?P<year>\d{{4}})[-/ .]?{_WEEK}(?:-(?P<day>[1-7]))?", rf"{_WEEK}[-/ .,]+(?P<year>\d{{4}})")
_PLAIN_DATES = (
    r"(?P<year>\d{4})[-/.] ?(?P<month>\d{1,2}|[a-z]+)[-/.] ?(?P<day>\d{1,2})\.?",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    rf"(?P<day>\d{{1,2}})(?:st|nd|rd|th)?[-/ .]*(?P<month>[a-zäéû]+)[-/ .,]*{_YEAR}",
    rf"(?P<month>[a-zäéû]+)[-/ .]*(?P<day>\d{{1,2}})(?:st|nd|rd|th)?[-/ .,]+{_YEAR}",
)
_NAMED_MONTHS = (
    rf"(?P<month>[a-zäéû]+)[-/ .,']*{_YEAR}",
    r"(?P<year>\d{4})[-/ .]*(?P<month>[a-zäéû]+)\.?",
    r"(?P<year>\d{4})[-/ .]?m(?P<month>\d\d?)",
    r"m[ .]?(?P<month>\d\d?)[-/ .](?P<year>\d{4})",
)
# A number within a year, which may count weeks or months.
_NUMBERED = (
    r"(?P<year>(?:19|20)\d\d)(?P<mark>[-/.]?)(?P<number>\d\d)",
    r"(?P<number>\d\d?)(?P<mark>[-/.])(?P<year>\d{4})",
)
_EITHER_ORDER = re.compile(rf"(?P<first>\d{{1,2}})(?P<mark>[-/.]) ?(?P<second>\d{{1,2}})(?P=mark) ?{_YEAR}", re.ASCII)
_NUMBER = re.compile(r"(?:period ?)?([-+]?\d{1,18})(?:[.,]0{1,2})?", re.ASCII)


@dataclass(frozen=True)
class UnreadableError(Exception):
    cause: str
    fix: str


@dataclass(frozen=True)
class Month:
    first: date

    @property
    def days(self) -> int:
        return calendar.monthrange(self.first.year, self.first.month)[1]


def date_if_any(text: str) -> date | None:
    """For a first look only, since it takes the day to come first wherever that is possible."""
    with suppress(UnreadableError):
        when = read_period(text, order_shown_by(text) or "dmy")
        return when.first if isinstance(when, Month) else when if isinstance(when, date) else None
    return None


def numbering_shown_by(texts: Iterable[str]) -> str | None:
    """`week` or `month`, if periods such as 01.2027 can only count one of the two."""
    found = filter(None, (_first_match(_NUMBERED, _bare(text)) for text in texts))
    numbers = {(int(match["year"]), int(match["number"])) for match in found}
    if any(number > 12 for _, number in numbers):
        return "week"
    return "month" if any((year + 1, 1) in numbers for year, _ in numbers) else None


def numbering_named(heading: str) -> str | None:
    """`week` or `month`, if a column's heading says which."""
    named = [name for name in ("week", "month") if heading in words.headings(name)]
    return named[0] if len(named) == 1 else None


def is_serial_number(text: str) -> bool:
    return bool(_SERIAL_NUMBER.fullmatch(_bare(text)))


def passes_for_week(text: str) -> bool:
    """01.2027 is how SAP writes a week, and also how a German writes a month."""
    return bool(re.fullmatch(r"\d\d?\.\d{4}", _bare(text)))


def is_week(text: str) -> bool:
    return bool(_first_match((*_WEEKS, *_NUMBERED), _bare(text)))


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


def read_period(text: str, order: str | None, numbering: str | None = None) -> int | date | Month:
    bare = _bare(text)
    with suppress(ValueError, KeyError):
        if match := _first_match(_NUMBERED, bare):
            return _week_or_month(match, numbering or ("week" if passes_for_week(text) else None))
        if match := _first_match(_NAMED_MONTHS, bare):
            return Month(
                date(_year(match), int(match["month"]) if match["month"].isdigit() else _MONTHS[match["month"]], 1)
            )
    if (match := _NUMBER.fullmatch(bare)) and not (re.fullmatch(r"(19|20)\d{6}", bare) or is_serial_number(bare)):
        if abs(number := int(match[1])) > MAX_PERIODS:
            fix = "Number the periods from 1, or write a date as 2027-01-04 or a week as 2027-W01."
            raise UnreadableError(f"is past the limit of {MAX_PERIODS} periods", fix)
        return number
    return read_date(text, order)


def _week_or_month(match: re.Match[str], numbering: str | None) -> date | Month:
    year, number = int(match["year"]), int(match["number"])
    if numbering == "week":
        return date.fromisocalendar(year, number, 1)
    if numbering == "month" or (match["mark"] == "-" and match.start("year") == 0):
        return Month(date(year, number, 1))
    raise UnreadableError("could be a week or a month", 'Set demand_period = "week" or "month" in settings.toml.')


def read_date(text: str, order: str | None) -> date:
    """A week stands for its Monday."""
    bare = _bare(text)
    if match := _SERIAL_NUMBER.fullmatch(bare):
        return _SERIAL_DAY_0 + timedelta(days=int(match[1]))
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
    return _WEEKDAY.sub("", _TIME.sub("", " ".join(text[:100].lower().lstrip("'" + EXACT).split())))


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
