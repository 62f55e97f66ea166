"""An input file's bytes."""

import gzip
import hashlib
import io
import re
import zlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from dssp.base.errors import InputChangedError, InputError, rejection
from dssp.base.files import FileLockedError, is_locked
from dssp.base.formatting import storable
from dssp.base.names import fold_name
from dssp.base.size_limits import MAX_FILE_BYTES

SETTINGS_FILE = "settings.toml"
COMMITMENTS_FILE = "placed-orders.json"
CORRECTIONS_FILE = "corrections.json"
TEXTS = (".csv", ".tsv", ".txt", ".parquet")  # the formats that hold one table
WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_PACKED = ".gz"
_ERP_FILE = re.compile(r"erp-([a-z_]+)\.csv")
_GZIP_MARK = b"\x1f\x8b"
_WORKBOOK_MARKS = (b"PK", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Source:
    """The `data` of a .gz file are unpacked."""

    name: str
    data: bytes

    @cached_property
    def sha256(self) -> str:
        return hashlib.sha256(self.data).hexdigest()

    @property
    def stem(self) -> str:
        return stem_of(self.name)

    @property
    def is_workbook(self) -> bool:
        """Many systems write text or a web page, and name it .xls."""
        suffix = suffix_of(self.name)
        return suffix in WORKBOOKS and (suffix != ".xls" or self.data.startswith(_WORKBOOK_MARKS))

    @property
    def is_settings(self) -> bool:
        return is_named(self.name, SETTINGS_FILE)

    @property
    def is_commitments(self) -> bool:
        return self.name == COMMITMENTS_FILE

    @property
    def holds_tables(self) -> bool:
        return not (self.is_settings or self.is_commitments or self.name == CORRECTIONS_FILE)

    def as_file(self) -> bytes:
        """What a file of this name must hold."""
        return gzip.compress(self.data, 1) if self.name.lower().endswith(_PACKED) else self.data


def suffix_of(name: str) -> str:
    """That of sales.csv.gz is .csv, and so is that of sales.gz."""
    unpacked = name.lower().removesuffix(_PACKED)
    return Path(unpacked).suffix or (".csv" if unpacked != name.lower() else "")


def stem_of(name: str) -> str:
    unpacked = name[: -len(_PACKED)] if name.lower().endswith(_PACKED) else name
    return Path(unpacked).stem


def is_named(name: str, known: str) -> bool:
    return fold_name(name) == fold_name(known)


def file_of_erp_table(table: str) -> str:
    """The name under which a live ERP's rows are kept with the run."""
    return f"erp-{table}.csv"


def erp_table_of(name: str) -> str | None:
    found = _ERP_FILE.fullmatch(name)
    return found[1] if found else None


def read_file(path: Path) -> Source:
    name = storable(path.name)
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise _too_large(name)
        source = Source(name, path.read_bytes())
        # A file's time stamp may be too coarse to show a rewrite, so the bytes are compared too.
        with path.open("rb") as again:
            if hashlib.file_digest(again, "sha256").hexdigest() != source.sha256:
                raise changed(name)
    except OSError as error:
        if is_locked(path, error):
            raise FileLockedError(name) from None
        if not isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError):
            raise
        raise rejection(name, f"cannot be read ({error.strerror})", "Check its path and its permissions.") from None
    return _unpacked(source) if source.data.startswith(_GZIP_MARK) else source


def changed(name: str) -> InputChangedError:
    return InputChangedError(f"{name} changed while it was being read. Run again once the export has finished.")


def _unpacked(source: Source) -> Source:
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(source.data)) as packed:
            while piece := packed.read(2**24):
                unpacked.write(piece)
                if unpacked.tell() > MAX_FILE_BYTES:
                    raise _too_large(source.name)
    except (OSError, EOFError, zlib.error):
        raise rejection(source.name, "is a damaged or unfinished .gz file", "Export it again.") from None
    return Source(source.name, unpacked.getvalue())


def _too_large(name: str) -> InputError:
    return rejection(name, f"is over the limit of {MAX_FILE_BYTES >> 20:,} MB", "Export fewer rows or columns.")
