"""A run as the command line and the flow make it: the pipeline, with an eye on the exports and word to people."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from dssp.base.errors import DsspError
from dssp.base.findings import Notice
from dssp.base.settings import Settings
from dssp.ingest.corrections import KeptLine
from dssp.pipeline import sequence, steps
from dssp.pipeline.job import Job
from dssp.pipeline.results import Ingested
from dssp.pipeline.watcher import Watcher
from dssp.results.record import Plan
from dssp.store.history import History

from . import notices
from .exports import LONGEST_WAIT, WAIT_BY_HAND, FileTimes, once_unlocked, wait_until_unchanged
from .schedule import Schedule, read_note, site_file, write_note


class CancelledError(DsspError):
    pass


def raise_alarm(settings: Settings, cause: str, warn: Callable[[str], None]) -> None:
    """For what keeps a plan from being made while no run is there to say so."""
    message = notices.Message(f"dssp {settings.site}: no plan yet", [cause])
    notices.send(settings.notify or notices.remembered(), message, warn)


class WeeklyRun:
    """`schedule` is the one that started it, if any did. While it waits, it calls `look_up`, which may cancel it."""

    def __init__(
        self,
        folder: Path,
        flags: Mapping[str, object],
        watcher: Watcher,
        schedule: Schedule | None = None,
        look_up: Callable[[], object] = str,
        kept_lines: Sequence[KeptLine] = (),
    ) -> None:
        self.job = Job.of(folder, flags, watcher, kept_lines=kept_lines)
        self._folder = folder
        self._schedule = schedule
        self._look_up = look_up
        self._times_file = site_file(self.job.store.folder, self.job.settings.site, "files.json")
        self._times: FileTimes | None = None

    def make_plan(self) -> Plan:
        with self._telling_why_not():
            plan = sequence.make_plan(self.job, self._ingest)
        if self._times:
            with suppress(OSError):  # it only serves the next run's warning
                write_note(self._times_file, self._times)
        return plan

    def announce(self, plan: Plan, report: Path | None = None) -> None:
        notices.announce(self.job.settings, self.job.store, plan, report, self.job.watcher.warn)

    def _ingest(self, job: Job) -> Ingested:
        """The files and the queries' rows land in the store, once the ERP has finished writing its exports."""
        waits_for_quiet = self._schedule and job.settings.still_seconds
        if waits_for_quiet:
            job.watcher.tell(f"Waiting until no file has changed for {job.settings.still_seconds:g} s.")

        def read() -> Ingested:
            if waits_for_quiet:
                wait_until_unchanged(self._folder, job.settings, self._look_up)
            return steps.ingest(job)

        seconds = LONGEST_WAIT if self._schedule else WAIT_BY_HAND
        ingested = once_unlocked(read, seconds, job.watcher.tell, self._look_up)
        self._times = FileTimes.of(self._folder, job.settings, set(ingested.files))
        # With a database or a live ERP, what changes weekly comes from there, and the files may stay as they are.
        if not (job.settings.database or job.settings.erp_url):
            ingested.findings.notices += self._times.warnings(read_note(self._times_file, FileTimes))
        ingested.findings.notices += self._skipped_weeks()
        return ingested

    def _skipped_weeks(self) -> Iterator[Notice]:
        run = self.job.run
        if not (self._schedule and (plans := History(self.job.store).good_plans(run.site))):
            return
        if mondays := self._schedule.weeks_between(max(plan.as_of for plan in plans), run.as_of):
            weeks = ", ".join(f"{monday:%G-W%V}" for monday in mondays)
            message = f"No plan was made in {weeks}. This one starts from today, so some orders may be late."
            yield Notice("skipped_weeks", message, quantity=len(mondays))

    @contextmanager
    def _telling_why_not(self) -> Iterator[None]:
        try:
            yield
        except CancelledError:
            raise
        except Exception as error:
            addresses = self.job.settings.notify or notices.remembered()
            notices.send(addresses, notices.of_failure(self.job.run, error), self.job.watcher.warn)
            raise
