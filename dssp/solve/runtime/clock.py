"""When the search must end: at a time limit, at a work limit, or on request."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Clock:
    """Measures how much of the limit has gone, and interrupts running solvers when it is up.

    A work limit counts finished jobs instead of seconds. Under one, no decision may depend on the time, so that the
    same seed gives the same plan on any machine.
    """

    def __init__(
        self, seconds: float = math.inf, work_limit: int | None = None, stop: threading.Event | None = None
    ) -> None:
        self.seconds = seconds
        self.work_limit = work_limit
        self.work = 0  # jobs finished
        self.stop = stop or threading.Event()  # set by the user
        self.halted = False  # set by the search, while it winds down jobs that are no longer needed
        self._began = time.monotonic()
        self._interrupts: set[Callable[[], None]] = set()
        self._lock = threading.Lock()

    def part(self, share: float) -> "Clock":
        """A new clock with a share of this one's limit."""
        work_limit = self.work_limit and math.ceil(share * self.work_limit)
        return Clock(share * self.seconds, work_limit, self.stop)

    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @contextmanager
    def paused(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._began += time.monotonic() - began

    def seconds_left(self) -> float:
        if self.halted or self.stop.is_set():
            return 0.0
        return max(self.seconds - self.elapsed(), 0.0)

    def seconds_to_plan_with(self) -> float:
        """The time left, as a job may count on it: under a work limit, without end."""
        return math.inf if self.work_limit else self.seconds_left()

    def stopped(self) -> bool:
        return self.seconds_left() == 0

    def used(self) -> float:
        """The share of the limit that has gone."""
        if self.stopped():
            return 1.0
        if self.work_limit:
            return self.work / self.work_limit
        return self.elapsed() / self.seconds

    def deadline(self, share: float) -> Callable[[], bool]:
        """A test for whether this share of what is now left of the limit has gone."""
        until = self.used() + share * (1 - self.used())
        return lambda: self.used() > until

    def affordable(self, share: float, seconds_each: float, most: int) -> int:
        """How many steps, from 1 to `most`, fit into a share of the time that is left."""
        fitting = share * self.seconds_to_plan_with() / max(seconds_each, 1e-6)
        return max(1, int(min(most, fitting)))

    @contextmanager
    def interrupting(self, interrupt: Callable[[], None]) -> Iterator[None]:
        """While the block runs, `interrupt_solvers` calls `interrupt`."""
        with self._lock:
            self._interrupts.add(interrupt)
        try:
            yield
        finally:
            with self._lock:
                self._interrupts.discard(interrupt)

    def interrupt_solvers(self) -> None:
        with self._lock:
            for interrupt in self._interrupts:
                interrupt()
