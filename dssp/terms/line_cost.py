"""An `ordering` cost for each line: the work of picking, checking and booking it."""

from collections.abc import Mapping

import numpy as np

from dssp.base.arrays import Floats
from dssp.base.schema import MONEY, Column
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.summary import LimitSummary
from dssp.terms.term import Term


class LineCost(Term):
    name = "line_cost"
    allows = ALL_REDUCTIONS
    columns = {"suppliers": (Column("line_cost", MONEY, "Paid for each line of an order.", 0),)}

    def charges(self, plan: Quantities) -> Mapping[str, Floats]:
        lines = plan.problem.by_supplier(np.sign(plan.quantity))
        return {"ordering": plan.problem.column(self.name) * lines}

    def summarise(self, summary: LimitSummary) -> None:
        """The model puts it on each line's switch."""
        summary.line_cost = summary.line_cost + summary.problem.column(self.name)
