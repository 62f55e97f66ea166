"""The desk's templates. Users' text is escaped in all of them."""

from collections.abc import Callable
from datetime import UTC, date, datetime
from functools import cache
from urllib.parse import urlencode

import jinja2
from markupsafe import Markup

from dssp.base.formatting import counted, day_in_words, figure
from dssp.desk.offers import other_offers
from dssp.report.text import money, percent, printable, unit_money, with_unit

_MOST_REMEMBERED = 5000
_fragments: dict[tuple[object, ...], str] = {}
_PRICE_DIGITS = 8  # significant ones; beyond them lies only what converting units and currencies leaves


@cache
def templates() -> jinja2.Environment:
    found = jinja2.Environment(
        loader=jinja2.PackageLoader("dssp.desk"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        undefined=jinja2.StrictUndefined,
        finalize=_as_shown,
    )
    found.filters.update(money=money, percent=percent, counted=counted, unit_money=unit_money, with_unit=with_unit)
    found.filters.update(figure=figure, day=day_in_words, long_day=_long_day, moment=_moment, about=_about)
    found.filters.update(signed=_signed, field=_in_field, price_field=_price_in_field)
    found.globals.update(link=_link, other_offers=other_offers, remembered=_remembered)
    return found


def _remembered(*shown: object, caller: Callable[[], str]) -> str:
    """A part of a page, drawn again only if what it shows has changed. After an edit, most rows have not."""
    key = tuple(tuple(each.items()) if isinstance(each, dict) else each for each in shown)
    if (fragment := _fragments.get(key)) is None:
        if len(_fragments) >= _MOST_REMEMBERED:
            _fragments.clear()
        fragment = _fragments[key] = caller()
    return fragment


def _as_shown(value: object) -> object:
    """A direction mark in a name would turn round the figures beside it."""
    if value is None:
        return ""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


def _link(path: str, **query: object) -> str:
    given = {name: value for name, value in query.items() if value}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


def _long_day(day: date) -> str:
    return f"{day_in_words(day)} {day.year}"


def _moment(utc: datetime) -> str:
    local = utc.replace(tzinfo=UTC).astimezone()
    return f"{day_in_words(local)}, {local:%H:%M}"


def _about(units: float) -> str:
    """Stock or a forecast: decimals only where they matter."""
    return f"{units:z,.0f}" if abs(units) >= 10 else figure(round(units, 1) + 0.0)


def _signed(change: float) -> str:
    return f"{change:+z,.2f}".replace("-", "−")


def _in_field(number: float) -> str:
    return f"{number:.9f}".rstrip("0").rstrip(".")


def _price_in_field(price: float) -> str:
    whole, _, decimals = _in_field(float(f"{price:.{_PRICE_DIGITS}g}")).partition(".")
    return f"{whole}.{decimals:0<2}"
