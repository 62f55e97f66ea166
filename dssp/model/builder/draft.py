"""A model while it is being built: what the families and the terms add their columns and rows to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dssp.base.arrays import TOLERANCE, Floats, Ints, Mask
from dssp.model.builder.lines import Lines
from dssp.model.builder.matrix import ABSENT, Builder, Entries
from dssp.model.builder.service import Allowance, Service
from dssp.model.evaluate import Evaluation
from dssp.network.problem import Problem

About = Literal["line", "offer", "product", "supplier"]
# An amount is continuous. A count is whole, but a sketch may take it as continuous; a choice is always whole.
Kind = Literal["amount", "count", "choice"]


@dataclass(frozen=True)
class Block:
    """Columns laid out [line] or […, row, period]. With one period in place of all, they are about the horizon."""

    about: About
    kind: Kind
    value: Callable[[Evaluation], ArrayLike]  # under a plan
    size: ArrayLike | None  # its typical size, if that is not a week's demand for an amount, and 1 otherwise
    weight: float  # how much larger than that it is, in size and in the money at stake


class Draft(Builder):
    def __init__(self, service: Service, allowance: Allowance, lines: Lines) -> None:
        super().__init__()
        self.service, self.allowance, self.lines = service, allowance, lines
        self.problem: Problem = service.problem
        self.limits, self.outline = service.limits, service.outline
        self.blocks: dict[str, Block] = {}
        self.shipment = lines.supplier, lines.period  # indexes [supplier, period] arrays by line
        self.everywhere: Mask = np.ones(self.problem.demand.shape, bool)
        self.payments: list[Entries] = []  # what is paid for goods, with periods in place of rows

    def add_block(
        self,
        name: str,
        about: About,
        where: Mask,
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

    @cached_property
    def may_order(self) -> Mask:
        return self.per_shipment(self.lines.most) > 0

    @cached_property
    def highest_value(self) -> Floats:
        """No order [supplier, period] is worth more."""
        return self.per_shipment(self.lines.price * self.lines.most)

    @cached_property
    def fullest_trucks(self) -> Floats:
        """The trucks that every line at its most would fill."""
        load = self.per_shipment(self.lines.load * self.lines.most)
        return np.ceil((load - TOLERANCE) / self.problem.suppliers.truck_capacity)

    @property
    def most_trucks(self) -> Floats:
        return np.clip(self.outline.most_trucks, 1, np.maximum(self.fullest_trucks, 1))

    def order_value(self, row: Ints, times: float = 1) -> Entries:
        """The entries that add each order's value to its row of a [supplier, period] block."""
        return row[self.shipment], self.columns["packs"], times * self.lines.price

    @staticmethod
    def present(block: Ints) -> Mask:
        present: Mask = block != ABSENT
        return present
