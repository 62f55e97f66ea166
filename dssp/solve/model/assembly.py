"""The constraint families put together, and the way between a plan and the model's columns."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dssp.evaluate import Evaluation
from dssp.problem import TOLERANCE, Floats, Ints, Problem
from dssp.solve.model.families import FAMILIES, Draft
from dssp.solve.model.lines import Lines, order_lines
from dssp.solve.model.matrix import ABSENT, Matrix, values_at
from dssp.solve.model.service import DEFICITS, Allowance, DeficitName, Service


@dataclass(frozen=True, eq=False)
class Model:
    service: Service
    allowance: Allowance
    lines: Lines
    matrix: Matrix
    columns: dict[str, Ints]
    rows: dict[str, Ints]

    @property
    def problem(self) -> Problem:
        return self.service.problem

    def values(self, x: Floats, name: str) -> Floats:
        return values_at(x, self.columns[name])

    def present(self, *names: str) -> Ints:
        """The column numbers of some blocks."""
        return np.concatenate([self.columns[name][self.columns[name] != ABSENT] for name in names])

    @cached_property
    def owners(self) -> Ints:
        """For each column its product or, counting on from the products, its supplier."""
        problem = self.problem
        products = np.arange(len(problem.product_codes))
        suppliers = len(products) + np.arange(len(problem.supplier_codes))
        blocks = (
            dict.fromkeys(self.columns, products[:, None])
            | dict.fromkeys(("order", "contract", "trucks"), suppliers[:, None])
            | dict.fromkeys(("packs", "switch"), self.lines.product)
            | {"units": products, "firm_only": problem.offer_product}
        )
        return self.spread(blocks).astype(np.int64)

    @cached_property
    def gates(self) -> Ints:
        """For each line, the 0-1 column without which it is empty: its switch, or else its supplier's order."""
        switch = self.columns["switch"]
        return np.where(switch != ABSENT, switch, self.columns["order"][self.lines.supplier, self.lines.period])

    @cached_property
    def demanded(self) -> tuple[Floats, Ints]:
        """For each [product, period], the highest level asked of net stock, and the column that may make up for it."""
        level, column = self.allowance.floor, np.full(self.allowance.floor.shape, ABSENT)
        for name in DEFICITS:
            present = self.columns[name] != ABSENT
            level, column = (
                np.where(present, self.service.deficits[name].level, level),
                np.where(present, self.columns[name], column),
            )
        return level, column

    def indicator(self, name: DeficitName) -> Floats:
        return self.spread(dict.fromkeys(self.columns, 0) | {name: 1})

    def spread(self, blocks: Mapping[str, ArrayLike]) -> Floats:
        """One value for each column, from an array for each block."""
        x = np.zeros(len(self.matrix.cost) + 1)  # the last takes what is absent
        for name, columns in self.columns.items():
            x[columns] = blocks[name]
        return x[:-1]

    def capped_at(self, matrix: Matrix, x: Floats) -> Matrix:
        """Lower the caps on the deficits to those at `x`, so that a gain in service is not spent again."""
        row_high = matrix.row_high.copy()
        for name in DEFICITS:
            if (row := self.rows[f"{name}_cap"]) != ABSENT:
                row_high[row] = self.values(x, name).sum() + TOLERANCE
        return matrix if (row_high == matrix.row_high).all() else replace(matrix, row_high=row_high)

    def priced(self, prices: Mapping[DeficitName, float]) -> "Model":
        """With a cost on each unit of deficit. That steers the search, and enters no cost that is reported."""
        cost = self.matrix.cost.copy()
        for name, price in prices.items():
            cost[self.present(name)] = price
        return replace(self, matrix=replace(self.matrix, cost=cost))

    def plan(self, x: Floats) -> Evaluation:
        packs = np.round(self.values(x, "packs"))
        return Evaluation(self.problem, self.lines.quantity(packs, self.problem.firm_orders.shape))

    def point(self, plan: Evaluation) -> Floats:
        """The columns' values under a plan."""
        packs, units = self.lines.packs(plan.quantity), plan.quantity.sum(1, keepdims=True)
        blocks = {
            "packs": packs,
            "switch": packs > 0,
            "order": plan.ordered,
            "contract": plan.ordered.any(1, keepdims=True),
            "trucks": plan.trucks,
            "stock": plan.stock,
            "backlog": plan.backlog,
            "vanished": plan.arrivals - self.problem.demand - np.diff(plan.net, axis=1, prepend=0),
            "units": self.problem.by_product(units)[:, 0],
            "firm_only": (plan.quantity == self.problem.firm_orders).all(1),
            "shortfall": plan.shortfall,
            "safety_missing": plan.safety_missing,
        }
        return self.spread(blocks)


def build_model(service: Service, allowance: Allowance) -> Model:
    lines = order_lines(service.problem, service.limits, allowance.floor, service.wanted)
    draft = Draft(service, allowance, lines)
    for family in FAMILIES:
        family(draft)
    return Model(service, allowance, lines, draft.matrix(), draft.columns, draft.rows)
