"""When the search must end: at a time limit, at a work limit, or on request."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Clock:
    def __init__(
        self, seconds: float = math.inf, work_limit: int | None = None, stop: threading.Event | None = None
    ) -> None:
        self.seconds, self.work_limit, self.work = seconds, work_limit, 0
        self.stop = stop or threading.Event()  # the user's
        self.halted = False  # the search's own: what is still running is no longer needed
        self._began = time.monotonic()
        self._interrupts: set[Callable[[], None]] = set()
        self._lock = threading.Lock()

    def part(self, share: float) -> "Clock":
        return Clock(share * self.seconds, self.work_limit and math.ceil(share * self.work_limit), self.stop)

    def elapsed(self) -> float:
        return time.monotonic() - self._began

    @contextmanager
    def paused(self) -> Iterator[None]:
        began = time.monotonic()
        yield
        self._began += time.monotonic() - began

    def seconds_left(self) -> float:
        return 0.0 if self.halted or self.stop.is_set() else max(self.seconds - self.elapsed(), 0.0)

    def stopped(self) -> bool:
        return self.seconds_left() == 0

    def used(self) -> float:
        """The share of the limit that has gone. Under a work limit nothing depends on the time, short of its end."""
        if self.stopped():
            return 1.0
        return self.work / self.work_limit if self.work_limit else self.elapsed() / self.seconds

    def after(self, share: float) -> float:
        """What `used` will be once this share of the rest has gone."""
        return self.used() + share * (1 - self.used())

    def affordable(self, share: float, seconds_each: float, most: int) -> int:
        """How many steps, up to `most`, fit into a share of the time that is left."""
        return (
            most if self.work_limit else max(1, int(min(most, share * self.seconds_left() / max(seconds_each, 1e-6))))
        )

    @contextmanager
    def interrupting(self, interrupt: Callable[[], None]) -> Iterator[None]:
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
