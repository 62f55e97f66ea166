"""Bytes → grids of text → typed tables → Pandera schemas → a Problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dssp.base.findings import Findings
from dssp.base.settings import Settings
from dssp.ingest.build.problem import build_problem
from dssp.ingest.catalog import Catalog
from dssp.ingest.commitments import Commitments
from dssp.ingest.config import read_settings
from dssp.ingest.folder import read_folder
from dssp.ingest.load import load_sources
from dssp.ingest.validate import Tables, validate
from dssp.network.problem import Problem
from dssp.sources.source import Source

__all__ = ["read_folder", "read_input"]


@dataclass(frozen=True, eq=False)
class Input:
    tables: Tables
    problem: Problem
    catalog: Catalog
    findings: Findings
    exported: Problem  # as the exports alone give it, without the order book


def read_input(sources: Sequence[Source], flags: Mapping[str, object], findings: Findings | None = None) -> Input:
    """All the steps at once, for callers that store nothing."""
    findings = findings or Findings()
    settings = read_settings(sources, flags)
    tables = validate(load_sources(sources, settings, findings), settings, findings)
    problem, catalog = build_problem(tables, findings)
    return Input(tables, with_commitments(problem, sources, settings), catalog, findings, problem)


def with_commitments(problem: Problem, sources: Sequence[Source], settings: Settings) -> Problem:
    placed = next((source for source in sources if source.is_commitments), None)
    return Commitments.of(placed).apply(problem, settings.monday) if placed else problem
