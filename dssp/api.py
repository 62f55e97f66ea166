"""Planning from Python."""

import csv
import io
import math
import os
import warnings
from collections.abc import Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl

from dssp.base.errors import rejection
from dssp.base.findings import Findings
from dssp.base.names import did_you_mean
from dssp.base.signals import stop_on_interrupt
from dssp.ingest import read_input
from dssp.ingest.columns import TABLES
from dssp.ingest.file_names import NAMED_IN_SETTINGS, table_named
from dssp.ingest.folder import read_folder
from dssp.orders.reconciling import exported_orders
from dssp.pipeline.checked_plan import plan_of
from dssp.pipeline.new_run import new_run
from dssp.pipeline.steps import Pipeline, Watcher
from dssp.results.record import Plan
from dssp.solve import solve
from dssp.sources.cell_text import EXACT
from dssp.sources.files.workbook import as_text
from dssp.sources.source import Source

__all__ = ["Plan", "plan"]


def plan(data: str | os.PathLike[str] | Mapping[str, Any], **settings: object) -> Plan:
    """Plan purchases from a folder, or from Polars or pandas frames by table name, such as `{"offers": frame, ...}`.

    The keyword arguments are those of `settings.toml`. Nothing is stored unless `store` is given.
    Raises `InputError` for bad input, and `InfeasibleError` if the `paper` formulation has no plan.
    """
    source = [_as_file(name, frame) for name, frame in data.items()] if isinstance(data, Mapping) else Path(data)
    if isinstance(data, Mapping):
        settings = {table: f"{table}.csv" for table in NAMED_IN_SETTINGS if table in data} | settings
    if settings.get("store"):
        return Pipeline(source, settings, _Warning()).make_plan()
    findings = Findings()
    given = read_input(
        read_folder(source, findings, settings) if isinstance(source, Path) else source, settings, findings
    )
    run = new_run(given.tables.settings)
    with stop_on_interrupt() as stop:
        solution = solve(given.problem, given.tables.settings, stop=stop)
    return plan_of(run, given.problem, solution, findings.notices, given.catalog, exported_orders(given.tables))


class _Warning(Watcher):
    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=1)


def _as_file(name: str, frame: Any) -> Source:
    """Frames take the same way in as files, so they get the same checks."""
    if not table_named(name) and name not in NAMED_IN_SETTINGS:
        raise rejection(name, "is not an input table", f"{did_you_mean(name, TABLES)}Correct the name.")
    if not isinstance(frame, pl.DataFrame):
        frame = {
            label: [None if blank else value for value, blank in zip(column.tolist(), column.isna(), strict=True)]
            for label, column in frame.items()
        }
    columns = frame.to_dict(as_series=False) if isinstance(frame, pl.DataFrame) else frame
    text = io.StringIO()
    csv.writer(text).writerows([map(_cell, columns), *(map(_cell, row) for row in zip(*columns.values(), strict=True))])
    return Source(f"{name}.csv", text.getvalue().encode())


def _cell(value: object) -> str:
    """A typed value is marked as one, like a workbook's, so that no decimal mark is ever guessed for it."""
    if isinstance(value, float | Decimal) and math.isfinite(value) and value != int(value):
        return f"{EXACT}{float(value)!r}"
    return "" if value is None else as_text(int(value) if isinstance(value, Decimal) else value)
