"""An `ordering` cost for each line: the work of picking, checking and booking it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from dssp.base.arrays import Floats
from dssp.base.schema import (
    MONEY,
    Column,
)
from dssp.terms.outline import Outline
from dssp.terms.term import Term

if TYPE_CHECKING:
    from dssp.model.evaluate import Evaluation


class LineCost(Term):
    name = "line_cost"
    columns = {"suppliers": (Column("line_cost", MONEY, "Paid for each line of an order.", 0),)}

    def charges(self, plan: Evaluation) -> Mapping[str, Floats]:
        return {"ordering": plan.problem.column(self.name) * plan.problem.by_supplier(np.sign(plan.quantity))}

    def outline(self, outline: Outline) -> None:
        """The model puts it on each line's switch."""
        outline.line_cost = outline.line_cost + outline.problem.column(self.name)
