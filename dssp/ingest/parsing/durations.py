"""Reading lead times as people write them: `2W`, `1W+2D`, `10 working days`, `2-3 weeks` or `ex stock`."""

import re

from dssp.ingest.mapping import words
from dssp.sources.cell_text import EXACT

WORKING_DAY = 7 / 5  # calendar days
_NUMBER = r"\d+(?:[.,]\d+)?"
_DAYS_IN = {
    r"wd|bd|at|(?:working|work|business) ?days?|(?:arbeits|werk)tagen?|(?:arbeits|werk)tag|jours? ouvr\w+"
    r"|d[ií]as? (?:h[aá]biles|laborables)": WORKING_DAY,
    r"d|days?|calendar days?|t|tagen?|tag|kalendertage?|j|jours?|d[ií]as?": 1,
    r"h|hrs?|hours?|std|stunden": 1 / 24,
    r"w|wks?|weeks?|wochen?|s|semaines?|semanas?": 7,
    r"m|mos?|months?|monate?|mois|mes|meses": 30,
}
_PART = re.compile(rf"({_NUMBER}) ?({'|'.join(_DAYS_IN)})\b\.?")
_ROUGHLY = re.compile(r"^(?:approx\w*|about|ca|circa|up to|max|within)\.? ?|^~ ?")
_LOWER_END = re.compile(rf"^{_NUMBER} ?(?:-|–|to|bis|à|a) ?(?=\d)")


def as_days(text: str, days_in_a_bare_number: float = 1) -> str:
    """A duration in days, marked as exact; any other text as it is. Of a range the upper end counts, to be in time."""
    if text in words.values("no_lead_time"):
        return "0"
    if text in words.values("a_day"):
        return f"{EXACT}1"
    stated = _ROUGHLY.sub("", " ".join(text.lower().split()).strip("<> "))
    upper_end = _LOWER_END.sub("", stated)
    if upper_end != stated and re.fullmatch(_NUMBER, upper_end):
        return f"{EXACT}{_number(upper_end) * days_in_a_bare_number}"
    parts = _PART.findall(upper_end)
    if not parts or _PART.sub("", upper_end).strip(" +"):
        return text
    return f"{EXACT}{round(sum(_number(number) * _days_in(unit) for number, unit in parts), 9)}"


def as_weeks(text: str) -> str:
    """The same in whole weeks, rounded up."""
    days = as_days(text, 7)
    return text if days == text else str(-int(-float(days.removeprefix(EXACT)) // 7))


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _days_in(unit: str) -> float:
    return next(days for spellings, days in _DAYS_IN.items() if re.fullmatch(spellings, unit))
