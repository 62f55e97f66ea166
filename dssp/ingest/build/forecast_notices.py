"""What the buyer should know of a forecast from sales, and what only the buyer can settle."""

from datetime import timedelta

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints, Mask, any_in_row
from dssp.base.findings import Findings, Notice
from dssp.base.formatting import counted, figure, quoted
from dssp.demand.combining import CombinedDemand
from dssp.demand.forecast.distribution import damping, value_at
from dssp.demand.forecast.season import has_a_season
from dssp.ingest.build.sales import period_name
from dssp.ingest.demand_tables import HISTORY, PROMOTIONS
from dssp.ingest.validate import Tables
from dssp.network.problem import Problem
from dssp.terms.components import TABLE as COMPONENTS

_MOST_NAMED = 8  # products with a message of their own, of each kind
_WARNED_FOR = 56  # weeks, so until its time of the year has passed again; an older giant is only noted
_LATELY = 26  # weeks; an older silence is not asked about
_COMPARED = 8  # the weeks ahead over which a stated forecast is compared, and the weeks of sales that this takes
_FAR = 1.5  # the ratio from which the two contradict each other


def tell_of_forecast(demand: CombinedDemand, problem: Problem, tables: Tables, findings: Findings) -> None:
    """`problem` has the stated demand alone."""
    teller = _Teller(demand, problem, tables, findings)
    teller.what_was_forecast()
    teller.giants()
    teller.silences()
    teller.shutdowns()
    teller.unknown_promotions()
    teller.contradictions()


class _Teller:
    def __init__(self, demand: CombinedDemand, problem: Problem, tables: Tables, findings: Findings) -> None:
        self._demand = demand
        self._problem = problem
        self._tables = tables
        self._findings = findings
        self._forecast = demand.forecast
        self._calendar = demand.forecast.history.calendar
        self._file = tables[HISTORY]["file"][0]
        self._period = period_name(self._calendar)
        self._codes = np.array(problem.product_codes, object)
        self._is_forecast = any_in_row(demand.covered < 1)
        self._known = (~np.isnan(self._forecast.history.units)).sum(1)

    def what_was_forecast(self) -> None:
        products = counted(len(self._own_codes(self._is_forecast & (self._known > 0))), "product")
        season = "" if has_a_season(self._calendar) else ", which are too few to show a season"
        self._note(f"demand is forecast for {products}, from {counted(self._calendar.past, self._period)}{season}.")
        has_none = (self._known == 0) & ~self._problem.demand.any(1) & np.isnan(self._forecast.sold).all(1)
        has_none &= self._is_forecast
        has_none[self._problem.products_of(self._tables[COMPONENTS]["component"])] = False
        wanted_somewhere = set(self._own_codes(~has_none))
        if unwanted := [code for code in self._own_codes(has_none) if code not in wanted_somewhere]:
            self._note(f"no sales and no demand rows, so nothing is bought for {quoted(unwanted, _MOST_NAMED)}.")
        if self._demand.week_to_come < 1:
            self._note(f"{self._demand.week_to_come:.0%} of this week's forecast is taken as still to come.")

    def giants(self) -> None:
        """The latest are named first, as they would have weighed most."""
        forecast = self._forecast
        giants = forecast.giants & self._is_forecast[:, None]
        latest = (giants * np.arange(1, self._calendar.past + 1)).max(1)
        products = _largest_first(latest, latest > 0)
        for product in products[:_MOST_NAMED]:
            periods = np.flatnonzero(giants[product]).tolist()
            sales = " and ".join(f"{figure(forecast.sold[product, each])} {self._when(each)}" for each in periods)
            message = (
                f"{self._codes[product]} sold {sales}, far above its other {self._period}s. That is not expected "
                "again. If it will come again, put it in demand.csv with the kind `extra`."
            )
            if self._calendar.past - latest[product] < self._calendar.periods(_WARNED_FOR):
                self._findings.suspect(self._file, message, self._codes[product])
            else:
                self._note(message)
        self._note_products(f"a giant {self._period} is not expected again either for", products[_MOST_NAMED:])

    def silences(self) -> None:
        forecast = self._forecast
        length = forecast.silence.periods.sum(1)
        in_doubt = forecast.silence.unlikely & self._is_forecast & (length <= self._calendar.periods(_LATELY))
        in_doubt &= forecast.history.may_be_out_of_stock if forecast.history.may_be_out_of_stock is not None else False
        answer = (
            f"To settle it, give those {self._period}s rows with `in_stock` = no for a stock-out, or yes if nobody "
            "wanted it."
        )
        keys = self._codes + np.where(forecast.ended, " has ended", " is out of stock")
        is_open = in_doubt & ~np.isin(keys, list(self._findings.confirmed))
        products = _largest_first(np.nansum(forecast.ordinary[:, -self._calendar.year :], 1), is_open)
        for product in products[:_MOST_NAMED]:
            taken_as = "the end, and buys none" if forecast.ended[product] else "a stock-out, and buys as before"
            self._findings.ask(
                self._file,
                f"{self._codes[product]} has no stock, and has sold nothing for "
                f"{counted(int(length[product]), self._period)}. Is that a stock-out, or the end? "
                f"The plan takes it for {taken_as}. {answer}",
                self._codes[product],
                key=keys[product],
            )
        if len(rest := products[_MOST_NAMED:]):
            self._findings.ask(self._file, f"stock-out or end, also for {quoted(self._codes[rest])}? {answer}")
        ended = forecast.ended & self._is_forecast & ~in_doubt
        self._note_products("sales have stopped, so no demand is forecast for", ended)

    def shutdowns(self) -> None:
        past = self._calendar.past
        ahead = self._forecast.shut[past:][: self._calendar.whole_periods(self._problem.periods)]
        if ahead.any() and self._forecast.history.is_weekly:
            weeks = " and ".join(self._problem.when(week) for week in np.flatnonzero(ahead).tolist())
            self._note(f"no sales are forecast for {weeks}, as there were none at that time in earlier years.")

    def unknown_promotions(self) -> None:
        rows = self._tables[PROMOTIONS]
        if not rows.height:
            return
        listed = set(rows["promotion"].fill_null("promotion").str.to_lowercase())
        if names := [name for name in self._forecast.uplift.unknown(self._problem.periods) if name in listed]:
            self._findings.ask(
                rows["file"][0],
                f"what will {quoted(names)} do to sales? The history has none like it, so the plan expects nothing "
                "of it. Give its rows an `uplift`, such as 2 for twice the usual sales, or add its past weeks.",
                key=f"no uplift for {', '.join(names)}",
            )

    def contradictions(self) -> None:
        """The stated forecast's range and the history's do not meet, and their expected values are far apart."""
        forecast = self._forecast
        problem = self._problem
        compared = (self._demand.covered == 1) & (np.arange(problem.periods) < _COMPARED)
        judged = compared.any(1) & (self._known >= self._calendar.periods(_COMPARED))
        if not judged.any():
            return

        def total(values: Floats) -> Floats:
            sums: Floats = (values * compared).sum(1)
            return sums

        weeks = compared.sum(1).clip(1)
        stated = total(problem.demand)
        expected = total(forecast.mean)
        left = damping(forecast.correlation, weeks)
        low = expected + left * (total(value_at(forecast.corners, 0.05)) - expected)
        high = expected + left * (total(value_at(forecast.corners, 0.95)) - expected)
        above = (total(problem.demand_at(0)) > high) & (stated > _FAR * expected)
        below = (total(problem.demand_at(1)) < low) & (_FAR * stated < expected)
        for product in np.flatnonzero(judged & (above | below)):
            message = (
                f"The demand stated for {self._codes[product]} is about {figure(stated[product] / weeks[product])} a "
                f"week, while its sales point to {figure(expected[product] / weeks[product])}. "
                "The stated one is planned."
            )
            self._findings.notices.append(Notice("contradicted_belief", message, self._codes[product]))

    def _when(self, period: int) -> str:
        if self._tables[HISTORY]["day"].is_null().all():
            return f"{counted(self._calendar.past - period, 'week')} ago"
        first_day = self._tables.settings.monday + timedelta(days=int(self._calendar.edges[period]))
        return f"in {first_day:%Y-%m}" if self._period == "month" else f"in the {self._period} of {first_day}"

    def _own_codes(self, products: Mask) -> list[str]:
        codes = pl.Series(self._problem.product_codes).filter(products)
        return self._tables.own_codes("product", codes).unique(maintain_order=True).to_list()

    def _note(self, message: str) -> None:
        self._findings.note(self._file, message)

    def _note_products(self, words: str, products: Mask | Ints) -> None:
        if len(codes := self._codes[products]):
            self._note(f"{words} {quoted(codes, _MOST_NAMED)}.")


def _largest_first(size: Floats, among: Mask) -> Ints:
    products = np.flatnonzero(among)
    return products[np.argsort(-size[products], kind="stable")]
