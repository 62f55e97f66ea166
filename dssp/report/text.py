"""Users' text stays text, wherever it is shown."""

import re

from dssp.base.formatting import price_figure

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ufffe\uffff]")


def printable(text: str) -> str:
    """For terminals and logs: escape sequences and direction marks are spelt out."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(text: str) -> str:
    return printable(text).replace("\n", "\\n")


def markdown(text: str) -> str:
    """A word joiner, which does not show, keeps an address from becoming a link."""
    unlinked = re.sub(r"(?i)(?<=www)(?=\.)|(?=://|@)", "\u2060", one_line(text))
    return re.sub(r"[\\`*_\[\]<>|~&!#$]", r"\\\g<0>", unlinked)


def spreadsheet(text: str) -> str:
    """For CSV files, which have no way to mark a cell as text but the apostrophe."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r")) else text


def money(value: float | None) -> str:
    return "" if value is None else f"{value:z,.2f}"


def in_currency(value: float, currency: str | None) -> str:
    return f"{money(value)} {currency}" if currency else money(value)


def rounded(units: float) -> str:
    """A stock or a rate of sales: whole units, unless there are too few for that to say anything."""
    return f"{units:z,.0f}" if abs(units) >= 10 else f"{units:z.1f}".removesuffix(".0")


def percent(value: float | None, decimals: int = 1) -> str:
    return "" if value is None else f"{value:.{decimals}%}"


def with_unit(quantity: float, unit: str | None = None) -> str:
    """A quantity to order, which must not be rounded for show."""
    number = f"{quantity:,.6f}".rstrip("0").rstrip(".")
    if not unit:
        return number
    return f"{number} × {unit}" if any(map(str.isdigit, unit)) else f"{number} {unit}"


def unit_money(value: float) -> str:
    """Prices of small parts have more than two decimals."""
    return money(value) if value >= 100 else price_figure(round(value, 4) if value >= 0.1 else float(f"{value:.4g}"))
