"""A run's input in the store: each distinct file once as bytes, and each distinct table once as rows of text.

A large file has no rows of its own. It is kept as its difference from an earlier file with the same first line, so
that a sales history costs only its new weeks.
"""

import hashlib
import sys
import zlib
from collections.abc import Sequence

import polars as pl

from dssp.ingest.load import Load
from dssp.results.tables import RUN_FILES, RUN_LOADS
from dssp.sources.files.text_file import LARGE_FILE_BYTES
from dssp.sources.source import Source
from dssp.store.database import Connection, fetch, insert

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_LARGEST_WINDOW = 31  # zstd's limit, as a power of 2
_HEADER_BYTES = 4096


def add_files(db: Connection, run_id: str, sources: Sequence[Source]) -> None:
    """A file that the store already holds is only referred to."""
    for source in sources:
        if _holds_file(db, source.sha256):
            continue
        if len(source.data) > LARGE_FILE_BYTES:
            _add_large_file(db, source)
        else:
            db.execute("INSERT INTO raw_files VALUES (?, ?)", [source.sha256, zlib.compress(source.data, 3)])
    files = [{"file": source.name, "sha256": source.sha256, "bytes": len(source.data)} for source in sources]
    insert(db, RUN_FILES.name, RUN_FILES.frame(files, run_id=run_id))


def add_loads(db: Connection, run_id: str, loads: Sequence[Load]) -> None:
    known = set(fetch(db, "SELECT DISTINCT load_id FROM run_loads")["load_id"])
    for load in loads:
        if load.load_id not in known:
            insert(db, "raw_rows", load.grid.with_columns(load_id=pl.lit(load.load_id)))
            known.add(load.load_id)
    ledger = [
        {"file": load.file, "input": load.table.name, "load_id": load.load_id, "row_count": load.row_count}
        for load in loads
    ]
    insert(db, RUN_LOADS.name, RUN_LOADS.frame(ledger, run_id=run_id, guesses="{}"))


def file_bytes(db: Connection, sha256: str) -> bytes:
    if small := db.execute("SELECT data FROM raw_files WHERE sha256 = ?", [sha256]).fetchall():
        return zlib.decompress(small[0][0])
    select = f"SELECT base_sha256, data FROM large_files, {_table_of(sha256)} WHERE sha256 = ?"
    ((base, data),) = db.execute(select, [sha256]).fetchall()
    options: dict[int, int] = {zstd.DecompressionParameter.window_log_max: _LARGEST_WINDOW}
    earlier = zstd.ZstdDict(file_bytes(db, base), is_raw=True).as_prefix if base else None
    return zstd.decompress(data, earlier, options)


def grid_of(db: Connection, load_id: str) -> pl.DataFrame:
    return fetch(db, "SELECT line, cells FROM raw_rows WHERE load_id = ? ORDER BY line", load_id)


def remove_unused(db: Connection) -> None:
    """Delete the inputs that no run read, unless a file that stays is kept as a difference from them."""
    db.execute("DELETE FROM raw_files WHERE sha256 NOT IN (SELECT sha256 FROM run_files)")
    db.execute("DELETE FROM raw_rows WHERE load_id NOT IN (SELECT load_id FROM run_loads)")
    removed = db.execute("""
        DELETE FROM large_files WHERE sha256 NOT IN (
            WITH RECURSIVE needed AS (
                SELECT sha256 FROM run_files
                UNION
                SELECT base_sha256 FROM large_files JOIN needed USING (sha256) WHERE base_sha256 IS NOT NULL)
            SELECT sha256 FROM needed)
        RETURNING sha256""")
    for (sha256,) in removed.fetchall():
        db.execute(f"DROP TABLE {_table_of(sha256)}")


def _table_of(sha256: str) -> str:
    return f"large.file_{sha256}"


def _holds_file(db: Connection, sha256: str) -> bool:
    select = "SELECT 1 FROM raw_files WHERE sha256 = $1 UNION ALL SELECT 1 FROM large_files WHERE sha256 = $1"
    return bool(db.execute(select, [sha256]).fetchall())


def _add_large_file(db: Connection, source: Source) -> None:
    """File n of a series is a difference from file n with its lowest bit cleared, as in Subversion's skip-deltas.

    So reading any file takes at most log2(n) steps, and n files take the room of about n log2(n) / 2 weeks' rows.
    """
    first_line = source.data[:_HEADER_BYTES].partition(b"\n")[0]
    is_text = len(first_line) < _HEADER_BYTES and not source.data.startswith((b"PAR1", b"PK"))
    series = hashlib.sha256(first_line if is_text else source.data[:2]).hexdigest()[:24]
    earlier = dict(db.execute("SELECT number, sha256 FROM large_files WHERE series = ?", [series]).fetchall())
    number = max(earlier, default=-1) + 1
    wanted = number & (number - 1)
    base = earlier[max((each for each in earlier if each <= wanted), default=min(earlier))] if earlier else None
    data = _difference(source.data, file_bytes(db, base)) if base else zstd.compress(source.data, 1)
    db.execute("INSERT INTO large_files VALUES (?, ?, ?, ?)", [source.sha256, series, number, base])
    db.execute(f"CREATE TABLE {_table_of(source.sha256)} AS SELECT ?::BLOB AS data", [data])


def _difference(new: bytes, old: bytes) -> bytes:
    options: dict[int, int] = {
        zstd.CompressionParameter.compression_level: 1,
        zstd.CompressionParameter.enable_long_distance_matching: 1,
        zstd.CompressionParameter.window_log: min((len(new) + len(old)).bit_length(), _LARGEST_WINDOW),
    }
    return zstd.compress(new, options=options, zstd_dict=zstd.ZstdDict(old, is_raw=True).as_prefix)
