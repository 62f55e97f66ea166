"""An input file's bytes, and the table that its name stands for."""

import hashlib
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path

from dssp.errors import InputChangedError, rejection
from dssp.formatting import storable
from dssp.inputs.columns import DEMAND, HISTORY, TABLES
from dssp.inputs.names import fold_name, near_miss
from dssp.limits import MAX_FILE_BYTES
from dssp.settings import Settings

SETTINGS_FILE, COMMITMENTS_FILE = "settings.toml", "placed-orders.json"
NAMED = [name for name in TABLES if name != HISTORY.name]  # the history is only read where the settings name it
TEXTS = (".csv", ".tsv", ".txt")
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")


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
        return Path(self.name).suffix.lower() in WORKBOOKS

    @property
    def is_settings(self) -> bool:
        return is_named(self.name, SETTINGS_FILE)

    @property
    def is_commitments(self) -> bool:
        return self.name == COMMITMENTS_FILE


def is_named(name: str, known: str) -> bool:
    return fold_name(name) == fold_name(known)


def table_named(name: str) -> str | None:
    """The table that a file stem or a sheet name stands for."""
    if fold_name(name).startswith(DEMAND.name):
        return DEMAND.name
    return next((table for table in NAMED if is_named(name, table)), None)


def refuse_near_miss(name: str, file: str) -> None:
    """A slip in the name of a file or sheet must not make a table vanish."""
    if meant := near_miss(name, NAMED) or near_miss(name[: len(DEMAND.name)], [DEMAND.name]):
        raise rejection(file, f"is not a known name, but is close to {meant}", f"Rename it to {meant}, or remove it.")


def read_file(path: Path) -> Source:
    name = storable(path.name)
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise rejection(name, f"is over the limit of {MAX_FILE_BYTES >> 20} MB", "Export fewer rows or columns.")
        data = path.read_bytes()
        # A file's time stamp may be too coarse to show a rewrite, so the bytes are compared too.
        if path.read_bytes() != data:
            raise changed(name)
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise rejection(name, f"cannot be read ({error.strerror})", "Check its path and its permissions.") from None
    return Source(name, data)


def changed(name: str) -> InputChangedError:
    return InputChangedError(f"{name} changed while it was being read. Run again once the export has finished.")


def patterns_of(settings: Settings) -> list[tuple[str, str, str | None]]:
    """What `[files]` names: each table with a file pattern and perhaps a sheet."""
    found: list[tuple[str, str, str | None]] = []
    for table, given in (settings.files | ({HISTORY.name: settings.history} if settings.history else {})).items():
        for text in [given] if isinstance(given, str) else given:
            pattern, mark, sheet = text.partition("#")
            found.append(
                (table, pattern, sheet) if mark and Path(pattern).suffix.lower() in WORKBOOKS else (table, text, None)
            )
    return found


def matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name.casefold(), pattern.casefold())
