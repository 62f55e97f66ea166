"""Local search on the suppliers' calendars: add, drop, shift or respace orders, or carry one to a discount.

No single product would make such a move, since an order's cost or reward belongs to all that are on it. So the move is
imposed, the lot sizing replans the products concerned, and the result stays if it is cheaper under the real terms.

When that has stalled, a short round of simulated annealing lets the plan get dearer for a while.
"""

import time
from dataclasses import dataclass
from functools import partial

import numpy as np

from dssp.base.arrays import Ints
from dssp.model.evaluate import Evaluation
from dssp.solve.heuristics.calendar_moves import Move, Moves, movable_shipments, next_reward
from dssp.solve.heuristics.lot_sizing.network_sizer import lot_sizer
from dssp.solve.heuristics.lot_sizing.sizer import restoring
from dssp.solve.runtime.state import Search
from dssp.solve.runtime.workers import Job, Update


@dataclass(frozen=True)
class ReschedulingParameters:
    job_seconds: float = 0.25
    job_moves: int = 30
    """In place of those seconds, under a work limit."""
    pulls: tuple[float, float] = (0.01, 0.06)
    """The range of the charge for each unit of money that an opened or raised order lacks."""
    stalled_jobs: int = 3
    """Annealing begins after so many jobs in a row without a gain."""
    temperatures: tuple[float, ...] = (0.25, 0.15, 0.08, 0.04, 0, 0, 0)
    """Job by job: the mean loss that a move may bring, as a share of its order's fixed cost."""
    patience: int = 10
    """After so many jobs in a row without a gain, the method gets half its share."""


PARAMETERS = ReschedulingParameters()


class CalendarSearch:
    """One thread's local search, with its own lot sizer."""

    def __init__(self, search: Search, rng: np.random.Generator) -> None:
        preprocessed = search.preprocessed
        self._clock = search.clock
        self._rng = rng
        self._periods = preprocessed.problem.periods
        self._contract = preprocessed.problem.network.contract
        self._sizer = lot_sizer(preprocessed, preprocessed.lines, rng, search.clock.stopped)
        shipments = self._sizer.shipments
        self._moves = Moves(preprocessed, shipments, rng)
        self._fixed_cost = shipments["order_cost"] + shipments["truck_cost"]
        self._lines_by_shipment = np.argsort(self._sizer.shipment_of_line, kind="stable")
        in_order = self._sizer.shipment_of_line[self._lines_by_shipment]
        self._shipment_starts = np.searchsorted(in_order, np.arange(len(shipments) + 1))
        self.temperatures: list[float] = []  # that are left of a round of annealing

    def improve(self, plan: Evaluation) -> Evaluation:
        """In the midst of annealing it goes on from its own last plan instead."""
        if len(self.temperatures) in (0, len(PARAMETERS.temperatures)):
            self._sizer.load_plan(plan)
        temperature = self.temperatures.pop(0) if self.temperatures else 0
        until = time.monotonic() + PARAMETERS.job_seconds
        tried = 0

        def may_go_on() -> bool:
            return tried < PARAMETERS.job_moves if self._clock.work_limit else time.monotonic() < until

        while may_go_on() and not self._clock.stopped():
            self._try(self._moves.draw(), allowed_loss=temperature * self._rng.exponential())
            tried += 1
        return self._sizer.plan()

    def _try(self, move: Move, allowed_loss: float) -> None:
        sizer = self._sizer
        emptied = self._lines_on(move.barred)
        filled = self._lines_on(move.opened + move.raised)
        products = sizer.products_on(np.concatenate([emptied[sizer.packs[emptied] > 0], filled]))
        if not len(products):
            return
        fixed_cost = self._fixed_cost[move.barred + move.opened + move.raised].max()
        affected = sizer.with_echelons(products)
        saved = sizer.save(affected)
        cost_before = sizer.cost(affected)
        self._impose(move, products)
        loss = sizer.cost(affected) - cost_before
        # The move may have left an order overfull or short of a limit, which the products can mend among themselves.
        # That is not worth trying after a plain and large loss.
        is_plain_loss = fixed_cost / 2 < loss < sizer.products["breach_penalty"][0]
        if move.raised or not is_plain_loss:
            sizer.replan(sizer.shuffled(sizer.changed_since(saved)), may_open_orders=False)
            loss = sizer.cost(affected) - cost_before
        if loss >= allowed_loss * fixed_cost - 1e-12 * abs(cost_before):
            sizer.restore(saved)

    def _impose(self, move: Move, products: Ints) -> None:
        """An opened order counts as placed already, and is pulled towards its minimum instead of held to it."""
        sizer = self._sizer
        shipments = sizer.shipments
        pulled = move.opened + move.raised
        contracted = [self._contract[shipment // self._periods] for shipment in move.opened]
        with restoring(shipments, "barred", "opened", "aim", "pull"), restoring(sizer.suppliers, "contract_cost"):
            shipments["barred"][move.barred] = True
            shipments["opened"][move.opened] = True
            sizer.suppliers["contract_cost"][contracted] = 0
            for shipment in pulled:
                reward = next_reward(shipments, shipment)
                if np.isfinite(reward) and (move.raised or self._rng.random() < 0.5):
                    shipments["aim"][shipment] = reward
            shipments["pull"][pulled] = self._rng.uniform(*PARAMETERS.pulls)
            sizer.replan(sizer.shuffled(products), may_open_orders=False)
            if self._falls_short(pulled):
                shipments["pull"][pulled] *= 3
                sizer.replan(sizer.shuffled(products), may_open_orders=False)

    def _falls_short(self, pulled: list[int]) -> bool:
        """Whether one of these orders has drawn goods, but too few."""
        orders = self._sizer.shipments[np.array(pulled, np.int64)]
        lacks_value = orders["value"] < np.maximum(orders["aim"], orders["min_value"])
        lacks_load = orders["load"] < orders["min_load"]
        return bool(((orders["lines"] > 0) & (lacks_value | lacks_load)).any())

    def _lines_on(self, shipments: list[int]) -> Ints:
        starts = self._shipment_starts
        runs = [self._lines_by_shipment[starts[shipment] : starts[shipment + 1]] for shipment in shipments]
        return np.concatenate([np.zeros(0, np.int64), *runs])


class Rescheduling:
    """Hands out the jobs of the local search, each on the incumbent."""

    def __init__(self, search: Search, share: float) -> None:
        self._search = search
        self._share = share
        self._idle: list[CalendarSearch] = []
        self._is_useful = movable_shipments(search.preprocessed).any() and "rescheduling" not in search.without
        self.failures = 0  # jobs in a row

    @property
    def share(self) -> float:
        return self._share / (1 + self.failures / PARAMETERS.patience)

    def job(self) -> Job | None:
        if not self._is_useful:
            return None
        calendar = self._idle.pop() if self._idle else None
        return partial(self._improve, calendar, self._search.best, self._search.fork_rng())

    def _improve(self, calendar: CalendarSearch | None, incumbent: Evaluation, rng: np.random.Generator) -> Update:
        calendar = calendar or CalendarSearch(self._search, rng)
        base = None if calendar.temperatures else incumbent
        return partial(self._record, calendar, base, calendar.improve(incumbent))

    def _record(self, calendar: CalendarSearch, base: Evaluation | None, plan: Evaluation) -> None:
        """`base` is the incumbent that the plan was made from, or None if it comes from annealing."""
        search = self._search
        cost = search.best.total_cost
        search.offer_change(base or search.best, plan)
        # Gains that are nothing beside the gap do not keep the method's share up.
        worthwhile = 1e-3 * min(cost - search.bound, 0.01 * abs(cost))
        self.failures = 0 if abs(cost - search.best.total_cost) > worthwhile else self.failures + 1
        if self.failures >= PARAMETERS.stalled_jobs and base and not calendar.temperatures:
            calendar.temperatures = list(PARAMETERS.temperatures)
        self._idle.append(calendar)
