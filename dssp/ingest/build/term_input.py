"""What the terms in `dssp/terms` have declared → `Problem.terms` and `Problem.records`."""

from dataclasses import fields

import polars as pl

from dssp.base.arrays import Floats
from dssp.base.findings import Findings
from dssp.base.schema import Column
from dssp.ingest.build.supply import USABLE
from dssp.ingest.build.term_grid import TermGrid
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.columns import PRODUCTS, STOCK, TABLES
from dssp.ingest.linking.codes import Codes
from dssp.ingest.validate import Tables
from dssp.network.problem import OfferTerms, ProductTerms, SupplierTerms
from dssp.terms import TERMS, closures

_IN_EVERY_PROBLEM = {field.name for table in (SupplierTerms, ProductTerms, OfferTerms) for field in fields(table)}


def _declared(table: str) -> list[Column]:
    return [column for term in TERMS for column in term.columns.get(table, ())]


def stated_columns(grids: dict[str, TermGrid], tables: Tables) -> dict[str, Floats]:
    """Those that differ from their default anywhere. A setting of the same name stands in for blanks."""
    stated = {}
    for table, grid in grids.items():
        for column in _declared(table):
            if column.default is None or column.name in _IN_EVERY_PROBLEM:
                continue
            setting = getattr(tables.settings, column.name, None)
            if setting is None and tables.rows[table][column.name].is_null().all() and not column.uncertain:
                continue
            values = grid.values(column.name, setting)
            if (values != column.default).any():
                stated[column.name] = values
    return stated


def records(tables: Tables, findings: Findings) -> dict[str, pl.DataFrame]:
    """The rows that each term keeps, once they have passed its rules."""
    rows = _as_the_terms_read_them(tables, findings)
    found = {}
    for term in TERMS:
        for each in term.contradictions(rows.__getitem__):
            enforce(each.rows, findings, Rule(each.column, each.broken, each.cause, each.fix))
        if term.recorded:
            table, columns = term.recorded
            own = rows[table].filter(term.concerns())
            if tables.settings.network and table == closures.TABLE.name and "site" not in columns:
                columns = (*columns, "site")  # of a store that is closed
            if own.height:
                found[term.name] = own.select(columns).sort(pl.all())
    return found


def _as_the_terms_read_them(tables: Tables, findings: Findings) -> dict[str, pl.DataFrame]:
    """Stock is what is usable, a code among the products names one of them, and a term's money is the home currency."""
    rows = tables.rows | {STOCK.name: tables[STOCK].with_columns(on_hand=USABLE)}

    products = tables[PRODUCTS]
    for name in [column.name for column in _declared(PRODUCTS.name) if column.kind.parser == "code"]:
        products = Codes(name, products["product"], "the products that are planned").match(products, findings)
        products = products.with_columns(pl.when(pl.col("period").is_null()).then(name).alias(name))
    rows[PRODUCTS.name] = products

    for table in [TABLES[term.table.name] for term in TERMS if term.table]:
        if money := [column.name for column in table.columns if column.kind.currency]:
            rate = pl.Series(tables.money.rates_of(tables[table])[:, 0])
            rows[table.name] = tables[table].with_columns(pl.col(money) * rate)
    return rows
