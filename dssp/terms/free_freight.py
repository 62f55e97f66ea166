"""An order that is worth enough, before its discount, pays no `transport`."""

from collections.abc import Iterator, Mapping

import numpy as np

from dssp.base.arrays import TOLERANCE, Floats, Mask
from dssp.base.schema import MONEY_LIMIT, NO_LIMIT, Column
from dssp.network.change import Change
from dssp.network.problem import Problem
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.rows import ModelRows
from dssp.network.summary import LimitSummary, Reward
from dssp.network.wording import Wording
from dssp.terms.term import Remark, Term

COLUMN = Column("free_freight_from", MONEY_LIMIT, "An order worth at least this pays no `truck_cost`.", NO_LIMIT)


class FreeFreight(Term):
    name = "free_freight_from"
    words = {"free_freight": "the threshold for free freight"}
    allows = ALL_REDUCTIONS  # as the summary shows its threshold
    columns = {"suppliers": (COLUMN,)}

    def _threshold(self, problem: Problem) -> Floats:
        return np.where(problem.suppliers.truck_cost > 0, problem.column(self.name), np.inf)

    def charges(self, plan: Quantities) -> Mapping[str, Floats]:
        free = plan.order_value >= plan.problem.column(self.name) - TOLERANCE
        return {"transport": -plan.problem.suppliers.truck_cost * plan.trucks * free}

    def summarise(self, summary: LimitSummary) -> None:
        summary.rewards.append(Reward(self._threshold(summary.problem), free_freight=True))

    def rows(self, model: ModelRows) -> None:
        """Trucks are paid as usual, and paid back where the order reaches the threshold."""
        threshold = self._threshold(model.problem)
        order = model.columns["order"]
        within_reach = model.may_order & (threshold <= model.highest_value + TOLERANCE)

        def reached(plan: Quantities) -> Mask:
            return plan.ordered & (plan.order_value + TOLERANCE >= threshold)

        free = model.add_block("free_freight", "supplier", within_reach, high=1, value=reached, kind="choice")
        waived = model.add_block(
            "free_trucks",
            "supplier",
            within_reach,
            high=model.most_trucks,
            value=lambda plan: plan.trucks * reached(plan),
            cost=-model.problem.suppliers.truck_cost,
        )

        # value ≥ threshold × free
        row = model.add_rows("free_freight_from", within_reach, low=0)
        model.add(model.order_value(row), (row, free, -threshold))
        # free ≤ order
        row = model.add_rows("free_if_ordered", within_reach, high=0)
        model.add((row, free, 1), (row, order, -1))
        # waived ≤ most trucks × free
        row = model.add_rows("free_trucks", within_reach, high=0)
        model.add((row, waived, 1), (row, free, -model.most_trucks))
        # trucks − waived ≥ order − free: an order that is not free pays for at least one truck
        row = model.add_rows("paid_trucks", within_reach, low=0)
        model.add((row, model.columns["trucks"], 1), (row, waived, -1), (row, order, -1), (row, free, 1))

    def holds_up(self, change: Change) -> Mapping[str, Mask]:
        return {"free_freight": change.loses(self._threshold(change.plan.problem))}

    def remarks(self, plan: Quantities, words: Wording) -> Iterator[Remark]:
        problem = plan.problem
        for supplier in np.flatnonzero((self._threshold(problem) == 0).any(1)).tolist():
            code = problem.supplier_codes[supplier]
            message = (
                f"free_freight_from is 0 for {words.supplier(supplier)}, so its trucks are free. "
                "If 0 means none, leave it blank."
            )
            yield Remark("suspect", message, supplier=code)
