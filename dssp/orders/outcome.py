"""This week's orders as the buyer has edited them: their lines, their totals and what the edits cost."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from dssp.base.arrays import TOLERANCE, Floats
from dssp.base.findings import Notice
from dssp.ingest.planning_input import PlanningInput
from dssp.model.evaluate import Evaluation
from dssp.orders import effects
from dssp.orders.edits import EditedEvaluation
from dssp.orders.fill_rate import FillRates
from dssp.results.record import Run
from dssp.terms import stated_summary


@dataclass(frozen=True, eq=False)
class Outcome:
    """Every figure is the evaluator's, and is worked out when it is first asked for."""

    run: Run
    given: PlanningInput
    planned: Evaluation
    evaluation: EditedEvaluation
    fill_rates: FillRates
    order_date: date
    lead_days: Floats  # for each offer, as stated
    agreed_days: Floats  # for each offer, from the order to the date that the buyer gave; NaN without one

    @property
    def total_cost(self) -> float:
        return self.evaluation.total_cost

    @property
    def cost_change(self) -> float:
        return self.evaluation.total_cost - self.planned.total_cost

    @property
    def fill_rate(self) -> float:
        return self.fill_rates.of(self.evaluation)

    @property
    def planned_fill_rate(self) -> float:
        return self.fill_rates.of(self.planned)

    def in_words(self) -> list[str]:
        """The edits, what they cost, and what they lose and leave short; nothing if there are none."""
        if not self.changes:
            return []
        return [
            *(each.message for each in self.changes),
            effects.cost_change(self.planned, self.evaluation),
            *(each.message for each in (*self.lost_savings, *self.shortages)),
        ]

    @cached_property
    def changes(self) -> list[Notice]:
        """The edits themselves, so that the buyer sees how they were read."""
        labels = self.given.catalog.labels
        return [
            *effects.changed_lines(self.planned, self.evaluation, labels),
            *effects.changed_dates(self.evaluation, self.agreed_days, self.order_date, labels),
        ]

    @cached_property
    def broken_terms(self) -> list[Notice]:
        labels = self.given.catalog.labels
        too_soon = effects.sooner_than_lead_time(self.evaluation, self.agreed_days, self.lead_days, labels)
        return [*effects.broken_terms(self.evaluation, labels), *too_soon]

    @cached_property
    def lost_savings(self) -> list[Notice]:
        """The price breaks, discounts and free freight that the plan reached and the edits do not."""
        labels = self.given.catalog.labels
        return [
            *effects.lost_price_breaks(self.planned, self.evaluation, labels),
            *effects.lost_rewards(self.planned, self.evaluation, labels),
        ]

    @cached_property
    def shortages(self) -> list[Notice]:
        return list(effects.shortages(self.planned, self.evaluation, self.run.week(1), self.given.catalog.labels))

    @cached_property
    def lines(self) -> pl.DataFrame:
        """Rows of order_lines, but for their numbers, with `conversion` and `has_agreed_date`."""
        edited = self.evaluation
        problem = edited.problem
        offer = np.flatnonzero(edited.quantity[:, 0])
        supplier = problem.offer_supplier[offer]
        quantity = edited.quantity[offer, 0]
        # What it costs to send a unit is no price of the goods.
        price = np.where(problem.network.is_transfer[offer], 0, edited.price_paid[offer, 0])
        has_agreed_date = ~np.isnan(self.agreed_days[offer])
        days = np.where(has_agreed_date, self.agreed_days[offer], self.lead_days[offer]).astype(np.int64)
        blanket = self.given.total_capacity
        # A contract is costed once for the horizon, so that is how long it lasts.
        signs_contract = pl.Series(problem.suppliers.contract_cost[problem.network.contract[supplier], 0] > 0)
        last_day = self.run.week(problem.periods) + timedelta(days=6)

        lines = self.given.catalog.offers[offer].with_columns(
            period=pl.lit(1),
            quantity=quantity,
            planned_quantity=self.planned.quantity[offer, 0],
            unit_price=price,
            value=quantity * price,
            order_date=self.order_date,
            due_date=self.order_date + pl.duration(days=pl.lit(pl.Series(days))),
            has_agreed_date=has_agreed_date,
            late_rate=problem.offers.late_rate[offer, 0],
            trucks=edited.trucks[supplier, 0],
            contract_until=pl.when(signs_contract).then(last_day),
            total_capacity=_finite(np.full(len(offer), np.inf) if blanket is None else blanket[offer, 0]),
            run_id=pl.lit(self.run.run_id),
            site=pl.lit(self.run.site),
        )
        bought = self.given.catalog.as_bought(lines)
        packs = pl.Series(problem.offers.order_multiple[offer, 0])
        return self._without_broken_packs(bought, packs).drop("period").sort("supplier", "product", "offer")

    def _without_broken_packs(self, lines: pl.DataFrame, pack: pl.Series) -> pl.DataFrame:
        """Nobody sells 16.666667 cases, so such a line is ordered in stock units."""
        is_kept = _is_whole(pl.col("purchase_quantity")) | (
            _is_whole(pl.col("quantity") / pack) & _is_whole(1000 * pl.col("purchase_quantity"))
        )
        is_kept |= pl.col("conversion") == 1
        stock_unit = pl.col("product").replace_strict(
            self.given.catalog.labels.stock_units, default=None, return_dtype=pl.String
        )
        in_stock_units = {
            "purchase_unit": stock_unit,
            "purchase_quantity": pl.col("quantity"),
            "purchase_price": pl.col("purchase_price") / pl.col("conversion"),
            "conversion": pl.lit(1.0),
        }
        return lines.with_columns(
            pl.when(is_kept).then(name).otherwise(value).alias(name) for name, value in in_stock_units.items()
        )

    @cached_property
    def orders(self) -> pl.DataFrame:
        """One row for each supplier with a line. A distance to a threshold is null if there is none left to reach."""
        edited = self.evaluation
        problem = edited.problem
        value = edited.order_value[:, 0]
        trucks = edited.trucks[:, 0]
        room = np.maximum(trucks, 1) * problem.suppliers.truck_capacity[:, 0]
        freight = problem.suppliers.truck_cost * edited.trucks + edited.charges.get("transport", 0)

        free_from = np.full(len(value), np.inf)
        discount_from = np.full(len(value), np.inf)
        discount = np.full(len(value), np.inf)
        for reward in stated_summary(problem).rewards:
            threshold = reward.from_value[:, 0]
            if reward.free_freight:
                free_from = threshold
                continue
            is_next = (threshold > value + TOLERANCE) & (threshold < discount_from)
            discount_from = np.where(is_next, threshold, discount_from)
            discount = np.where(is_next, np.broadcast_to(reward.discount, reward.from_value.shape)[:, 0], discount)

        def lacking(threshold: Floats) -> pl.Series:
            return _finite(np.where(threshold > value + TOLERANCE, threshold - value, np.inf))

        orders = self.given.catalog.suppliers.select("supplier", name=pl.coalesce("name", "supplier")).with_columns(
            lines=problem.by_supplier(np.sign(edited.quantity[:, :1]))[:, 0].astype(np.int64),
            value=edited.paid[:, 0],
            freight=freight[:, 0],
            trucks=trucks.astype(np.int64),
            load=edited.load[:, 0],
            fullness=_finite(np.where(np.isfinite(room), edited.load[:, 0] / room, np.inf)),
            to_minimum=lacking(problem.suppliers.min_order_value[:, 0]),
            to_free_freight=lacking(free_from),
            to_next_discount=lacking(discount_from),
            next_discount=_finite(discount),
        )
        return orders.filter(pl.col("lines") > 0)


def _finite(values: Floats) -> pl.Series:
    return pl.Series(values).replace(np.inf, None)


def _is_whole(number: pl.Expr) -> pl.Expr:
    return (number - number.round()).abs() < TOLERANCE
