"""A plan that is improved one product at a time (block coordinate descent), as the heuristics drive it."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats, Ints, Mask, sum_by
from dssp.model.builder.preprocessing import DeficitName, Preprocessed
from dssp.model.evaluate import AXES, Evaluation, lines_behind
from dssp.network.lines import Lines
from dssp.solve.heuristics.lot_sizing import programme
from dssp.solve.heuristics.lot_sizing.records import NOISE, R, Table
from dssp.solve.heuristics.lot_sizing.tables import item_tables, shared_tables


@dataclass(frozen=True)
class SizerParameters:
    products_between_checks: int = 100
    """The clock is read after so many products, and an overspent budget four times as often."""
    budget_margin: float = 5e-4
    """Over this last share of a steep budget, the price of money rises from 0 to 1."""
    replanning_attempts: int = 3
    """To mend a broken limit by planning its products again."""
    emptying_attempts: int = 3
    """After those, to mend it by emptying its lines."""


PARAMETERS = SizerParameters()


@dataclass(frozen=True, eq=False)
class Saved:
    lines: Ints
    packs: Floats  # on those lines
    totals: list[Floats]  # on all orders, budgets and suppliers


@contextmanager
def restoring(table: Table[R], *fields: str) -> Iterator[None]:
    """These fields may be changed inside the block, and are put back after it."""
    stated = {name: table[name].copy() for name in fields}
    yield
    for name, values in stated.items():
        table[name] = values


class LotSizer:
    """Holds a plan in packs, with what it puts on each order and budget. Each thread needs its own."""

    def __init__(
        self, preprocessed: Preprocessed, lines: Lines, rng: np.random.Generator, stopped: Callable[[], bool]
    ) -> None:
        """`lines` are the lines that it may use."""
        self.preprocessed = preprocessed
        self.lines = lines
        self.rng = rng
        self.stopped = stopped
        self.deadline = math.inf  # on `time.monotonic`; after it, sweeps over all products are left out
        self._items = item_tables(preprocessed, lines)
        self._shared = shared_tables(preprocessed, lines)
        self.products = self._items.products
        self.weeks = self._items.weeks
        self.shipments, self.budgets, self.suppliers = self._shared
        self.all_products = np.arange(len(self.products))
        self.shipment_of_line: Ints = self._items.lines["shipment"].copy()
        self.packs: Floats = self._items.lines["packs"]  # a view of the records; change it with `load`

    def load(self, packs: Floats) -> None:
        """Make these packs the present plan. They may be fractions."""
        lines = self.lines
        shipments = len(self.shipments)
        is_used = (packs > 0).astype(np.float64)
        self.packs[:] = packs
        self.shipments["load"] = sum_by(self.shipment_of_line, packs * lines.load, shipments)
        self.shipments["value"] = sum_by(self.shipment_of_line, packs * lines.price, shipments)
        self.shipments["lines"] = sum_by(self.shipment_of_line, is_used, shipments)
        self.budgets["spent"] = sum_by(lines.period, packs * lines.price, len(self.budgets))
        self.suppliers["lines"] = sum_by(self._items.lines["supplier"], is_used, len(self.suppliers))

    def load_relaxed(self, packs: Floats) -> None:
        """The same for the start of a rounding."""
        self.load(packs)

    def accept(self, deficits: Mapping[DeficitName, Floats]) -> None:
        """These deficits [product, period] carry no penalty, so no product fights for room in order to remove them."""
        weeks = self.weeks
        if not self.products["hedged"].any():
            weeks["lowest_allowed"] -= deficits["shortfall"]
            weeks["safety"] = weeks["aim"] = np.maximum(weeks["safety"] - deficits["safety_missing"], 0)
            weeks["lean"] = np.where(weeks["safety"] > 0, weeks["safety"], weeks["lowest_allowed"])

    def load_plan(self, plan: Evaluation) -> None:
        self.load(self.lines.packs(plan.quantity))

    def save(self, products: Ints) -> Saved:
        """Enough to undo any replanning of these products."""
        lines = self.lines_of(products)
        return Saved(lines, self.packs[lines], [total.copy() for total in self._totals()])

    def lines_of(self, products: Ints) -> Ints:
        return runs(self.products["first_line"][products], self.products["end_line"][products])

    def with_echelons(self, products: Ints) -> Ints:
        """All whose plans may change if these are planned anew."""
        return products

    def changed_since(self, saved: Saved) -> Ints:
        return self.products_on(saved.lines[self.packs[saved.lines] != saved.packs])

    def restore(self, saved: Saved) -> None:
        self.packs[saved.lines] = saved.packs
        for total, values in zip(self._totals(), saved.totals, strict=True):
            total[:] = values

    def _totals(self) -> list[Floats]:
        of_orders = [self.shipments[name] for name in ("load", "value", "lines")]
        return [*of_orders, self.budgets["spent"], self.suppliers["lines"]]

    def plan(self) -> Evaluation:
        problem = self.preprocessed.problem
        return Evaluation(problem, self.lines.quantity(self.packs, problem.firm_orders.shape))

    def cost(self, products: Ints) -> float:
        """With penalties: of these products, and of all that is shared. It tells what a change to them has gained."""
        return programme.plan_cost(products, self._items, self._shared)

    def replan(self, products: Ints, may_open_orders: bool = True) -> None:
        """Plan these products anew, in this order."""
        programme.replan(products, self._items, self._shared, may_open_orders)

    def shuffled(self, products: Ints) -> Ints:
        return self.rng.permutation(products)

    def products_on(self, lines: Mask | Ints) -> Ints:
        return np.unique(self.lines.product[lines])

    def sweep(self, may_open_orders: bool = True) -> None:
        """Plan all products anew in a random order, as far as the deadline allows."""
        for some in self._shuffled_batches(PARAMETERS.products_between_checks):
            if not self.stopped() and time.monotonic() <= self.deadline:
                self.replan(some, may_open_orders)

    def polish(self, plan: Evaluation) -> Evaluation:
        self.load_plan(plan)
        return self.settle()

    def settle(self) -> Evaluation:
        """Sweep at the real costs and limits. What still breaks a limit is emptied, and planned again."""
        self.shipments["soft"] = False
        self.budgets["soft"] = False
        self.budgets["price"] = 0
        if (self.budgets["spent"] > 1.02 * self.budgets["limit"]).any():
            # Those who come first must give way, so begin with the products whose shortfall saves the most money.
            self._replan_until_stopped(np.argsort(-self.weeks["unit_worth"][:, 0] / self.preprocessed.weights))
        else:
            self.sweep()
        for attempt in range(PARAMETERS.replanning_attempts + PARAMETERS.emptying_attempts):
            plan = self.plan()
            at_fault = self._lines_at_fault(plan)
            if not at_fault.any():
                break
            if attempt > 0:
                self.load(np.where(at_fault, 0, self.packs))
            if attempt < PARAMETERS.replanning_attempts:
                self._replan_until_stopped(self.shuffled(self.products_on(at_fault)))
        return plan

    @contextmanager
    def steep_budgets(self) -> Iterator[None]:
        """Inside the block, overspending is worse than any real cost, but not as bad as a deficit."""
        budgets = self.budgets
        with restoring(budgets, "limit"):
            budgets["soft"] = True
            budgets["price"] = 0
            budgets["stiffness"] = 1 / (PARAMETERS.budget_margin * budgets["limit"] + 1)
            budgets["limit"] *= 1 - PARAMETERS.budget_margin
            yield
        budgets["soft"] = False

    def fit_budgets(self) -> None:
        """Have those move their spending who can, as a hard limit would take it all from the first product."""
        limit = self.budgets["limit"].copy()
        with self.steep_budgets():
            for some in self._shuffled_batches(PARAMETERS.products_between_checks // 4):
                if self.stopped() or (self.budgets["spent"] <= limit + NOISE).all():
                    break
                self.replan(some)

    def _shuffled_batches(self, size: int) -> Iterator[Ints]:
        return in_batches(self.shuffled(self.all_products), size)

    def _replan_until_stopped(self, products: Ints) -> None:
        for some in in_batches(products, PARAMETERS.products_between_checks):
            if not self.stopped():
                self.replan(some)

    def _lines_at_fault(self, plan: Evaluation) -> Mask:
        """The lines in use that have a part in a limit which the evaluator finds broken."""
        lines = self.lines
        at_fault = np.zeros(len(lines), bool)
        for limit, where in plan.broken(self.preprocessed.limits).items():
            behind = lines_behind(plan.problem, limit, where)[lines.offer, lines.period]
            if AXES[limit] == "offer":  # such as a share, which any line of the product may mend
                behind = np.isin(lines.product, lines.product[behind])
            at_fault |= behind
        in_use: Mask = at_fault & ~lines.firm & (self.packs > 0)
        return in_use


def runs(starts: Ints, ends: Ints) -> Ints:
    """All the numbers from each start up to its end."""
    counts = ends - starts
    numbers: Ints = np.arange(counts.sum()) + np.repeat(starts - (counts.cumsum() - counts), counts)
    return numbers


def in_batches(products: Ints, size: int) -> Iterator[Ints]:
    return (products[first : first + size] for first in range(0, len(products), size))
