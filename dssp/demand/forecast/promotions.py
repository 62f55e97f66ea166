"""What promotions and feasts do to sales.

A promotion multiplies a product's ordinary sales by exp(Σ effects), on the days that it runs. There is an effect for
the range, for each category and for each product, of being promoted at all, of the discount and of each name. They are
fitted by quasi-likelihood with a variance that grows with the square of the uplift, and each is drawn towards 0, so
that a product without promotions of its own borrows from its category and the range (a hierarchical model: Gelman and
Hill, Data Analysis Using Regression and Multilevel/Hierarchical Models, 2007).
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints, Mask, sum_by
from dssp.demand.forecast.history import Calendar
from dssp.demand.forecast.series import fading_sum, share, where_known

_BASELINE = 13  # weeks: the half-life of the ordinary sales around a promotion
_PROMOTED_WEIGHT = 0.3  # of a promoted period in that baseline, once its uplift is roughly known
_ROUNDS = 4  # of baseline and effects in turn; the fit has settled by then
_LEAST_UPLIFT = 0.01  # so that past sales can always be divided by it


@dataclass(eq=False)
class _Effect:
    group: Ints  # for each promoted week, whose effect it gets
    size: Floats  # and how much of it
    usual: float  # how far from 0 such effects lie, before any evidence

    def __post_init__(self) -> None:
        self.values = np.zeros(self.group.max(initial=0) + 1)

    def improve(self, score: Floats, information: Floats) -> Floats:
        """One step of Fisher scoring, which returns the change in each week's log uplift.

        The prior is Student's t with three degrees of freedom: a product that clearly differs is left to differ.
        """
        variance = (3 * self.usual**2 + self.values**2) / 4
        slope = sum_by(self.group, score * self.size) - self.values / variance
        curvature = sum_by(self.group, information * self.size**2) + 1 / variance
        step = (slope / curvature).clip(-1, 1)
        self.values += step
        change: Floats = step[self.group] * self.size
        return change


class Uplift:
    """`promotions` have a row for each product, week and name. Those of no product are feasts, which hold for all."""

    def __init__(self, promotions: pl.DataFrame, units: Floats, category: Ints, calendar: Calendar) -> None:
        self._units = units
        self._calendar = calendar
        self._rows = _by_product(promotions.filter(pl.col("monday") + 3 >= calendar.edges[0]), len(units))
        self._product = self._rows["product"].to_numpy()
        self._monday = self._rows["monday"].to_numpy()
        self._period = calendar.period_of(self._monday + 3)
        self._is_past = self._period < calendar.past
        self._is_stated = self._rows["uplift"].is_not_null().to_numpy()
        self._factor = self._rows["uplift"].fill_null(1).to_numpy(writable=True)
        self._is_evidence = np.zeros(self._rows.height, bool)
        if (self._is_past & ~self._is_stated).any():
            self._learn(category)

    def of_the_past(self) -> Floats:
        """[product, period]"""
        factors = self._combined(self._is_past, self._period, self._share_of_period(), self._calendar.past)
        return factors.clip(_LEAST_UPLIFT)

    def of_weeks_ahead(self, weeks: int) -> Floats:
        """[product, week]"""
        week = self._monday // 7
        return self._combined((week >= 0) & (week < weeks), week, self._rows["days"].to_numpy() / 7, weeks)

    def unknown(self, weeks: int) -> list[str]:
        """The names in the weeks ahead that have no stated uplift, and nothing like them in the past."""
        past = self._rows.filter(self._is_evidence)
        ahead = self._rows.filter(pl.col("monday").is_between(0, 7 * weeks, "left"), pl.col("uplift").is_null())
        if past["targeted"].any():
            ahead = ahead.filter(~pl.col("targeted"))
        return sorted(set(ahead["name"].unique()) - set(past["name"].unique()))

    def _share_of_period(self) -> Floats:
        return (self._rows["days"] / self._calendar.days_a_period).to_numpy()

    def _combined(self, rows: Mask, column: Ints, running: Floats, columns: int) -> Floats:
        factors = np.ones((len(self._units), columns))
        np.multiply.at(factors, (self._product[rows], column[rows]), (1 + (self._factor - 1) * running)[rows])
        return factors

    def _learn(self, category: Ints) -> None:
        """Estimate the ordinary sales given the uplift, and the effects given the ordinary sales, in turn."""
        past = self._calendar.past
        cell = self._product * past + self._period.clip(max=past - 1)
        promoted = np.zeros(self._units.shape, bool)
        promoted.flat[cell[self._is_past]] = True
        sold = np.nan_to_num(self._units.flat[cell])
        running = self._share_of_period() * self._is_past
        same_cell = np.unique(cell, return_inverse=True)[1]
        effects = self._effects(category)

        for done in range(_ROUNDS):
            weight = where_known(self._units, np.where(promoted, _PROMOTED_WEIGHT if done else 1e-3, 1))
            baseline, dispersion = _baseline(self._units / self.of_the_past(), weight, self._calendar)
            self._is_evidence = self._is_past & ~self._is_stated & ((weight * baseline).flat[cell] > 1e-9)
            ordinary = np.where(self._is_evidence, baseline.flat[cell], 1)
            precision = self._is_evidence * ordinary / dispersion[self._product]
            for effect in effects * _ROUNDS:
                own = (1 + (self._factor - 1) * running).clip(_LEAST_UPLIFT)
                together = np.exp(sum_by(same_cell, np.log(own)))[same_cell]
                error = sold / (ordinary * together) - 1
                # Promotions that share a period would each explain all of its error, so each takes its part.
                reach = self._factor * running / own
                sharing = sum_by(same_cell, reach * self._is_evidence)[same_cell]
                change = effect.improve(precision * reach * error, precision * reach * sharing)
                self._factor *= np.exp(change * ~self._is_stated)

    def _effects(self, category: Ints) -> list[_Effect]:
        """From the most shared to the most particular, so that what all have in common is found first."""
        product = self._product
        group = category[product]
        name = self._rows["name"].rank("dense").to_numpy().astype(np.int64)
        everything = np.zeros(len(product), np.int64)
        always = np.ones(len(product))
        targeted = self._rows["targeted"].to_numpy() * 1.0
        # Its effect is the price elasticity. A deeper cut than any before is trusted no further than those.
        discount = self._rows["discount"].to_numpy()
        price_cut = -np.log1p(-discount.clip(max=min(discount[self._is_past].max(), 0.9)))

        def with_name(owner: Ints) -> Ints:
            return np.unique(owner * (name.max() + 1) + name, return_inverse=True)[1]

        effects = [
            _Effect(everything, targeted, usual=1),
            _Effect(everything, price_cut, usual=2),
            _Effect(name, always, usual=0.5),
            _Effect(group, targeted, usual=0.3),
            _Effect(group, price_cut, usual=1),
            _Effect(with_name(group), always, usual=0.2),
            _Effect(product, targeted, usual=0.2),
            _Effect(product, price_cut, usual=0.7),
            _Effect(with_name(product), always, usual=0.15),
        ]
        return [effect for effect in effects if effect.size.any()]


def _by_product(promotions: pl.DataFrame, products: int) -> pl.DataFrame:
    """A row for all becomes one for each product that has none of that name and week.

    `targeted` tells a promotion, which is like others, from a feast, which is only like itself.
    """
    rows = promotions.with_columns(targeted=pl.col("product").is_not_null() | (pl.col("discount") > 0))
    every_product = pl.DataFrame({"product": np.arange(products)})
    for_all = rows.filter(pl.col("product").is_null()).drop("product").join(every_product, how="cross")
    key = ["product", "monday", "name"]
    both = pl.concat([rows.drop_nulls("product"), for_all.select(rows.columns)])
    return both.unique(key, keep="first").sort(key)


def _baseline(ordinary: Floats, weight: Floats, calendar: Calendar) -> tuple[Floats, Floats]:
    """Each period's level from the periods on both sides, and each product's variance over its mean around that."""

    def around(values: Floats) -> Floats:
        half_life = calendar.periods(_BASELINE)
        return fading_sum(values, half_life)[:, :-1] + fading_sum(values[:, ::-1], half_life)[:, -2::-1]

    level = share(around(weight * ordinary), around(weight), 0)
    squares = np.nansum(weight * (ordinary - level) ** 2, 1)
    dispersion = share(squares, (weight * level).sum(1), 1)
    return level, np.maximum(dispersion, 1e-4 * level.max(1) + 1e-12)
