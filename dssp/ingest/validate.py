"""Loads → valid typed tables, with all the faults found in one pass."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import polars as pl

from dssp.base.errors import Fault
from dssp.base.findings import Findings, own_code
from dssp.base.schema import Table
from dssp.base.settings import Settings
from dssp.base.sites import SiteCodes
from dssp.ingest.checks.horizon import check_size, horizon_with_history, stated_horizon
from dssp.ingest.checks.listed_totals import checked_against_totals
from dssp.ingest.checks.paper_terms import refuse_terms_not_in_paper
from dssp.ingest.checks.schemas import validate_table
from dssp.ingest.cleaning import booked_orders, open_orders, prices, receipts, sales
from dssp.ingest.columns import DEMAND, HISTORY, OFFERS, OPEN_ORDERS, PRODUCTS, RECEIPTS, STOCK, SUPPLIERS, TABLES
from dssp.ingest.corrections import Corrections
from dssp.ingest.file_names import matches, patterns_of, table_named
from dssp.ingest.linking.currency import Money, settle_currencies
from dssp.ingest.linking.masters import settle_masters, without_inactive
from dssp.ingest.linking.recipes import days_to_make, with_usage
from dssp.ingest.linking.units import in_stock_units
from dssp.ingest.load import Load
from dssp.ingest.mapping.layout import RETURNED, Layout
from dssp.ingest.mapping.layouts import layouts_of
from dssp.ingest.mapping.text_table import text_table
from dssp.ingest.parsing.parse import Parser
from dssp.ingest.parsing.text_table import TextTable
from dssp.ingest.receipt_tables import PINNED_TERMS
from dssp.ingest.site_tables import OPEN_TRANSFERS, SITES
from dssp.ingest.sites.blank_cells import with_blanks_filled
from dssp.ingest.sites.lanes import days_to_farthest_site, with_lanes, with_units_to_ship
from dssp.ingest.sites.row_codes import in_row_codes
from dssp.ingest.sites.site_list import settle_sites
from dssp.ingest.suppliers.learning import Learnt, learn
from dssp.terms.components import TABLE as COMPONENTS

Rows = dict[str, pl.DataFrame]
# A history may have millions of rows, so it goes on with these columns alone.
_OF_A_SALE = ("file", "line", "heading", "site", "product", "period", "day", "days", "value", "in_stock")
_EMPTY: dict[Table, pl.DataFrame] = {}


@dataclass(frozen=True, eq=False)
class Tables:
    """Every input table, typed and valid; one that was not given is empty. Only offers are still in purchase units.

    In a network, products and suppliers have the codes of nodes and routes, and lanes are among the suppliers.
    """

    rows: Rows
    settings: Settings
    horizon: int
    money: Money
    given: set[str]  # the tables that have a file
    owed: pl.DataFrame  # for a `product`, the `backlog` of overdue orders and committed stock beyond the stated one
    learnt: Learnt | None = field(default=None, kw_only=True)  # from the receipts and the pinned terms
    corrections: Corrections = field(default_factory=Corrections, kw_only=True)

    def __getitem__(self, table: Table) -> pl.DataFrame:
        return self.rows[table.name]

    def in_horizon(self, table: Table) -> pl.DataFrame:
        return self[table].filter(pl.col("period").is_between(1, self.horizon))

    @cached_property
    def site_codes(self) -> SiteCodes:
        return SiteCodes(tuple(self[SITES]["site"]))

    def own_codes(self, column: str, codes: pl.Series) -> pl.Series:
        """The user's code of each product or supplier. A lane has none."""
        if not self.settings.network:
            return codes
        master = self[PRODUCTS if column == "product" else SUPPLIERS]
        rows = master.select(column, own_code(column)).unique(column)
        return codes.replace_strict(rows[column], rows[own_code(column)], return_dtype=pl.String)

    def count(self, column: str, codes: pl.Series) -> int:
        """The products or suppliers that some rows are about, whatever their sites."""
        return self.own_codes(column, codes).drop_nulls().n_unique()

    @cached_property
    def dated(self) -> bool:
        return _has_dates(self.rows)

    @property
    def order_days(self) -> list[date]:
        """The day on which each period's orders go out."""
        mondays = [self.settings.monday + timedelta(weeks=period) for period in range(self.horizon)]
        return [self.settings.as_of, *mondays[1:]] if self.dated else mondays


def validate(loads: Sequence[Load], settings: Settings, findings: Findings) -> Tables:
    findings.confirmed = settings.confirmed_keys
    findings.faults.extend(_missing_tables(loads, settings, findings))
    files = {load.table.name: load.file for load in reversed(loads)}
    given = set(files)
    tables = [table for table in TABLES.values() if table is not DEMAND or DEMAND.name in given]
    rows = parse_tables(tables, loads, settings, findings)
    if DEMAND.name not in given and HISTORY.name in given:
        rows[DEMAND.name] = _no_rows(DEMAND, settings)
    if settings.network:
        rows = settle_sites(rows, findings)
    rows = settle_masters(rows, {SUPPLIERS.name, PRODUCTS.name} - given, settings, findings)
    for name, each in rows.items():
        validate_table(each, TABLES[name], findings, by_site=settings.network)
    if settings.formulation == "paper":
        refuse_terms_not_in_paper(rows, settings, findings)
    horizon = stated_horizon(rows, files, settings, findings)
    check_size(rows, horizon, settings, findings)
    findings.raise_faults()

    if settings.network:
        rows = with_blanks_filled(rows, findings)
    rows = in_stock_units(without_inactive(rows, findings, at_all_sites=settings.network), settings, findings)
    if settings.network:
        rows = without_inactive(in_row_codes(rows, findings), findings)
    rows = _cleaned(rows, given, settings, findings)
    rows[DEMAND.name], owed = booked_orders.units_owed(rows, settings, findings)
    purchases = rows[OFFERS.name]
    if settings.network:
        rows = with_lanes(rows)
        owed = with_units_to_ship(owed, rows[OPEN_TRANSFERS.name])
    learnt = _learnt(rows, settings)
    if HISTORY.name in given:
        learnt_days = learnt.longest_lead_days if learnt else 0
        onward_days = days_to_farthest_site(rows) + days_to_make(rows[COMPONENTS.name])
        horizon = horizon_with_history(purchases, horizon, settings, learnt_days, onward_days)
    if HISTORY.name in given or settings.network:
        check_size(rows, horizon, settings, findings)
    rows, money = settle_currencies(rows, settings, horizon, findings)
    findings.raise_faults()
    return Tables(rows, settings, horizon, money, given, owed, learnt=learnt)


def with_horizon(tables: Tables, horizon: int) -> Tables:
    """Longer, with the last period's exchange rates."""
    rates = np.pad(tables.money.rates, ((0, 0), (0, horizon - tables.horizon)), mode="edge")
    return replace(tables, horizon=horizon, money=replace(tables.money, rates=rates))


def parse_tables(tables: Iterable[Table], loads: Sequence[Load], settings: Settings, findings: Findings) -> Rows:
    """The typed rows of each table, but for those of which it cannot be known what they hold."""
    layouts = layouts_of(loads, settings, findings)
    parser = Parser(settings, findings)
    parsed = {}
    for table in tables:
        own = [load for load in loads if load.table is table]
        parts = []
        for load in (load for load in own if load in layouts):
            with findings.collecting():
                parts.append(_typed_rows(layouts.pop(load), parser, findings))
        if own and len(parts) == len(own):
            parsed[table.name] = pl.concat(parts)
        elif not (own or table.required):
            parsed[table.name] = _no_rows(table, settings)
        is_empty = parts and not any(part.height for part in parts)
        if is_empty and table is OFFERS and all(load.table is not PRODUCTS for load in loads):
            findings.faults.append(Fault(own[0].file, "has no rows", "Check that the export ran."))
            parsed.pop(table.name, None)
        if is_empty and table is STOCK:
            findings.note(own[0].file, "has no rows, so every product's stock is 0.")
    return parsed


def _typed_rows(layout: Layout, parser: Parser, findings: Findings) -> pl.DataFrame:
    """With the signs and the progress of each file made plain, since files of one table may differ in those."""
    table = layout.table
    text = text_table(layout, findings)
    del layout  # of a long history it takes much room
    rows = parser.parse(text, table)
    if table is HISTORY:
        return sales.net_sales(rows, text, findings)
    if table is RECEIPTS:
        return receipts.arrived(rows, text, findings)
    if table is DEMAND:
        return booked_orders.still_to_ship(rows)
    return open_orders.without_returns(rows, text, findings) if table is OPEN_ORDERS else rows


def _cleaned(rows: Rows, given: set[str], settings: Settings, findings: Findings) -> Rows:
    rows = dict(rows)
    rows[COMPONENTS.name] = with_usage(rows, findings)
    rows[OFFERS.name] = prices.without_placeholder_prices(rows, _has_dates(rows), settings, findings)
    rows[OFFERS.name] = prices.with_handed_down_terms(rows)
    prices.ask_for_tax_rates(rows[OFFERS.name], findings)
    rows[OPEN_ORDERS.name] = open_orders.with_due_dates(rows[OPEN_ORDERS.name], rows[OFFERS.name], settings, findings)
    rows[OPEN_ORDERS.name] = checked_against_totals(rows, given, findings)
    rows[RECEIPTS.name] = receipts.up_to_today(rows[RECEIPTS.name], settings, findings)
    sales.ask_about_overlaps(rows[HISTORY.name], findings)
    rows[HISTORY.name] = rows[HISTORY.name].select(_OF_A_SALE)
    return rows


def _learnt(rows: Rows, settings: Settings) -> Learnt | None:
    offers = rows[OFFERS.name].filter(pl.col("period").is_null())
    return learn(rows[RECEIPTS.name], rows[PINNED_TERMS.name], offers, rows[OPEN_ORDERS.name], settings.as_of)


def _has_dates(rows: Rows) -> bool:
    return any(
        each[name].null_count() < each.height
        for table, each in rows.items()
        for name, dtype in each.schema.items()
        if dtype == pl.Date and name != "order_date" and table != "exchange_rates"
    )


def _no_rows(table: Table, settings: Settings) -> pl.DataFrame:
    if table not in _EMPTY:  # most tables have no file, and parsing nothing takes as long as parsing a little
        schema = {"file": pl.String, "line": pl.Int64, RETURNED: pl.Boolean, "rest": pl.UInt64}
        _EMPTY[table] = Parser(settings, Findings()).parse(TextTable(pl.DataFrame(schema=schema)), table)
    return _EMPTY[table]


def _missing_tables(loads: Sequence[Load], settings: Settings, findings: Findings) -> list[Fault]:
    """One whose file or query is at fault is not missing as well."""
    faulty = {fault.file for fault in findings.faults}
    seen = {load.table.name for load in loads} | {table_named(file.split(".")[0]) for file in faulty}
    seen |= {table for table, pattern, _ in patterns_of(settings) if any(matches(file, pattern) for file in faulty)}
    seen |= set(settings.sql)
    if HISTORY.name in seen:
        seen.add(DEMAND.name)
    fix = "Add it to the folder, or name your own file under [files] in settings.toml; `dssp init` writes an example."
    return [Fault(f"{name}.csv", "is missing", fix) for name, t in TABLES.items() if t.required and name not in seen]
