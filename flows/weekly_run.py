"""A run as the command line and the flow make it: the pipeline, with an eye on the exports and word to people."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from dssp.base.errors import DsspError
from dssp.base.findings import Notice
from dssp.pipeline.steps import Pipeline, Watcher
from dssp.results.record import Plan
from dssp.store.history import History

from . import notices
from .exports import FileTimes, wait_until_still
from .schedule import Schedule, read_note, site_file, write_note


class CancelledError(DsspError):
    pass


class WeeklyRun(Pipeline):
    """`schedule` is the one that started it, if any did. While it waits, it calls `look_up`, which may cancel it."""

    def __init__(
        self,
        folder: Path,
        flags: Mapping[str, object],
        watcher: Watcher,
        schedule: Schedule | None = None,
        look_up: Callable[[], object] = str,
    ) -> None:
        super().__init__(folder, flags, watcher)
        self._folder, self._schedule, self._look_up = folder, schedule, look_up
        self._times_file = site_file(self.store.folder, self.settings.site, "files.json")
        self._times: FileTimes | None = None

    def make_plan(self) -> Plan:
        with self._telling_why_not():
            plan = super().make_plan()
        if self._times:
            with suppress(OSError):  # it only serves the next run's warning
                write_note(self._times_file, self._times)
        return plan

    def announce(self, report: Path | None = None) -> None:
        if self.settings.notify:
            notices.send(self.settings.notify, notices.of_plan(self.plan, report), self.watcher.warn)

    def read(self) -> None:
        if self._schedule and self.settings.still_seconds:
            self._do(self.wait)
        super().read()

    def wait(self) -> None:
        """The ERP may still be writing its exports."""
        self.watcher.tell(f"Waiting until the files have been still for {self.settings.still_seconds:g} s.")
        wait_until_still(self._folder, self.settings, self._look_up)

    def ingest(self) -> None:
        """The files land in the store as bytes and as rows of text, whether or not they turn out to be valid."""
        super().ingest()
        self._times = FileTimes.of(self._folder, self.settings, {source.name for source in self.sources})
        self.findings.notices += [*self._times.doubts(read_note(self._times_file, FileTimes)), *self._skipped_weeks()]

    def _skipped_weeks(self) -> Iterator[Notice]:
        if not (self._schedule and (plans := History(self.store).good_plans(self.run.site))):
            return
        if mondays := self._schedule.weeks_between(max(plan.as_of for plan in plans), self.run.as_of):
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
            addresses = self.settings.notify or notices.remembered()
            notices.send(addresses, notices.of_failure(self.run, error), self.watcher.warn)
            raise
