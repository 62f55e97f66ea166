"""What a cell of text carries beside its digits: the mark of an exact number, and currency signs."""

import re

# A workbook's cell that holds a real number with decimals carries this mark, so that no decimal mark is guessed for it.
EXACT = "\u2060"
_CODES = "AED|AUD|BRL|CAD|CHF|CNY|CZK|DKK|EUR|GBP|HKD|HUF|IDR|INR|JPY|KRW|MXN|NOK|NZD|PLN|RON|SEK|SGD|TRY|USD|ZAR"
CURRENCY_SIGN = rf"(?i:(?:US|[ACRS]|NZ|HK)?\p{{Sc}}|{_CODES}|kr\.?|zł|Kč|Rp|Fr\.|Ft)"
# The currencies that each sign may stand for.
_SIGNS = {
    "€": {"EUR"},
    "£": {"GBP"},
    "₹": {"INR"},
    "₩": {"KRW"},
    "¥": {"JPY", "CNY"},
    "$": {"USD", "CAD", "AUD", "NZD", "SGD", "HKD", "MXN"},
    "US$": {"USD"},
    "KR": {"DKK", "NOK", "SEK"},
    "KR.": {"DKK", "NOK", "SEK"},
    "ZŁ": {"PLN"},
    "KČ": {"CZK"},
    "RP": {"IDR"},
    "FR.": {"CHF"},
    "FT": {"HUF"},
}
_IN_LABEL = re.compile(rf"(?<![A-Za-z])(?:US\$|{_CODES})(?![A-Za-z])|[$£¥€₹₩]|zł|Kč")


def currencies_meant(sign: str) -> set[str]:
    return _SIGNS.get(sign.upper(), {sign.upper()})


def currency_in(label: str) -> str | None:
    """The currency that a heading or a spreadsheet's number format names. In a format, `[$` only opens a locale."""
    found = _IN_LABEL.search(label.replace("[$", "["))
    return found[0] if found else None


def without_currency(heading: str) -> str:
    return _IN_LABEL.sub("", heading)
