"""In `hedged`, demand that is missed is gone."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from dssp.base.schema import (
    FLAG,
    Column,
)
from dssp.network.problem import Problem
from dssp.terms.term import Remark, Term

if TYPE_CHECKING:
    from dssp.model.builder.draft import Draft
    from dssp.model.evaluate import Evaluation


COLUMN = Column(
    "lost_sales",
    FLAG,
    "In `hedged`, missed demand is gone, and `shortage_cost` is the margin lost.",
    0,
    by_period=False,
)


class LostSales(Term):
    name = "lost_sales"
    columns = {"products": (COLUMN,)}

    def shape(self, problem: Problem) -> Problem:
        return (
            problem.with_column("loses_sales", problem.column(self.name))
            if problem.formulation == "hedged"
            else problem
        )

    def rows(self, m: Draft) -> None:
        """A sale is lost only when nothing is in stock; otherwise losing it would be a way to buy without an order."""
        both = m.problem.loses_sales[:, None] & (m.allowance.floor < 0) & (m.service.most_stock > 0)
        sold_out = m.add_block("sold_out", "product", both, 1, lambda plan: plan.net < 0, kind="count", size=1)
        row = m.add_rows("lost_if_sold_out", both, high=0)
        m.add((row, m.columns["backlog"], 1), (row, sold_out, m.allowance.floor))
        row = m.add_rows("stock_unless_sold_out", both, high=m.service.most_stock)
        m.add((row, m.columns["stock"], 1), (row, sold_out, m.service.most_stock))

    def remarks(self, plan: Evaluation) -> Iterator[Remark]:
        if plan.problem.formulation != "hedged":
            message = 'lost_sales has no effect here, so missed demand is bought later. Set formulation = "hedged".'
            yield Remark("input", message)
