"""Moves on a supplier's calendar of orders: add, drop, shift or respace them, or carry one to a threshold on purpose.

No single product would make such a move, since the order's cost or reward belongs to all. So the move is imposed, the
lot sizing replans the products concerned, and the result stays if it is cheaper once the move is no longer imposed.
"""

import time
from functools import partial
from typing import NamedTuple

import numpy as np

from dssp.evaluate import Evaluation
from dssp.problem import Floats, Ints, Mask
from dssp.solve.engine.state import Search
from dssp.solve.engine.workers import Job
from dssp.solve.search.lots import NO_CHANGE, PLACED_ORDERS
from dssp.solve.search.rounding import LotSizer

_SECONDS, _MOVES = 0.3, 30  # of a job: by the clock, and under a work limit


class Move(NamedTuple):
    """Of shipments, numbered supplier × periods + period."""

    barred: list[int]
    opened: list[int]
    raised: int | None = None


class Calendar:
    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        service, lines = search.service, search.service.lines
        self._sizer = LotSizer(service, lines, rng, search.clock.stopped)
        self._search, self._rng, self._periods = search, rng, service.problem.periods
        shipments, self._shipment = self._sizer.shipments, self._sizer.lines["shipment"].copy()
        self._by_shipment = np.argsort(self._shipment, kind="stable")
        self._first = np.searchsorted(self._shipment[self._by_shipment], np.arange(len(shipments) + 1))
        self._fixed = shipments["order_cost"] + shipments["truck_cost"]
        self._movable: Mask = (np.diff(self._first) > 0) & ~service.committed.ordered.ravel()
        self._movable &= self._fixed + service.outline.highest_threshold.ravel() > 0
        self._sells = np.zeros((len(self._sizer.suppliers), len(self._sizer.products)))
        self._sells[lines.supplier, lines.product] = 1

    def improved(self, plan: Evaluation) -> Evaluation:
        sizer, clock, until = self._sizer, self._search.clock, time.monotonic() + _SECONDS
        sizer.load(self._search.service.lines.packs(plan.quantity))
        tried = 0
        while self._movable.any() and not clock.stopped():
            self._try(self._move())
            tried += 1
            if tried >= _MOVES if clock.work_limit else time.monotonic() > until:
                break
        return sizer.plan(sizer.lines["packs"])

    def _move(self) -> Move:
        rng, periods, placed = self._rng, self._periods, self._sizer.shipments["units"] > 1e-6
        at = int(rng.choice(np.flatnonzero(self._movable), p=_odds((1 + 4 * placed)[self._movable])))
        end, step = at - at % periods + periods, int(rng.choice([-1, 1]))
        later = [each for each in range(at, end) if placed[each]]
        kind = rng.random()
        if not placed[at]:
            move = Move([], [at]) if later or kind < 0.5 else Move([], list(range(at, end, rng.integers(2, 7))))
        elif kind < 0.3 and np.isfinite(self._next_threshold(at)):
            move = Move(later[1 : rng.integers(1, 3)], [], at)
        else:
            cycle = max(round((end - at) / len(later)) + int(rng.integers(-1, 2)), 1)
            moves = (
                Move([at], []),
                Move([at], [at + step]),
                Move(later[:2], [(at + later[:2][-1]) // 2]),
                Move(later, [each + step for each in later]),
                Move(later, list(range(at, end, cycle))),
            )
            if kind > 0.85:
                return self._to_a_rival(at)
            move = moves[rng.choice(len(moves), p=[0.25, 0.35, 0.1, 0.15, 0.15])]
        opened = [each for each in move.opened if end - periods <= each < end and self._movable[each]]
        return Move([each for each in move.barred if each not in opened and self._movable[each]], opened, move.raised)

    def _to_a_rival(self, at: int) -> Move:
        supplier, period = divmod(at, self._periods)
        rivalry = self._sells @ self._sells[supplier] + 1e-9
        rivalry[supplier] = 1e-9
        rival = self._rng.choice(len(rivalry), p=_odds(rivalry))
        other = int(rival * self._periods + np.clip(period + self._rng.integers(-1, 2), 0, self._periods - 1))
        return Move([at], [other] if self._movable[other] and other != at else [])

    def _next_threshold(self, at: int) -> float:
        shipment = self._sizer.shipments[at]
        thresholds = np.append(shipment["discount_from"][: shipment["tiers"]], shipment["free_from"])
        return float(thresholds[thresholds > shipment["value"] + 1e-6].min(initial=np.inf))

    def _try(self, move: Move) -> None:
        sizer, lines = self._sizer, self._sizer.lines
        emptied, filled = (
            self._lines_on(move.barred),
            self._lines_on([*move.opened, *[move.raised or 0] * (move.raised is not None)]),
        )
        product = self._search.service.lines.product
        products = np.unique(product[np.concatenate([emptied[lines["packs"][emptied] > 0], filled])])
        if not len(products):
            return
        own = np.concatenate([np.arange(each["first_line"], each["end_line"]) for each in sizer.products[products]])
        books = sizer.shipments, sizer.budgets, sizer.suppliers
        packs, saved = lines["packs"][own], [each.copy() for each in books]
        before = sizer.replan(products, NO_CHANGE)
        self._impose(move, products, saved[0])
        after = sizer.replan(products, NO_CHANGE)
        # What the move left overdone or short of a limit, the products may now mend among themselves.
        if (
            after >= before + 1e-3 * sizer.products["broken"][0]
            or after < before + self._fixed[[*move.barred, *move.opened]].max(initial=np.inf) / 2
        ):
            sizer.replan(self._rng.permutation(np.unique(product[own[lines["packs"][own] != packs]])), PLACED_ORDERS)
            after = sizer.replan(products, NO_CHANGE)
        if after >= before - 1e-9 * abs(before):
            lines["packs"][own] = packs
            for book, old in zip(books, saved, strict=True):
                book[:] = old

    def _impose(self, move: Move, products: Ints, stated: np.ndarray) -> None:
        """An opened order counts as placed already, and is pulled towards its minimum instead of held to it."""
        sizer, shipments, suppliers = (
            self._sizer,
            self._sizer.shipments,
            [each // self._periods for each in move.opened],
        )
        shipments["barred"][move.barred] = 1
        shipments["units"][move.opened] += 1
        sizer.suppliers["units"][suppliers] += 1
        shipments["aim"][move.opened], shipments["min_value"][move.opened] = stated["min_value"][move.opened], 0
        pulled = [*move.opened]
        if move.raised is not None:
            pulled.append(move.raised)
        for at in pulled:
            if np.isfinite(threshold := self._next_threshold(at)) and (at == move.raised or self._rng.random() < 0.5):
                shipments["aim"][at] = max(threshold, shipments["aim"][at])
        shipments["pull"][pulled] = self._rng.uniform(0.01, 0.06)
        sizer.replan(self._rng.permutation(products), PLACED_ORDERS)
        if (shipments["value"][pulled] < shipments["aim"][pulled]).any() and (shipments["value"][pulled] > 0).all():
            shipments["pull"][pulled] *= 3
            sizer.replan(self._rng.permutation(products), PLACED_ORDERS)
        shipments["units"][move.opened] -= 1
        sizer.suppliers["units"][suppliers] -= 1
        for name in ("barred", "aim", "pull", "min_value"):
            shipments[name] = stated[name]

    def _lines_on(self, shipments: list[int]) -> Ints:
        return np.concatenate(
            [self._by_shipment[:0], *(self._by_shipment[self._first[at] : self._first[at + 1]] for at in shipments)]
        )


def _odds(weights: Floats) -> Floats:
    odds: Floats = weights / weights.sum()
    return odds


class Rescheduling:
    """Improves the best plan itself, in whole packs."""

    def __init__(self, search: Search, share: float) -> None:
        self._search, self._share, self._failures = search, share, 0
        self._idle: list[Calendar] = []
        terms = search.service.problem.suppliers
        self._pointless = not (terms.order_cost + terms.truck_cost + search.service.outline.highest_threshold).any()

    @property
    def share(self) -> float:
        return self._share / (1 + self._failures / 5)

    def job(self) -> Job | None:
        if self._pointless:
            return None
        return partial(
            self._improve, self._idle.pop() if self._idle else None, self._search.best, self._search.fork_rng()
        )

    def _improve(self, calendar: Calendar | None, base: Evaluation, rng: np.random.Generator) -> partial[None]:
        calendar = calendar or Calendar(self._search, rng)
        return partial(self._apply, calendar, base, calendar.improved(base))

    def _apply(self, calendar: Calendar, base: Evaluation, plan: Evaluation) -> None:
        self._idle.append(calendar)
        self._failures = 0 if self._search.offer_change(base, plan) else self._failures + 1
