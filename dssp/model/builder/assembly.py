"""The constraint families put together, and the way between a plan and the model's columns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask
from dssp.model.builder import expected_costs, families, lattice
from dssp.model.builder.limit_rows import limit_rows
from dssp.model.builder.matrix import Matrix, values_at
from dssp.model.builder.model_builder import Block, ModelBuilder
from dssp.model.builder.preprocessing import Allowance, Preprocessed
from dssp.model.evaluate import Evaluation
from dssp.model.priorities import DEFICITS, DeficitName
from dssp.network.feeding import weekly_flow
from dssp.network.lines import Lines
from dssp.network.problem import Problem
from dssp.network.rows import ABSENT, is_present
from dssp.terms import in_use


def build_model(preprocessed: Preprocessed, allowance: Allowance) -> "Model":
    """The mixed-integer programme of the plans that serve demand as well as the allowance asks."""
    allowance = lattice.rounded_up(preprocessed, allowance)
    builder = ModelBuilder(preprocessed, allowance)
    for family in families.FAMILIES:
        family(builder)
    if preprocessed.problem.formulation == "hedged":
        for family in expected_costs.FAMILIES:
            family(builder)
    lattice.around_zero(builder)
    for term in in_use(preprocessed.problem):
        term.rows(builder)
    limit_rows(builder)

    model = Model(
        preprocessed, allowance, builder.lines, builder.matrix(), builder.columns, builder.rows, builder.blocks
    )
    return replace(model, matrix=replace(model.matrix, size=_typical_sizes(model)))


@dataclass(frozen=True, eq=False)
class Model:
    preprocessed: Preprocessed
    allowance: Allowance
    lines: Lines
    matrix: Matrix
    columns: dict[str, Ints]  # the numbers of each block's columns, by its name
    rows: dict[str, Ints]
    blocks: dict[str, Block]

    @property
    def problem(self) -> Problem:
        return self.preprocessed.problem

    # Between plans and columns.

    def plan(self, x: Floats) -> Evaluation:
        packs = np.round(self.values(x, "packs"))
        return Evaluation(self.problem, self.lines.quantity(packs, self.problem.firm_orders.shape))

    def point(self, plan: Evaluation) -> Floats:
        """The columns' values under a plan."""
        matrix = self.matrix
        x = self.by_block(lambda block: block.value(plan))
        return np.where(matrix.integer & (matrix.low == matrix.high), matrix.low, x)

    def values(self, x: Floats, name: str) -> Floats:
        """Those of one block, with 0 where it has no column."""
        return values_at(x, self.columns[name])

    def present(self, *names: str) -> Ints:
        """The column numbers of some blocks."""
        return np.concatenate([self.columns[name][is_present(self.columns[name])] for name in names])

    def by_block(self, value: Callable[[Block], ArrayLike]) -> Floats:
        return self.spread({name: value(block) for name, block in self.blocks.items()})

    def spread(self, blocks: Mapping[str, ArrayLike]) -> Floats:
        """One value for each column, from an array for each block."""
        x = np.zeros(len(self.matrix.cost) + 1)  # the last takes what is absent
        for name, columns in self.columns.items():
            x[columns] = blocks[name]
        return x[:-1]

    # Its structure, for cuts and heuristics.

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
        return np.where(is_present(switch), switch, self.columns["order"][self.lines.supplier, self.lines.period])

    @cached_property
    def demanded(self) -> tuple[Floats, Ints]:
        """For each [product, period], the highest level asked of net stock, and the column that may make up for it."""
        level = self.allowance.floor
        column = np.full(level.shape, ABSENT)
        for name, deficit in self.preprocessed.deficits.items():
            asked = is_present(self.columns[name]) & np.isfinite(deficit.level)
            level = np.where(asked, deficit.level, level)
            column = np.where(asked, self.columns[name], column)
        if "below" in self.columns:
            # With waste, net stock is the most that keeps; without, it is the curve's level less the write-off.
            cheapest = expected_costs.reach(self.preprocessed, self.allowance).cheapest
            cheapest = np.minimum(cheapest - self.problem.written_off, self.problem.most_kept)
            asked = is_present(self.columns["below"]) & (cheapest > level)
            level = np.where(asked, cheapest, level)
            column = np.where(asked, self.columns["below"], column)
        return level, column

    @property
    def spending(self) -> Ints:
        """The rows that cap each period's payments."""
        rows: Ints = self.rows.get("budget", np.full((1, self.problem.periods), ABSENT))[0]
        return rows

    @cached_property
    def counts(self) -> Mask:
        """The whole-number columns that a relaxed solution takes as continuous."""
        return self.by_block(lambda block: block.kind == "count") > 0

    def leading_columns(self, a: sparse.csr_array) -> Ints:
        """For each row a column that stands for it: one that is not fixed, if there is any."""
        rows, width = a.shape
        filled = np.flatnonzero(np.diff(a.indptr))
        bonus_if_free = np.where(self.matrix.low < self.matrix.high, width, 0).astype(a.indices.dtype)
        ranked = a.indices + bonus_if_free[a.indices]
        leading = np.zeros(rows, np.int64)
        if len(filled):
            leading[filled] = np.maximum.reduceat(ranked, a.indptr[filled]) % width
        return leading

    # The deficits.

    def indicator(self, name: DeficitName) -> Floats:
        """The objective that is the weighted deficit."""
        nothing: dict[str, ArrayLike] = dict.fromkeys(self.columns, 0)
        return self.spread(nothing | {name: self.preprocessed.weights[:, None]})

    def capped_at(self, matrix: Matrix, x: Floats) -> Matrix:
        """Lower the caps on the deficits to those at `x`, so that a gain in service is not spent again."""
        row_high = matrix.row_high.copy()
        for name in DEFICITS:
            if (row := self.rows[f"{name}_cap"]) != ABSENT:
                row_high[row] = self.preprocessed.weights @ self.values(x, name).sum(1) + TOLERANCE
        return matrix if (row_high == matrix.row_high).all() else replace(matrix, row_high=row_high)

    def no_worse_than(self, matrix: Matrix, plan: Evaluation) -> Matrix:
        """With no deficit in any cell beyond the plan's. That makes a cap on their sum needless, and no bound holds."""
        high = matrix.high.copy()
        row_high = matrix.row_high.copy()
        for name in DEFICITS:
            present = is_present(self.columns[name])
            cells = self.columns[name][present]
            high[cells] = np.clip(plan.deficits[name][present], matrix.low[cells], high[cells])
            if (row := self.rows[f"{name}_cap"]) != ABSENT:
                row_high[row] = np.inf
        return replace(matrix, high=high, row_high=row_high)

    def priced(self, prices: Mapping[DeficitName, float]) -> "Model":
        """With a cost on each weighted unit of deficit. That steers the search, and enters no cost that is reported."""
        cost = self.matrix.cost.copy()
        for name, price in prices.items():
            columns = self.present(name)
            cost[columns] = price * self.indicator(name)[columns]
        return replace(self, matrix=replace(self.matrix, cost=cost))


def _typical_sizes(model: Model) -> Floats:
    """Of each column's value, by which the solvers scale the model."""
    demand = weekly_flow(model.problem)
    lines = model.lines
    usual = {
        "line": np.maximum(demand[lines.product] / lines.pack, np.maximum(1, 0.3 * lines.least)),
        "offer": demand[model.problem.offer_product, None],
        "product": demand[:, None],
        "supplier": np.ones(1),
    }

    def size(block: Block) -> Floats:
        if block.kind == "choice":
            return np.full(1, float(block.weight))
        return np.multiply(usual[block.about] if block.size is None else block.size, block.weight, dtype=np.float64)

    return model.by_block(size)
