"""Whole packs from a fractional plan: sweeps of lot sizing over the products.

Plain rounding overfills trucks that the relaxation filled to the unit. So truck space and budgets are first soft
limits, whose prices rise from sweep to sweep until the loads fit; the last sweeps charge the real costs.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dssp.evaluate import Evaluation
from dssp.problem import Floats, Ints, any_in_row
from dssp.solve.engine.compiler import wait_until_compiled
from dssp.solve.model.lines import Lines
from dssp.solve.model.service import Service
from dssp.solve.search import lot_costs, lots
from dssp.solve.search.dive import Sketch

_CHUNK = 100  # products between looks at the clock
# Of the soft limits at first, if no line and if every line comes in lumps: lumps need room to trade places.
_STIFFNESS, _LUMPY_STIFFNESS = 50, 0.4
_STIFFENING = 150  # the factor by which that grows over the sweeps
_DEAREST_MONEY = 3  # a unit more of budget is worth this much only if it would buy off a deficit


class LotSizer:
    def __init__(self, service: Service, lines: Lines, rng: np.random.Generator, stopped: Callable[[], bool]) -> None:
        self._service, self._lines, self._rng, self._stopped = service, lines, rng, stopped
        problem, limits = service.problem, service.limits
        wait_until_compiled(lots, stopped)
        by_product = np.argsort(problem.offer_product, kind="stable")
        first_offer = np.searchsorted(problem.offer_product[by_product], np.arange(len(problem.opening) + 1))
        rank = np.argsort(by_product) - first_offer[problem.offer_product]
        self._shipment = lines.supplier * problem.periods + lines.period
        cell = lines.offer * problem.periods + lines.period
        self.lines = _records(lot_costs.LINE, lines, shipment=self._shipment, cell=cell, rank=rank[lines.offer])
        self.shares = self._shares()[by_product]
        self.products = self._products(first_offer)
        self.weeks = self._weeks()
        terms = problem.suppliers
        self.shipments = _records(
            lot_costs.SHIPMENT,
            terms,
            capacity=np.minimum(terms.truck_capacity, 1e18),
            max_trucks=limits.max_trucks,
            min_value=limits.min_order_value,
        ).ravel()
        self.budgets = _records(lot_costs.BUDGET, limit=limits.budget)
        self.suppliers = _records(lot_costs.SUPPLIER, contract_cost=terms.contract_cost[:, 0])

    def from_sketch(self, sketch: Sketch, sweeps: int) -> Evaluation:
        self._load(sketch.packs * (sketch.packs > 0.01) * (sketch.trucks.ravel()[self._shipment] > 0))
        weeks = self.weeks.copy()
        self._soften(self._rationed(sketch) if sketch.budget_price.max() > _DEAREST_MONEY else sketch)
        for _ in range(sweeps):
            self._sweep()
            for limit, level in ((self.shipments, "load"), (self.budgets, "spent")):
                over = np.where(limit["stiffness"] > 0, limit[level] - limit["limit"], 0)
                limit["price"] = np.maximum(limit["price"] + limit["stiffness"] * over, 0)
                limit["stiffness"] *= _STIFFENING ** (1 / sweeps)
        self.weeks = weeks
        return self._settle()

    def _rationed(self, sketch: Sketch) -> Sketch:
        """Where money is too short to serve all, aim only at what the sketch serves, and at ordinary prices.

        No price keeps a product from buying off its own shortfall, so otherwise all would overspend.
        """
        plan, weeks, scale = self._plan(sketch.packs), self.weeks, _DEAREST_MONEY / sketch.budget_price.max()
        short = self._service.avoidable(plan, "shortfall").sum() > 1e-3 * plan.problem.demand.sum()
        weeks["used"] -= plan.shortfall
        weeks["safety"] = 0 if short else np.clip(plan.net, 0, weeks["safety"])
        return replace(sketch, load_price=sketch.load_price * scale, budget_price=sketch.budget_price * scale)

    def _soften(self, sketch: Sketch) -> None:
        shipments, budgets, trucks = self.shipments, self.budgets, sketch.trucks.ravel()
        capacity, unit_load = shipments["capacity"], np.median(self._lines.load / self._lines.pack)
        shipments["soft"], budgets["soft"] = trucks > 0, 1
        # A unit's room is left free, as loads that hover at the limit would end above it half of the time.
        shipments["limit"] = trucks * capacity - np.minimum(unit_load, 0.01 * capacity)
        shipments["price"], budgets["price"] = sketch.load_price.ravel(), sketch.budget_price
        lines, loads = self._lines, sketch.packs * self._lines.load + 1e-9
        lumpy = np.average((lines.least > 1) | (lines.pack > 1), weights=loads)
        stiffness = _STIFFNESS ** (1 - lumpy) * _LUMPY_STIFFNESS**lumpy
        full = shipments["truck_cost"] + 0.02 * shipments["value"] / np.maximum(trucks, 1)
        shipments["stiffness"] = stiffness * full / capacity**2
        budgets["stiffness"] = stiffness * (0.02 + budgets["price"]) / (budgets["limit"] + 1)

    def polish(self, plan: Evaluation) -> Evaluation:
        self._load(self._lines.packs(plan.quantity))
        return self._settle()

    def _settle(self) -> Evaluation:
        """Sweep at the real costs. What still breaks a limit after that is emptied, and planned again."""
        self.shipments["soft"], self.budgets["soft"] = 0, 0
        # Where money is short, the dearest products give way first, since a shortfall counts units.
        short = (self.budgets["spent"] > 1.02 * self.budgets["limit"]).any()
        self._sweep(np.argsort(-self.products["worth"]) if short else None)
        for attempt in range(6):
            plan = self._plan(self.lines["packs"])
            at_fault = self._lines_at_fault(plan)
            if not at_fault.any():
                break
            if attempt:
                self._load(np.where(at_fault, 0, self.lines["packs"]))
            if attempt < 3:
                self._sweep(self._rng.permutation(np.unique(self._lines.product[at_fault])))
        return plan

    def _sweep(self, products: Ints | None = None) -> None:
        order = self._rng.permutation(len(self.products)) if products is None else products
        paper = self._service.problem.formulation == "paper"
        for first in range(0, len(order), _CHUNK):
            if not self._stopped():
                tables = (
                    self.products,
                    self.lines,
                    self.weeks,
                    self.shares,
                    self.shipments,
                    self.budgets,
                    self.suppliers,
                )
                lots.replan(order[first : first + _CHUNK], *tables, paper)

    def _plan(self, packs: Floats) -> Evaluation:
        problem = self._service.problem
        return Evaluation(problem, self._lines.quantity(packs, problem.firm_orders.shape))

    def _load(self, packs: Floats) -> None:
        lines, shipments = self._lines, len(self.shipments)
        self.lines["packs"] = packs
        for name, per_pack in (("load", lines.load), ("value", lines.price), ("units", 1)):
            self.shipments[name] = np.bincount(self._shipment, packs * per_pack, shipments)
        self.budgets["spent"] = np.bincount(lines.period, packs * lines.price, len(self.budgets))
        self.suppliers["units"] = np.bincount(lines.supplier, packs, len(self.suppliers))

    def _lines_at_fault(self, plan: Evaluation) -> Any:
        lines, at_fault = self._lines, np.zeros(len(self._lines), bool)
        for limit, where in plan.broken(self._service.limits).items():
            if limit in ("max_trucks", "min_order_value"):
                at_fault |= where[lines.supplier, lines.period]
            elif limit == "budget":
                at_fault |= where[lines.period]
            elif limit in ("storage_capacity", "service_level"):
                at_fault |= any_in_row(where)[lines.product]
            else:
                at_fault |= np.isin(lines.product, self._service.problem.offer_product[where.any(1)])
        return at_fault & ~lines.firm & (self.lines["packs"] > 0)

    def _shares(self) -> Floats:
        """Where firm orders alone pass a share, the sweeps leave it to the evaluator and the solver."""
        problem = self._service.problem
        share, firm = problem.offers.max_share[:, 0], problem.firm_orders.sum(1)
        need = (problem.demand - problem.products.receipts).sum(1) - problem.opening
        return np.where((firm > 0) & (firm > share * need[problem.offer_product]), 1, share)

    def _products(self, first_offer: Ints) -> Any:
        problem, lines = self._service.problem, self._lines
        count, terms = len(problem.opening), problem.suppliers
        at = lines.supplier, lines.period
        landed = (lines.cost + lines.load * (terms.truck_cost / terms.truck_capacity)[at]) / (
            lines.on_time + lines.late
        )
        worth = np.full(count, np.inf)
        np.minimum.at(worth, lines.product, landed)
        scale = (landed + 0.1 * (terms.order_cost + terms.truck_cost + terms.contract_cost)[at]).max(initial=1e-9)
        ranks = {"broken": 1e7 * scale, "short": 1e5 * scale, "unsafe": 1e3 * scale}
        first_line = np.searchsorted(lines.product, np.arange(count + 1))
        shared = np.bincount(problem.offer_product, self._shares() < 1, count) > 0
        offers = {"first_offer": first_offer[:-1], "end_offer": np.where(shared, first_offer[1:], first_offer[:-1])}
        return _records(
            lot_costs.PRODUCT,
            worth=np.where(np.isfinite(worth), worth, 0),
            **ranks,
            first_line=first_line[:-1],
            end_line=first_line[1:],
            **offers,
        )

    def _weeks(self) -> Any:
        service, problem = self._service, self._service.problem
        demand = np.ceil(problem.demand) if problem.formulation == "paper" else problem.demand
        used = (demand - problem.products.receipts).cumsum(1) - problem.opening[:, None]
        return _records(
            lot_costs.WEEK,
            used=used,
            allowed=service.deficits["shortfall"].level,
            safety=problem.safety_stock,
            storage=service.limits.storage_capacity,
            holding=problem.products.holding_cost,
            shortage=problem.products.shortage_cost,
        )


def _records(kind: np.dtype[np.void], source: object = None, **fields: Any) -> Any:
    """Records filled from `fields`, and from the arrays of the same names in `source`."""
    fields = {
        name: getattr(source, name) for name in kind.names or () if name in getattr(source, "__dict__", ())
    } | fields
    records = np.zeros(next(iter(fields.values())).shape, kind)
    for name, values in fields.items():
        records[name] = values
    return records
