"""A product's sales, forecast, stock and arrivals, laid out for an SVG. Places are percentages from the top left."""

import math
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from dssp.base.arrays import Floats

_TICKS = 4  # about, on each scale
_WEEK_LABELS = 8  # about, over the whole width
_WIDEST_PAST = 40  # percent; a long past is drawn narrower, to leave room for the weeks that are planned
_BAR_WIDTH = 0.7  # of a week


@dataclass(frozen=True)
class Series:
    """Units by week. `sales` come before the plan's first week, with NaN where they are not known."""

    first_monday: date  # of the plan
    sales: Floats
    one_offs: list[date]
    low: Floats
    expected: Floats
    high: Floats
    opening: float
    stock: Floats  # at each week's end, less any backlog
    on_order: Floats
    ordered_now: Floats
    ordered_later: Floats

    @property
    def arrivals(self) -> Floats:
        return self.on_order + self.ordered_now + self.ordered_later


@dataclass(frozen=True)
class Bar:
    kind: str
    x: float
    y: float
    width: float
    height: float
    week: date
    units: float


@dataclass(frozen=True)
class Scale:
    bottom: float
    top: float
    step: float

    @staticmethod
    def over(*values: Floats) -> "Scale":
        """From 0, or the least value below it, to a round number above all values."""
        known = np.nan_to_num(np.concatenate([*values, [0.0]]))
        rough = (known.max() - known.min() or 1) / _TICKS
        power = 10 ** math.floor(math.log10(rough))
        step = power * next(factor for factor in (1, 2, 5, 10) if factor * power >= rough)
        return Scale(known.min(), max(math.ceil(known.max() / step), 1) * step, step)

    def y(self, units: float) -> float:
        return round(100 * (self.top - units) / (self.top - self.bottom), 2)

    @property
    def ticks(self) -> list[tuple[float, float]]:
        steps = range(math.ceil(self.bottom / self.step), round(self.top / self.step) + 1)
        values = [round(step * self.step, 9) for step in steps]
        return [(self.y(value), value) for value in values]


class Chart:
    """Demand above and supply below, over the same weeks. On one scale, a large stock would flatten the sales."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._past = len(series.sales)
        self._ahead = len(series.expected)
        self.now = min(round(100 * self._past / (self._past + self._ahead), 2), _WIDEST_PAST)
        self._before = np.append(series.opening, series.stock[:-1])
        self._delivered = self._before + series.arrivals
        self.demand = Scale.over(series.sales, series.high)
        self.supply = Scale.over(series.stock, series.arrivals, self._before, self._delivered)

    @property
    def week_labels(self) -> list[tuple[float, date, bool]]:
        """Each with its place, and whether a narrow screen leaves it out."""
        labels = {}
        for direction, weeks in ((-1, self._past), (1, self._ahead)):
            if weeks:
                every = math.ceil(100 / _WEEK_LABELS / abs(self._x(direction) - self.now))
                for place, week in enumerate(range(0, direction * weeks, direction * every)):
                    labels[week] = (self._x(week), self._monday(week), place % 2 == 1)
        return list(labels.values())

    @property
    def sales(self) -> list[Bar]:
        bars = []
        for week, units in enumerate(self._series.sales.tolist(), -self._past):
            if units > 0:
                kind = "one-off" if self._monday(week) in self._series.one_offs else "sold"
                bars.append(self._bar(kind, week, 0, units, self.demand))
        return bars

    @property
    def forecast(self) -> str:
        return " ".join(self._steps(self._series.expected))

    @property
    def forecast_range(self) -> str:
        return " ".join([*self._steps(self._series.high), *reversed(self._steps(self._series.low))])

    @property
    def arrivals(self) -> list[Bar]:
        series = self._series
        kinds = {"on-order": series.on_order, "this-week": series.ordered_now, "later": series.ordered_later}
        bars = []
        below = np.zeros(len(series.expected))
        for kind, units in kinds.items():
            weeks = np.flatnonzero(units > 1e-6).tolist()
            bars += [self._bar(kind, week, below[week], units[week], self.supply) for week in weeks]
            below += units
        return bars

    @property
    def stock(self) -> str:
        """As the plan counts it: a week's goods come at its start, and its demand then uses them up."""
        corners = []
        for week, left in enumerate(self._series.stock):
            corners += [(week, self._before[week]), (week, self._delivered[week]), (week + 1, left)]
        return " ".join(f"{self._x(week)},{self.supply.y(units)}" for week, units in corners)

    def _steps(self, units: Floats) -> list[str]:
        """Each value holds for its whole week."""
        return [
            f"{self._x(edge)},{self.demand.y(value)}"
            for week, value in enumerate(units.tolist())
            for edge in (week, week + 1)
        ]

    def _bar(self, kind: str, week: int, base: float, units: float, scale: Scale) -> Bar:
        top = scale.y(base + units)
        left = self._x(week + (1 - _BAR_WIDTH) / 2)
        width = round(_BAR_WIDTH * (self._x(week + 1) - self._x(week)), 2)
        return Bar(kind, left, top, width, round(scale.y(base) - top, 2), self._monday(week), units)

    def _x(self, week: float) -> float:
        """`week` counts from the plan's first."""
        width = self.now / self._past if week < 0 else (100 - self.now) / self._ahead
        return round(self.now + week * width, 2)

    def _monday(self, week: int) -> date:
        return self._series.first_monday + timedelta(weeks=week)
