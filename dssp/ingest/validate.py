"""Loads → valid typed tables, with all the faults found in one pass."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from dssp.base.errors import Fault
from dssp.base.findings import Findings, written
from dssp.base.names import fold_name
from dssp.base.schema import Table
from dssp.base.settings import Settings
from dssp.base.size_limits import MAX_MODEL_CELLS, MAX_PERIODS
from dssp.ingest.build.months import last_period
from dssp.ingest.checks.schemas import validate_table
from dssp.ingest.columns import DEMAND, HISTORY, IN_PERCENT, MASTERS, OFFERS, PRODUCTS, STOCK, SUPPLIERS, TABLES
from dssp.ingest.file_names import matches, patterns_of, table_named
from dssp.ingest.linking.currency import Money, settle_currencies
from dssp.ingest.linking.masters import settle_masters, without_inactive
from dssp.ingest.linking.units import in_stock_units
from dssp.ingest.load import Load, headings_of
from dssp.ingest.mapping.audit import audit
from dssp.ingest.mapping.header import Layout, layout_of
from dssp.ingest.mapping.rows import TextTable, rows_that_count, text_table, without_totals
from dssp.ingest.parsing.parse import Parser
from dssp.terms import TERMS

_EMPTY: dict[Table, pl.DataFrame] = {}
# The terms that the paper lacks, and the value at which each has no effect.
_NOT_IN_PAPER = {
    "products": {"safety_stock": 0, "credibility": -1},
    "offers": {"lead_time": 0, "lead_time_days": 0, "min_order_qty": 0, "order_multiple": 1},
    "stock": {"on_hand": 0, "backlog": 0},
    "open_orders": {"quantity": 0},
    "firm_orders": {"quantity": -1},
    "price_breaks": {"min_quantity": -1},
    "budgets": {"budget": -1},
}


@dataclass(frozen=True, eq=False)
class Tables:
    """Every input table, typed and valid; one that was not given is empty. Only offers are still in purchase units."""

    rows: dict[str, pl.DataFrame]
    settings: Settings
    horizon: int
    money: Money
    given: set[str]  # the tables that have a file

    def __getitem__(self, table: Table) -> pl.DataFrame:
        return self.rows[table.name]

    def in_horizon(self, table: Table) -> pl.DataFrame:
        return self[table].filter(pl.col("period").is_between(1, self.horizon))

    @cached_property
    def dated(self) -> bool:
        columns = (
            rows[name]
            for table, rows in self.rows.items()
            for name, dtype in rows.schema.items()
            if dtype == pl.Date and name != "order_date" and table != "exchange_rates"
        )
        return any(days.is_not_null().any() for days in columns)

    @property
    def order_days(self) -> list[date]:
        """The day on which each period's orders go out."""
        mondays = [self.settings.monday + timedelta(weeks=period) for period in range(self.horizon)]
        return [self.settings.as_of, *mondays[1:]] if self.dated else mondays


def validate(loads: Sequence[Load], settings: Settings, findings: Findings) -> Tables:
    findings.faults.extend(_missing_tables(loads, settings, findings))
    given = {load.table.name for load in loads}
    tables = [
        replace(DEMAND, required=False)
        if table is DEMAND and DEMAND.name not in given and HISTORY.name in given
        else table
        for table in TABLES.values()
    ]
    rows = settle_masters(
        parse_tables(tables, loads, settings, findings), {SUPPLIERS.name, PRODUCTS.name} - given, settings, findings
    )
    for name, each in rows.items():
        if each.height:
            validate_table(each, TABLES[name], findings)
    if settings.formulation == "paper":
        _refuse_terms_not_in_paper(rows, settings, findings)
    horizon = last_period(rows[DEMAND.name], settings.monday) if DEMAND.name in rows else 0
    if HISTORY.name in given:
        horizon = _with_history(
            rows, horizon, settings, next(load.file for load in loads if load.table is HISTORY), findings
        )
    elif DEMAND.name in rows:
        _check_demand(
            rows[DEMAND.name], horizon, settings, next(load.file for load in loads if load.table is DEMAND), findings
        )
    _check_size(rows, horizon, settings, findings)
    findings.raise_faults()
    rows = in_stock_units(without_inactive(rows, findings), settings, findings)
    rows, money = settle_currencies(rows, settings, horizon, findings)
    findings.raise_faults()
    return Tables(rows, settings, horizon, money, given)


def with_horizon(tables: Tables, horizon: int) -> Tables:
    """Longer, with the last period's exchange rates."""
    rates = np.pad(tables.money.rates, ((0, 0), (0, horizon - tables.horizon)), mode="edge")
    return replace(tables, horizon=horizon, money=replace(tables.money, rates=rates))


def parse_tables(
    tables: Iterable[Table], loads: Sequence[Load], settings: Settings, findings: Findings
) -> dict[str, pl.DataFrame]:
    """The typed rows of each table, but for those of which it cannot be known what they hold."""
    layouts, parser, parsed = _layouts(loads, settings, findings), Parser(settings, findings), {}
    for table in tables:
        own, parts = [load for load in loads if load.table is table], []
        for layout in (layouts[load] for load in own if load in layouts):
            with findings.collecting():
                parts.append(parser.parse(text_table(layout, findings), table))
        if own and len(parts) == len(own):
            parsed[table.name] = pl.concat(parts)
        elif not (own or table.required):
            parsed[table.name] = _no_rows(table, settings)
        if table is OFFERS and parts and not any(part.height for part in parts) and not _has(loads, PRODUCTS):
            findings.faults.append(Fault(own[0].file, "has no rows", "Check that the export ran."))
            parsed.pop(table.name, None)
        if table is STOCK and parts and not any(part.height for part in parts):
            findings.note(own[0].file, "has no rows, so every product's stock is 0.")
    return parsed


def _has(loads: Sequence[Load], table: Table) -> bool:
    return any(load.table is table for load in loads)


def _no_rows(table: Table, settings: Settings) -> pl.DataFrame:
    if table not in _EMPTY:  # most tables have no file, and parsing nothing takes as long as parsing a little
        empty = TextTable(pl.DataFrame(schema={"file": pl.String, "line": pl.Int64, "rest": pl.UInt64}))
        _EMPTY[table] = Parser(settings, Findings()).parse(empty, table)
    return _EMPTY[table]


def _layouts(loads: Sequence[Load], settings: Settings, findings: Findings) -> dict[Load, Layout]:
    layouts: dict[Load, Layout] = {}
    for load in loads:
        with findings.collecting():
            layout = layout_of(load.grid, load.columns(), headings_of(load.table, settings), load.file, findings)
            layouts[load] = rows_that_count(layout, settings, findings)
    listed, mapped = _listed_codes(layouts.values()), {each.table.name: set(each.known) for each in layouts.values()}
    _warn_of_lost_headings(list(layouts.values()), settings, findings)
    audited = {}
    for load, layout in layouts.items():
        siblings = (
            each for other, each in layouts.items() if other.source is load.source and each.header == layout.header
        )
        used = {index for each in siblings for index in each.known.values()}
        audited[load] = audit(without_totals(layout, listed, findings), mapped, used, findings)
    return audited


def _warn_of_lost_headings(layouts: list[Layout], settings: Settings, findings: Findings) -> None:
    """An export's layout may change after the settings were written."""
    for layout in {each.table.name: each for each in layouts}.values():
        table = layout.table
        known = {name for each in layouts if each.table is table for name in each.known}
        present = {fold_name(text) for each in layouts if each.table is table for text in each.header}
        for heading, mapped in settings.columns.get(table.name, {}).items():
            name = mapped.removesuffix(IN_PERCENT)
            lost = name in set(table.names) - known and fold_name(heading) not in present and not layout.across
            if lost and (table[name].kind.parser != "text" or name in ("currency", "purchase_unit", "unit", "site")):
                fix = f"Export it again, or remove it under [columns.{table.name}] in settings.toml."
                findings.suspect(layout.file, f"has no column '{heading}', so {name} is taken as blank. {fix}")


def _listed_codes(layouts: Iterable[Layout]) -> set[str]:
    listed: set[str] = set()
    for layout in (each for each in layouts if each.table in MASTERS):
        codes = pl.DataFrame({name: layout.column(name) for name in layout.table.key[:2]}).drop_nulls()
        listed.update(code for column in codes for code in column.unique())
    return listed


def _missing_tables(loads: Sequence[Load], settings: Settings, findings: Findings) -> list[Fault]:
    seen = {load.table.name for load in loads} | {table_named(fault.file.split(".")[0]) for fault in findings.faults}
    seen |= {
        table
        for table, pattern, _ in patterns_of(settings)
        for fault in findings.faults
        if matches(fault.file, pattern)
    }
    seen |= {DEMAND.name} if HISTORY.name in seen else set()
    fix = "Add it to the folder, or name your own file under [files] in settings.toml; `dssp init` writes an example."
    return [Fault(f"{name}.csv", "is missing", fix) for name, t in TABLES.items() if t.required and name not in seen]


def _refuse_terms_not_in_paper(rows: dict[str, pl.DataFrame], settings: Settings, findings: Findings) -> None:
    fix = "Remove it, or use the practical formulation."
    for setting in ("credibility", "fill_rate"):
        if getattr(settings, setting) is not None:
            findings.faults.append(Fault("options", f"{setting} is a term that the paper formulation lacks", fix))
    for name, column, neutral, term in _not_in_paper():
        if name in rows:
            used = rows[name].drop_nulls(column) if neutral is None else rows[name].filter(pl.col(column) != neutral)
            findings.refuse(used.head(1), column, f"uses {term}, a term that the paper formulation lacks", fix)


def _not_in_paper() -> Iterator[tuple[str, str, float | None, str]]:
    """The table, the column, the value at which it has no effect, and the name to refuse it by."""
    for name, columns in _NOT_IN_PAPER.items():
        for column, neutral in columns.items():
            yield name, column, neutral, column if TABLES[name] in MASTERS else name
    for term in (term for term in TERMS if not term.in_paper):
        for name, declared in term.columns.items():
            yield from ((name, each.name, each.default, each.name) for each in declared)
        if term.table:
            yield term.table.name, term.table.names[-1], None, term.table.name


def _with_history(rows: dict[str, pl.DataFrame], stated: int, settings: Settings, file: str, findings: Findings) -> int:
    """The horizon: long enough for an order to arrive and be used, and for the next one too."""
    if HISTORY.name in rows and not rows[HISTORY.name].filter(pl.col("day").is_null() | (pl.col("period") < 1)).height:
        findings.faults.append(
            Fault(
                file,
                f"has no sales of a planned product before the week of {settings.monday}",
                "Check the export, and --as-of.",
            )
        )
    longest = pl.max_horizontal("lead_time", pl.col("lead_time_days") / 7).max().fill_null(0)
    lead_time = max((rows[table.name].select(longest).item() for table in MASTERS if table.name in rows), default=0)
    return max(stated, settings.weeks or int(np.clip(2 * np.ceil(lead_time) + 4, 14, max(52, lead_time + 4))))


def _check_demand(demand: pl.DataFrame, horizon: int, settings: Settings, file: str, findings: Findings) -> None:
    if not demand.height:
        findings.faults.append(Fault(file, "has no rows", "Add the demand to plan for."))
    elif horizon < 1 and demand["day"].null_count() == 0:
        fix = "Export the demand for the weeks ahead, or plan as of an earlier date with --as-of."
        findings.faults.append(Fault(file, f"has no demand in or after the week of {settings.monday}", fix))


def _check_size(rows: dict[str, pl.DataFrame], horizon: int, settings: Settings, findings: Findings) -> None:
    if DEMAND.name in rows:
        cause, fix = (
            f"is past the limit of {MAX_PERIODS} periods from {settings.monday}",
            "Check the date and --as-of, or plan a shorter horizon.",
        )
        findings.refuse(rows[DEMAND.name].filter(pl.col("period") > MAX_PERIODS), "period", cause, fix)
    for table in (table for table in MASTERS if table.name in rows and horizon <= MAX_PERIODS):
        listed = rows[table.name].filter(pl.col(written("period")).is_null())
        if listed.height * horizon > MAX_MODEL_CELLS:
            cause = (
                f"has {listed.height:,} {table.name} for {horizon} periods, "
                f"over the limit of {MAX_MODEL_CELLS:,} in all"
            )
            findings.faults.append(Fault(listed["file"][0], cause, "Plan a shorter horizon, or each site on its own."))
