"""Ejection: a product that runs short goes first, and the others make that possible.

Alone it cannot reach an order's minimum, or find room on a full order or in the budget. So it is planned as if it
could. Other products are then drawn onto the orders that are too small, and pushed off those that are too full, by a
price that rises until they fit. The result stays only if the whole plan is better.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dssp.base.arrays import Mask
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics.lot_sizing.records import NOISE, Shipment, Table
from dssp.solve.heuristics.lot_sizing.sizer import LotSizer, restoring


@dataclass(frozen=True)
class EjectionParameters:
    pressures: tuple[float, ...] = (0.03, 0.15, 1, 5)
    """In turn, the charge for each unit of money that an order lacks, or that is on one that is too full."""
    products_between_checks: int = 10


PARAMETERS = EjectionParameters()


def with_ejection(
    sizer: LotSizer, plan: Evaluation, products: Iterable[int], like: Evaluation | None = None
) -> Evaluation:
    """Each of the products in turn is planned anew, or takes its orders from the plan `like`."""
    sizer.load_plan(plan)
    cost = sizer.cost(sizer.all_products)
    given_packs = None if like is None else sizer.lines.packs(like.quantity)
    for product in products:
        packs_before = sizer.packs.copy()
        if given_packs is None:
            _plan_without_shared_limits(sizer, product)
        else:
            sizer.load(
                np.where(
                    np.isin(sizer.lines.product, sizer.with_echelons(np.array([product]))), given_packs, sizer.packs
                )
            )
        _make_orders_fit(sizer)
        sizer.fit_budgets()
        if (new_cost := sizer.cost(sizer.all_products)) < cost:
            cost = new_cost
        else:
            sizer.load(packs_before)
    return sizer.plan()


def _plan_without_shared_limits(sizer: LotSizer, product: int) -> None:
    """An order that others are on keeps its minimums, so that the product does not leave them in the lurch."""
    shipments = sizer.shipments
    is_empty = shipments["lines"] == 0
    with restoring(shipments, "min_value", "min_load", "max_load", "max_lines"), sizer.steep_budgets():
        shipments["min_value"][is_empty] = 0
        shipments["min_load"][is_empty] = 0
        shipments["max_load"] = np.inf
        shipments["max_lines"] = np.inf
        sizer.replan(np.array([product]))


def _make_orders_fit(sizer: LotSizer) -> None:
    shipments = sizer.shipments
    too_small = _is_too_small(shipments)
    too_heavy = _is_too_heavy(shipments)
    too_long = _has_too_many_lines(shipments)
    value_per_load = shipments["value"] / np.maximum(shipments["load"], NOISE)
    value_per_line = shipments["value"] / np.maximum(shipments["lines"], 1)
    bent = ("pull", "soft", "load_price", "load_stiffness", "line_price", "line_stiffness")
    with restoring(shipments, *bent), sizer.steep_budgets():
        shipments["soft"] = too_heavy | too_long
        shipments["load_stiffness"] = 0
        shipments["line_stiffness"] = 0
        for pressure in PARAMETERS.pressures:
            shipments["pull"] = pressure * too_small
            shipments["load_price"] = pressure * too_heavy * value_per_load
            shipments["line_price"] = pressure * too_long * value_per_line
            others = sizer.shuffled(sizer.products_on(_is_unfit(shipments)[sizer.shipment_of_line]))
            for first in range(0, len(others), PARAMETERS.products_between_checks):
                if _is_unfit(shipments).any() and not sizer.stopped():
                    sizer.replan(others[first : first + PARAMETERS.products_between_checks])


def _is_too_small(shipments: Table[Shipment]) -> Mask:
    lacks_value = shipments["value"] < shipments["min_value"] - NOISE
    lacks_load = shipments["load"] < shipments["min_load"] - NOISE
    return np.asarray((shipments["lines"] > 0) & (lacks_value | lacks_load))


def _is_too_heavy(shipments: Table[Shipment]) -> Mask:
    return np.asarray(shipments["load"] > shipments["max_load"] + NOISE)


def _has_too_many_lines(shipments: Table[Shipment]) -> Mask:
    return np.asarray(shipments["lines"] > shipments["max_lines"])


def _is_unfit(shipments: Table[Shipment]) -> Mask:
    return _is_too_small(shipments) | _is_too_heavy(shipments) | _has_too_many_lines(shipments)
