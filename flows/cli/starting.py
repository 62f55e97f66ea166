"""The commands that set up an input folder."""

from datetime import date
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from dssp.base.errors import DsspError

from . import terminal
from .options import Flags, with_settings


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
    from dssp.ingest.columns import IGNORE
    from dssp.ingest.detection.settings_file import write_settings

    if folder.resolve() != exports.resolve():
        terminal.require_empty(folder)
    elif (folder / "settings.toml").exists():
        raise DsspError(f"{folder} has a settings.toml, and nothing was written. Choose a new folder.")
    survey = write_settings(folder, exports, today)
    for match in survey.matches:
        terminal.say(f"{match.export.pattern} is taken for {match.table.name} ({match.vocabulary.name} headings):")
        terminal.say(
            "    " + "; ".join(f"{heading} → {name}" for heading, name in match.taken.items() if name != IGNORE)
        )
        if spare := [heading for heading, name in match.columns.items() if name == IGNORE]:
            terminal.say(f"    left out: {'; '.join(spare)}")
    lacking = [name for name in ("stock", "open_orders") if all(each.table.name != name for each in survey.matches)]
    undecided = [f"{name} is not read, as {why}. List it under [files]." for name, why in survey.undecided.items()]
    sections = {
        "Not read": [f"{name}, as {why}." for name, why in survey.unused.items()],
        "Decided from the values": [str(setting) for setting in survey.decided],
        "Assumed": [setting.line for setting, comment in survey.lines if comment.startswith("Assumed")]
        + [f"no {name.replace('_', ' ')} at all, as no export is taken for {name}" for name in lacking],
        "Check": [notice.message for notice in survey.findings.notices if notice.kind == "suspect"],
        "Left for you to decide": [*undecided, *map(str, survey.faults[:20])],
    }
    for title, lines in ((title, lines) for title, lines in sections.items() if lines):
        terminal.say("\n    ".join([f"\n{title}:", *lines]))
    left = undecided or survey.faults
    then = f"Settle what is left, then: dssp check {folder}" if left else f"Check it, then: dssp run {folder}"
    terminal.say(f"\nWrote {folder / 'settings.toml'}. {then}")
