"""A plan's first week as a proposal, which the buyer may edit before it is placed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.base.errors import DsspError
from dssp.base.formatting import figure
from dssp.base.names import did_you_mean
from dssp.base.settings import monday_of
from dssp.base.size_limits import MAX_UNITS
from dssp.ingest.planning_input import PlanningInput
from dssp.model.evaluate import Evaluation
from dssp.network.problem import Problem
from dssp.orders.edits import Edit, EditedEvaluation
from dssp.orders.fill_rate import FillRates
from dssp.orders.outcome import Outcome
from dssp.results.record import Plan, Run
from dssp.store import previous_plan
from dssp.store.history import History

_CENT = 0.01
_LONGEST_WAIT = timedelta(weeks=5 * 52)  # a later due date is a slip of the keyboard


class NotPlaceableError(DsspError):
    """The run has a plan, but not one that orders can be placed from."""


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
    raise NotPlaceableError(
        f"Run {plan.run_id} was made by an older dssp, and {difference}. Plan again with `dssp run`."
    )


def order_day(run: Run, today: date) -> date:
    """The day on which the buyer acts on a plan. One that was made for a day long past is a replay, and keeps it."""
    is_replay = run.started_at.date() >= run.week(2)
    return run.as_of if is_replay else max(today, run.as_of)


def routes_of(problem: Problem, suppliers: Iterable[str]) -> list[str]:
    """The plan's rows that these names stand for. In a network, "Ash" stands for all of Ash's routes."""
    own_codes = {route: problem.site_codes.route(route)[0] for route in problem.supplier_codes}
    routes = []
    for name in suppliers:
        named = [route for route, own_code in own_codes.items() if name in (route, own_code)]
        if not named:
            raise DsspError(f"The plan has no supplier '{name}'. {did_you_mean(name, own_codes.values())}".strip())
        routes += named
    return routes


@dataclass(frozen=True, eq=False)
class Proposal:
    """Load it once for a run. Evaluating edits then reads nothing from the store."""

    plan: Plan
    given: PlanningInput

    @staticmethod
    def load(history: History, run: Run) -> "Proposal":
        if run.kind != "plan":
            raise NotPlaceableError(f"Run {run.run_id} is a {run.kind}, and only a real plan's orders can be placed.")
        plan = history.plan(run)
        return Proposal(plan, input_of(history, plan))

    @cached_property
    def planned(self) -> Evaluation:
        return Evaluation(self.given.problem, previous_plan.quantities(self.plan, self.given.problem))

    def evaluate(self, edits: Iterable[Edit], today: date) -> Outcome:
        """The plan with these edits, and its later weeks as they are. Of two edits of one figure the last holds."""
        day = order_day(self.plan.run, today)
        quantity = self.planned.quantity.copy()
        agreed_price = np.full(len(quantity), np.nan)
        agreed_days = np.full(len(quantity), np.nan)
        for stated in edits:
            row = self.row_of(stated)
            edit = self.in_stock_units(stated)
            self.check(edit, day)
            if edit.quantity is not None:
                quantity[row, 0] = edit.quantity
            if edit.unit_price is not None:
                agreed_price[row] = edit.unit_price
            if edit.due_date is not None:
                agreed_days[row] = (edit.due_date - day).days

        evaluation = EditedEvaluation(
            self.planned.problem, quantity, agreed_price=agreed_price, weeks_later=self._weeks_later(agreed_days, day)
        )
        return Outcome(
            self.plan.run, self.given, self.planned, evaluation, self._fill_rates, day, self.lead_days, agreed_days
        )

    def row_of(self, edit: Edit) -> int:
        """The number of the edit's offer in the problem."""
        row = self._rows.get((edit.supplier, edit.product, edit.offer))
        if row is None:
            labels = self.given.catalog.labels
            self.require_supplier(edit.supplier)
            raise DsspError(
                f"{labels.supplier(edit.supplier)} has no such offer of {labels.product(edit.product)}, so there is "
                "no price. Add the offer to the price list, and plan again."
            )
        return row

    def require_supplier(self, code: str) -> None:
        routes_of(self.given.problem, [code])

    def in_stock_units(self, edit: Edit) -> Edit:
        """The same edit without its figures in the supplier's terms, which win where both are given."""
        row = self.row_of(edit)
        conversion = float(self.conversion[row])
        if edit.purchase_quantity is not None:
            edit = replace(edit, quantity=round(edit.purchase_quantity * conversion, 9), purchase_quantity=None)
        if edit.purchase_price is not None:
            rate = float(self.given.catalog.rate[row, 0])
            edit = replace(edit, unit_price=edit.purchase_price * rate / conversion, purchase_price=None)
        return edit

    @cached_property
    def conversion(self) -> Floats:
        """For each offer, the stock units in a purchase unit."""
        catalog = self.given.catalog
        return catalog.listings["conversion"].fill_null(1).to_numpy()[catalog.listing[:, 0]]

    @cached_property
    def lead_days(self) -> Floats:
        stated = self.given.catalog.lead_days
        return 7 * self.given.problem.offers.lead_time[:, 0] if stated is None else stated

    @cached_property
    def _fill_rates(self) -> FillRates:
        return FillRates(self.planned)

    @cached_property
    def _rows(self) -> dict[tuple[str, str, str], int]:
        return {key: row for row, key in enumerate(self.given.catalog.offers.iter_rows())}

    def check(self, edit: Edit, day: date) -> None:
        product = self.given.catalog.labels.product(edit.product)
        for name, value in (("quantity", edit.quantity), ("price", edit.unit_price)):
            if value is not None and not (math.isfinite(value) and 0 <= value <= MAX_UNITS):
                raise DsspError(f"The {name} of {product} must be a number from 0 to {figure(MAX_UNITS)}.")
        if edit.unit_price and self.given.problem.site_codes.from_site(edit.supplier):
            raise DsspError(f"A transfer of {product} has no price. Clear the cell.")
        if edit.due_date and not day <= edit.due_date <= day + _LONGEST_WAIT:
            raise DsspError(
                f"{product} cannot be due on {edit.due_date}. Give a day from {day}, the day of the order, "
                f"to {day + _LONGEST_WAIT}."
            )

    def _weeks_later(self, agreed_days: Floats, day: date) -> Ints:
        """As in the plan, goods with a lead time in days serve from the Monday on or after their arrival."""
        weekday = (day - monday_of(day)).days
        is_in_days = self.lead_days % 7 != 0

        def week_after(days: Floats) -> Floats:
            weeks = (days + weekday) / 7
            return np.where(is_in_days, np.ceil(weeks), np.floor(weeks))

        return np.nan_to_num(week_after(agreed_days) - week_after(self.lead_days)).astype(np.int64)
