"""The constraint families put together, and the way between a plan and the model's columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask
from dssp.model.builder import expected_costs, families, lattice
from dssp.model.builder.draft import Block, Draft
from dssp.model.builder.lines import Lines, order_lines
from dssp.model.builder.matrix import ABSENT, Matrix, values_at
from dssp.model.builder.service import DEFICITS, Allowance, DeficitName, Service
from dssp.model.evaluate import Evaluation
from dssp.network.problem import Problem
from dssp.terms import in_use


@dataclass(frozen=True, eq=False)
class Model:
    service: Service
    allowance: Allowance
    lines: Lines
    matrix: Matrix
    columns: dict[str, Ints]
    rows: dict[str, Ints]
    blocks: dict[str, Block]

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
        owners = {
            "line": self.lines.product,
            "offer": problem.offer_product[:, None],
            "product": products[:, None],
            "supplier": suppliers[:, None],
        }
        return self.by_block(lambda block: owners[block.about]).astype(np.int64)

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
        if "below" in self.columns:
            # With waste, net stock is the most that keeps; without, it is the curve's level less the write-off.
            problem, below = self.problem, self.columns["below"]
            best = expected_costs.reach(self.service, self.allowance)[1]
            best = np.minimum(best - problem.written_off, problem.most_kept)
            higher = (below != ABSENT) & (best > level)
            level, column = np.where(higher, best, level), np.where(higher, below, column)
        return level, column

    @property
    def spending(self) -> Ints:
        """The rows that cap each period's payments."""
        return self.rows.get("spending", np.full(self.problem.periods, ABSENT))

    @cached_property
    def counts(self) -> Mask:
        """The whole-number columns that a sketch takes as continuous."""
        return self.by_block(lambda block: block.kind == "count") > 0

    def leading_columns(self, a: sparse.csr_array) -> Ints:
        """For each row a column that stands for it: one that is not fixed, if there is any."""
        width, filled = a.shape[1], np.flatnonzero(np.diff(a.indptr))
        ranked = a.indices + np.where(self.matrix.low < self.matrix.high, width, 0).astype(a.indices.dtype)[a.indices]
        leading = np.zeros(a.shape[0], np.int64)
        leading[filled] = np.maximum.reduceat(ranked, a.indptr[filled]) % width if len(filled) else 0
        return leading

    def by_block(self, value: Callable[[Block], ArrayLike]) -> Floats:
        return self.spread({name: value(block) for name, block in self.blocks.items()})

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

    def no_worse_than(self, matrix: Matrix, plan: Evaluation) -> Matrix:
        """With no deficit in any cell beyond the plan's. That makes a cap on their sum needless, and no bound holds."""
        high, row_high = matrix.high.copy(), matrix.row_high.copy()
        for name in DEFICITS:
            present = self.columns[name] != ABSENT
            cells = self.columns[name][present]
            high[cells] = np.clip(getattr(plan, name)[present], matrix.low[cells], high[cells])
            if (row := self.rows[f"{name}_cap"]) != ABSENT:
                row_high[row] = np.inf
        return replace(matrix, high=high, row_high=row_high)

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
        x, matrix = self.by_block(lambda block: block.value(plan)), self.matrix
        return np.where(matrix.integer & (matrix.low == matrix.high), matrix.low, x)


def build_model(service: Service, allowance: Allowance) -> Model:
    allowance = lattice.rounded_up(service, allowance)
    lines = order_lines(service.outline, service.committed, allowance.floor, service.wanted)
    draft = Draft(service, allowance, lines)
    for family in families.FAMILIES + expected_costs.FAMILIES * (service.problem.formulation == "hedged"):
        family(draft)
    lattice.around_zero(draft)
    for term in in_use(service.problem):
        term.rows(draft)
    model = Model(service, allowance, lines, draft.matrix(), draft.columns, draft.rows, draft.blocks)
    return replace(model, matrix=replace(model.matrix, size=_sizes(model)))


def weekly_demand(problem: Problem) -> Floats:
    """Each product's, in the weeks that have any, and at least 1."""
    demand: Floats = np.maximum(problem.demand.sum(1) / np.maximum((problem.demand > 0).sum(1), 1), 1)
    return demand


def _sizes(model: Model) -> Floats:
    demand, lines = weekly_demand(model.problem), model.lines
    usual = {
        "line": np.maximum(demand[lines.product] / lines.pack, np.maximum(1, 0.3 * lines.least)),
        "offer": demand[model.problem.offer_product, None],
        "product": demand[:, None],
        "supplier": np.ones(1),
    }

    def size(block: Block) -> Floats:
        typical = 1.0 if block.kind == "choice" else usual[block.about] if block.size is None else block.size
        return np.multiply(typical, block.weight, dtype=np.float64)

    return model.by_block(size)
