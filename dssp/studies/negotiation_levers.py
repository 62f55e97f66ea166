"""What to ask a supplier for: the terms that hold a plan back, each eased in a scenario of its own."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from dssp.base.arrays import Floats
from dssp.network.problem import Problem
from dssp.results.by_site import as_published
from dssp.results.record import Plan
from dssp.studies.rows_named import own_supplier_codes, suppliers_named
from dssp.terms import with_stated

MOST_LEVERS = 12
SEPARATOR = ": "  # in a scenario's name, between the supplier and what is asked


def _smaller_packs(pack: Floats) -> Floats:
    """A pack is split by its least factor, so that every quantity that was allowed still is."""
    factor = np.select([pack % each == 0 for each in (2, 3, 5)], (2, 3, 5), np.where(pack % 1 == 0, pack, 1))
    smaller: Floats = pack / factor
    return smaller


@dataclass(frozen=True)
class Term:
    words: str
    of_supplier: bool
    eased: Callable[[Floats], Floats]
    limits: tuple[str, ...]  # its names among a plan's reasons and obstacles


_TERMS = {
    "min_order_qty": Term("halve the minimum quantities", False, lambda least: least / 2, ("minimum",)),
    "order_multiple": Term("split the packs", False, _smaller_packs, ("pack",)),
    "lead_time": Term(
        "deliver a week sooner", False, lambda weeks: np.where(weeks > 1, weeks - 1, weeks), ("lead_time",)
    ),
    "capacity": Term("supply half as much again a week", False, lambda most: 1.5 * most, ("capacity",)),
    "total_capacity": Term("extend the blanket orders by half", False, lambda most: 1.5 * most, ("total_capacity",)),
    "min_order_value": Term("halve the minimum order value", True, lambda least: least / 2, ("min_order_value",)),
    "min_order_load": Term("halve the minimum order load", True, lambda least: least / 2, ("min_order_load",)),
    "max_order_load": Term("load half as much again a week", True, lambda most: 1.5 * most, ("max_order_load",)),
    "max_lines": Term("take twice the lines on an order", True, lambda most: 2 * most, ("max_lines",)),
    "max_trucks": Term("send one more truck a week", True, lambda most: most + 1, ("max_trucks",)),
    "free_freight_from": Term("halve the threshold for free freight", True, lambda least: least / 2, ("free_freight",)),
}


@dataclass(frozen=True)
class Lever:
    supplier: str
    column: str
    credibility: None = None  # as a scenario has

    @property
    def name(self) -> str:
        return f"{self.supplier}{SEPARATOR}{_TERMS[self.column].words}"

    def apply(self, problem: Problem) -> Problem:
        term = _TERMS[self.column]
        values = with_stated(problem, self.column).column(self.column)
        own = suppliers_named(problem, self.supplier)
        own = own if term.of_supplier else own[problem.offer_supplier]
        return problem.with_column(self.column, np.where(own[:, None], term.eased(values), values))

    def changes(self, problem: Problem) -> bool:
        return not np.array_equal(
            self.apply(problem).column(self.column), with_stated(problem, self.column).column(self.column)
        )


def levers_for(problem: Problem, base: Plan) -> dict[str, Lever]:
    """Those with the most money at stake, since each takes a whole solve."""
    possible = [
        lever
        for code in own_supplier_codes(problem)
        for column in _TERMS
        if (lever := Lever(code, column)).changes(problem)
    ]
    stakes = pl.concat(_stakes(as_published(base))).group_by("supplier", "limit").agg(pl.col("value").sum())
    at_stake = {(supplier, limit): value for supplier, limit, value in stakes.iter_rows()}
    possible.sort(
        key=lambda lever: -sum(at_stake.get((lever.supplier, limit), 0) for limit in (*_TERMS[lever.column].limits, ""))
    )
    return {lever.name: lever for lever in possible[:MOST_LEVERS]}


def _stakes(base: Plan) -> Iterator[pl.DataFrame]:
    """The value of the lines that stand at a limit, or that a limit keeps from a cheaper supplier."""
    key = ["period", "supplier", "product", "offer", "deliver_to"]
    lines = base.orders.join(base.reasons, on=key)
    yield lines.select("supplier", limit=pl.col("limits").str.split(","), value="value").explode("limit")
    cheaper = base.alternatives.join(lines, on=key, suffix=" chosen").filter(pl.col("price") < pl.col("price chosen"))
    yield cheaper.select(supplier="alternative", limit="obstacle", value="value")
    # Lead times and freight thresholds cost something on every line, and any term may where much is bought.
    for limit, share in (("lead_time", 0.3), ("free_freight", 0.5), ("", 0.01)):
        yield lines.select("supplier", limit=pl.lit(limit), value=share * pl.col("value"))
