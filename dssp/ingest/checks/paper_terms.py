"""The paper's formulation must not pass over a term that it lacks."""

from collections.abc import Iterator

import polars as pl

from dssp.base.errors import Fault
from dssp.base.findings import Findings
from dssp.base.settings import Settings
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.columns import MASTERS, TABLES
from dssp.terms import TERMS

# The terms that the paper lacks, and the value at which each has no effect.
_NOT_IN_PAPER = {
    "products": {"safety_stock": 0, "credibility": -1},
    "offers": {"lead_time": 0, "lead_time_days": 0, "handling_days": 0, "min_order_qty": 0, "order_multiple": 1},
    "stock": {"on_hand": 0, "backlog": 0},
    "open_orders": {"quantity": 0},
    "receipts": {"quantity": 0},
    "pinned_terms": {"lead_time_days": 0},
    "firm_orders": {"quantity": -1},
    "price_breaks": {"min_quantity": -1},
    "components": {"quantity": -1},
    "budgets": {"budget": -1},
}


def refuse_terms_not_in_paper(rows: dict[str, pl.DataFrame], settings: Settings, findings: Findings) -> None:
    fix = "Remove it, or use the practical formulation."
    for setting in ("credibility", "fill_rate"):
        if getattr(settings, setting) is not None:
            findings.faults.append(Fault("options", f"{setting} is a term that the paper formulation lacks", fix))
    if settings.network:
        findings.faults.append(Fault("options", "network is a term that the paper formulation lacks", fix))
    for name, column, neutral, term in _not_in_paper():
        if name in rows and rows[name][column].is_not_null().any():
            is_used = pl.col(column).is_not_null() if neutral is None else pl.col(column) != neutral
            cause = f"uses {term}, a term that the paper formulation lacks"
            enforce(rows[name], findings, Rule(column, is_used & is_used.is_first_distinct(), cause, fix))


def _not_in_paper() -> Iterator[tuple[str, str, float | None, str]]:
    """The table, the column, the value at which it has no effect, and the name to refuse it by."""
    for name, columns in _NOT_IN_PAPER.items():
        for column, neutral in columns.items():
            yield name, column, neutral, column if TABLES[name] in MASTERS else name
    for term in (term for term in TERMS if not term.in_paper):
        for name, declared in term.columns.items():
            yield from ((name, each.name, each.default, each.name) for each in declared)
        if term.table and term.table.name not in _NOT_IN_PAPER:
            yield term.table.name, term.table.names[-1], None, term.table.name
