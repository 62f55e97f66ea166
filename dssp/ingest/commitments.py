"""What the orders placed through dssp add to a week's exports. A run keeps this as one of its input files."""

from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
from pydantic import BaseModel, ValidationError

from dssp.base.arrays import Floats, sum_by
from dssp.base.errors import rejection
from dssp.ingest.parsing.periods import period_of
from dssp.network.limits import Limit, measured
from dssp.network.problem import Problem
from dssp.network.quantities import Quantities
from dssp.sources.source import COMMITMENTS_FILE, Source
from dssp.terms import rest_of_this_week


class Line(BaseModel):
    supplier: str | None  # a row of the export need not name it
    product: str
    offer: str = ""
    quantity: float
    order_date: date | None = None
    due_date: date
    total_capacity: float | None = None  # as the input stated it when the line was placed


class Commitments(BaseModel):
    not_in_export: list[Line] = []
    rows_left_out: list[Line] = []  # of the export, since the receipts or the buyer know better
    rows_instead: list[Line] = []  # what is left of those
    to_ship: dict[str, float] = {}  # by product: the units of transfers that have yet to leave its stock
    this_week: list[Line] = []  # whether or not the export shows them
    call_offs: list[Line] = []  # from blanket orders
    trucks: dict[str, float] = {}  # of this week's orders, by supplier
    paid: dict[str, float] = {}  # likewise
    spent: float = 0  # in all
    contracted: list[str] = []

    @staticmethod
    def of(source: Source) -> "Commitments":
        try:
            return Commitments.model_validate_json(source.data)
        except ValidationError:
            raise rejection(
                source.name, "is not as `dssp inputs` wrote it", "Write it out again, or remove it."
            ) from None

    def as_source(self) -> Source:
        return Source(COMMITMENTS_FILE, self.model_dump_json(indent=1).encode())

    @property
    def beside_export(self) -> list[Line]:
        """What comes on top of the export's rows; below 0, what comes off them."""
        left_out = [line.model_copy(update={"quantity": -line.quantity}) for line in self.rows_left_out]
        return [*self.not_in_export, *self.rows_instead, *left_out]

    def apply(self, problem: Problem, monday: date) -> Problem:
        """The orders arrive, and the first period has only what they have left of its limits."""
        placed = np.zeros(problem.firm_orders.shape)
        placed[:, 0] = _by_offer(self.this_week, problem)
        problem = rest_of_this_week(problem, partial(self._usage, Quantities(problem, placed)))

        contract = problem.network.contract
        signed = np.isin(contract, contract[np.isin(problem.supplier_codes, self.contracted)])
        problem = problem.with_column("contract_cost", problem.suppliers.contract_cost * ~signed[:, None])
        problem = problem.with_column("firm", _still_to_place(problem.offers.firm, placed))
        problem = problem.with_column("receipts", self._receipts(problem, monday))
        if problem.states("total_capacity"):
            problem = problem.with_column("total_capacity", _rest_of_blankets(self.call_offs, problem))
        if self.to_ship:
            leaving = [self.to_ship.get(code, 0) for code in problem.product_codes]
            problem = replace(problem, opening=problem.opening - leaving)
        return problem

    def _usage(self, placed: Quantities, limit: Limit) -> Floats:
        """What this week's orders have used of a limit. The book knows their real trucks and payments."""
        problem = placed.problem
        amounts = measured(placed, limit.measure).copy()
        if limit.measure == "trucks":
            amounts[:, 0] = [self.trucks.get(code, 0) for code in problem.supplier_codes]
        if limit.measure == "paid":
            amounts[:, 0] = [self.paid.get(code, 0) for code in problem.supplier_codes]
        usage = limit.total(problem, amounts if limit.weight is None else amounts * limit.weight)
        if limit.measure == "paid" and limit.axis == "period":
            usage[:, 0] = self.spent
        return usage

    def _receipts(self, problem: Problem, monday: date) -> Floats:
        receipts = problem.products.receipts.copy()
        rows = {code: row for row, code in enumerate(problem.product_codes)}
        for line in self.beside_export:
            period = max(period_of(line.due_date, monday), 1)
            if line.product in rows and period <= problem.periods:
                receipts[rows[line.product], period - 1] += line.quantity
        return receipts.round(9)


def _still_to_place(firm: Floats, placed: Floats) -> Floats:
    return np.where(placed > 0, (firm - placed).clip(0).round(9), firm)


def _rest_of_blankets(call_offs: list[Line], problem: Problem) -> Floats:
    """As long as the input's figure stays as it was, it does not know of what has been called off since."""
    stated = problem.column("total_capacity")
    pool = problem.pool("total_capacity")
    for figure in {line.total_capacity for line in call_offs}:
        units = _by_offer([line for line in call_offs if line.total_capacity == figure], problem)
        if pool is not None:  # the sites share the blanket order
            units = sum_by(pool, units, len(units))[pool]
        stated = stated - units[:, None] * (problem.column("total_capacity") == figure)
    return stated.clip(0)


def _by_offer(lines: list[Line], problem: Problem) -> Floats:
    rows = {
        (*codes, name): row
        for row, (codes, name) in enumerate(zip(problem.offer_codes, problem.offer_names, strict=True))
    }
    units = np.zeros(len(rows))
    for line in lines:
        if (row := rows.get((line.supplier or "", line.product, line.offer))) is not None:
            units[row] += line.quantity
    return units
