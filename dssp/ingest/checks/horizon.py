"""How many weeks are planned, and whether a model of that size can be held."""

import math
from collections.abc import Mapping

import polars as pl

from dssp.base.errors import Fault
from dssp.base.findings import Findings, written
from dssp.base.settings import Settings
from dssp.base.size_limits import MAX_MODEL_CELLS, MAX_PERIODS
from dssp.ingest.build.months import last_period
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.columns import DEMAND, HISTORY, MASTERS

Rows = dict[str, pl.DataFrame]
_LEAST_WEEKS = 14  # with a history
_SPARE_WEEKS = 4
_A_YEAR = 52


def stated_horizon(rows: Rows, files: Mapping[str, str], settings: Settings, findings: Findings) -> int:
    """It ends with the last demand. `files` has each table's first file."""
    demand = rows.get(DEMAND.name)
    horizon = 0 if demand is None else last_period(demand, settings.monday)
    if HISTORY.name in files:
        is_past = pl.col("day").is_null() | (pl.col("period") < 1)
        if HISTORY.name in rows and not rows[HISTORY.name].select(is_past.any()).item():
            cause = f"has no sales of a planned product before the week of {settings.monday}"
            findings.faults.append(Fault(files[HISTORY.name], cause, "Check the export, and --as-of."))
    elif demand is not None and not demand.height:
        findings.faults.append(Fault(files[DEMAND.name], "has no rows", "Add the demand to plan for."))
    elif demand is not None and horizon < 1 and not demand["day"].has_nulls():
        cause = f"has no demand in or after the week of {settings.monday}"
        fix = "Export the demand for the weeks ahead, or plan as of an earlier date with --as-of."
        findings.faults.append(Fault(files[DEMAND.name], cause, fix))
    return horizon


def horizon_with_history(
    offers: pl.DataFrame, stated: int, settings: Settings, learnt_days: float = 0, onward_days: float = 0
) -> int:
    """Long enough for an order to arrive and be used, and for the next one too. Only offers that still hold count.

    `onward_days` are those from a supplier's delivery to the sale, on lanes and in production.
    """
    holding = offers.remove(pl.col("valid_to") < settings.as_of)
    lead_time = (max(holding.select(pl.col("lead_days").max()).item() or 0, learnt_days) + onward_days) / 7
    two_orders = max(2 * math.ceil(lead_time) + _SPARE_WEEKS, _LEAST_WEEKS)
    most = max(_A_YEAR, int(lead_time) + _SPARE_WEEKS)
    return max(stated, settings.weeks or min(two_orders, most))


def check_size(rows: Rows, horizon: int, settings: Settings, findings: Findings) -> None:
    if horizon > MAX_PERIODS and DEMAND.name in rows:
        too_late = Rule(
            "period",
            pl.col("period") > MAX_PERIODS,
            f"is past the limit of {MAX_PERIODS} periods from {settings.monday}",
            "Check the date and --as-of, or plan a shorter horizon.",
        )
        enforce(rows[DEMAND.name], findings, too_late)
        return
    for table in (table for table in MASTERS if table.name in rows):
        listed = rows[table.name].filter(pl.col(written("period")).is_null())
        if listed.height * horizon > MAX_MODEL_CELLS:
            cause = (
                f"has {listed.height:,} {table.name} for {horizon} periods, "
                f"over the limit of {MAX_MODEL_CELLS:,} in all"
            )
            findings.faults.append(Fault(listed["file"][0], cause, "Plan a shorter horizon, or each site on its own."))
