"""A product with a successor is bought no more. The demand that its stock and open orders leave goes to that one."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Ints, ratio
from dssp.base.schema import CODE, Column
from dssp.demand.fuzzy_sums import added_up
from dssp.network.feeding import share_out
from dssp.network.problem import Problem
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.wording import Wording
from dssp.terms.expires import Expires
from dssp.terms.shelf_life import ShelfLife
from dssp.terms.term import Contradiction, Remark, Rows, Term

COLUMN = Column(
    "replaced_by", CODE, "Its successor, which gets the demand that its stock and open orders leave.", by_period=False
)
_VALUES = ("value_from", "value_to")  # of a belief's segments


class ReplacedBy(Term):
    name = "replaced_by"
    allows = ALL_REDUCTIONS
    columns = {"products": (COLUMN,)}
    recorded = ("products", ("product", "replaced_by"))

    def concerns(self) -> pl.Expr:
        return pl.col(self.name).is_not_null()

    def contradictions(self, rows: Rows) -> Iterator[Contradiction]:
        named = rows("products").filter(self.concerns())
        successor = dict(named.select("product", self.name).iter_rows())
        told: set[str] = set()
        for product in successor:
            chain = _chain(product, successor)
            if chain[-1] == product and product not in told:
                told.update(chain)
                yield Contradiction(
                    named,
                    (pl.col("product") == product) & pl.col("product").is_first_distinct(),
                    self.name,
                    f"goes in a circle: {' → '.join(chain)}",
                    "Leave it blank for the product that is still bought.",
                )

    def shape(self, problem: Problem) -> Problem:
        """Along each chain from its oldest product on, as each hands on what it was handed."""
        rows = problem.records[self.name]
        successor = dict(rows.iter_rows())
        old = problem.products_of(rows["product"])
        new = problem.products_of(rows[self.name])
        steps_left = np.array([len(_chain(product, successor)) for product in rows["product"]])
        for steps in np.unique(steps_left)[::-1]:
            problem = _handed_on(problem, old[steps_left == steps], new[steps_left == steps])

        still_bought = ~np.isin(np.arange(len(problem.opening)), old)[:, None]
        problem = problem.with_column("safety_stock", problem.products.safety_stock * still_bought)
        is_open = still_bought[problem.offer_product] | problem.network.is_transfer[:, None]
        return problem.with_column("valid", problem.offers.valid & is_open)

    def remarks(self, plan: Quantities, words: Wording) -> Iterator[Remark]:
        problem = plan.problem
        successor = dict(problem.records[self.name].iter_rows())
        place = {code: row for row, code in enumerate(problem.product_codes)}
        unmet = (problem.stated or problem).demand - problem.demand
        for old in sorted(successor, key=lambda product: -len(_chain(product, successor))):
            new = successor[old]
            units = unmet[place[old]].clip(0)
            unmet[place[new]] += units
            if units.sum() > TOLERANCE:
                first = int((units > TOLERANCE).argmax())
                message = (
                    f"{words.product(place[old])} is used up in {words.week(first)}; "
                    f"{words.units(units.sum(), place[new])} of its demand go to {words.labels.item(new)}."
                )
                yield Remark("successor", message, old, period=first + 1, quantity=float(units.sum()))


def last_successors(problem: Problem) -> Ints:
    """For each product, the one that is still bought in its place."""
    successor = np.arange(len(problem.opening))
    if (rows := problem.records.get(ReplacedBy.name)) is not None:
        successor[problem.products_of(rows["product"])] = problem.products_of(rows[ReplacedBy.name])
        for _ in range(rows.height.bit_length()):  # each round doubles the steps taken along a chain
            successor = successor[successor]
    return successor


def _chain(product: str, successor: Mapping[str, str]) -> list[str]:
    """Up to the last successor, or to the first that comes twice."""
    chain = [product]
    while chain[-1] in successor and chain[-1] not in chain[:-1]:
        chain.append(successor[chain[-1]])
    return chain


def _handed_on(problem: Problem, old: Ints, new: Ints) -> Problem:
    """The old products keep the demand that they can meet, as certain. Their backlog and the rest of it move.

    In a network they can also meet it with what other sites have left over.
    """
    owed, unmet = owed_and_unmet(problem)
    opening = problem.opening.copy()
    opening[old] -= owed[old]
    np.add.at(opening, new, owed[old])

    is_old = pl.col("product").is_in(old.tolist())
    is_new = pl.col("product").is_in(new.tolist())
    of_old = problem.beliefs.filter(is_old)
    product = of_old["product"].to_numpy()
    cell = product, of_old["period"].to_numpy()
    heir = np.zeros(len(opening), np.int64)
    heir[old] = new

    met = pl.Series((problem.demand - unmet).clip(0)[cell])
    share_moved = pl.Series(ratio(unmet, problem.demand, 0)[cell])
    moved = of_old.with_columns(
        pl.col(*_VALUES) * share_moved, product=pl.Series(heir[product]).cast(of_old["product"].dtype)
    )
    parts = (
        problem.beliefs.filter(~is_old & ~is_new),
        of_old.with_columns(**dict.fromkeys(_VALUES, met)),
        added_up(pl.concat([problem.beliefs.filter(is_new), moved]), ["product", "period"]),
    )
    return replace(problem, opening=opening, beliefs=pl.concat(part.select(of_old.columns) for part in parts))


def owed_and_unmet(problem: Problem) -> tuple[Floats, Floats]:
    """If no more were bought: each product's opening backlog, below 0, and the demand that it would miss by period."""
    trial = problem.with_column("loses_sales", np.ones(problem.demand.shape))
    for term in (ShelfLife(), Expires()):
        if term.used(trial):
            trial = term.shape(trial)
    owed = np.minimum(trial.opening, 0)
    trial = replace(trial, opening=trial.opening.clip(0))
    unaided = Quantities(trial, trial.firm_orders)
    if not problem.network.has_transfers:
        return owed, unaided.backlog
    spare = np.zeros(problem.demand.shape)
    spare[:, -1] = unaided.stock.min(1)  # what is there from the start, and never needed
    return owed, unaided.backlog - share_out(problem, spare, unaided.backlog)[1]
