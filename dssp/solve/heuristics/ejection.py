"""A product that runs short goes first, and the others make that possible.

Alone it cannot reach an order's minimum value, or find room on the last truck or in the budget. So it is planned as if
it could, others are drawn onto its orders or pushed off them, and the result stays if the whole plan is better.
"""

from collections.abc import Iterable

import numpy as np

from dssp.base.arrays import Ints, Mask
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics.lot_sizing.costs import NOISE, Records
from dssp.solve.heuristics.lot_sizing.programme import ANY_ORDER, NO_CHANGE
from dssp.solve.heuristics.rounding import LotSizer

_PULLS = (0.03, 0.15, 1, 5)  # the charge for each unit of money that an order lacks, or that is on an overfull one
_CHUNK = 10  # products between looks at the orders


def with_precedence(
    sizer: LotSizer, plan: Evaluation, products: Iterable[int], like: Evaluation | None = None
) -> Evaluation:
    """Each of the products in turn is planned anew, or takes its orders from the plan `like`."""
    lines, everyone, packs = sizer.order_lines, np.arange(len(sizer.products)), sizer.lines["packs"]
    sizer.load(lines.packs(plan.quantity))
    cost, given = sizer.replan(everyone, NO_CHANGE), None if like is None else lines.packs(like.quantity)
    for product in products:
        before = packs.copy()
        if given is None:
            _plan_freely(sizer, product)
        else:
            sizer.load(np.where(lines.product == product, given, packs))
        _mend_orders(sizer)
        sizer.fit_budgets()
        if (after := sizer.replan(everyone, NO_CHANGE)) < cost:
            cost = after
        else:
            sizer.load(before)
    return sizer.plan(packs)


def _plan_freely(sizer: LotSizer, product: int) -> None:
    shipments, stated = sizer.shipments, sizer.shipments[["min_value", "max_trucks"]].copy()
    shipments["min_value"][shipments["units"] <= NOISE], shipments["max_trucks"] = 0, np.inf
    with sizer.steep_budgets():
        sizer.replan(np.array([product]), ANY_ORDER)
    shipments[["min_value", "max_trucks"]] = stated


def _mend_orders(sizer: LotSizer) -> None:
    shipments, stated = sizer.shipments, sizer.shipments.copy()
    low, full = _lacking(shipments, stated), _overfull(shipments)
    shipments["aim"][low], shipments["min_value"][low] = stated["min_value"][low], 0
    shipments["soft"][full], shipments["stiffness"][full] = 1, 0
    with sizer.steep_budgets():
        for pull in _PULLS:
            shipments["pull"][low] = pull
            shipments["price"][full] = pull * stated["value"][full] / stated["load"][full]
            others = _products_on(sizer, _lacking(shipments, stated) | _overfull(shipments))
            for first in range(0, len(others), _CHUNK):
                if (_lacking(shipments, stated) | _overfull(shipments)).any() and not sizer.stopped():
                    sizer.replan(others[first : first + _CHUNK], ANY_ORDER)
    for name in ("min_value", "aim", "pull", "soft", "price", "stiffness"):
        shipments[name] = stated[name]


def _lacking(shipments: Records, stated: Records) -> Mask:
    return np.asarray((shipments["units"] > NOISE) & (shipments["value"] < stated["min_value"] - NOISE))


def _overfull(shipments: Records) -> Mask:
    return np.asarray(np.ceil((shipments["load"] - NOISE) / shipments["capacity"]) > shipments["max_trucks"])


def _products_on(sizer: LotSizer, shipments: Mask) -> Ints:
    return sizer.in_any_order(np.unique(sizer.order_lines.product[shipments[sizer.lines["shipment"]]]))
