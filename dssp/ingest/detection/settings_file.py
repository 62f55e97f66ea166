"""Writing the `settings.toml` that reads a folder of exports."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from pathlib import Path

from dssp.base.errors import Fault, InputError
from dssp.base.findings import Findings, Setting
from dssp.base.formatting import storable
from dssp.ingest import read_input
from dssp.ingest.columns import DEMAND, HISTORY, IGNORE
from dssp.ingest.detection.candidates import Match, is_bare_lead_time
from dssp.ingest.detection.exports import exports_in, tables_in
from dssp.ingest.detection.matching import Assignment, assign
from dssp.ingest.detection.warehouses import TOGETHER, question_of_warehouses
from dssp.ingest.file_names import NAMED_IN_SETTINGS
from dssp.ingest.folder import read_folder
from dssp.sources.source import SETTINGS_FILE

_MOST_ROUNDS = 8  # one fix may bring the next fault to light
_IN_DAYS = 'Assumed: in days. For weeks, write "lead_time".'
ASSUMED = {
    Setting(("formulation",), "hedged"): "Assumed: plan for the whole range of demand, not only for what is expected.",
    Setting(("fill_rate",), 0.95): "Assumed: the share of demand to meet from stock.",
    Setting(("holding_rate",), 0.25): "Assumed: keeping stock costs this share of its price, a year.",
    Setting(("order_cost",), 0): "Assumed: what placing and receiving an order costs. Give your own figure.",
}

Line = tuple[Setting, str]  # with its comment


@dataclass
class Detection:
    """What was found in the exports, and the settings so far."""

    folder: Path
    today: date
    assignment: Assignment
    lines: list[Line]
    decided: list[Setting] = field(default_factory=list)  # taken from the values, so that the exports can be read
    faults: tuple[Fault, ...] = ()
    findings: Findings = field(default_factory=Findings)

    def settle(self) -> None:
        """Write the settings, and add what the values make plain, until the exports read or need the buyer's word."""
        for _ in range(_MOST_ROUNDS):
            self._write_and_read()
            present = {setting.path for setting, _ in self.lines}
            new = {each.path: each for each in self.findings.remedies if each.path not in present}
            if not new:
                return
            self.decided += new.values()
            self.lines += [(setting, "Decided from the values in the exports.") for setting in new.values()]

    def answer(self, setting: Setting) -> None:
        """It takes the place of a line for the same key, and of another heading that had its column."""

        def is_replaced(old: Setting) -> bool:
            has_the_column = old.section == setting.section and old.value == setting.value != IGNORE
            return old.path == setting.path or (setting.path[0] == "columns" and has_the_column)

        replaced = [old for old, _ in self.lines if is_replaced(old) and old.path != setting.path]
        self.lines = [line for line in self.lines if not is_replaced(line[0])]
        self.lines += [(setting, "Your answer."), *((Setting(old.path, IGNORE), "") for old in replaced)]
        self.settle()

    def missing_lists(self) -> Iterator[str]:
        """For an ERP that is recognised: the lists that a plan needs, and how to export them."""
        matches = self.assignment.matches
        erp = next((each.vocabulary for each in matches if each.vocabulary.marks), None)
        found = {match.table.name for match in matches}
        if DEMAND.name in found:
            found.add(HISTORY.name)
        if not any(fault.column == "currency" for fault in self.faults):
            found.add("exchange_rates")
        for table in erp.tables if erp else ():
            if erp and table not in found and erp.how_to_export(table) and not erp.tables[table].get("optional"):
                yield f"{table}: {erp.how_to_export(table)}"

    def _write_and_read(self) -> None:
        (self.folder / SETTINGS_FILE).write_text(self._text(), encoding="utf-8")
        self.findings = Findings()
        self.faults = ()
        flags = {"as_of": self.today}
        try:
            read_input(read_folder(self.folder, self.findings, flags), flags, self.findings)
        except InputError as error:
            self.faults = error.faults
        is_settled = any(setting.path in (TOGETHER.path, ("site",)) for setting, _ in self.lines)
        if not is_settled and (question := question_of_warehouses(self.findings)):
            self.findings.questions.insert(0, question)

    def _text(self) -> str:
        parts = ["# How dssp reads your data. Check each line; `dssp check` shows what comes of them."]
        for title, reasons in (("Not read", self.assignment.unused), ("To decide", self.assignment.undecided)):
            parts += [" ".join(f"# {title}: {name}, as {why}.".split()) for name, why in reasons.items()]
        for section, lines in groupby(sorted(self.lines, key=_place_in_file), lambda line: line[0].section):
            parts += ["", f"[{section}]"] if section else [""]
            parts += [setting.line + (f"  # {comment}" if comment else "") for setting, comment in lines]
        return storable("\n".join(parts)) + "\n"


def write_settings(folder: Path, exports: Path, today: date) -> Detection:
    """The exports are only read."""
    found, unread = exports_in(exports)
    assignment = assign(found, today)
    assignment.unused = unread | assignment.unused
    lines = [*_places(folder, exports, assignment), *ASSUMED.items(), *_mappings(assignment.matches)]
    folder.mkdir(parents=True, exist_ok=True)
    detection = Detection(folder, today, assignment, lines)
    detection.settle()
    return detection


def _place_in_file(line: Line) -> tuple[bool, tuple[str, ...]]:
    section = line[0].path[:-1]
    return section not in ((), ("files",), ("sql",)), section


def _places(folder: Path, exports: Path, assignment: Assignment) -> Iterator[Line]:
    if exports.resolve() != folder.resolve():
        path = _path_from(folder, exports.parent if exports.is_file() else exports)
        yield Setting(("exports",), path), "Where the exports are dropped."
    if erp := next((match.vocabulary.erp for match in assignment.matches if match.vocabulary.erp), None):
        yield Setting(("erp",), erp), "The layout in which `dssp place` writes orders for import."
    if assignment.unused:
        yield Setting(("files", IGNORE), list(assignment.unused)), ""
    for table, own in groupby(assignment.matches, lambda match: match.table.name):
        yield from _place_of(table, list(own))


def _place_of(table: str, matches: list[Match]) -> Iterator[Line]:
    first = matches[0]
    comment = f"{first.vocabulary.name} headings"
    if first.export.query:
        yield Setting(("sql", table), first.export.query), comment
        return
    if table == HISTORY.name and _holds_only_its_own_days(first):
        yield Setting(("all_files",), [table]), "Each file has other days' sales, so all are read."
    elif "*" in first.export.pattern:
        comment += "; the newest file that matches"
    patterns = [match.export.pattern for match in matches]
    if len(patterns) > 1:
        yield Setting(("files", table), patterns), comment
    else:
        yield Setting((table,) if table in NAMED_IN_SETTINGS else ("files", table), patterns[0]), comment


def _holds_only_its_own_days(match: Match) -> bool:
    """Whether the file before it has other days, as when each week's sales are exported by themselves."""
    heading = match.heading_of("period")
    if not (match.export.earlier and heading):
        return False
    try:
        (earlier,) = tables_in(match.export.earlier, match.export.pattern)
        return max(earlier.days_in(heading)) < min(match.export.days_in(heading))
    except (InputError, KeyError, ValueError):  # it is another kind of file, or an empty one
        return False


def _path_from(folder: Path, target: Path) -> str:
    """Relative where the two lie near each other, so that they can be moved together."""
    near = target.resolve().is_relative_to(folder.resolve().parent)
    return (Path(os.path.relpath(target.resolve(), folder.resolve())) if near else target.resolve()).as_posix()


def _mappings(matches: list[Match]) -> Iterator[Line]:
    for table, match in {match.table.name: match for match in matches}.items():
        for heading, name in match.columns.items():
            is_assumed = name == "lead_time_days" and is_bare_lead_time(heading)
            yield Setting(("columns", table, heading), name), _IN_DAYS if is_assumed else ""
        for heading, values in match.keep.items():
            yield Setting(("keep", table, heading), values), "Only these rows count."
