"""A plan's first week, as planned or as edited, on its way into the order book."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from dssp.base.errors import DsspError
from dssp.base.formatting import figure
from dssp.base.names import did_you_mean
from dssp.base.settings import monday_of
from dssp.ingest.planning_input import PlanningInput
from dssp.model.evaluate import Evaluation
from dssp.orders import sheet as edits
from dssp.orders.sheet import ReviewSheet
from dssp.results.plan import order_table
from dssp.results.record import Plan, Run
from dssp.store import previous_plan
from dssp.store.history import History

_CENT = 0.01


def input_of(history: History, plan: Plan) -> PlanningInput:
    """A plan of an older release is refused if its totals now differ from those that the buyer saw."""
    given = previous_plan.planned_from(history, plan.run)
    difference = "its files would now be refused"
    if given:
        again = Evaluation(given.problem, previous_plan.quantities(plan, given.problem))
        same_units = np.isclose(again.quantity.sum(), float(plan.orders["quantity"].sum()))
        same_cost = np.isclose(again.total_cost, plan.total_cost, rtol=1e-9, atol=_CENT)
        if same_units and same_cost and np.isclose(again.score.shortfall, plan.shortfall, atol=_CENT):
            return given
        difference = (
            f"it cost {figure(plan.total_cost)} with a shortfall of {figure(plan.shortfall)}, and now comes to "
            f"{figure(again.total_cost)} with {figure(again.score.shortfall)}"
        )
    raise DsspError(f"Run {plan.run_id} was made by an older dssp, and {difference}. Plan again with `dssp run`.")


@dataclass(frozen=True, eq=False)
class Placing:
    plan: Plan
    given: PlanningInput
    sheet: ReviewSheet | None
    suppliers: Sequence[str]  # all of them, if empty

    @staticmethod
    def of(history: History, run: Run, sheet: ReviewSheet | None, suppliers: Sequence[str]) -> "Placing":
        if run.kind != "plan":
            raise DsspError(f"Run {run.run_id} is a {run.kind}, and only a real plan's orders can be placed.")
        plan = history.plan(run)
        given = input_of(history, plan)
        for code in (code for code in suppliers if code not in given.problem.supplier_codes):
            raise DsspError(
                f"The plan has no supplier '{code}'. {did_you_mean(code, given.problem.supplier_codes)}".strip()
            )
        return Placing(plan, given, sheet, suppliers)

    @cached_property
    def _planned(self) -> Evaluation:
        return Evaluation(self.given.problem, previous_plan.quantities(self.plan, self.given.problem))

    @cached_property
    def _edited(self) -> Evaluation:
        if self.sheet is None:
            return self._planned
        problem, quantity = self.given.problem, self._planned.quantity.copy()
        stated = np.zeros(len(quantity))
        stated[self._rows["index"].to_numpy()] = self._rows["quantity"].to_numpy()
        chosen = np.isin(problem.supplier_codes, self.suppliers or problem.supplier_codes)[problem.offer_supplier]
        quantity[chosen, 0] = stated[chosen]
        return Evaluation(problem, quantity)

    @cached_property
    def _rows(self) -> pl.DataFrame:
        return self.sheet.lines(self.given) if self.sheet else pl.DataFrame()

    def effects(self) -> Iterator[str]:
        if self.sheet:
            yield from edits.unread_edits(self._rows, self.plan.orders.filter(period=1))
        if not np.allclose(self._planned.quantity, self._edited.quantity, rtol=0, atol=1e-6):
            yield from edits.edits_in_words(self._planned, self._edited)

    def terms_broken(self) -> list[str]:
        return list(edits.terms_broken(self._edited)) if self.sheet else []

    def lines(self, today: date) -> pl.DataFrame:
        """Rows of order_lines, but for their numbers."""
        run, plan, problem = self.plan.run, self._edited, self._edited.problem
        # A plan that was made for a day long past is a replay, and keeps its date.
        day = max(today, run.as_of) if run.started_at.date() < run.week(2) else run.as_of
        stated = self.given.total_capacity
        blanket = np.full(len(problem.offer_names), np.inf) if stated is None else stated[:, 0]
        offers = self.given.catalog.offers.with_columns(
            planned_quantity=self._planned.quantity[:, 0],
            late_rate=problem.offers.late_rate[:, 0],
            trucks=plan.trucks[problem.offer_supplier, 0],
            total_capacity=pl.Series(blanket).replace(np.inf, None),
            signs=problem.suppliers.contract_cost[problem.offer_supplier, 0] > 0,
        )
        lines = self.given.catalog.as_bought(order_table(plan).filter(period=1))
        lines = lines.join(offers, on=self.given.catalog.offers.columns, maintain_order="left")
        # A contract is costed once for the horizon, so that is how long it lasts.
        lasts = pl.when("signs").then(run.week(problem.periods) + timedelta(days=6))
        due = (monday_of(day) + pl.duration(weeks=pl.col("due_period") - 1)).clip(lower_bound=day)
        lines = lines.filter(pl.col("supplier").is_in(self.suppliers or problem.supplier_codes))
        return lines.with_columns(
            run_id=pl.lit(run.run_id), site=pl.lit(run.site), order_date=day, due_date=due, contract_until=lasts
        )
