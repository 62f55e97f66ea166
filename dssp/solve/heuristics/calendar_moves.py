"""Moves on a supplier's calendar of orders. A shipment is numbered supplier × periods + period."""

from typing import NamedTuple

import numpy as np

from dssp.base.arrays import Floats, Mask
from dssp.model.builder.service import Service
from dssp.solve.heuristics.lot_sizing.costs import Records


class Move(NamedTuple):
    barred: list[int]
    opened: list[int]
    raised: tuple[int, ...] = ()  # to their next threshold


def next_threshold(shipment: Records) -> float:
    thresholds = np.append(shipment["discount_from"][: shipment["tiers"]], shipment["free_from"])
    return float(thresholds[thresholds > shipment["value"] + 1e-6].min(initial=np.inf))


def movable(service: Service) -> Mask:
    """The shipments that are free to choose, and that cost or promise something as a whole."""
    terms, lines = service.problem.suppliers, service.lines
    possible = np.zeros(terms.order_cost.shape, bool)
    possible[lines.supplier, lines.period] = True
    matters = terms.order_cost + terms.truck_cost + service.outline.highest_threshold > 0
    chosen: Mask = (possible & matters & ~service.committed.ordered).ravel()
    return chosen


class Moves:
    """Draws them at random, mostly at orders that are placed."""

    def __init__(self, service: Service, shipments: Records, rng: np.random.Generator) -> None:
        problem = service.problem
        self._shipments, self._rng, self._periods, self._movable = shipments, rng, problem.periods, movable(service)
        sells = np.zeros((len(problem.supplier_codes), len(problem.product_codes)), np.float32)
        sells[service.lines.supplier, service.lines.product] = 1
        self._sells = sells

    def draw(self) -> Move:
        rng, placed = self._rng, self._shipments["units"] > 1e-6
        at, kind = self._any((1 + 4.0 * placed) * self._movable), rng.random()
        if placed[at] and kind > 0.85:
            return self._to_a_rival(at)
        first = at - at % self._periods
        end = first + self._periods
        later = [each for each in range(at, end) if placed[each]]
        if not placed[at]:
            move = Move([], [at] if later or kind < 0.5 else list(range(at, end, rng.integers(2, 7))))
        elif kind < 0.3 and np.isfinite(next_threshold(self._shipments[at])):
            move = Move(later[1 : rng.integers(1, 3)], [], (at,))
        else:
            move = self._rearranged(later, end)
        opened = [each for each in move.opened if first <= each < end and self._movable[each]]
        return Move([each for each in move.barred if each not in opened and self._movable[each]], opened, move.raised)

    def _rearranged(self, later: list[int], end: int) -> Move:
        """Drop an order, shift it, merge it with the next, shift all from it on, or space those evenly."""
        rng, at = self._rng, later[0]
        step, cycle = int(rng.choice([-1, 1])), max(round((end - at) / len(later)) + int(rng.integers(-1, 2)), 1)
        moves = (
            Move([at], []),
            Move([at], [at + step]),
            Move(later[:2], [(at + later[:2][-1]) // 2]),
            Move(later, [each + step for each in later]),
            Move(later, list(range(at, end, cycle))),
        )
        return moves[self._any(np.array([5.0, 7, 2, 3, 3]))]

    def _to_a_rival(self, at: int) -> Move:
        supplier, period = divmod(at, self._periods)
        rivalry = np.where(np.arange(len(self._sells)) == supplier, 0, self._sells @ self._sells[supplier]) + 1e-9
        week = int(np.clip(period + self._rng.integers(-1, 2), 0, self._periods - 1))
        other = self._any(rivalry.astype(np.float64)) * self._periods + week
        return Move([at], [other] if self._movable[other] and other != at else [])

    def _any(self, weights: Floats) -> int:
        return int(self._rng.choice(len(weights), p=weights / weights.sum()))
