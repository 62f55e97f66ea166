"""A model while it is being built: what the constraint families and the terms add their columns and rows to."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dssp.base.arrays import Floats, Ints, Mask
from dssp.model.builder.matrix import Builder
from dssp.model.builder.preprocessing import Allowance, Preprocessed
from dssp.model.evaluate import Evaluation
from dssp.network.quantities import trucks_for
from dssp.network.rows import About, Amounts, Entries, Kind, StockRange


@dataclass(frozen=True)
class Block:
    """Columns laid out [line] or […, row, period]. With one period in place of all, they are about the horizon.

    `ModelRows.add_block` says what the fields mean.
    """

    about: About
    kind: Kind
    value: Callable[[Evaluation], ArrayLike]
    size: ArrayLike | None
    weight: float


class ModelBuilder(Builder):
    """The terms see it as a `ModelRows`."""

    def __init__(self, preprocessed: Preprocessed, allowance: Allowance) -> None:
        super().__init__()
        self.preprocessed = preprocessed
        self.allowance = allowance
        self.problem = preprocessed.problem
        self.summary = preprocessed.summary
        self.lines = lines = preprocessed.lines_above(allowance.floor)
        self.stock = StockRange(
            preprocessed.committed, preprocessed.ceiling, allowance.floor, preprocessed.most_stock, preprocessed.wanted
        )
        self.blocks: dict[str, Block] = {}
        self.payments: list[Amounts] = []
        self.every_cell: Mask = np.ones(self.problem.demand.shape, bool)  # of a [product, period] block
        self.shipment = lines.supplier, lines.period  # indexes a [supplier, period] array by line

        # For each order [supplier, period], with every line at its most.
        self.may_order: Mask = self.per_shipment(lines.most) > 0
        self.highest_value = self.per_shipment(lines.price * lines.most)
        highest_load = self.per_shipment(lines.load * lines.most)
        self.fullest_trucks = trucks_for(highest_load, self.problem.suppliers.truck_capacity)
        self.most_trucks: Floats = np.clip(self.summary.most_trucks, 1, self.fullest_trucks)

    def add_block(
        self,
        name: str,
        about: About,
        where: Mask,
        *,
        high: ArrayLike,
        value: Callable[[Evaluation], ArrayLike],
        cost: ArrayLike = 0,
        low: ArrayLike = 0,
        kind: Kind = "amount",
        size: ArrayLike | None = None,
        weight: float = 1,
    ) -> Ints:
        self.blocks[name] = Block(about, kind, value, size, weight)
        return self.add_columns(name, where, high, cost, low, integer=kind != "amount")

    def per_shipment(self, per_line: Floats) -> Floats:
        total = np.zeros(self.problem.suppliers.order_cost.shape)
        np.add.at(total, self.shipment, per_line)
        return total

    def order_value(self, row: Ints) -> Entries:
        return row[self.shipment], self.columns["packs"], self.lines.price

    def net_stock(self, row: Ints) -> tuple[Entries, Entries]:
        """The entries that add stock less backlog to the rows of a [product, period] block."""
        return (row, self.columns["stock"], 1), (row, self.columns["backlog"], -1)
