"""The commands that set up an input folder."""

import sys
from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dssp.base.errors import DsspError

from . import terminal
from .options import Flags, with_settings

if TYPE_CHECKING:
    from dssp.ingest.detection.settings_file import Detection

_MOST_FAULTS = 20


@with_settings("as_of")
def init(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    flags: Flags,
    exports: Annotated[
        Path | None, typer.Option("--from", metavar="EXPORTS", help="A folder of your own exports.")
    ] = None,
) -> None:
    """Write a small working folder to edit, or the settings.toml that reads your own exports."""
    with terminal.reporting_errors():
        if exports:
            from dssp.ingest.config import read_settings

            _from_exports(folder, exports, read_settings([], flags).as_of)
            return
        terminal.require_empty(folder)
        folder.mkdir(parents=True, exist_ok=True)
        for file in (files("dssp") / "starter").iterdir():
            (folder / file.name).write_bytes(file.read_bytes())
    terminal.say(f"Wrote {folder}. Edit its files, then: dssp run {folder}")


def _from_exports(folder: Path, exports: Path, today: date) -> None:
    from dssp.ingest.detection.settings_file import write_settings

    if folder.resolve() != exports.resolve():
        terminal.require_empty(folder)
    elif (folder / "settings.toml").exists():
        raise DsspError(f"{folder} has a settings.toml, and nothing was written. Choose a new folder.")
    detection = write_settings(folder, exports, today)
    _print_mappings(detection)
    if sys.stdin.isatty():
        _ask_questions(detection)
    _print_what_is_left(detection)
    is_unfinished = detection.assignment.undecided or detection.faults
    then = f"Settle what is left, then: dssp check {folder}" if is_unfinished else f"Check it, then: dssp run {folder}"
    terminal.say(f"\nWrote {folder / 'settings.toml'}. {then}")


def _print_mappings(detection: "Detection") -> None:
    from dssp.ingest.columns import IGNORE

    for match in detection.assignment.matches:
        terminal.say(f"{match.export.pattern} is taken for {match.table.name} ({match.vocabulary.name} headings):")
        read = [f"{heading} → {name}" for heading, name in match.taken.items() if name != IGNORE]
        terminal.say(f"    {'; '.join(read) or 'it has no header'}")
        if spare := [heading for heading, name in match.columns.items() if name == IGNORE]:
            terminal.say(f"    left out: {'; '.join(spare)}")


def _ask_questions(detection: "Detection") -> None:
    """One answer may settle other questions or raise new ones, so the exports are read again after each."""
    put_off: set[str] = set()
    while waiting := [
        each for each in detection.findings.questions if each.answers and str(each.answers[0].setting) not in put_off
    ]:
        question = waiting[0]
        terminal.say(f"\n{question.message}")
        for number, answer in enumerate(question.answers, 1):
            terminal.say(f"    {number}. {answer.words}")
        choice = -1
        while not 0 <= choice <= len(question.answers):
            choice = typer.prompt("Your answer, or Enter to decide later", 0, type=int, show_default=False)
        put_off.add(str(question.answers[0].setting))
        if choice:
            detection.answer(question.answers[choice - 1].setting)


def _print_what_is_left(detection: "Detection") -> None:
    found = detection.assignment
    tables = {match.table.name for match in found.matches}
    assumed = [setting.line for setting, comment in detection.lines if comment.startswith("Assumed")]
    lacking = [table for table in ("stock", "open_orders") if table not in tables]
    assumed += [f"no {table.replace('_', ' ')} at all, as no export is taken for {table}" for table in lacking]
    undecided = [
        f"{name} is not read, as {why}. List it under [files], for its table or under `ignore`."
        for name, why in found.undecided.items()
    ]
    sections = {
        "Not read": [f"{name}, as {why}." for name, why in found.unused.items()],
        "Not sure": [
            f"{match.export.pattern} is taken for {match.table.name} by its dates alone."
            for match in found.matches
            if not match.is_sure and match.table.name in ("history", "demand")
        ],
        "Decided from the values": list(map(str, detection.decided)),
        "Assumed": assumed,
        "Still to export": list(detection.missing_lists()),
        "Questions": [question.message for question in detection.findings.questions],
        "Check": [notice.message for notice in detection.findings.notices if notice.kind == "suspect"],
        "Left for you to decide": [*undecided, *map(str, detection.faults[:_MOST_FAULTS])],
    }
    for title, lines in sections.items():
        if lines:
            terminal.say("\n    ".join([f"\n{title}:", *lines]))
