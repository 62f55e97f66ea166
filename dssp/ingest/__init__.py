"""Bytes → grids of text → typed tables → Pandera checks → a Problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from dssp.base.findings import Findings
from dssp.ingest.build.corrected import with_kept_lines
from dssp.ingest.build.learnt import with_learnt_open_orders
from dssp.ingest.build.problem import build_problem
from dssp.ingest.catalog import Catalog
from dssp.ingest.commitments import Commitments
from dssp.ingest.config import read_settings
from dssp.ingest.corrections import Corrections
from dssp.ingest.folder import read_folder
from dssp.ingest.load import load_sources
from dssp.ingest.planning_input import PlanningInput
from dssp.ingest.validate import Tables, validate
from dssp.network.problem import Problem
from dssp.sources.source import Source

__all__ = ["read_folder", "read_input"]


@dataclass(frozen=True, eq=False)
class Input(PlanningInput):
    tables: Tables
    findings: Findings


def read_input(sources: Sequence[Source], flags: Mapping[str, object], findings: Findings | None = None) -> Input:
    """For callers that plan nothing, such as `dssp check`."""
    findings = findings or Findings()
    settings = read_settings(sources, flags)
    tables = validate(load_sources(sources, settings, findings), settings, findings)
    tables = replace(tables, corrections=Corrections.among(sources))
    problem, catalog = build_problem(tables, findings)
    placed = next((source for source in sources if source.is_commitments), None)
    return with_commitments(problem, catalog, placed, tables, findings)


def with_commitments(
    exported: Problem, catalog: Catalog, placed: Source | None, tables: Tables, findings: Findings
) -> Input:
    """`exported` is the problem as the exports alone give it, and `placed` what the order book adds."""
    commitments = Commitments.of(placed) if placed else Commitments()
    problem = commitments.apply(exported, tables.settings.monday) if placed else exported
    problem = with_learnt_open_orders(problem, commitments, tables)
    problem, catalog = with_kept_lines(problem, catalog, tables, findings)
    return Input(tables.settings, problem, catalog, exported.terms.get("total_capacity"), tables, findings)
