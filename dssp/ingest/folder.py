"""Finding the input files in a folder, and taking their bytes at one moment."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path

from dssp.base.errors import Fault, rejection
from dssp.base.findings import Findings, Setting
from dssp.base.formatting import counted, quoted, storable
from dssp.base.names import fold_name, near_miss
from dssp.base.settings import Settings
from dssp.base.size_limits import MAX_FILE_BYTES, MAX_FOLDER_BYTES
from dssp.ingest.columns import DEMAND, IGNORE
from dssp.ingest.config import peek_settings
from dssp.ingest.file_names import NAMED, matches, patterns_of, refuse_near_miss, table_named
from dssp.ingest.parsing.periods import UnreadableError, order_shown_by, read_date
from dssp.sources.source import COMMITMENTS_FILE, SETTINGS_FILE, TEXTS, WORKBOOKS, Source, changed, is_named, read_file

Listing = dict[Path, tuple[int, int]]  # each file's size and time
DATE_IN_NAME = re.compile(r"(?i)(?<!\d)(\d{4}[-_.]?w\d\d?|\d{4}[-_.]?\d\d[-_.]?\d\d|\d\d?[-_.]\d\d?[-_.]\d{4})(?!\d)")
_PREFERRED = (*TEXTS, ".xlsx", ".xlsm")  # to an .xls or .ods file of the same table, which is likely their original
_NO_DATA = (".md", ".toml", ".html", ".py", ".sh", ".bat", ".log", ".png", ".jpg", ".bak", ".duckdb", ".ini", ".json")
_COPY = re.compile(r"(?i)[ _-](copy|kopie|copie|backup|old)\b|\(\d+\)$")


def read_folder(folder: Path, findings: Findings, flags: Mapping[str, object] | None = None) -> list[Source]:
    """The input files of a folder, or the one workbook that `folder` names."""
    settings = peek_settings(folder, flags or {})
    before = listing(folder, settings)
    paths, patterns = _named_in_settings(folder, before, settings, findings), patterns_of(settings)
    others = [
        p for p in before if folder in (p, p.parent) and not any(matches(p.name, each) for _, each, _ in patterns)
    ]
    for path in others:
        with findings.collecting():
            paths += [path] if _is_input(path, others, {table for table, _, _ in patterns}, findings) else []
    _warn_of_unnamed_exports([path for path in before if folder not in (path, path.parent)], settings, findings)
    if sum(before[path][0] for path in paths if before[path][0] <= MAX_FILE_BYTES) > MAX_FOLDER_BYTES:
        raise rejection(folder.name, f"is over the limit of {MAX_FOLDER_BYTES >> 20} MB", "Plan each site on its own.")
    sources = []
    for path in paths:
        with findings.collecting():
            sources.append(read_file(path))
    after = listing(folder, settings)
    if moved := [path.name for path in paths if before[path] != after.get(path)]:
        raise changed(moved[0])
    return sources


def listing(folder: Path, settings: Settings | None = None) -> Listing:
    """Hidden files and Excel's ~$ lock files do not count."""
    if folder.is_file() and folder.suffix.lower() in WORKBOOKS:
        paths = [folder]
    elif folder.is_dir():
        exports = folder / settings.exports.expanduser() if settings and settings.exports else None
        paths = sorted(folder.iterdir()) + (sorted(exports.iterdir()) if exports and exports.is_dir() else [])
        paths = [path for path in paths if not path.name.startswith((".", "~$"))]
    else:
        raise rejection(str(folder), "is not a folder or a workbook", "Check the path; `dssp init` writes a folder.")
    # A link whose target is gone stays in the list, so that it is reported and not passed over.
    stats = {
        path: path.stat() if path.exists() else path.lstat() for path in paths if path.is_file() or not path.exists()
    }
    return {path: (stat.st_size, stat.st_mtime_ns) for path, stat in stats.items()}


def newest(paths: list[Path], files: Listing, order: str | None = None) -> Path:
    """By the dates in their names if all have one, since copying a file changes its time."""
    texts = [found[0].replace("_", "-") if (found := DATE_IN_NAME.search(path.stem)) else "" for path in paths]
    order = next(filter(None, map(order_shown_by, texts)), order)
    days = dict.fromkeys(paths, date.min)
    with suppress(UnreadableError):
        days = {path: read_date(text, order) for path, text in zip(paths, texts, strict=True)}
    return max(paths, key=lambda path: (days[path], files[path][1], path.name))


def _named_in_settings(folder: Path, files: Listing, settings: Settings, findings: Findings) -> list[Path]:
    """A file in the folder itself wins over those in `exports`, so that a stored run's files plan as they did."""
    chosen = []
    for table, pattern, _ in (each for each in patterns_of(settings) if each[0] != IGNORE):
        found = [path for path in files if matches(path.name, pattern)]
        if not (found := [path for path in found if path.parent == folder] or found):
            fix = f"Export it to {settings.exports or 'the folder'}, or correct its name in {SETTINGS_FILE}."
            findings.faults.append(Fault(pattern, f"is named for {table}, but no such file is there", fix))
            continue
        chosen.append(newest(found, files, settings.date_order))
        if len(found) > 1:
            findings.note(chosen[-1].name, f"taken for {table}, as the newest of {counted(len(found), 'file')}.")
    return list(dict.fromkeys(chosen))


def _warn_of_unnamed_exports(paths: list[Path], settings: Settings, findings: Findings) -> None:
    """Such as a new supplier's price list."""
    patterns = [pattern for _, pattern, _ in patterns_of(settings)]
    data = [path.name for path in paths if path.suffix.lower() in TEXTS + WORKBOOKS]
    if unnamed := [name for name in data if not any(matches(name, pattern) for pattern in patterns)]:
        fix = "Under [files] in settings.toml, list each for its table, or under `ignore` if it is no input."
        findings.suspect(quoted(map(storable, unnamed), 5), f"among the exports, but not read. {fix}")


def _refuse_stray_export(path: Path, given: list[str | None], findings: Findings) -> None:
    """stock_2027-01-04.csv must not be passed over if it is the only stock, nor a copy of the demand be added to it."""
    or_ignore = f"If it is no input, add {Setting(('files', IGNORE), [path.name])}."
    if table_named(path.stem) == DEMAND.name and given.count(DEMAND.name) > 1 and _COPY.search(path.stem):
        raise rejection(path.name, "looks like a copy, and would be added to the demand", f"Rename it. {or_ignore}")
    if path.suffix.lower() in TEXTS and not table_named(path.stem):
        for table in (name for name in NAMED if fold_name(path.stem).startswith(fold_name(name))):
            fix = f"To read it, add {Setting(('files', table), DATE_IN_NAME.sub('*', path.name))}. {or_ignore}"
            if table not in given:
                raise rejection(path.name, f"is not a known name, but starts like {table}", fix)
            findings.suspect(path.name, f"is ignored, as another file holds {table}. {fix}")


def _is_input(path: Path, siblings: list[Path], named: set[str], findings: Findings) -> bool:
    """`named` are the tables that the settings name files for."""
    suffix, first_part = path.suffix.lower(), path.name.split(".")[0]
    if is_named(path.name, SETTINGS_FILE) or path.name == COMMITMENTS_FILE:
        return True
    if near_miss(first_part, ["settings"]) and suffix not in (".bak", ".md"):
        raise rejection(path.name, "is not a known name", f"Rename it to {SETTINGS_FILE}, or remove it.")
    table, given = table_named(first_part), [*named, *_tables_of(siblings, _PREFERRED)]
    if table in named or (table and table in given and suffix not in _PREFERRED):
        findings.note(path.name, f"ignored, as another file holds {table}.")
        return False
    if suffix in TEXTS + WORKBOOKS:
        _refuse_stray_export(path, given, findings)
    if suffix in WORKBOOKS or (suffix in TEXTS and table_named(path.stem)):
        return True
    if suffix in TEXTS:
        refuse_near_miss(first_part, path.name)
    elif table and suffix not in (".bak", ".md") and table not in _tables_of(siblings, WORKBOOKS):
        raise rejection(path.name, "is not in a format that dssp reads", "Export it as .csv, .xlsx, .xls or .ods.")
    if suffix not in _NO_DATA and not fold_name(path.stem).startswith(("actuals", "history", "promotions", "readme")):
        findings.note(path.name, "ignored, as it is not the name of an input.")
        findings.passed_over[path.name] = path.stem
    return False


def _tables_of(paths: list[Path], suffixes: tuple[str, ...]) -> list[str | None]:
    return [table_named(path.stem) for path in paths if path.suffix.lower() in suffixes]
