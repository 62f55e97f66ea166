"""Whole packs from a fractional plan: sweeps of lot sizing over the products.

Plain rounding overfills trucks that the relaxation filled to the unit. So truck space and budgets are first soft
limits, whose prices rise from sweep to sweep until the loads fit; the last sweeps charge the real costs.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from dssp.base.arrays import Floats, Ints, Mask
from dssp.model.builder.lines import Lines
from dssp.model.builder.service import Service
from dssp.model.evaluate import AXES, Evaluation, lines_behind
from dssp.solve.heuristics.dive import Sketch
from dssp.solve.heuristics.lot_sizing import programme as lots
from dssp.solve.heuristics.lot_sizing import tables as lot_tables
from dssp.solve.heuristics.lot_sizing.costs import NOISE

_RESERVE = 2.5  # times a soft sweep: for one more, and then the real limits
_CHUNK = 100  # products between looks at the clock
# Of the soft limits at first, if no line and if every line comes in lumps: lumps need room to trade places.
_STIFFNESS, _LUMPY_STIFFNESS = 50, 0.4
_STIFFENING = 150  # the factor by which that grows over the sweeps
_RATIONED_STIFFENING = 20
_MONEY_STIFFNESS, _LOAD_STIFFNESS = 0.2, 0.2  # where money is rationed; any stiffer, and its price swings
_MARGIN = 5e-4  # of a budget; over this last part, the price of money doubles
_DEAREST_MONEY = 3  # a unit more of budget is worth this much only if it would buy off a deficit


def is_dear(money_price: Floats) -> bool:
    return bool(money_price.max() > _DEAREST_MONEY)


class LotSizer:
    def __init__(self, service: Service, lines: Lines, rng: np.random.Generator, stopped: Callable[[], bool]) -> None:
        self._service, self.order_lines, self._rng, self.stopped = service, lines, rng, stopped
        self.lines, self.weeks = lot_tables.line_records(service.problem, lines), lot_tables.week_records(service)
        self.products, self.quotas = lot_tables.products_and_quotas(service, lines)
        self.shipments, self.budgets = lot_tables.shipment_records(service), lot_tables.budget_records(service)
        self.suppliers = lot_tables.supplier_records(service)
        self.money_price = np.zeros(len(self.budgets))  # at which a rationed sketch came to fit
        self._deadline = math.inf
        self._shipment = self.lines["shipment"].copy()

    def from_sketch(self, sketch: Sketch, sweeps: int, seconds: float = math.inf) -> Evaluation:
        """With fewer sweeps, if the last ones would not fit into `seconds` otherwise."""
        self._deadline = time.monotonic() + seconds
        self.load(sketch.packs * (sketch.packs > 0.01) * (sketch.trucks.ravel()[self._shipment] > 0))
        self._soften(sketch)
        if is_dear(sketch.budget_price):
            return self._rationed(sketch, sweeps)
        self._press(sweeps, _STIFFENING, lots.PLACED_ORDERS)
        self.shipments["soft"] = 0
        self.fit_budgets()
        return self._settle()

    def _press(self, sweeps: int, stiffening: float, scope: int = lots.ANY_ORDER) -> None:
        for _ in range(sweeps):
            began = time.monotonic()
            self._sweep(scope=scope)
            for limit, level in ((self.shipments, "load"), (self.budgets, "spent")):
                over = np.where(limit["stiffness"] > 0, limit[level] - limit["limit"], 0)
                limit["price"] = np.maximum(limit["price"] + limit["stiffness"] * over, 0)
                limit["stiffness"] *= stiffening ** (1 / sweeps)
            if time.monotonic() + _RESERVE * (time.monotonic() - began) > self._deadline:
                break

    @contextmanager
    def steep_budgets(self) -> Iterator[None]:
        """Spending too much is then worse than any other cost, but not as bad as a deficit."""
        budgets, limit = self.budgets, self.budgets["limit"].copy()
        budgets["soft"], budgets["price"] = 1, 0
        budgets["limit"], budgets["stiffness"] = limit * (1 - _MARGIN), 1 / (_MARGIN * limit + 1)
        yield
        budgets["soft"], budgets["limit"] = 0, limit

    def fit_budgets(self) -> None:
        """Have all who can move their spending do so, as a hard limit would take it all from the first product."""
        limit, order = self.budgets["limit"].copy(), self.in_any_order(np.arange(len(self.products)))
        with self.steep_budgets():
            for first in range(0, len(order), _CHUNK // 4):
                if self.stopped() or (self.budgets["spent"] <= limit + NOISE).all():
                    break
                self.replan(order[first : first + _CHUNK // 4], lots.ANY_ORDER)

    def in_any_order(self, products: Ints) -> Ints:
        return self._rng.permutation(products)

    def _rationed(self, sketch: Sketch, sweeps: int) -> Evaluation:
        """Where money is too short to serve all, each product weighs its deficits against the price of money.

        That price then falls in steps under the real limits, so that what is left goes where it serves most.
        """
        ranks, weeks, budgets, shipments = self.products.copy(), self.weeks.copy(), self.budgets, self.shipments
        short, unsafe = sketch.deficit_prices
        self.products["short"], self.products["unsafe"] = short or ranks["short"], unsafe
        self.weeks["worth"] = sketch.unit_price
        if not unsafe and self._service.problem.formulation == "practical":
            # With no money for safety stock, the lots to try are those that just avoid a shortfall.
            self.weeks["safety"], self.weeks["lean"], self.weeks["aim"] = 0, weeks["allowed"], weeks["allowed"]
        dearness = np.tile(1 + sketch.budget_price, len(self.suppliers))
        load_value = np.median(self.order_lines.price / np.maximum(self.order_lines.load, 1e-9))
        shipments["strain"] *= dearness
        shipments["stiffness"] = _LOAD_STIFFNESS * dearness * load_value / np.maximum(shipments["limit"], 1e-9)
        budgets["stiffness"] = _MONEY_STIFFNESS * (1 + budgets["price"]) / (budgets["limit"] + 1)
        self._press(sweeps, _RATIONED_STIFFENING)
        for _ in range(3):  # so that orders reach their minimum, or go, while money can still move between products
            shipments["strain"] *= 3
            self._press(1, 1)
        self.money_price, shipments["soft"], budgets["soft"] = budgets["price"].copy(), 0, 0
        for share in (1, 0.95, 0.6):
            budgets["price"] *= share
            self._sweep()
        self.products, self.weeks = ranks, weeks
        return self._settle()

    def _soften(self, sketch: Sketch) -> None:
        shipments, budgets, trucks = self.shipments, self.budgets, sketch.trucks.ravel()
        capacity, unit_load = shipments["capacity"], np.median(self.order_lines.load / self.order_lines.pack)
        shipments["soft"], budgets["soft"], shipments["strain"] = trucks > 0, 1, 0.2
        # A unit's room is left free, as loads that hover at the limit would end above it half of the time.
        shipments["limit"] = trucks * capacity - np.minimum(unit_load, 0.01 * capacity)
        shipments["price"], budgets["price"] = sketch.load_price.ravel(), sketch.budget_price
        lumpy = np.average(self.order_lines.lumpy, weights=sketch.packs * self.order_lines.load + 1e-9)
        stiffness = _STIFFNESS ** (1 - lumpy) * _LUMPY_STIFFNESS**lumpy
        full = shipments["truck_cost"] + 0.02 * shipments["value"] / np.maximum(trucks, 1)
        shipments["stiffness"] = stiffness * full / capacity**2
        budgets["stiffness"] = stiffness * (0.02 + budgets["price"]) / (budgets["limit"] + 1)

    def polish(self, plan: Evaluation) -> Evaluation:
        self.load(self.order_lines.packs(plan.quantity))
        return self._settle()

    def _settle(self) -> Evaluation:
        """Sweep at the real costs. What still breaks a limit after that is emptied, and planned again."""
        self.shipments["soft"], self.budgets["soft"], self.budgets["price"] = 0, 0, 0
        # Where money is short, the dearest products give way first, since a shortfall counts units.
        short = (self.budgets["spent"] > 1.02 * self.budgets["limit"]).any()
        self._sweep(np.argsort(-self.weeks["worth"][:, 0]) if short else None)
        for attempt in range(6):
            plan = self.plan(self.lines["packs"])
            at_fault = self._lines_at_fault(plan)
            if not at_fault.any():
                break
            if attempt:
                self.load(np.where(at_fault, 0, self.lines["packs"]))
            if attempt < 3:
                self._sweep(self._rng.permutation(np.unique(self.order_lines.product[at_fault])))
        return plan

    def _sweep(self, products: Ints | None = None, scope: int = lots.ANY_ORDER) -> None:
        order = self._rng.permutation(len(self.products)) if products is None else products
        for first in range(0, len(order), _CHUNK):
            if not (self.stopped() or (products is None and time.monotonic() > self._deadline)):
                self.replan(order[first : first + _CHUNK], scope)

    def replan(self, products: Ints, scope: int) -> float:
        tables = self.products, self.lines, self.weeks, self.quotas, self.shipments, self.budgets, self.suppliers
        return float(lots.replan(products, *tables, self._service.problem.formulation == "paper", scope))

    def plan(self, packs: Floats) -> Evaluation:
        problem = self._service.problem
        return Evaluation(problem, self.order_lines.quantity(packs, problem.firm_orders.shape))

    def load(self, packs: Floats) -> None:
        lines, shipments = self.order_lines, len(self.shipments)
        self.lines["packs"] = packs
        for name, per_pack in (("load", lines.load), ("value", lines.price), ("units", 1)):
            self.shipments[name] = np.bincount(self._shipment, packs * per_pack, shipments)
        self.budgets["spent"] = np.bincount(lines.period, packs * lines.price, len(self.budgets))
        self.suppliers["units"] = np.bincount(lines.supplier, packs, len(self.suppliers))

    def _lines_at_fault(self, plan: Evaluation) -> Mask:
        lines, at_fault = self.order_lines, np.zeros(len(self.order_lines), bool)
        for limit, where in plan.broken(self._service.limits).items():
            behind = lines_behind(plan.problem, limit, where)[lines.offer, lines.period]
            # An offer's limit may be mended by any line of its product.
            at_fault |= np.isin(lines.product, lines.product[behind]) if AXES[limit] == "offer" else behind
        faulty: Mask = at_fault & ~lines.firm & (self.lines["packs"] > 0)
        return faulty
