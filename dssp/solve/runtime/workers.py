"""Running the search's jobs on every core.

Jobs run in threads, since SCIP, NumPy and the compiled code all release the GIL. A job only reads the search's state,
and returns an update that changes it. Updates run in the calling thread, so the state needs no locks, and that thread
stays free to report progress and to notice a stop. Under a work limit they run in the order in which their jobs began,
which makes a run repeatable.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from dssp.base.signals import termination_put_off
from dssp.solve.runtime.clock import Clock

Update = Callable[[], object]
Job = Callable[[], Update | None]

URGENT = 1e3  # the share of a method that should get a core whenever it has a job
_SECONDS_BETWEEN_TICKS = 0.1


class Method(Protocol):
    """A heuristic or a way to raise the bound. It hands out jobs, and gets effort in proportion to its `share`."""

    @property
    def share(self) -> float: ...

    def job(self) -> Job | None:
        """The next job, or None if it has nothing to do just now."""


class Once:
    """A method with a fixed list of jobs."""

    share = URGENT

    def __init__(self, *jobs: Job) -> None:
        self._waiting = list(jobs)
        self.unfinished = len(jobs)

    def job(self) -> Job | None:
        return partial(self._run, self._waiting.pop(0)) if self._waiting else None

    def _run(self, job: Job) -> Update:
        return partial(self._finish, job())

    def _finish(self, update: Update | None) -> None:
        self.unfinished -= 1
        if update:
            update()


class Urgent:
    """Gives a method a core whenever it has a job."""

    share = URGENT

    def __init__(self, method: Method) -> None:
        self.job = method.job


class Delayed:
    """Holds a method back until it may begin."""

    def __init__(self, method: Method, may_begin: Callable[[], bool], share: float = 1) -> None:
        self.share = share
        self._method = method
        self._may_begin = may_begin

    def job(self) -> Job | None:
        return self._method.job() if self._may_begin() else None


@dataclass(frozen=True, eq=False)
class _RunningJob:
    future: Future[Update | None]
    method: Method
    began: float

    def apply_update(self) -> None:
        if update := self.future.result():
            update()


class Workers:
    def __init__(self, threads: int, clock: Clock, tick: Callable[[], None]) -> None:
        """`tick` is called after each job, and about ten times a second."""
        self.threads = threads
        self._clock = clock
        self._tick = tick

    def run(self, methods: Sequence[Method], done: Callable[[], bool] = lambda: False, finish: bool = False) -> None:
        """Until `done`, the limit, or no method has a job. With `finish`, jobs that have begun by `done` may end."""
        clock = self._clock
        effort: dict[Method, float] = defaultdict(float)  # of its finished jobs
        running: list[_RunningJob] = []
        with ThreadPoolExecutor(self.threads, "dssp-search") as pool:
            try:
                while clock.used() < 1 and (finish or not done()):
                    if not done():
                        self._start_jobs(pool, methods, effort, running)
                    if not running:
                        break
                    for job in self._wait_for(running):
                        running.remove(job)
                        effort[job.method] += self._effort(job)
                        clock.work += 1
                        job.apply_update()
                    self._tick()
            finally:
                out_of_time = clock.stopped()
                self._interrupt(running)
        # What an interrupted job had found still counts, unless the run must be repeatable.
        if out_of_time or not clock.work_limit:
            for job in running:
                job.apply_update()

    def _start_jobs(
        self,
        pool: ThreadPoolExecutor,
        methods: Sequence[Method],
        effort: dict[Method, float],
        running: list[_RunningJob],
    ) -> None:
        """Give each idle core to the method that has had the least effort for its share, and has a job."""

        def effort_per_share(method: Method) -> float:
            under_way = sum(self._effort(job) for job in running if job.method is method)
            return (effort[method] + under_way) / method.share

        while len(running) < self.threads:
            for method in sorted(methods, key=effort_per_share):
                if job := method.job():
                    running.append(_RunningJob(pool.submit(job), method, time.monotonic()))
                    break
            else:
                return

    def _effort(self, job: _RunningJob) -> float:
        """In jobs or in seconds. A job that has only just begun counts for a little."""
        return 1 if self._clock.work_limit else max(time.monotonic() - job.began, 0.01)

    def _wait_for(self, running: list[_RunningJob]) -> list[_RunningJob]:
        """The jobs that finish before the next tick. Under a work limit only the oldest counts."""
        awaited = running[:1] if self._clock.work_limit else running
        finished = wait([job.future for job in awaited], _SECONDS_BETWEEN_TICKS, FIRST_COMPLETED).done
        return [job for job in awaited if job.future in finished]

    def _interrupt(self, running: list[_RunningJob]) -> None:
        self._clock.halted = True
        with termination_put_off():
            while wait([job.future for job in running], 0.01).not_done:
                self._clock.interrupt_solvers()  # again and again, as a solve that is only now starting forgets it
        self._clock.halted = False
