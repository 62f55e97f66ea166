"""Whole packs from a relaxed solution, by sweeps of lot sizing over the products.

Plain rounding overfills the trucks and budgets that the relaxation filled to the unit. Under hard limits, the products
that are planned first would take all the room. So the limits are first made soft, by the method of multipliers (an
augmented Lagrangian): each has a price, which starts at the relaxation's shadow price. After each sweep

    price ← max(0, price + stiffness · (level − limit)),

and the stiffness grows, until the loads fit. The last sweeps charge the real costs, under the real limits.
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Floats
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics.lot_sizing.sizer import LotSizer, restoring
from dssp.solve.heuristics.relaxed_solution import RelaxedSolution, is_money_short


@dataclass(frozen=True)
class RoundingParameters:
    least_packs: float = 0.01
    """Less than this on a line of the relaxed solution is noise."""
    stiffness: float = 50
    """At first, if no line comes in lumps. At 1, a whole truck over the limit adds about its cost to its price."""
    lumpy_stiffness: float = 0.4
    """Likewise if every line does, since lumps need room to trade places."""
    line_stiffness: float = 0.002
    """At first, a line too many adds this share of an average line's value to the price of a line."""
    stiffening: float = 150
    """The factor by which the stiffness grows over all sweeps."""
    strain: float = 0.2
    """The cost of each unit of money by which a soft order misses its minimum or passes its maximum."""
    nearly_reached: float = 0.97
    """The share of a reward's threshold from which the relaxed solution counts as having earned it."""
    reserved_sweeps: float = 2.5
    """The soft sweeps end once there is time for fewer than this."""

    rationed_stiffness: float = 0.2
    """Where money is short. Any stiffer, and its price swings."""
    rationed_stiffening: float = 20
    straining_sweeps: int = 3
    """Each triples the strain, so that orders reach their minimum, or go, while money can still move."""
    falling_money_prices: tuple[float, ...] = (1, 0.95, 0.6)
    """The factors on the price of money in the sweeps under the real limits."""


PARAMETERS = RoundingParameters()


class Rounding:
    def __init__(self, sizer: LotSizer, relaxed: RelaxedSolution) -> None:
        self._sizer = sizer
        self._relaxed = relaxed
        self.money_price = relaxed.budget_price  # afterwards, the prices at which a short budget came to fit

    def run(self, sweeps: int, seconds: float = math.inf) -> Evaluation:
        """With fewer soft sweeps than asked, if the last ones would not fit into `seconds` otherwise."""
        sizer = self._sizer
        relaxed = self._relaxed
        sizer.deadline = time.monotonic() + seconds
        has_truck = relaxed.trucks.ravel()[sizer.shipment_of_line] > 0
        sizer.load_relaxed(relaxed.packs * (relaxed.packs > PARAMETERS.least_packs) * has_truck)
        self._soften_limits()
        if is_money_short(relaxed.budget_price):
            self._ration(sweeps)
        else:
            with restoring(sizer.shipments, "aim", "pull"):
                self._hold_rewards()
                self._soft_sweeps(sweeps, PARAMETERS.stiffening, may_open_orders=False)
            sizer.shipments["soft"] = False
            sizer.fit_budgets()
        return sizer.settle()

    def _soften_limits(self) -> None:
        relaxed = self._relaxed
        lines = self._sizer.lines
        shipments = self._sizer.shipments
        budgets = self._sizer.budgets
        trucks = relaxed.trucks.ravel()
        lumpy_share = np.average(lines.lumpy, weights=relaxed.packs * lines.load + 1e-9)
        stiffness = PARAMETERS.stiffness ** (1 - lumpy_share) * PARAMETERS.lumpy_stiffness**lumpy_share

        truckload = np.minimum(shipments["truck_capacity"], np.maximum(shipments["max_load"], 1e-9))
        # A unit's room is left free, as a load that hovers at the limit would end above it half of the time.
        room_left = np.minimum(np.median(lines.load / lines.pack), 0.01 * truckload)
        truck_worth = shipments["truck_cost"] + 0.02 * shipments["value"] / np.maximum(trucks, 1)
        shipments["soft"] = trucks > 0
        shipments["strain"] = PARAMETERS.strain
        shipments["load_target"] = np.minimum(trucks * shipments["truck_capacity"], shipments["max_load"]) - room_left
        shipments["load_price"] = relaxed.load_price.ravel()
        shipments["load_stiffness"] = stiffness * truck_worth / truckload**2
        shipments["line_price"] = relaxed.line_price.ravel()
        value_per_line = shipments["value"] / np.maximum(shipments["max_lines"], 1)  # 0 without such a limit
        shipments["line_stiffness"] = PARAMETERS.line_stiffness * value_per_line

        budgets["soft"] = True
        budgets["price"] = relaxed.budget_price
        budgets["stiffness"] = stiffness * (0.02 + budgets["price"]) / (budgets["limit"] + 1)

    def _hold_rewards(self) -> None:
        """An order that has about reached a discount or free freight is pulled to stay there."""
        shipments = self._sizer.shipments
        thresholds = np.column_stack([shipments["discount_from"], shipments["free_freight_from"]])
        is_reached = thresholds * PARAMETERS.nearly_reached <= shipments["value"][:, None]
        shipments["aim"] = np.where(is_reached, thresholds, 0).max(1)
        shipments["pull"] = PARAMETERS.strain * (shipments["aim"] > 0)

    def _soft_sweeps(self, sweeps: int, stiffening: float, may_open_orders: bool = True) -> None:
        sizer = self._sizer
        shipments = sizer.shipments
        budgets = sizer.budgets
        soft_limits = [
            (shipments["load"], shipments["load_target"], shipments["load_price"], shipments["load_stiffness"]),
            (shipments["lines"], shipments["max_lines"], shipments["line_price"], shipments["line_stiffness"]),
            (budgets["spent"], budgets["limit"], budgets["price"], budgets["stiffness"]),
        ]
        for _ in range(sweeps):
            began = time.monotonic()
            sizer.sweep(may_open_orders)
            for level, limit, price, stiffness in soft_limits:
                _update_price(level, limit, price, stiffness)
                stiffness *= stiffening ** (1 / sweeps)
            sweep_seconds = time.monotonic() - began
            if time.monotonic() + PARAMETERS.reserved_sweeps * sweep_seconds > sizer.deadline:
                break

    def _ration(self, sweeps: int) -> None:
        """Where money is too short to serve all, each product weighs its deficits against the price of money.

        That price then falls in steps under the real limits, so that what is left goes where it serves most.
        """
        sizer = self._sizer
        shipments = sizer.shipments
        budgets = sizer.budgets
        with (
            restoring(sizer.products, "shortfall_penalty", "safety_penalty", "miss_price"),
            restoring(sizer.weeks, "unit_worth", "safety", "lean", "aim"),
        ):
            self._price_deficits()
            # Everything is dearer by the price of money, so the limits of the orders must press harder too.
            dearness = np.tile(1 + self._relaxed.budget_price, len(sizer.suppliers))
            value_per_load = np.median(sizer.lines.price / np.maximum(sizer.lines.load, 1e-9))
            load_worth = dearness * value_per_load / np.maximum(shipments["load_target"], 1e-9)
            shipments["strain"] *= dearness
            shipments["line_stiffness"] *= dearness
            shipments["load_stiffness"] = PARAMETERS.rationed_stiffness * load_worth
            budgets["stiffness"] = PARAMETERS.rationed_stiffness * (1 + budgets["price"]) / (budgets["limit"] + 1)
            self._soft_sweeps(sweeps, PARAMETERS.rationed_stiffening)
            for _ in range(PARAMETERS.straining_sweeps):
                shipments["strain"] *= 3
                self._soft_sweeps(1, stiffening=1)

            self.money_price = budgets["price"].copy()
            shipments["soft"] = False
            budgets["soft"] = False
            for factor in PARAMETERS.falling_money_prices:
                budgets["price"] *= factor
                sizer.sweep()

    def _price_deficits(self) -> None:
        """Replace the penalties on deficits by the relaxation's prices, which money can outweigh."""
        products = self._sizer.products
        weeks = self._sizer.weeks
        weights = self._sizer.preprocessed.weights
        prices = self._relaxed.deficit_prices
        if prices["shortfall"]:
            products["shortfall_penalty"] = prices["shortfall"] * weights
        products["safety_penalty"] = prices["safety_missing"] * weights
        weeks["unit_worth"] = self._relaxed.unit_price
        if not prices["safety_missing"] and not products["hedged"].any():
            # With no money for safety stock, the lots to try are those that just avoid a shortfall.
            weeks["safety"] = 0
            weeks["lean"] = weeks["aim"] = weeks["lowest_allowed"]


def _update_price(level: Floats, limit: Floats, price: Floats, stiffness: Floats) -> None:
    """In place. Without a stiffness the limit may be infinite, and the price stays."""
    excess = np.where(stiffness > 0, level - limit, 0)
    price[:] = np.maximum(price + stiffness * excess, 0)
