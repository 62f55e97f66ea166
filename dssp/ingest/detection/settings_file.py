"""Surveying a folder of exports, and writing down what was found."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from pathlib import Path

from dssp.base.errors import Fault, InputError
from dssp.base.findings import Findings, Setting
from dssp.base.formatting import storable
from dssp.base.names import fold_word
from dssp.ingest import read_input
from dssp.ingest.columns import IGNORE, TABLES
from dssp.ingest.detection.matching import Export, Match, assign, is_bare_lead_time, known_headings
from dssp.ingest.file_names import matches
from dssp.ingest.folder import DATE_IN_NAME, listing, newest, read_folder
from dssp.ingest.mapping.strays import ON_ORDER
from dssp.sources.files.text_file import read_text
from dssp.sources.files.workbook import Workbook
from dssp.sources.source import SETTINGS_FILE, TEXTS, WORKBOOKS, is_named, read_file

_MOST_ROUNDS = 8  # one fix may bring the next fault to light
_IN_DAYS = 'Assumed: in days. For weeks, write "lead_time".'
_ASSUMED = {
    Setting(("formulation",), "hedged"): "Assumed: plan for the whole range of demand, not only for what is expected.",
    Setting(("fill_rate",), 0.95): "Assumed: the share of demand to meet from stock.",
    Setting(("holding_rate",), 0.25): "Assumed: keeping stock costs this share of its price, a year.",
    Setting(("order_cost",), 0): "Assumed: what placing and receiving an order costs. Give your own figure.",
}


@dataclass
class Survey:
    matches: list[Match]
    unused: dict[str, str]  # each file or sheet that is not read, and why
    undecided: dict[str, str]  # likewise, but each run warns of these until the settings name them
    lines: list[tuple[Setting, str]] = field(default_factory=list)  # with their comments
    decided: list[Setting] = field(default_factory=list)  # taken from the values, so that the exports can be read
    faults: tuple[Fault, ...] = ()
    findings: Findings = field(default_factory=Findings)

    @property
    def text(self) -> str:
        parts = ["# How dssp reads your exports. Check each line; `dssp check` shows what comes of them."]
        parts += [f"# Not read: {' '.join(name.split())}, as {why}." for name, why in self.unused.items()]
        parts += [f"# To decide: {' '.join(name.split())}, as {why}." for name, why in self.undecided.items()]
        for section, lines in groupby(sorted(self.lines, key=_place_in_file), lambda line: line[0].section):
            parts += ["", f"[{section}]"] if section else [""]
            parts += [setting.line + (f"  # {comment}" if comment else "") for setting, comment in lines]
        return storable("\n".join(parts)) + "\n"


def _place_in_file(line: tuple[Setting, str]) -> tuple[bool, tuple[str, ...]]:
    section = line[0].path[:-1]
    return section not in ((), ("files",)), section


def write_settings(folder: Path, exports: Path, today: date) -> Survey:
    """The exports are only read. What their values make plain is set too, until they read or need the buyer's word."""
    found, unread = _exports(exports)
    matched, left, undecided = assign(found, today)
    survey = Survey(
        sorted(matched, key=lambda match: list(TABLES).index(match.table.name)),
        unread | {export.pattern: why for export, why in left.items()},
        {export.pattern: why for export, why in undecided.items()},
    )
    survey.lines = [*_places(folder, exports, survey), *_ASSUMED.items(), *_mappings(survey.matches)]
    folder.mkdir(parents=True, exist_ok=True)
    for _ in range(_MOST_ROUNDS):
        (folder / SETTINGS_FILE).write_text(survey.text, encoding="utf-8")
        survey.findings, survey.faults, flags = Findings(), (), {"as_of": today}
        try:
            read_input(read_folder(folder, survey.findings, flags), flags, survey.findings)
        except InputError as error:
            survey.faults = error.faults
        present = {setting.path for setting, _ in survey.lines}
        if not (
            new := list({each.path: each for each in survey.findings.remedies if each.path not in present}.values())
        ):
            break
        survey.decided += new
        survey.lines += [(setting, "Decided from the values in the exports.") for setting in new]
    return survey


def _exports(folder: Path) -> tuple[list[Export], dict[str, str]]:
    files, found, unread = listing(folder), [], {}
    patterns = {DATE_IN_NAME.sub("*", path.name) for path in files if not is_named(path.name, SETTINGS_FILE)}
    for pattern in sorted(patterns):
        path = newest([path for path in files if matches(path.name, pattern)] or list(files), files)
        try:
            if path.suffix.lower() not in TEXTS + WORKBOOKS:
                unread[path.name] = "it is neither a CSV file nor a workbook"
            else:
                found += _tables_in(path, pattern)
        except InputError as error:
            unread[path.name] = f"it {error.faults[0].cause}"
    return found, unread


def _tables_in(path: Path, pattern: str) -> list[Export]:
    source = read_file(path)
    if not source.is_workbook:
        return [Export(pattern, path.stem, read_text(source, None, known_headings, Findings()).grid)]
    workbook = Workbook(source, Findings())
    grids = {sheet: grid for sheet in workbook.sheet_names if (grid := workbook.grid(sheet, path.name)).height}
    if len(grids) == 1:  # its sheet's name may change from one export to the next
        return [Export(pattern, f"{path.stem} {sheet}", grid) for sheet, grid in grids.items()]
    return [Export(f"{pattern}#{sheet}", sheet, grid) for sheet, grid in grids.items()]


def _places(folder: Path, exports: Path, survey: Survey) -> Iterator[tuple[Setting, str]]:
    if exports.resolve() != folder.resolve():
        yield (
            Setting(("exports",), _path_from(folder, exports.parent if exports.is_file() else exports)),
            "Where the exports are dropped.",
        )
    if erp := next(
        (name for match in survey.matches if (name := match.vocabulary.name.lower()) in ("odoo", "erpnext")), None
    ):
        yield Setting(("erp",), erp), "The layout in which `dssp place` writes orders for import."
    if survey.unused:
        yield Setting(("files", IGNORE), list(survey.unused)), ""
    for table, own in groupby(survey.matches, lambda match: match.table.name):
        patterns, vocabulary = zip(*((match.export.pattern, match.vocabulary.name) for match in own), strict=True)
        comment = f"{vocabulary[0]} headings" + ("; the newest file that matches" if "*" in patterns[0] else "")
        yield (
            Setting(
                ("history",) if table == "history" else ("files", table),
                patterns[0] if len(patterns) == 1 else list(patterns),
            ),
            comment,
        )


def _path_from(folder: Path, target: Path) -> str:
    """Relative where the two lie near each other, so that they can be moved together."""
    near = target.resolve().is_relative_to(folder.resolve().parent)
    return (Path(os.path.relpath(target.resolve(), folder.resolve())) if near else target.resolve()).as_posix()


def _mappings(matched: list[Match]) -> Iterator[tuple[Setting, str]]:
    by_table = {match.table.name: match for match in matched}
    for match in by_table.values():
        yield from (
            (
                Setting(("columns", match.table.name, heading), name),
                _IN_DAYS * (is_bare_lead_time(heading) and name != IGNORE),
            )
            for heading, name in match.columns.items()
            # Units on order are harmless only beside the orders themselves.
            if name != IGNORE or "open_orders" in by_table or not ON_ORDER.search(fold_word(heading))
        )
        yield from (
            (Setting(("keep", match.table.name, heading), values), "Only these rows count.")
            for heading, values in match.keep.items()
        )
