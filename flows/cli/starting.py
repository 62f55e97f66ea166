"""The commands that set up an input folder."""

import os
import sys
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dssp.base.errors import DsspError
from dssp.base.formatting import quoted

from . import terminal
from .options import Flags, with_settings

if TYPE_CHECKING:
    from dssp.ingest.detection.settings_file import Detection
    from dssp.sources.erp.records import Warehouse

_MOST_FAULTS = 20
_TO_CONNECT = {
    "erp": "the ERP, odoo or tryton",
    "erp_url": "its address with the database, such as https://erp.example.com/firm",
    "erp_user": "your login there",
}


@with_settings("as_of", "site", "network")
def init(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    flags: Flags,
    exports: Annotated[
        Path | None, typer.Option("--from", metavar="EXPORTS", help="A folder of your own exports.")
    ] = None,
    erp: Annotated[str | None, typer.Option(metavar="odoo|tryton", help="The ERP to read live.")] = None,
    erp_url: Annotated[str | None, typer.Option(metavar="URL", help="Its address, ending in its database.")] = None,
    erp_user: Annotated[
        str | None, typer.Option(metavar="NAME", help="Your login there. The password is taken from ERP_PASSWORD.")
    ] = None,
    erp_company: Annotated[str | None, typer.Option(metavar="NAME", help="The company, if it has several.")] = None,
) -> None:
    """Write a small working folder to edit, or the settings.toml that reads your own exports or your ERP."""
    with terminal.reporting_errors():
        if erp or erp_url or erp_user or erp_company:
            if exports:
                raise DsspError("Choose either --from, for exports, or --erp with --erp-url, to read the ERP itself.")
            _from_erp(
                folder, flags | {"erp": erp, "erp_url": erp_url, "erp_user": erp_user, "erp_company": erp_company}
            )
            return
        if exports:
            _from_exports(folder, exports, flags)
            return
        if flags.keys() & {"site", "network"}:
            raise DsspError("--site and --network are for your own data. Add --from, or --erp with --erp-url.")
        terminal.require_empty(folder)
        folder.mkdir(parents=True, exist_ok=True)
        for file in (files("dssp") / "starter").iterdir():
            (folder / file.name).write_bytes(file.read_bytes())
    terminal.say(f"Wrote {folder}. Edit its files, then: dssp run {folder}")


def _from_exports(folder: Path, exports: Path, flags: Flags) -> None:
    from dssp.base.findings import Setting
    from dssp.ingest.config import read_settings
    from dssp.ingest.detection.settings_file import write_settings

    if folder.resolve() != exports.resolve():
        terminal.require_empty(folder)
    elif (folder / "settings.toml").exists():
        raise DsspError(f"{folder} has a settings.toml, and nothing was written. Choose a new folder.")
    settings = read_settings([], flags)
    detection = write_settings(folder, exports, settings.as_of)
    for name in ("site", "network"):
        if name in flags:
            detection.answer(Setting((name,), getattr(settings, name)))
    _print_mappings(detection)
    tables = {match.table.name for match in detection.assignment.matches}
    _finish(detection, lacking=[table for table in ("stock", "open_orders") if table not in tables])


def _from_erp(folder: Path, flags: Flags) -> None:
    """Nothing is written unless the ERP answers."""
    from dssp.ingest import erp_setup
    from dssp.ingest.config import read_settings

    terminal.require_empty(folder)
    for name, question in _TO_CONNECT.items():
        flags[name] = flags[name] or _typed(question, f"Add --{name.replace('_', '-')}: {question}.")
    variable = erp_setup.PASSWORD_VARIABLE
    has_password = bool(os.environ.get(variable))
    if not has_password:
        without_terminal = f"Set the environment variable {variable} to that user's password or API key."
        os.environ[variable] = _typed("the password or API key", without_terminal, hide_input=True)
    settings = read_settings([], flags | {"erp_password": f"${{{variable}}}"})

    seen = erp_setup.visit(settings, has_site="site" in flags)
    terminal.say(f"Connected to {seen.erp} as {settings.erp_user}, for {seen.company.name}.")
    if others := [each.name for each in seen.companies if each != seen.company]:
        terminal.say(f"For {quoted(others)}, set up another folder with --erp-company.")
    warehouse = None if settings.network else _warehouse_to_plan(seen.warehouses)
    detection = erp_setup.write_settings(folder, settings, seen, warehouse)
    _finish(detection, lacking=[])
    if not has_password:
        terminal.say(f"The password is not kept. Set {variable} before each run.")


def _typed(question: str, without_terminal: str, hide_input: bool = False) -> str:
    if not sys.stdin.isatty():
        raise DsspError(without_terminal)
    return str(typer.prompt(question[0].upper() + question[1:], hide_input=hide_input))


def _warehouse_to_plan(warehouses: list["Warehouse"]) -> "Warehouse | None":
    """None for all of them together. With no terminal it is the ERP's first."""
    if len(warehouses) == 1:
        return warehouses[0]
    names = [f"{each.code} ({each.name})" for each in warehouses]
    if not sys.stdin.isatty():
        terminal.say(
            f"It has {len(names)} warehouses: {', '.join(names)}. The first is planned. For another, add --site; "
            "to plan them together, with transfers between them, add --network."
        )
        return warehouses[0]
    terminal.say("\nWhich warehouse is to be planned?")
    for number, name in enumerate([*names, "All together, with transfers between them"], 1):
        terminal.say(f"    {number}. {name}")
    choice = 0
    while not 1 <= choice <= len(names) + 1:
        choice = typer.prompt("Your answer", type=int)
    return [*warehouses, None][choice - 1]


def _finish(detection: "Detection", lacking: list[str]) -> None:
    """`lacking` are the tables that are taken to be empty."""
    if sys.stdin.isatty():
        _ask_questions(detection)
    _print_what_is_left(detection, lacking)
    folder = detection.folder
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


def _print_what_is_left(detection: "Detection", lacking: list[str]) -> None:
    found = detection.assignment
    assumed = [setting.line for setting, comment in detection.lines if comment.startswith("Assumed")]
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
