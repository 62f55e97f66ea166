"""Removing secrets from a store of format 1 or 2, which kept a `notify` line that had slipped under a table."""

import json
import zlib
from collections.abc import Iterator
from pathlib import Path

import duckdb

from dssp.base.errors import InputError
from dssp.base.secrets import is_secret, lines_of, may_hold_a_secret, without_secrets
from dssp.ingest.config import Toml
from dssp.ingest.stored_settings import as_stored
from dssp.sources.source import Source

_LIST_OF_BACKUPS = "backups-with-secrets.txt"
_MESSAGES = {"runs": ("message",), "run_faults": ("value", "cause", "fix"), "plan_exceptions": ("message",)}
_SHORTEST_SECRET = 6  # characters; a shorter text would also be found where it is none


def remove_secrets(db: duckdb.DuckDBPyConnection) -> bool:
    """Whether there were any."""
    secrets = {*_from_run_settings(db), *_from_settings_files(db)}
    for secret in (secret for secret in secrets if len(secret) >= _SHORTEST_SECRET):
        for table, columns in _MESSAGES.items():
            for column in columns:
                db.execute(
                    f"UPDATE {table} SET {column} = replace({column}, $1, '***') WHERE contains({column}, $1)", [secret]
                )
    return bool(secrets)


def remember_backups(private: Path) -> None:
    names = sorted(path.name for path in private.glob("backup-of-format-*.duckdb"))
    (private / _LIST_OF_BACKUPS).write_text("\n".join(names) + "\n", encoding="utf-8")


def warning_of_backups(private: Path) -> str | None:
    """For as long as one of them is there."""
    listed = private / _LIST_OF_BACKUPS
    names = listed.read_text(encoding="utf-8").split() if listed.exists() else []
    backups = [str(private / name) for name in names if (private / name).exists()]
    if not backups:
        return None
    return (
        "A password or token from settings.toml was in this store, and has been removed. It is still in "
        f"{' and '.join(backups)}, and in any copy of the store or of plans.duckdb. Delete those, and change it."
    )


def _secrets_in(values: dict[str, object]) -> list[str]:
    """A misspelt key's plain value is none, and neither is an address that was blanked."""
    return [
        text
        for path, value in lines_of(values)
        if is_secret(path, value)
        for text in (value if isinstance(value, list) else [value])
        if isinstance(text, str) and text and may_hold_a_secret(f"{path[-1]} {text}")
    ]


def _from_run_settings(db: duckdb.DuckDBPyConnection) -> Iterator[str]:
    for (text,) in db.execute("SELECT DISTINCT settings FROM runs").fetchall():
        values = json.loads(text)
        if secrets := _secrets_in(values):
            db.execute("UPDATE runs SET settings = ? WHERE settings = ?", [json.dumps(without_secrets(values)), text])
            yield from secrets


def _from_settings_files(db: duckdb.DuckDBPyConnection) -> Iterator[str]:
    select = "SELECT DISTINCT file, sha256, data FROM run_files JOIN raw_files USING (sha256) WHERE file ILIKE '%toml'"
    for name, sha256, data in db.execute(select).fetchall():
        old = Source(name, zlib.decompress(data))
        if not (old.is_settings and (secrets := _secrets_in_file(old))):
            continue
        new = as_stored(old)
        db.execute("DELETE FROM raw_files WHERE sha256 IN (?, ?)", [sha256, new.sha256])
        db.execute("INSERT INTO raw_files VALUES (?, ?)", [new.sha256, zlib.compress(new.data)])
        update = "UPDATE run_files SET sha256 = ?, bytes = ? WHERE sha256 = ?"
        db.execute(update, [new.sha256, len(new.data), sha256])
        yield from secrets


def _secrets_in_file(source: Source) -> list[str]:
    try:
        return _secrets_in(Toml(source).values)
    except InputError:
        return list(filter(may_hold_a_secret, source.data.decode("latin-1").splitlines()))
