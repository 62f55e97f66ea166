"""The templates of the HTML pages. Users' text is escaped in all of them."""

from functools import cache

import jinja2

from dssp.base.formatting import counted, listed, price_figure
from dssp.base.labels import whole_units
from dssp.report.text import money, percent, unit_money, with_unit


@cache
def templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("dssp.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(
        counted=counted,
        listed=listed,
        money=money,
        percent=percent,
        price=price_figure,
        unit_money=unit_money,
        whole_units=whole_units,
        with_unit=with_unit,
    )
    return environment
