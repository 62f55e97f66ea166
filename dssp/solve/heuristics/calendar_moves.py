"""Random moves on a supplier's calendar of orders, for `rescheduling`.

A shipment is numbered supplier × periods + period, so the next number is the same supplier's next week.
"""

from dataclasses import dataclass, field

import numpy as np

from dssp.base.arrays import Floats, Mask
from dssp.model.builder.preprocessing import Preprocessed
from dssp.solve.heuristics.lot_sizing.records import NOISE, Shipment, Table


@dataclass(frozen=True)
class MoveParameters:
    placed_weight: float = 5
    """A move starts at an order that is placed so many times as often as at an empty week."""
    to_rival_chance: float = 0.15
    """That a placed order goes to another supplier."""
    raise_chance: float = 0.3
    """That it is carried to its next discount or to free freight, if it has one."""
    rearrangement_weights: tuple[float, ...] = (5, 7, 2, 3, 3)
    """Otherwise: drop it, shift it, merge it with the next, shift all from it on, or space those evenly."""


PARAMETERS = MoveParameters()


@dataclass(frozen=True)
class Move:
    barred: list[int] = field(default_factory=list)  # shipments to empty
    opened: list[int] = field(default_factory=list)  # to place
    raised: list[int] = field(default_factory=list)  # to carry to their next reward


def next_reward(shipments: Table[Shipment], at: int) -> float:
    """The next order value that earns free freight or a discount."""
    thresholds = np.append(shipments["discount_from"][at, : shipments["tiers"][at]], shipments["free_freight_from"][at])
    return float(thresholds[thresholds > shipments["value"][at] + NOISE].min(initial=np.inf))


def movable_shipments(preprocessed: Preprocessed) -> Mask:
    """Those that are free to choose, and that cost or promise something as a whole."""
    suppliers = preprocessed.problem.suppliers
    is_possible = np.zeros(suppliers.order_cost.shape, bool)
    is_possible[preprocessed.lines.supplier, preprocessed.lines.period] = True
    matters = (suppliers.order_cost + suppliers.truck_cost > 0) | preprocessed.summary.has_threshold
    movable: Mask = (is_possible & matters & ~preprocessed.committed.ordered).ravel()
    return movable


class Moves:
    def __init__(self, preprocessed: Preprocessed, shipments: Table[Shipment], rng: np.random.Generator) -> None:
        """`shipments` are a lot sizer's, and so always show its present plan."""
        problem = preprocessed.problem
        self._shipments = shipments
        self._rng = rng
        self._periods = problem.periods
        self._is_movable = movable_shipments(preprocessed)
        self._sells = np.zeros((len(problem.supplier_codes), len(problem.product_codes)), np.float32)
        self._sells[preprocessed.lines.supplier, preprocessed.lines.product] = 1

    def draw(self) -> Move:
        rng = self._rng
        is_placed = self._shipments["lines"] > 0
        at = self._pick(np.where(is_placed, PARAMETERS.placed_weight, 1.0) * self._is_movable)
        first = at - at % self._periods
        end = first + self._periods
        placed_from_here = [shipment for shipment in range(at, end) if is_placed[shipment]]
        chance = rng.random()
        if not is_placed[at]:
            is_single = bool(placed_from_here) or chance < 0.5  # else start a regular cycle
            move = Move(opened=[at] if is_single else list(range(at, end, rng.integers(2, 7))))
        elif chance > 1 - PARAMETERS.to_rival_chance:
            return self._to_a_rival(at)
        elif chance < PARAMETERS.raise_chance and np.isfinite(next_reward(self._shipments, at)):
            move = Move(
                barred=placed_from_here[1 : rng.integers(1, 3)], raised=[at]
            )  # perhaps with the next one's goods
        else:
            move = self._rearrangement(placed_from_here, end)
        opened = [shipment for shipment in move.opened if first <= shipment < end and self._is_movable[shipment]]
        barred = [shipment for shipment in move.barred if shipment not in opened and self._is_movable[shipment]]
        return Move(barred, opened, move.raised)

    def _rearrangement(self, placed: list[int], end: int) -> Move:
        at = placed[0]
        shift = int(self._rng.choice([-1, 1]))
        cycle = max(round((end - at) / len(placed)) + int(self._rng.integers(-1, 2)), 1)
        with_next = placed[:2]
        moves = (
            Move(barred=[at]),
            Move(barred=[at], opened=[at + shift]),
            Move(barred=with_next, opened=[(at + with_next[-1]) // 2]),
            Move(barred=placed, opened=[shipment + shift for shipment in placed]),
            Move(barred=placed, opened=list(range(at, end, cycle))),
        )
        return moves[self._pick(np.array(PARAMETERS.rearrangement_weights, float))]

    def _to_a_rival(self, at: int) -> Move:
        """In about the same week. The more products a supplier has in common with this one, the likelier it is."""
        supplier, period = divmod(at, self._periods)
        in_common = (self._sells @ self._sells[supplier]).astype(np.float64)
        in_common[supplier] = 0
        week = int(np.clip(period + self._rng.integers(-1, 2), 0, self._periods - 1))
        other = self._pick(in_common + 1e-9) * self._periods + week
        return Move(barred=[at], opened=[other] if self._is_movable[other] and other != at else [])

    def _pick(self, weights: Floats) -> int:
        cumulative = weights.cumsum()
        return int(np.searchsorted(cumulative, self._rng.random() * cumulative[-1], side="right"))
