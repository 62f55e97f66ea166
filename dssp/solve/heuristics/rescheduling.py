"""Moves on a supplier's calendar of orders: add, drop, shift or respace them, or carry one to a threshold on purpose.

No single product would make such a move, since the order's cost or reward belongs to all. So the move is imposed, the
lot sizing replans the products concerned, and the result stays if it is cheaper once the move is no longer imposed.
"""

import time
from functools import partial

import numpy as np

from dssp.base.arrays import Ints
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics.calendar_moves import Move, Moves, movable, next_threshold
from dssp.solve.heuristics.lot_sizing.costs import Records
from dssp.solve.heuristics.lot_sizing.programme import NO_CHANGE, PLACED_ORDERS
from dssp.solve.heuristics.rounding import LotSizer
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job

_SECONDS, _MOVES = 0.25, 30  # of a job: by the clock, and under a work limit
_STALLED = 3  # jobs without a gain, after which a walk may get dearer for a while
_WALK = (0.25, 0.15, 0.08, 0.04, 0, 0, 0)  # by this share of an order's fixed cost on average, job by job


class Calendar:
    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        service = search.service
        self._sizer = LotSizer(service, service.lines, rng, search.clock.stopped)
        self._lines, self._clock, self._rng, self._periods = service.lines, search.clock, rng, service.problem.periods
        shipments, shipment = self._sizer.shipments, self._sizer.lines["shipment"]
        self._moves = Moves(service, shipments, rng)
        self._by_shipment = np.argsort(shipment, kind="stable")
        self._first = np.searchsorted(shipment[self._by_shipment], np.arange(len(shipments) + 1))
        self._fixed = shipments["order_cost"] + shipments["truck_cost"]
        self.walk: list[float] = []

    def improved(self, plan: Evaluation) -> Evaluation:
        """On a walk it goes on from its own last plan instead."""
        sizer, clock, until, tried = self._sizer, self._clock, time.monotonic() + _SECONDS, 0
        if len(self.walk) in (0, len(_WALK)):
            sizer.load(self._lines.packs(plan.quantity))
        leeway = self.walk.pop(0) if self.walk else 0
        while not clock.stopped() and (tried < _MOVES if clock.work_limit else time.monotonic() < until):
            self._try(self._moves.draw(), leeway * self._rng.exponential())
            tried += 1
        return sizer.plan(sizer.lines["packs"])

    def _try(self, move: Move, leeway: float) -> None:
        sizer, packs, product = self._sizer, self._sizer.lines["packs"], self._lines.product
        emptied, filled = self._lines_on(move.barred), self._lines_on([*move.opened, *move.raised])
        if not len(products := np.unique(product[np.concatenate([emptied[packs[emptied] > 0], filled])])):
            return
        own = np.concatenate(
            [np.arange(*ends) for ends in sizer.products[["first_line", "end_line"]][products].tolist()]
        )
        books = sizer.shipments, sizer.budgets, sizer.suppliers
        old_packs, old_books = packs[own], [each.copy() for each in books]
        before, fixed = sizer.replan(products, NO_CHANGE), self._fixed[[*move.barred, *move.opened, *move.raised]].max()
        self._impose(move, products, old_books[0])
        after = sizer.replan(products, NO_CHANGE)
        # What the move left overdone or short of a limit, the products may now mend among themselves.
        if move.raised or not fixed / 2 < after - before < sizer.products["broken"][0]:
            sizer.replan(self._rng.permutation(np.unique(product[own[packs[own] != old_packs]])), PLACED_ORDERS)
            after = sizer.replan(products, NO_CHANGE)
        if after >= before - 1e-12 * abs(before) + leeway * fixed:
            packs[own] = old_packs
            for book, old in zip(books, old_books, strict=True):
                book[:] = old

    def _impose(self, move: Move, products: Ints, stated: Records) -> None:
        """An opened order counts as placed already, and is pulled towards its minimum instead of held to it."""
        sizer, shipments, pulled = self._sizer, self._sizer.shipments, [*move.opened, *move.raised]
        suppliers = [each // self._periods for each in move.opened]
        shipments["barred"][move.barred] = 1
        shipments["units"][move.opened] += 1
        sizer.suppliers["units"][suppliers] += 1
        shipments["aim"][move.opened], shipments["min_value"][move.opened] = stated["min_value"][move.opened], 0
        for at in pulled:
            if np.isfinite(threshold := next_threshold(shipments[at])) and (move.raised or self._rng.random() < 0.5):
                shipments["aim"][at] = max(threshold, shipments["aim"][at])
        shipments["pull"][pulled] = self._rng.uniform(0.01, 0.06)
        sizer.replan(self._rng.permutation(products), PLACED_ORDERS)
        value = shipments["value"][pulled]
        if ((value > 1e-6) & (value < shipments["aim"][pulled])).any():
            shipments["pull"][pulled] *= 3
            sizer.replan(self._rng.permutation(products), PLACED_ORDERS)
        shipments["units"][move.opened] -= 1
        sizer.suppliers["units"][suppliers] -= 1
        for name in ("barred", "aim", "pull", "min_value"):
            shipments[name] = stated[name]

    def _lines_on(self, shipments: list[int]) -> Ints:
        runs = (self._by_shipment[self._first[at] : self._first[at + 1]] for at in shipments)
        return np.concatenate([self._by_shipment[:0], *runs])


class Rescheduling:
    """Improves the best plan itself, in whole packs."""

    def __init__(self, search: Search, share: float) -> None:
        self._search, self._share, self.failures = search, share, 0
        self._idle: list[Calendar] = []
        self._useful = movable(search.service).any() and "rescheduling" not in search.without

    @property
    def share(self) -> float:
        return self._share / (1 + self.failures / 10)

    def job(self) -> Job | None:
        if not self._useful:
            return None
        calendar = self._idle.pop() if self._idle else None
        return partial(self._improve, calendar, self._search.best, self._search.fork_rng())

    def _improve(self, calendar: Calendar | None, base: Evaluation, rng: np.random.Generator) -> partial[None]:
        calendar = calendar or Calendar(self._search, rng)
        return partial(self._apply, calendar, None if calendar.walk else base, calendar.improved(base))

    def _apply(self, calendar: Calendar, base: Evaluation | None, plan: Evaluation) -> None:
        search, cost = self._search, self._search.best.total_cost
        search.offer_change(base or search.best, plan)
        # Gains that are nothing beside the gap do not keep its share up.
        gained = abs(cost - search.best.total_cost) > 1e-3 * min(cost - search.bound, 0.01 * abs(cost))
        self.failures = 0 if gained else self.failures + 1
        if self.failures >= _STALLED and base and not calendar.walk:
            calendar.walk = list(_WALK)
        self._idle.append(calendar)
