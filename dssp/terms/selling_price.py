"""What a customer pays. A lost sale that states no `shortage_cost` costs its margin."""

from collections.abc import Iterator

import numpy as np

from dssp.base.arrays import Floats, Mask
from dssp.base.formatting import figure
from dssp.base.schema import MONEY, Column
from dssp.network.prices import lowest_list_price
from dssp.network.problem import Problem
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.summary import LimitSummary
from dssp.network.wording import Wording
from dssp.terms.term import Remark, Term

_MOST_NAMED = 5
COLUMN = Column(
    "selling_price",
    MONEY,
    "Of one stock unit. With `lost_sales` and no `shortage_cost`, a lost sale costs this less the purchase price.",
    0,
    guarded=False,
)


class SellingPrice(Term):
    name = "selling_price"
    in_paper = True  # where it has no effect
    allows = ALL_REDUCTIONS
    columns = {"products": (COLUMN,)}

    def shape_within(self, problem: Problem, summary: LimitSummary) -> Problem:
        margin = self._margin(problem).clip(0)
        stated = problem.products.shortage_cost
        return problem.with_column("shortage_cost", np.where(self._applies(problem)[:, None], margin, stated))

    def _margin(self, problem: Problem) -> Floats:
        margin: Floats = problem.column(self.name) - lowest_list_price(problem)[:, None]
        return margin

    def _applies(self, problem: Problem) -> Mask:
        stated = (problem.stated or problem).products.shortage_cost
        applies: Mask = problem.loses_sales & ~stated.any(1) & problem.column(self.name).any(1)
        return applies

    def remarks(self, plan: Quantities, words: Wording) -> Iterator[Remark]:
        problem = plan.problem
        at_a_loss = self._applies(problem) & (self._margin(problem) <= 0).all(1) & problem.demand.any(1)
        for product in np.flatnonzero(at_a_loss)[:_MOST_NAMED].tolist():
            code = problem.product_codes[product]
            message = (
                f"{words.product(product)} sells for {figure(problem.column(self.name)[product].max())} and costs "
                f"{figure(lowest_list_price(problem)[product])}, so it has no margin, and is planned by its fill rate. "
                "Check that both prices are for the same unit."
            )
            yield Remark("suspect", message, code)
