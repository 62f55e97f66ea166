"""Finding the input files in a folder, and taking their bytes at one moment."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path

from dssp.base.errors import Fault, InputError, rejection
from dssp.base.findings import Findings, Setting
from dssp.base.formatting import counted, quoted, storable
from dssp.base.names import fold_name, near_miss
from dssp.base.settings import Settings
from dssp.base.size_limits import MAX_FILE_BYTES, MAX_FOLDER_BYTES
from dssp.ingest.columns import DEMAND, HISTORY, IGNORE, RECEIPTS, TABLES
from dssp.ingest.config import peek_settings, read_settings
from dssp.ingest.erp_tables import read_erp
from dssp.ingest.file_names import NAMED, matches, patterns_of, refuse_near_miss, table_named
from dssp.ingest.parsing.periods import UnreadableError, order_shown_by, read_date
from dssp.ingest.queries import is_file_of, is_queried, queried_names, run_queries
from dssp.sources.source import (
    COMMITMENTS_FILE,
    SETTINGS_FILE,
    TEXTS,
    WORKBOOKS,
    Source,
    changed,
    erp_table_of,
    is_named,
    read_file,
    stem_of,
    suffix_of,
)
from dssp.sources.sql.over_files import tables_in
from dssp.sources.sql.query import file_of_query

Listing = dict[Path, tuple[int, int]]  # each file's size and time
DATE_IN_NAME = re.compile(r"(?i)(?<!\d)(\d{4}[-_.]?w\d\d?|\d{4}[-_.]?\d\d[-_.]?\d\d|\d\d?[-_.]\d\d?[-_.]\d{4})(?!\d)")
_PREFERRED = (*TEXTS, ".xlsx", ".xlsm")  # to an .xls or .ods file of the same table, which is likely their original
_NO_DATA = (
    ".md",
    ".toml",
    ".html",
    ".py",
    ".sh",
    ".bat",
    ".log",
    ".png",
    ".jpg",
    ".bak",
    ".duckdb",
    ".ini",
    ".json",
    ".db",
    ".sqlite",
    ".sql",
)
_LARGER = 1.02  # a growing history is never smaller than an earlier export of it
_COPY = re.compile(r"(?i)[ _-](copy|kopie|copie|backup|old)\b|\(\d+\)$")


def read_folder(folder: Path, findings: Findings, flags: Mapping[str, object] | None = None) -> list[Source]:
    """The input files of a folder, or the one workbook that `folder` names, and the rows of its queries and its ERP."""
    settings = peek_settings(folder, flags or {})
    findings.confirmed = settings.confirmed_keys
    before = listing(folder, settings)
    paths = _input_paths(folder, before, settings, findings)
    if sum(before[path][0] for path in paths if before[path][0] <= MAX_FILE_BYTES) > MAX_FOLDER_BYTES:
        raise rejection(
            folder.name, f"is over the limit of {MAX_FOLDER_BYTES >> 20:,} MB", "Plan each site on its own."
        )
    sources = []
    for path in paths:
        with findings.collecting():
            sources.append(read_file(path))
    after = listing(folder, settings)
    if moved := [path.name for path in paths if before[path] != after.get(path)]:
        raise changed(moved[0])
    home = folder if folder.is_dir() else folder.parent
    sources += run_queries(sources, settings, home, findings, [stem_of(path.name) for path in before])
    if settings.erp_url and _are_sound(sources, flags or {}):
        sources += read_erp(sources, settings, findings)
    return sources


def _are_sound(sources: list[Source], flags: Mapping[str, object]) -> bool:
    """Whether the settings are. A misspelt key must be reported as that, and not as a login that failed."""
    with suppress(InputError):
        return bool(read_settings(sources, flags))
    return False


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
    texts = [found[0].replace("_", "-") if (found := DATE_IN_NAME.search(stem_of(path.name))) else "" for path in paths]
    order = next(filter(None, map(order_shown_by, texts)), order)
    days = dict.fromkeys(paths, date.min)
    with suppress(UnreadableError):
        days = {path: read_date(text, order) for path, text in zip(paths, texts, strict=True)}
    return max(paths, key=lambda path: (days[path], files[path][1], path.name))


def _input_paths(folder: Path, files: Listing, settings: Settings, findings: Findings) -> list[Path]:
    patterns = patterns_of(settings)
    paths = _named_in_settings(folder, files, settings, findings) + _queried(folder, files, settings, findings)
    unnamed = [
        path
        for path in files
        if not (is_queried(path.name, settings) or any(matches(path.name, each) for _, each, _ in patterns))
    ]
    own = [path for path in unnamed if folder in (path, path.parent)]
    for path in own:
        with findings.collecting():
            is_from_the_erp = settings.erp_url and erp_table_of(path.name) in TABLES
            if is_from_the_erp or _is_input(path, own, {table for table, _, _ in patterns}, findings):
                paths.append(path)
    _warn_of_unnamed_exports([path for path in unnamed if path not in own], findings)
    return list(dict.fromkeys(paths))


def _named_in_settings(folder: Path, files: Listing, settings: Settings, findings: Findings) -> list[Path]:
    chosen = []
    for table, pattern, _ in (each for each in patterns_of(settings) if each[0] != IGNORE):
        found = [path for path in files if matches(path.name, pattern)]
        if found:
            chosen += _chosen(found, table, folder, files, settings, findings)
        elif pattern != file_of_query(table):
            fix = f"Export it to {settings.exports or 'the folder'}, or correct its name in {SETTINGS_FILE}."
            findings.faults.append(Fault(pattern, f"is named for {table}, but no such file is there", fix))
    return chosen


def _queried(folder: Path, files: Listing, settings: Settings, findings: Findings) -> list[Path]:
    chosen = []
    for name in queried_names(settings):
        if found := [path for path in files if is_file_of(name, path.name)]:
            table = next(table for table, sql in settings.sql.items() if name in tables_in(sql))
            chosen += _chosen(found, table, folder, files, settings, findings)
    return chosen


def _chosen(
    found: list[Path], table: str, folder: Path, files: Listing, settings: Settings, findings: Findings
) -> list[Path]:
    """A file in the folder itself wins over those in `exports`, so that a stored run's files plan as they did."""
    found = [path for path in found if path.parent == folder] or found
    if len(found) == 1 or table in settings.all_files:
        return found
    path = newest(found, files, settings.date_order)
    message = f"taken for {table}, as the newest of {counted(len(found), 'file')}."
    if table == HISTORY.name and any(files[other][0] > _LARGER * files[path][0] for other in found):
        message += f" If each holds other days' sales, add {Setting(('all_files',), [table])}."
        findings.ask(path.name, message, key="only the newest history")
    else:
        findings.note(path.name, message)
    return [path]


def _warn_of_unnamed_exports(paths: list[Path], findings: Findings) -> None:
    """Such as a new supplier's price list."""
    if unnamed := [storable(path.name) for path in paths if suffix_of(path.name) in TEXTS + WORKBOOKS]:
        fix = "Under [files] in settings.toml, list each for its table, or under `ignore` if it is no input."
        findings.suspect(quoted(unnamed, 5), f"among the exports, but not read. {fix}")


def _refuse_stray_export(path: Path, given: list[str | None], findings: Findings) -> None:
    """stock_2027-01-04.csv must not be passed over if it is the only stock, nor a copy of the demand be added to it."""
    or_ignore = f"If it is no input, add {Setting(('files', IGNORE), [path.name])}."
    if (
        table_named(stem_of(path.name)) == DEMAND.name
        and given.count(DEMAND.name) > 1
        and _COPY.search(stem_of(path.name))
    ):
        raise rejection(path.name, "looks like a copy, and would be added to the demand", f"Rename it. {or_ignore}")
    if suffix_of(path.name) in TEXTS and not table_named(stem_of(path.name)):
        for table in (name for name in NAMED if fold_name(stem_of(path.name)).startswith(fold_name(name))):
            fix = f"To read it, add {Setting(('files', table), DATE_IN_NAME.sub('*', path.name))}. {or_ignore}"
            if table not in given:
                raise rejection(path.name, f"is not a known name, but starts like {table}", fix)
            findings.suspect(path.name, f"is ignored, as another file holds {table}. {fix}")


def _is_input(path: Path, siblings: list[Path], named: set[str], findings: Findings) -> bool:
    """`named` are the tables that the settings name files for."""
    suffix, first_part = suffix_of(path.name), path.name.split(".")[0]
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
    if suffix in WORKBOOKS or (suffix in TEXTS and table_named(stem_of(path.name))):
        return True
    if suffix in TEXTS:
        refuse_near_miss(first_part, path.name)
    elif table and suffix not in (".bak", ".md") and table not in _tables_of(siblings, WORKBOOKS):
        raise rejection(path.name, "is not in a format that dssp reads", "Export it as .csv, .xlsx, .xls or .ods.")
    if suffix in TEXTS and is_named(first_part, RECEIPTS.name) and RECEIPTS.name not in named:
        findings.note(path.name, f"ignored. To learn the suppliers from it, add {Setting(('receipts',), path.name)}.")
    elif suffix not in _NO_DATA and not fold_name(stem_of(path.name)).startswith(
        ("actuals", "history", "promotions", "readme")
    ):
        findings.note(path.name, "ignored, as it is not the name of an input.")
        findings.passed_over[path.name] = stem_of(path.name)
    return False


def _tables_of(paths: list[Path], suffixes: tuple[str, ...]) -> list[str | None]:
    return [table_named(stem_of(path.name)) for path in paths if suffix_of(path.name) in suffixes]
