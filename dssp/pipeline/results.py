"""What the steps of a run hand to one another."""

from collections.abc import Mapping
from dataclasses import dataclass

from dssp.base.findings import Findings, Notice
from dssp.ingest import Input
from dssp.ingest.validate import Tables
from dssp.orders.reconciling import Reconciled
from dssp.results.changes import Version
from dssp.sources.files.text_file import Dialect


@dataclass(frozen=True)
class StoredLoad:
    """Where the store has a table's rows."""

    table: str
    file: str  # as faults name it
    source: str  # the name of the file in `run_files`
    load_id: str
    dialect: Dialect | None  # of a large file, whose rows are read from its stored bytes


@dataclass(frozen=True, eq=False)
class Ingested:
    files: Mapping[str, str]  # each one's hash, by name
    loads: tuple[StoredLoad, ...]
    findings: Findings


@dataclass(frozen=True, eq=False)
class Validated:
    tables: Tables
    findings: Findings


@dataclass(frozen=True, eq=False)
class Expected:
    """The problem to solve, with what the plan is then compared to."""

    given: Input
    files: Mapping[str, str]
    orders: Reconciled
    previous: Version | None
    notices: tuple[Notice, ...]
