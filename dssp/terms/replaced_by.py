"""A product with a successor is bought no more. The demand that its stock and open orders leave goes to that one."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Ints, ratio
from dssp.base.formatting import figure
from dssp.base.schema import (
    CODE,
    Column,
)
from dssp.demand.fuzzy_sums import added_up
from dssp.network import stock_flow
from dssp.network.problem import Problem
from dssp.terms.expires import Expires
from dssp.terms.shelf_life import ShelfLife
from dssp.terms.term import Contradiction, Remark, Rows, Term

if TYPE_CHECKING:
    from dssp.model.evaluate import Evaluation


COLUMN = Column(
    "replaced_by", CODE, "Its successor, which gets the demand that its stock and open orders leave.", by_period=False
)


class ReplacedBy(Term):
    name = "replaced_by"
    columns = {"products": (COLUMN,)}
    recorded = ("products", ("product", "replaced_by"))

    def concerns(self) -> pl.Expr:
        return pl.col(self.name).is_not_null()

    def contradictions(self, rows: Rows) -> Iterator[Contradiction]:
        named = rows("products").filter(self.concerns())
        successor = dict(named.select("product", self.name).iter_rows())
        told: set[str] = set()
        for product in successor:
            if (chain := _chain(product, successor))[-1] == product and product not in told:
                told.update(chain)
                cause, fix = (
                    f"goes in a circle: {' → '.join(chain)}",
                    "Leave it blank for the product that is still bought.",
                )
                yield Contradiction(named.filter(pl.col("product") == product).head(1), self.name, cause, fix)

    def shape(self, problem: Problem) -> Problem:
        """Along each chain from its oldest product on, as each hands on what it was handed."""
        rows = problem.records[self.name]
        successor = dict(rows.iter_rows())
        old, new = (problem.products_of(rows[name]) for name in rows.columns)
        steps_left = np.array([len(_chain(product, successor)) for product in rows["product"]])
        for steps in np.unique(steps_left)[::-1]:
            problem = _handed_on(problem, old[steps_left == steps], new[steps_left == steps])
        kept = ~np.isin(np.arange(len(problem.opening)), old)[:, None]
        problem = problem.with_column("safety_stock", problem.products.safety_stock * kept)
        return problem.with_column("valid", problem.offers.valid & kept[problem.offer_product])

    def remarks(self, plan: Evaluation) -> Iterator[Remark]:
        problem, rows = plan.problem, plan.problem.records[self.name]
        successor, place = dict(rows.iter_rows()), {code: row for row, code in enumerate(problem.product_codes)}
        unmet = (problem.stated or problem).demand - problem.demand
        for old in sorted(successor, key=lambda product: -len(_chain(product, successor))):
            new, units = successor[old], unmet[place[old]].clip(0)
            unmet[place[new]] += units
            if units.sum() > TOLERANCE:
                first = int((units > TOLERANCE).argmax())
                message = f"{old} is used up in {problem.when(first)}; {figure(units.sum())} of its demand go to {new}."
                yield Remark("successor", message, old, period=first + 1, quantity=float(units.sum()))


def _chain(product: str, successor: Mapping[str, str]) -> list[str]:
    """Up to the last successor, or to the first that comes twice."""
    chain = [product]
    while chain[-1] in successor and chain[-1] not in chain[:-1]:
        chain.append(successor[chain[-1]])
    return chain


def _handed_on(problem: Problem, old: Ints, new: Ints) -> Problem:
    """The old products keep the demand that they can meet, as certain. The rest of each belief moves."""
    opening = problem.opening.copy()
    trial = problem.with_column("loses_sales", np.ones(problem.demand.shape))
    for term in (ShelfLife(), Expires()):
        trial = term.shape(trial) if term.used(trial) else trial
    owed = np.minimum(trial.opening[old], 0)
    opening[old] -= owed
    np.add.at(opening, new, owed)
    trial = replace(trial, opening=trial.opening.clip(0))
    unmet = (-stock_flow.net_and_waste(trial, stock_flow.arrivals(trial, trial.firm_orders)[:, :-1])[0]).clip(0)
    is_old, ends = pl.col("product").is_in(old.tolist()), ("value_from", "value_to")
    theirs = problem.beliefs.filter(is_old)
    cell, heir = (theirs["product"].to_numpy(), theirs["period"].to_numpy()), np.zeros(len(opening), np.int64)
    heir[old] = new
    met, share = pl.Series((problem.demand - unmet).clip(0)[cell]), pl.Series(ratio(unmet, problem.demand, 0)[cell])
    moved = theirs.with_columns(pl.col(*ends) * share, product=pl.Series(heir[cell[0]]).cast(theirs["product"].dtype))
    is_new = pl.col("product").is_in(new.tolist())
    parts = (
        problem.beliefs.filter(~is_old & ~is_new),
        theirs.with_columns(**dict.fromkeys(ends, met)),
        added_up(pl.concat([problem.beliefs.filter(is_new), moved]), ["product", "period"]),
    )
    return replace(problem, opening=opening, beliefs=pl.concat(part.select(theirs.columns) for part in parts))
