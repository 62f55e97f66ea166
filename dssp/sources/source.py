"""An input file's bytes."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from dssp.base.errors import InputChangedError, rejection
from dssp.base.formatting import storable
from dssp.base.names import fold_name
from dssp.base.size_limits import MAX_FILE_BYTES

SETTINGS_FILE, COMMITMENTS_FILE = "settings.toml", "placed-orders.json"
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
