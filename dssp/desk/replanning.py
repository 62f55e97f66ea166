"""Planning again from the desk. Whoever serves the desk hands it the way to do so."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Literal, Protocol

from dssp.base.errors import InputError
from dssp.ingest.config import read_settings
from dssp.ingest.corrections import KeptLine
from dssp.results.record import Run
from dssp.sources.source import SETTINGS_FILE, is_named
from dssp.store.history import History

Wish = Literal["finish", "stop"]  # to take the best plan so far, or to leave the plan as it was

_MAY_BE_FLAGS = ("formulation", "time_limit", "gap", "credibility", "seed", "work_limit", "threads", "network")


@dataclass
class Replan:
    """A run at work. The one who carries it out says how it stands, and heeds the buyer's `wish`."""

    flags: dict[str, object]
    kept_lines: Sequence[KeptLine]
    words: str = "Starting."
    share: float | None = None  # of the search's limit; None before and after the search
    wish: Wish | None = None


class Workflows(Protocol):
    def replan(self, replan: Replan) -> str | None:
        """The new plan's id, or None if it was stopped. It raises `DsspError` if there is no plan."""

    def send(self, history: History, number: str) -> str:
        """Make a draft of a placed order in the ERP, and say what came of it."""


def flags_of(history: History, run: Run, day: date) -> dict[str, object]:
    """To plan as this run did, but as of `day`. Where it followed settings.toml, the next follows that as it now is."""
    stated = read_settings([], {})
    with suppress(InputError):
        names = {name for name in history.files(run) if is_named(name, SETTINGS_FILE)}
        stated = read_settings(history.sources(run, names), {})
    ran_with = run.flags
    flags = {
        name: ran_with[name]
        for name in _MAY_BE_FLAGS
        if ran_with.get(name) is not None and ran_with[name] != getattr(stated, name)
    }
    flags["site"] = run.site
    is_day_stated = "as_of" in stated.model_fields_set and stated.as_of == run.as_of == day
    return flags if is_day_stated else flags | {"as_of": day.isoformat()}
