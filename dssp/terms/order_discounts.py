"""The largest `min_value` that an order reaches takes its share off the whole `purchase`."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats, Mask
from dssp.base.schema import MONEY, RATE, SUPPLIER, Column, Table
from dssp.network.change import Change
from dssp.network.problem import Problem, derived
from dssp.network.quantities import Quantities
from dssp.network.reductions import ALL_REDUCTIONS
from dssp.network.rows import Amounts, ModelRows
from dssp.network.summary import LimitSummary, Reward
from dssp.terms.term import Contradiction, Rows, Term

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
    allows = ALL_REDUCTIONS  # as the summary shows its thresholds
    table = TABLE
    recorded = (TABLE.name, ("supplier", "min_value", "discount"))

    def contradictions(self, rows: Rows) -> Iterator[Contradiction]:
        tiers = rows(self.name).sort("min_value", maintain_order=True)
        discount = pl.col("discount")
        yield Contradiction(
            tiers,
            discount < discount.cum_max().over("supplier"),
            "discount",
            "is less than the discount for a smaller order",
            "Give each tier's whole discount, not its step.",
        )
        yield Contradiction(tiers, discount == 1, "discount", "is all of the price", "For 1%, write 1% or 0.01.")
        yield Contradiction(
            tiers,
            pl.int_range(pl.len()).over("supplier") == _MOST_TIERS,
            "min_value",
            f"is past the limit of {_MOST_TIERS} tiers",
            "Keep those that matter.",
        )

    def charges(self, plan: Quantities) -> Mapping[str, Floats]:
        share = np.zeros(plan.order_value.shape)
        for least, discount in zip(*_tiers(plan.problem), strict=True):
            share = np.where(plan.order_value >= least - TOLERANCE, discount, share)
        return {"purchase": -share * plan.order_value}

    def summarise(self, summary: LimitSummary) -> None:
        for least, discount in zip(*_tiers(summary.problem), strict=True):
            summary.rewards.append(Reward(least, discount))

    def rows(self, model: ModelRows) -> None:
        """An order's value lies in one tier, or below them all."""
        least, discount = _tiers(model.problem)
        order = model.columns["order"]
        next_tier = np.concatenate([least[1:], [model.highest_value]])
        most = np.minimum(next_tier, model.highest_value)
        within_reach = model.may_order & (least <= model.highest_value + TOLERANCE)

        def inside(plan: Quantities) -> Mask:
            reached = plan.ordered & (plan.order_value + TOLERANCE >= least)
            highest: Mask = reached & (reached.cumsum(0) == reached.sum(0))
            return highest

        tier = model.add_block("tier", "supplier", within_reach, high=1, value=inside, kind="choice")
        value = model.add_block(
            "tier_value",
            "supplier",
            within_reach,
            high=most,
            value=lambda plan: plan.order_value * inside(plan),
            cost=-discount,
            size=np.maximum(least, 1e-3 * most) + TOLERANCE,
        )
        model.payments.append(Amounts.of_block(value, -discount))

        # least × tier ≤ the tier's value ≤ most × tier
        row = model.add_rows("tier_least", within_reach, low=0)
        model.add((row, value, 1), (row, tier, -least))
        row = model.add_rows("tier_most", within_reach, high=0)
        model.add((row, value, 1), (row, tier, -most))
        # Σ tier ≤ order
        row = model.add_rows("one_discount", within_reach[0], high=0)
        model.add((row, tier, 1), (row, order, -1))
        # 0 ≤ the order's value − Σ the tiers' values ≤ the first threshold × (order − Σ tier)
        row = model.add_rows("discounted", within_reach[0], low=0)
        model.add(model.order_value(row), (row, value, -1))
        row = model.add_rows("undiscounted", within_reach[0], high=0)
        model.add(model.order_value(row), (row, value, -1), (row, order, -least[0]), (row, tier, least[0]))

    def holds_up(self, change: Change) -> Mapping[str, Mask]:
        lost = [change.loses(least) for least in _tiers(change.plan.problem).min_value]
        return {"order_discount": np.logical_or.reduce(lost)}


class _Tiers(NamedTuple):
    """By [tier, supplier, period], rising, and padded with infinite thresholds."""

    min_value: Floats
    discount: Floats


@derived
def _tiers(problem: Problem) -> _Tiers:
    rows = problem.records[TABLE.name].sort("min_value", "discount")
    tier = rows.select(pl.int_range(pl.len()).over("supplier")).to_series().to_numpy()
    supplier = [problem.supplier_codes.index(code) for code in rows["supplier"]]
    shape = (tier.max() + 1, *problem.suppliers.order_cost.shape)
    tiers = _Tiers(np.full(shape, np.inf), np.zeros(shape))
    tiers.min_value[tier, supplier] = rows["min_value"].to_numpy()[:, None]
    tiers.discount[tier, supplier] = rows["discount"].to_numpy()[:, None]
    return tiers
