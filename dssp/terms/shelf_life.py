"""A unit serves the week in which it arrives and the next m − 1, oldest first. The rest is written off."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Mask
from dssp.base.schema import (
    NO_LIMIT,
    Column,
    Kind,
)
from dssp.network.problem import Problem
from dssp.terms.change import Change
from dssp.terms.term import Contradiction, Rows, Term

if TYPE_CHECKING:
    from dssp.model.builder.draft import Draft


_WEEKS, _DAYS = Kind("whole periods", high=1e6, whole=True), Kind("days", high=1e7)  # some systems write 9999 for none
COLUMNS = (
    Column(
        "shelf_life",
        _WEEKS,
        "The periods that a unit serves, with that of its arrival. 0: no limit.",
        NO_LIMIT,
        by_period=False,
    ),
    Column(
        "shelf_life_days", _DAYS, "The same in days: their whole weeks, and at least one.", NO_LIMIT, by_period=False
    ),
)


class ShelfLife(Term):
    name = "shelf_life"
    words = {"shelf_life": "the shelf life"}
    columns = {"products": COLUMNS}

    def contradictions(self, rows: Rows) -> Iterator[Contradiction]:
        weeks, days = pl.col("shelf_life"), pl.col("shelf_life_days")
        apart = rows("products").filter(weeks > 0, days > 0, (days / 7 - weeks).abs() >= 1)
        yield Contradiction(apart, "shelf_life_days", "disagrees with shelf_life", "Fill only one of the two.")

    def shape(self, problem: Problem) -> Problem:
        """So stock is at most the demand of the next m − 1 weeks, where the horizon reaches that far."""
        weeks, days = (problem.per_product(column.name, np.inf) for column in COLUMNS)
        later = (
            np.minimum(np.where(weeks > 0, weeks, np.inf), np.where(days > 0, np.floor(days / 7).clip(1), np.inf)) - 1
        )
        end, demanded = np.arange(problem.periods) + later, problem.demand.cumsum(1)
        ahead = np.take_along_axis(demanded, end.clip(max=problem.periods - 1).astype(np.int64), 1) - demanded
        return problem.with_column("weeks_kept", later).with_column(
            "most_kept", np.where(end < problem.periods, ahead, np.inf)
        )

    def rows(self, m: Draft) -> None:
        """Stock is wasted only when it is at that limit; otherwise waste would be a way to save holding and room."""
        problem, floor, vanished = m.problem, m.allowance.floor, m.columns["vanished"]
        spoils, most = m.present(vanished), m.service.ceiling.waste - problem.written_off
        full = m.add_block(
            "full",
            "product",
            spoils,
            1,
            lambda plan: plan.waste > problem.written_off + TOLERANCE,
            kind="count",
            size=1,
        )
        row = m.add_rows("waste_if_full", spoils, high=0)
        m.add((row, vanished, 1), (row, full, -most * (1 + 1e-9)))
        row = m.add_rows("full", spoils, low=floor)
        m.add((row, m.columns["stock"], 1), (row, m.columns["backlog"], -1), (row, full, floor - problem.most_kept))

    def stops(self, change: Change) -> Mapping[str, Mask]:
        problem = change.plan.problem
        room = problem.at_arrival(problem.most_kept - change.plan.net, np.inf)[change.line]
        good = change.added * (1 - problem.offers.defect_rate[change.line])
        return {} if change.moved is not None else {self.name: good > room + TOLERANCE}
