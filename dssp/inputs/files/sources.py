"""Finding the input files in a folder, and taking their bytes at one moment."""

import hashlib
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from dssp.errors import InputChangedError, rejection
from dssp.formatting import storable
from dssp.inputs.columns import DEMAND, TABLES
from dssp.inputs.findings import Findings
from dssp.inputs.names import fold_name, near_miss
from dssp.limits import MAX_FILE_BYTES, MAX_FOLDER_BYTES

SETTINGS_FILE = "settings.toml"
_TEXT = (".csv", ".tsv", ".txt")
_WORKBOOK = (".xlsx", ".xlsm")
_OTHER_DATA = ("", ".xls", ".xlsb", ".ods", ".numbers", ".parquet", ".json", ".cvs", ".gz", ".zip")
_COPY = re.compile(r"(?i)[ _-](copy|kopie|copie|backup|old)\b|\(\d+\)$")


@dataclass(frozen=True)
class Source:
    name: str
    data: bytes

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @property
    def stem(self) -> str:
        return Path(self.name).stem

    @property
    def is_workbook(self) -> bool:
        return Path(self.name).suffix.lower() in _WORKBOOK

    @property
    def is_settings(self) -> bool:
        return is_named(self.name, SETTINGS_FILE)


def is_named(name: str, known: str) -> bool:
    return fold_name(name) == fold_name(known)


def table_named(name: str) -> str | None:
    """The table that a file stem or a sheet name stands for."""
    if fold_name(name).startswith(DEMAND.name):
        return DEMAND.name
    return next((table for table in TABLES if is_named(name, table)), None)


def refuse_near_miss(name: str, file: str) -> None:
    """A slip in the name of a file or sheet must not make a table vanish."""
    if meant := near_miss(name, TABLES) or near_miss(name[: len(DEMAND.name)], [DEMAND.name]):
        raise rejection(file, f"is not a known name, but is close to {meant}", f"Rename it to {meant}, or remove it.")


def read_folder(folder: Path, findings: Findings) -> list[Source]:
    """The input files of a folder, or the one workbook that `folder` names."""
    before = _listing(folder)
    paths = []
    for path in before:
        with findings.collecting():
            paths += [path] if _is_input(path, list(before), findings) else []
    if sum(before[path][0] for path in paths if before[path][0] <= MAX_FILE_BYTES) > MAX_FOLDER_BYTES:
        raise rejection(folder.name, f"is over the limit of {MAX_FOLDER_BYTES >> 20} MB", "Plan each site on its own.")
    sources = []
    for path in paths:
        with findings.collecting():
            sources.append(read_file(path))
    after = _listing(folder)
    if changed := [path.name for path in paths if before[path] != after.get(path)]:
        raise _changed(changed[0])
    return sources


def read_file(path: Path) -> Source:
    name = storable(path.name)
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise rejection(name, f"is over the limit of {MAX_FILE_BYTES >> 20} MB", "Export fewer rows or columns.")
        data = path.read_bytes()
        # A file's time stamp may be too coarse to show a rewrite, so the bytes are compared too.
        if path.read_bytes() != data:
            raise _changed(name)
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise rejection(name, f"cannot be read ({error.strerror})", "Check its path and its permissions.") from None
    return Source(name, data)


def _changed(name: str) -> InputChangedError:
    return InputChangedError(f"{name} changed while it was being read. Run again once the export has finished.")


def _listing(folder: Path) -> dict[Path, tuple[int, int]]:
    """Size and time of each file; hidden files and Excel's ~$ lock files do not count."""
    if folder.is_file() and folder.suffix.lower() in _WORKBOOK:
        paths = [folder]
    elif folder.is_dir():
        paths = [path for path in sorted(folder.iterdir()) if not path.name.startswith((".", "~$"))]
    else:
        raise rejection(str(folder), "is not a folder or a workbook", "Check the path; `dssp init` writes a folder.")
    # A link whose target is gone stays in the list, so that it is reported and not passed over.
    stats = {
        path: path.stat() if path.exists() else path.lstat() for path in paths if path.is_file() or not path.exists()
    }
    return {path: (stat.st_size, stat.st_mtime_ns) for path, stat in stats.items()}


def _refuse_stray_export(path: Path, siblings: list[Path]) -> None:
    """stock_2027-01-04.csv must not be passed over if it is the only stock, nor a copy of the demand be added to it."""
    given = [table_named(each.stem) for each in siblings if each.suffix.lower() in _TEXT + _WORKBOOK]
    if table_named(path.stem) == DEMAND.name and given.count(DEMAND.name) > 1 and _COPY.search(path.stem):
        raise rejection(path.name, "looks like a copy, and would be added to the demand", "Remove it, or rename it.")
    if path.suffix.lower() in _TEXT:
        for table in (
            name for name in TABLES if name not in given and fold_name(path.stem).startswith(fold_name(name))
        ):
            raise rejection(
                path.name, f"is not a known name, but starts like {table}", f"Rename it to {table}, or remove it."
            )


def _is_input(path: Path, siblings: list[Path], findings: Findings) -> bool:
    suffix, first_part = path.suffix.lower(), path.name.split(".")[0]
    if suffix in _TEXT + _WORKBOOK:
        _refuse_stray_export(path, siblings)
    if is_named(path.name, SETTINGS_FILE) or suffix in _WORKBOOK or (suffix in _TEXT and table_named(path.stem)):
        return True
    if near_miss(first_part, ["settings"]) and suffix not in (".bak", ".md"):
        raise rejection(path.name, "is not a known name", f"Rename it to {SETTINGS_FILE}, or remove it.")
    if suffix in _OTHER_DATA and (table := table_named(first_part)):
        if not any(each.suffix.lower() in _TEXT + _WORKBOOK and table_named(each.stem) == table for each in siblings):
            raise rejection(path.name, "is not in a format that dssp reads", "Save it as .csv or .xlsx.")
        findings.note(path.name, "ignored, as it is neither .csv nor .xlsx.")
    if suffix in _TEXT:
        refuse_near_miss(first_part, path.name)
        if not fold_name(path.stem).startswith(("actuals", "history", "readme")):
            findings.note(path.name, "ignored, as it is not the name of an input.")
    return False
