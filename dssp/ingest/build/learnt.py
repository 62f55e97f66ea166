"""Where what the receipts have taught enters the problem: the offers' terms, and the open orders."""

from dataclasses import replace

import polars as pl

from dssp.base.findings import Findings
from dssp.ingest.catalog import Catalog
from dssp.ingest.cleaning.open_orders import OUTSTANDING
from dssp.ingest.columns import OPEN_ORDERS
from dssp.ingest.commitments import Commitments
from dssp.ingest.suppliers.differences import differences
from dssp.ingest.suppliers.offer_terms import with_learnt_terms
from dssp.ingest.suppliers.open_orders import with_expected_arrivals
from dssp.ingest.suppliers.scorecard import scorecard
from dssp.ingest.validate import Tables
from dssp.network.problem import Problem


def with_learnt_suppliers(
    problem: Problem, catalog: Catalog, tables: Tables, findings: Findings
) -> tuple[Problem, Catalog]:
    if not tables.learnt:
        return problem, catalog
    problem, catalog = with_learnt_terms(problem, catalog, tables.learnt)
    assert catalog.learnt_terms is not None
    findings.notices += differences(catalog.learnt_terms, catalog.labels)
    return problem, replace(catalog, scorecard=scorecard(problem, catalog, tables.learnt, tables.settings.as_of))


def with_learnt_open_orders(problem: Problem, placed: Commitments, tables: Tables) -> Problem:
    """Those of the export, and the placed ones that it does not show, no longer simply come when they are due."""
    if not tables.learnt:
        return problem
    settings = tables.settings
    start_of_due_week = settings.monday + pl.duration(weeks=pl.col("due") - 1)
    exported = tables[OPEN_ORDERS].select(
        "supplier", "product", "order_date", quantity=OUTSTANDING, due_date=pl.coalesce("day", start_of_due_week)
    )
    others = pl.DataFrame([line.model_dump() for line in placed.beside_export], schema=exported.schema)
    return with_expected_arrivals(problem, pl.concat([exported, others]), tables.learnt, settings.as_of)
