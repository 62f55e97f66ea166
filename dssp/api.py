"""Planning from Python."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import polars as pl

from dssp.base.errors import rejection
from dssp.base.names import did_you_mean
from dssp.ingest.columns import TABLES
from dssp.ingest.file_names import NAMED_IN_SETTINGS, table_named
from dssp.pipeline.job import Job
from dssp.pipeline.sequence import make_plan
from dssp.pipeline.watcher import Watcher
from dssp.results.by_site import as_published
from dssp.results.record import Plan
from dssp.sources.files.typed_rows import frame_as_csv, rows_as_csv
from dssp.sources.source import Source
from dssp.store.in_memory import MemoryStore

__all__ = ["Plan", "plan"]


def plan(data: str | os.PathLike[str] | Mapping[str, Any], **settings: object) -> Plan:
    """Plan purchases from a folder, or from Polars or pandas frames by table name, such as `{"offers": frame, ...}`.

    The keyword arguments are those of `settings.toml`. Nothing is stored unless `store` is given.
    Raises `InputError` for bad input, and `InfeasibleError` if the `paper` formulation has no plan.
    """
    source = [_as_file(name, frame) for name, frame in data.items()] if isinstance(data, Mapping) else Path(data)
    if isinstance(data, Mapping):
        settings = {table: f"{table}.csv" for table in NAMED_IN_SETTINGS if table in data} | settings
    store = None if settings.get("store") else MemoryStore()
    return as_published(make_plan(Job.of(source, settings, _Warning(), store)))


class _Warning(Watcher):
    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=1)


def _as_file(name: str, frame: Any) -> Source:
    """Frames take the same way in as files, so they get the same checks."""
    if not table_named(name) and name not in NAMED_IN_SETTINGS:
        raise rejection(name, "is not an input table", f"{did_you_mean(name, TABLES)}Correct the name.")
    if isinstance(frame, pl.DataFrame):
        return Source(f"{name}.csv", frame_as_csv(frame))
    columns = [
        [None if blank else value for value, blank in zip(column.tolist(), column.isna(), strict=True)]
        for _, column in frame.items()
    ]
    return Source(f"{name}.csv", rows_as_csv(list(frame.columns), zip(*columns, strict=True)))
