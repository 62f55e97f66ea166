"""The table that a file's name stands for."""

from fnmatch import fnmatchcase
from pathlib import Path

from dssp.base.errors import rejection
from dssp.base.names import fold_name, near_miss
from dssp.base.settings import Settings
from dssp.ingest.columns import DEMAND, TABLES
from dssp.ingest.site_tables import OF_A_NETWORK
from dssp.sources.source import WORKBOOKS, is_named
from dssp.sources.sql.query import file_of_query

# These are read only where a setting of their name gives the file.
NAMED_IN_SETTINGS = ("history", "promotions", "receipts")
_BY_THEIR_NAME = [name for name in TABLES if name not in NAMED_IN_SETTINGS]
# A file whose name is close to one of these is refused. A network's tables are left out, as lines.csv is no slip.
NAMED = [name for name in _BY_THEIR_NAME if TABLES[name] not in OF_A_NETWORK]


def table_named(name: str) -> str | None:
    """The table that a file stem or a sheet name stands for."""
    if fold_name(name).startswith(DEMAND.name):
        return DEMAND.name
    return next((table for table in _BY_THEIR_NAME if is_named(name, table)), None)


def refuse_near_miss(name: str, file: str) -> None:
    """A slip in the name of a file or sheet must not make a table vanish."""
    if meant := near_miss(name, NAMED) or near_miss(name[: len(DEMAND.name)], [DEMAND.name]):
        raise rejection(file, f"is not a known name, but is close to {meant}", f"Rename it to {meant}, or remove it.")


def patterns_of(settings: Settings) -> list[tuple[str, str, str | None]]:
    """What `[files]` names: each table with a file pattern and perhaps a sheet."""
    found: list[tuple[str, str, str | None]] = []
    named = {table: file for table in NAMED_IN_SETTINGS if (file := getattr(settings, table))}
    for table, given in (settings.files | named).items():
        for text in [given] if isinstance(given, str) else given:
            pattern, mark, sheet = text.partition("#")
            found.append(
                (table, pattern, sheet) if mark and Path(pattern).suffix.lower() in WORKBOOKS else (table, text, None)
            )
    return found + [(table, file_of_query(table), None) for table in settings.sql]


def matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatchcase(name.casefold(), pattern.casefold())
