"""A run that is to be made: what it reads, and where it is kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dssp.base.errors import DsspError
from dssp.base.settings import Settings, store_folder
from dssp.ingest.config import peek_settings
from dssp.ingest.corrections import AnsweredQuestion, Corrections, KeptLine
from dssp.pipeline.corrections import corrections_for
from dssp.pipeline.new_run import new_run
from dssp.pipeline.watcher import Watcher
from dssp.results.record import Run
from dssp.sources.source import Source
from dssp.store.store import Store


@dataclass(frozen=True, eq=False)
class Job:
    source: Path | Sequence[Source]  # a folder, or files that are already in memory
    flags: Mapping[str, object]  # with what the buyer has answered on the desk
    settings: Settings  # as far as they are sound; `ingest` refuses the others
    store: Store
    run: Run
    watcher: Watcher
    corrections: Corrections
    fault: DsspError | None  # why those could not be read; `ingest` raises it, so that the run is recorded

    @staticmethod
    def of(
        source: Path | Sequence[Source],
        flags: Mapping[str, object],
        watcher: Watcher,
        store: Store | None = None,
        kind: str = "plan",
        scenario: str | None = None,
        kept_lines: Sequence[KeptLine] = (),
    ) -> "Job":
        folder = source if isinstance(source, Path) else None
        settings = peek_settings(folder, flags)
        store = store or Store(store_folder(flags.get("store"), settings, folder))

        corrections = Corrections()
        fault = None
        try:
            corrections = corrections_for(folder, store, settings.site, kept_lines)
        except DsspError as error:
            fault = error
        if kind == "backtest":  # it plays weeks in which the buyer did not yet know what the others say
            corrections = Corrections(corrections=tuple(corrections.of_kind(AnsweredQuestion)))
        if answers := corrections.answers_as_flags(settings):
            flags = {**flags, **answers}
            settings = peek_settings(folder, flags)

        run = replace(new_run(settings, folder), kind=kind, scenario=scenario)
        return Job(source, flags, settings, store, run, watcher, corrections, fault)
