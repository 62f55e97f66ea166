"""The templates of the HTML pages. Users' text is escaped in all of them."""

from functools import cache

import jinja2

from dssp.base.formatting import counted, price_figure
from dssp.report.text import money, percent, unit_money, with_unit


@cache
def templates() -> jinja2.Environment:
    found = jinja2.Environment(
        loader=jinja2.PackageLoader("dssp.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    found.filters.update(money=money, percent=percent, counted=counted, unit_money=unit_money, with_unit=with_unit)
    found.filters.update(price=price_figure)
    return found
