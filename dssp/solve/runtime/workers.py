"""Running the search's jobs on every core.

Jobs run in threads, since SCIP, NumPy and the compiled lot sizing all release the GIL. A job only reads the search's
state, and returns a step that changes it. The steps run in the calling thread, which so stays free to report progress
and to notice a stop. Under a work limit they run in the order in which the jobs began, which makes a run repeatable.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Protocol

from dssp.base.signals import termination_put_off
from dssp.solve.runtime.clock import Clock

Step = Callable[[], object]
Job = Callable[[], Step | None]
_TICK = 0.1  # seconds


class Tactic(Protocol):
    """A source of jobs, which gets a part of the effort in proportion to its `share`."""

    @property
    def share(self) -> float: ...

    def job(self) -> Job | None:
        """The next job, or None if it has nothing to do just now."""


class Once:
    """A tactic with a fixed list of jobs."""

    share = 1e3

    def __init__(self, *jobs: Job) -> None:
        self._jobs, self.left = list(jobs), len(jobs)

    def job(self) -> Job | None:
        return partial(self._run, self._jobs.pop(0)) if self._jobs else None

    def _run(self, job: Job) -> Step:
        return partial(self._apply, job())

    def _apply(self, step: Step | None) -> None:
        self.left -= 1
        if step:
            step()


class Foremost:
    """A tactic that gets a core whenever it has a job."""

    share = 1e3

    def __init__(self, tactic: Tactic) -> None:
        self.job = tactic.job


class When:
    """A tactic that waits until it may begin."""

    share = 1.0

    def __init__(self, may_begin: Callable[[], bool], then: Tactic) -> None:
        self._may_begin, self._then = may_begin, then

    def job(self) -> Job | None:
        return self._then.job() if self._may_begin() else None


class Workers:
    def __init__(self, threads: int, clock: Clock, tick: Callable[[], None]) -> None:
        self.threads, self._clock, self._tick = threads, clock, tick

    def run(self, tactics: Sequence[Tactic], done: Callable[[], bool], finish: bool = False) -> None:
        """Until `done`, the clock runs out, or no tactic has a job. With `finish`, jobs that have begun may end."""
        clock = self._clock
        effort: dict[Tactic, float] = defaultdict(float)
        running: dict[Future[Step | None], tuple[Tactic, float]] = {}
        with ThreadPoolExecutor(self.threads, "dssp-search") as pool:
            try:
                while clock.used() < 1 and (finish or not done()):
                    while (
                        not done() and len(running) < self.threads and (found := self._next(tactics, effort, running))
                    ):
                        running[pool.submit(found[1])] = found[0], time.monotonic()
                    if not running:
                        break
                    for future in self._finished(list(running)):
                        tactic, began = running.pop(future)
                        effort[tactic] += 1 if clock.work_limit else time.monotonic() - began
                        clock.work += 1
                        _apply(future)
                    self._tick()
            finally:
                out_of_time = clock.stopped()
                self._halt(list(running))
        # What an interrupted job had found still counts, unless the run must be repeatable.
        for future in running if out_of_time or not clock.work_limit else ():
            _apply(future)

    def _next(
        self,
        tactics: Sequence[Tactic],
        effort: dict[Tactic, float],
        running: dict[Future[Step | None], tuple[Tactic, float]],
    ) -> tuple[Tactic, Job] | None:
        def served(tactic: Tactic) -> float:
            ages = (time.monotonic() - began for owner, began in running.values() if owner is tactic)
            return (effort[tactic] + sum(1 if self._clock.work_limit else age + 0.01 for age in ages)) / tactic.share

        jobs = ((tactic, tactic.job()) for tactic in sorted(tactics, key=served))
        return next(((tactic, job) for tactic, job in jobs if job), None)

    def _finished(self, running: list[Future[Step | None]]) -> list[Future[Step | None]]:
        awaited = running[:1] if self._clock.work_limit else running
        return list(wait(awaited, _TICK, FIRST_COMPLETED).done)

    def _halt(self, running: list[Future[Step | None]]) -> None:
        self._clock.halted = True
        with termination_put_off():
            while wait(running, 0.01).not_done:
                self._clock.interrupt_solvers()  # again and again, as a solve that is only now starting forgets it
        self._clock.halted = False


def _apply(future: Future[Step | None]) -> None:
    if step := future.result():
        step()
