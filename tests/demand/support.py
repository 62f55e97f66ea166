"""Synthetic sales whose truth is known."""

from datetime import date, timedelta

import numpy as np

from dssp.demand.forecast.forecasting import Forecast
from dssp.demand.forecast.history import Calendar, SalesHistory
from tests.support import read

MONDAY = date(2027, 1, 4)
AS_OF = {"as_of": MONDAY}
HISTORY = {"demand": None, "settings": 'history = "sales.csv"'}


def forecast(units, weeks=4, category=None):
    units = np.atleast_2d(units).astype(float)
    return Forecast(
        SalesHistory(
            units, Calendar.of_weeks(units.shape[1]), np.zeros(len(units), int) if category is None else category
        ),
        weeks,
    )


def poisson(mean, seed=0):
    return np.random.default_rng(seed).poisson(mean).astype(float)


def weekly(**sales):
    rows = (
        f"{p},{MONDAY - timedelta(weeks=len(each) - w)},{units}"
        for p, each in sales.items()
        for w, units in enumerate(each)
        if units is not None
    )
    return "\n".join(["product,period,value", *rows])


def steady(weeks=104, mean=100, seed=0):
    return np.random.default_rng(seed).normal(mean, 0.15 * mean, weeks).round()


def week(number):
    """The Monday of a period: 1 is the plan's first, and 0 the history's last."""
    return MONDAY + timedelta(weeks=number - 1)


def tables_with(sales, settings="", **tables):
    """P1 and five steady products beside it, or as many as `sales` has."""
    if isinstance(sales, dict):
        sales = weekly(**{f"P{number}": steady(mean=10 * number, seed=number) for number in range(1, 7)} | sales)
    codes = sorted({line.split(",")[0] for line in sales.splitlines()[1:]})
    defaults = {
        "demand": None,
        "products": "\n".join(["product,holding_cost,shortage_cost", *(f"{code},0.05,2" for code in codes)]),
        "offers": "\n".join(["supplier,product,unit_price,lead_time", *(f"S1,{code},10,2" for code in codes)]),
    }
    return defaults | tables | {"sales": sales, "settings": f'history = "sales.csv"\n{settings}'}


def read_with(sales, settings="", as_of=MONDAY, **tables):
    return read({"as_of": as_of}, **tables_with(sales, settings, **tables))


def said(given, kind):
    return [notice.message for notice in given.findings.notices if notice.kind == kind]
