"""Watching the ERP's exports: a run must read them neither half written nor, unawares, out of date."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel

from dssp.base.errors import DsspError, InputError
from dssp.base.files import FileLockedError
from dssp.base.findings import Notice
from dssp.base.formatting import storable
from dssp.base.settings import Settings, monday_of
from dssp.ingest.columns import IGNORE
from dssp.ingest.file_names import matches, patterns_of
from dssp.ingest.folder import Listing, listing
from dssp.sources.source import SETTINGS_FILE, is_named

LONGEST_WAIT = 3600  # seconds
WAIT_BY_HAND = 60  # seconds for a locked file, when somebody is sitting at the run
_TRY_LOCK_EVERY = 2  # seconds
_LOOK_EVERY = 0.5  # seconds
_TIME_SLACK = 2  # seconds, by which some file systems round a file's time
_NO_EXPORTS = (".log", ".duckdb", ".wal", ".html")  # what dssp itself may be writing there
T = TypeVar("T")


def wait_until_unchanged(folder: Path, settings: Settings, look_up: Callable[[], object]) -> None:
    """The files are watched, since their times mislead: a copy keeps an old one, and a share has its own clock."""
    before = _files(folder, settings)
    began = changed = time.monotonic()
    while time.monotonic() - changed < settings.still_seconds:
        time.sleep(_LOOK_EVERY)
        now = _files(folder, settings)
        moved = sorted(path.name for path in before.keys() | now.keys() if before.get(path) != now.get(path))
        if moved and time.monotonic() - began > LONGEST_WAIT:
            fix = "Schedule the plan after the export, or list that file under `ignore` if it is no input."
            raise DsspError(f"{storable(moved[0])} was still changing after an hour. {fix}")
        if moved:
            before = now
            changed = time.monotonic()
        look_up()


def once_unlocked(
    read: Callable[[], T], seconds: float, tell: Callable[[str], None], look_up: Callable[[], object]
) -> T:
    """On Windows, the ERP locks an export for as long as it writes it."""
    deadline = time.monotonic() + seconds
    awaited = None
    while True:
        try:
            return read()
        except FileLockedError as error:
            if time.monotonic() > deadline:
                raise DsspError(str(error)) from None  # of a kind that the flow does not try again
            if error.name != awaited:
                awaited = error.name
                tell(f"Waiting for {awaited}, which another program has locked.")
        time.sleep(_TRY_LOCK_EVERY)
        look_up()


def _files(folder: Path, settings: Settings) -> Listing:
    """Those that may be input. A folder of exports often holds others, which may change all the time."""

    def may_be_input(path: Path) -> bool:
        tables = {table for table, pattern, _ in patterns_of(settings) if matches(path.name, pattern)}
        if tables:
            return tables != {IGNORE}
        return folder in (path, path.parent) and path.suffix not in _NO_EXPORTS

    with suppress(InputError, OSError):  # reading the folder will say what is wrong with it
        return {path: stat for path, stat in listing(folder, settings).items() if may_be_input(path)}
    return {}


class FileTimes(BaseModel):
    """When each file that a plan read had been written."""

    folder: str
    planned_on: date
    times: Mapping[str, float]

    @classmethod
    def of(cls, folder: Path, settings: Settings, names: set[str]) -> "FileTimes":
        times = {storable(path.name): written / 1e9 for path, (_, written) in _files(folder, settings).items()}
        read = {name: times[name] for name in times.keys() & names if not is_named(name, SETTINGS_FILE)}
        return cls(folder=storable(str(folder.resolve())), planned_on=date.today(), times=read)

    def warnings(self, last: "FileTimes | None") -> Iterator[Notice]:
        """Of files that are older than those of the last plan, and of a new week in which none was written."""
        if not (last and last.folder == self.folder and last.times and self.times):
            return
        advice = "Check that the export ran before you order."
        for name, written in sorted(self.times.items()):
            if written < last.times.get(name, written) - _TIME_SLACK:
                cause = f"is of {_minute(written)}, older than the last plan's of {_minute(last.times[name])}"
                yield Notice("old_files", f"{name} {cause}. {advice}")
        renewed = any(written != last.times.get(name) for name, written in self.times.items())
        if not renewed and last.planned_on < monday_of(self.planned_on):
            yield Notice("old_files", f"No input file has been written since the plan of {last.planned_on}. {advice}")


def _minute(seconds: float) -> str:
    return f"{datetime.fromtimestamp(max(seconds, 86_400)):%Y-%m-%d %H:%M}"  # Windows has no times before 1970
