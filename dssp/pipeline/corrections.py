"""The corrections that a run plans with."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from dssp.base.errors import rejection
from dssp.ingest.corrections import Corrections, KeptLine
from dssp.results.record import Plan
from dssp.results.tables import EXCEPTIONS
from dssp.sources.source import CORRECTIONS_FILE, read_file
from dssp.store.corrections import CorrectionLog
from dssp.store.store import Store

_ASKED = ("question", "unusual_order")


def corrections_for(folder: Path | None, store: Store, site: str, kept_lines: Sequence[KeptLine] = ()) -> Corrections:
    """The store's. A folder that `dssp inputs` wrote brings its own, so that it plans as its run did."""
    own = CorrectionLog(store, site).in_force().corrections
    if not (folder and (folder / CORRECTIONS_FILE).is_file()):
        return Corrections(corrections=own, kept_lines=tuple(kept_lines))
    replayed = Corrections.among([read_file(folder / CORRECTIONS_FILE)])
    if own and own != replayed.corrections:
        fix = "Remove it, or use another --store."
        raise rejection(CORRECTIONS_FILE, "would count beside this store's own corrections", fix)
    return Corrections(corrections=replayed.corrections, kept_lines=(*replayed.kept_lines, *kept_lines))


def without_what_is_settled(plan: Plan, corrections: Corrections) -> Plan:
    """What the buyer has accepted is not asked again. Exceptions that state a fact stay, for the record."""
    if not corrections:
        return plan
    stays = [not (row["kind"] in _ASKED and corrections.settle(row)) for row in plan.exceptions.iter_rows(named=True)]
    return Plan(plan.run, {**plan.tables, EXCEPTIONS.name: plan.exceptions.filter(pl.Series(stays, dtype=pl.Boolean))})
