"""When a site is replanned, and what `dssp serve` notes of that in the store, for `dssp status` to read."""

import asyncio
import hashlib
from datetime import UTC, date, datetime, time, timedelta
from pathlib import Path
from typing import TypeVar
from zoneinfo import ZoneInfo

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from dssp.base.settings import monday_of
from dssp.store.database import replace_file

WEEK = timedelta(weeks=1)
Note = TypeVar("Note", bound=BaseModel)


class Schedule(BaseModel):
    cron: str
    timezone: str

    def first_after(self, moment: datetime) -> datetime:
        """By Prefect's own reading of the cron line, which differs from others on seconds and summer time."""
        from prefect.server.schemas.schedules import CronSchedule

        prefects = CronSchedule(cron=self.cron, timezone=self.timezone)
        (first,) = asyncio.run(prefects.get_dates(1, moment + timedelta(microseconds=1)))
        return datetime.fromtimestamp(first.timestamp(), UTC)

    def weeks_between(self, first: date, last: date) -> list[date]:
        """The Mondays of the weeks in which it fell due, after the week of `first` and before that of `last`."""
        zone = ZoneInfo(self.timezone)
        monday = monday_of(first) + WEEK
        mondays: list[date] = []
        while True:
            due = self.first_after(datetime.combine(monday, time(), zone) - timedelta(seconds=1))
            monday = monday_of(due.astimezone(zone).date())
            if monday >= monday_of(last):
                return mondays
            mondays.append(monday)
            monday += WEEK


class Served(Schedule):
    site: str
    since: datetime  # when this schedule was first served
    url: str

    def note(self, store: Path) -> None:
        earlier = (each for each in served_in(store) if (each.site, each.cron) == (self.site, self.cron))
        since = next((each.since for each in earlier), self.since)
        write_note(site_file(store, self.site, "schedule.json"), self.model_copy(update={"since": since}))


def served_in(store: Path) -> list[Served]:
    notes = (read_note(file, Served) for file in sorted((store / "sites").glob("*.schedule.json")))
    return [note for note in notes if note]


def serving_lock(store: Path, site: str, seconds: float) -> FileLock:
    return FileLock(site_file(store, site, "lock"), timeout=seconds)


def is_being_served(store: Path, site: str) -> bool:
    try:
        with serving_lock(store, site, 0):
            return False
    except Timeout:
        return True


def site_file(store: Path, site: str, ending: str) -> Path:
    """Named by a hash, since a site may be called `a/b` or `CON`, or differ from another only in case."""
    return store / "sites" / f"{hashlib.sha256(site.encode(errors='replace')).hexdigest()[:12]}.{ending}"


def write_note(file: Path, note: BaseModel) -> None:
    file.parent.mkdir(parents=True, exist_ok=True)
    draft = file.with_suffix(".new")
    draft.write_text(note.model_dump_json(), encoding="utf-8")
    replace_file(draft, file)


def read_note(file: Path, model: type[Note]) -> Note | None:
    try:
        return model.model_validate_json(file.read_bytes())
    except (FileNotFoundError, ValidationError):
        return None
