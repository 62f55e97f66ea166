"""How an input table and its columns are declared."""

import math
from dataclasses import dataclass
from typing import Literal

from dssp.base import size_limits as limits


@dataclass(frozen=True)
class Kind:
    """How a column's cells are read, and the range that they must lie in."""

    name: str
    parser: Literal["code", "text", "period", "date", "flag", "number"] = "number"
    low: float = 0
    high: float = math.inf
    whole: bool = False
    percent: bool = False  # may carry a % sign
    currency: bool = False  # may carry a currency sign
    lenient: bool = False  # a cell that cannot be read counts as blank
    doubted: bool = False  # and if it has a digit, there is a warning, since the plan rests on it


CODE = Kind("code", "code")
TEXT = Kind("text", "text")
PERIOD = Kind("period", "period")
DATE = Kind("date", "date")
DATE_IF_ANY = Kind("date", "date", lenient=True)
DATE_OR_NEVER = Kind("date", "date", lenient=True, doubted=True)
FLAG = Kind("yes/no", "flag")
MONEY = Kind("money", high=limits.MAX_MONEY, currency=True)
MONEY_LIMIT = Kind("money", high=limits.MAX_LIMIT, currency=True)
UNITS = Kind("units", high=limits.MAX_UNITS)
BALANCE = Kind("units", low=-limits.MAX_UNITS, high=limits.MAX_UNITS)
UNITS_LIMIT = Kind("units", high=limits.MAX_LIMIT)
PACK = Kind("units", low=limits.MIN_PACK, high=limits.MAX_UNITS)
FACTOR = Kind("factor", low=1e-9, high=limits.MAX_UNITS)
LOAD = Kind("load", high=limits.MAX_LOAD)
TRUCK_LOAD = Kind("load", low=limits.MIN_TRUCK_CAPACITY, high=limits.MAX_LIMIT)
TRUCKS = Kind("whole trucks", high=limits.MAX_LIMIT, whole=True)
PERIODS = Kind("whole periods", high=limits.MAX_PERIODS, whole=True)
DAYS = Kind("days", high=7 * limits.MAX_PERIODS)
RATE = Kind("fraction", high=1, percent=True)
LEVEL = Kind("fraction", low=1e-6, high=1, percent=True)
ANY_NUMBER = Kind("as the parameter", high=limits.MAX_LIMIT, percent=True, currency=True)


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    default: float | None = None
    required: bool = False
    uncertain: bool = False  # beliefs.csv may replace it
    by_period: bool = True  # a row with a period may override it
    lookalikes: tuple[str, ...] = ()  # headings that probably mean it, and so must not be ignored
    guarded: bool = True  # a heading that is close to its name is refused; otherwise that heading's values decide


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()  # the codes that a row is about
    required: bool = False
    overridable: bool = False
    lacks: tuple[str, ...] = ()  # columns that would change what its rows mean, and so must not be ignored

    def __getitem__(self, name: str) -> Column:
        return next(column for column in self.columns if column.name == name)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


NO_LIMIT = math.inf
SUPPLIER = Column("supplier", CODE, "The supplier's code.", required=True)
PRODUCT = Column("product", CODE, "The product's code.", required=True)


def label(name: str, meaning: str) -> Column:
    return Column(name, TEXT, meaning, guarded=False)
