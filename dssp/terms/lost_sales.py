"""In `hedged`, demand that is missed is gone."""

from collections.abc import Iterator

from dssp.base.schema import FLAG, Column
from dssp.network.problem import Problem
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.wording import Wording
from dssp.terms.term import Remark, Term

COLUMN = Column(
    "lost_sales",
    FLAG,
    "In `hedged`, missed demand is gone, and `shortage_cost` is the margin lost.",
    0,
    by_period=False,
)


class LostSales(Term):
    name = "lost_sales"
    allows = ALL_REDUCTIONS  # the core's stock balance knows of lost sales
    columns = {"products": (COLUMN,)}

    def shape(self, problem: Problem) -> Problem:
        if problem.formulation != "hedged":
            return problem
        return problem.with_column("loses_sales", problem.column(self.name))

    def remarks(self, plan: Quantities, words: Wording) -> Iterator[Remark]:
        if plan.problem.formulation != "hedged":
            message = 'lost_sales has no effect here, so missed demand is bought later. Set formulation = "hedged".'
            yield Remark("input", message)
