"""The largest `min_value` that an order reaches takes its share off the whole `purchase`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Mask
from dssp.base.schema import (
    MONEY,
    RATE,
    SUPPLIER,
    Column,
    Table,
)
from dssp.network.problem import Problem, derived
from dssp.terms.change import Change
from dssp.terms.outline import Outline, Reward
from dssp.terms.term import Contradiction, Rows, Term

if TYPE_CHECKING:
    from dssp.model.builder.draft import Draft
    from dssp.model.evaluate import Evaluation


_MOST_TIERS = 20
TABLE = Table(
    "order_discounts",
    "Discounts on a whole order: the largest `min_value` that it reaches counts.",
    (
        SUPPLIER,
        Column("min_value", MONEY, "The value of a period's order, before this discount.", required=True),
        Column("discount", RATE, "The share that comes off all of it.", required=True),
    ),
    key=("supplier", "min_value"),
    lacks=("product", "period", "valid_from", "valid_to"),
)


class OrderDiscounts(Term):
    name = "order_discounts"
    words = {"order_discount": "the threshold for a discount"}
    table = TABLE
    recorded = (TABLE.name, ("supplier", "min_value", "discount"))

    def contradictions(self, rows: Rows) -> Iterator[Contradiction]:
        tiers, discount = rows(self.name).sort("min_value", maintain_order=True), pl.col("discount")
        cause, fix = "is less than the discount for a smaller order", "Give each tier's whole discount, not its step."
        yield Contradiction(tiers.filter(discount < discount.cum_max().over("supplier")), "discount", cause, fix)
        yield Contradiction(tiers.filter(discount == 1), "discount", "is all of the price", "For 1%, write 1% or 0.01.")
        too_many = tiers.filter(pl.int_range(pl.len()).over("supplier") == _MOST_TIERS)
        yield Contradiction(
            too_many, "min_value", f"is past the limit of {_MOST_TIERS} tiers", "Keep those that matter."
        )

    def charges(self, plan: Evaluation) -> Mapping[str, Floats]:
        share = np.zeros(plan.order_value.shape)
        for least, discount in zip(*_tiers(plan.problem), strict=True):
            share = np.where(plan.order_value >= least - TOLERANCE, discount, share)
        return {"purchase": -share * plan.order_value}

    def outline(self, outline: Outline) -> None:
        outline.rewards += [Reward(least, discount) for least, discount in zip(*_tiers(outline.problem), strict=True)]

    def rows(self, m: Draft) -> None:
        """An order's value lies in one tier, or below them all."""
        (least, discount), order = _tiers(m.problem), m.columns["order"]
        most = np.minimum(np.concatenate([least[1:], [m.highest_value]]), m.highest_value)
        within_reach = m.may_order & (least <= m.highest_value + TOLERANCE)

        def inside(plan: Evaluation) -> Mask:
            reached = plan.ordered & (plan.order_value + TOLERANCE >= least)
            highest: Mask = reached & (reached.cumsum(0) == reached.sum(0))
            return highest

        tier = m.add_block("tier", "supplier", within_reach, 1, inside, kind="choice")
        value = m.add_block(
            "tier_value",
            "supplier",
            within_reach,
            most,
            lambda plan: plan.order_value * inside(plan),
            -discount,
            size=np.maximum(least, 1e-3 * most) + TOLERANCE,
        )
        m.payments.append((np.arange(m.problem.periods), value, -discount))
        row = m.add_rows("tier_least", within_reach, low=0)
        m.add((row, value, 1), (row, tier, -least))
        row = m.add_rows("tier_most", within_reach, high=0)
        m.add((row, value, 1), (row, tier, -most))
        row = m.add_rows("one_discount", within_reach[0], high=0)
        m.add((row, tier, 1), (row, order, -1))
        row = m.add_rows("discounted", within_reach[0], low=0)
        m.add(m.order_value(row), (row, value, -1))
        row = m.add_rows("undiscounted", within_reach[0], high=0)
        m.add(m.order_value(row), (row, value, -1), (row, order, -least[0]), (row, tier, least[0]))

    def holds_up(self, change: Change) -> Mapping[str, Mask]:
        return {
            "order_discount": np.logical_or.reduce([change.loses(least) for least in _tiers(change.plan.problem)[0]])
        }


@derived
def _tiers(problem: Problem) -> tuple[Floats, Floats]:
    """The thresholds and the discounts [tier, supplier, period], rising, and padded with infinite thresholds."""
    rows = problem.records[TABLE.name].sort("min_value", "discount")
    place = rows.select(pl.int_range(pl.len()).over("supplier")).to_series().to_numpy()
    supplier = [problem.supplier_codes.index(code) for code in rows["supplier"]]
    least = np.full((place.max() + 1, *problem.suppliers.order_cost.shape), np.inf)
    discount = np.zeros(least.shape)
    least[place, supplier], discount[place, supplier] = (
        rows[name].to_numpy()[:, None] for name in ("min_value", "discount")
    )
    return least, discount
