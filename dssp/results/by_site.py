"""A plan's two forms, which differ only where several sites were planned together.

Inside dssp the tables hold the codes of `base.sites`, and a transfer is an order line on a lane. What is stored and
published holds the user's own codes beside a site, and has the transfers in tables of their own.
"""

from collections.abc import Callable

import polars as pl

from dssp.base.sites import SiteCodes, node_codes, route_codes, sender_codes
from dssp.results.record import Plan, Run
from dssp.results.relations import DELIVER_TO, Relation
from dssp.results.site_tables import TRANSFER_LOADS, TRANSFERS
from dssp.results.tables import ORDERS, SHIPMENTS, TABLES

_ROUTE_COLUMNS = ("supplier", "alternative")
_ON_LANES = {ORDERS: TRANSFERS, SHIPMENTS: TRANSFER_LOADS}


def with_sites(rows: pl.DataFrame, table: Relation, run: Run) -> pl.DataFrame:
    """Fill in the site of each row, from its product or its supplier."""
    codes = run.site_codes
    if table.site_column is None or not codes:
        is_delivered = table.site_column == DELIVER_TO.name
        return rows.with_columns(deliver_to=pl.lit(run.site)) if is_delivered else rows
    found = [pl.col(table.site_column)]
    if "product" in rows.columns:
        found.append(_each(rows["product"], lambda code: codes.node(code)[1]))
    if "supplier" in rows.columns:
        found.append(_each(rows["supplier"], lambda code: codes.route(code)[1]))
    rows = rows.with_columns(pl.coalesce(found).alias(table.site_column))
    if "from_site" in rows.columns:
        rows = rows.with_columns(from_site=_each(rows["supplier"], codes.from_site))
    return rows


def as_published(plan: Plan) -> Plan:
    """With the user's own codes, and with the transfers apart from the purchases."""
    codes = plan.run.site_codes
    if not codes:
        return plan
    tables = {name: _in_own_codes(rows, TABLES[name], codes) for name, rows in plan.tables.items()}
    for bought, moved in _ON_LANES.items():
        if bought.name not in tables:
            continue
        rows = tables[bought.name]
        from_site = _each(rows["supplier"], codes.from_site)
        transfers = rows.with_columns(from_site=from_site, to_site="deliver_to").drop_nulls("from_site")
        tables[bought.name] = rows.filter(from_site.is_null())
        tables[moved.name] = moved.frame(transfers)
    return Plan(plan.run, tables)


def as_planned(published: Plan) -> Plan:
    """The reverse of `as_published`."""
    if not published.run.site_codes:
        return published
    tables = dict(published.tables)
    for bought, moved in _ON_LANES.items():
        if moved.name not in tables:
            continue
        on_lanes = tables.pop(moved.name).with_columns(supplier=sender_codes(pl.col("from_site")), deliver_to="to_site")
        unpaid = bought.frame(on_lanes, unit_price=0.0, value=0.0, offer="")
        tables[bought.name] = pl.concat([tables[bought.name], unpaid])
    tables = {name: _in_row_codes(rows, TABLES[name]) for name, rows in tables.items()}
    for bought in (each for each in _ON_LANES if each.name in tables):
        tables[bought.name] = tables[bought.name].sort(bought.key)
    return Plan(published.run, tables)


def _in_own_codes(rows: pl.DataFrame, table: Relation, codes: SiteCodes) -> pl.DataFrame:
    if table.site_column is None:
        return rows
    if "product" in rows.columns:
        rows = rows.with_columns(_each(rows["product"], lambda code: codes.node(code)[0]))
    routes = [name for name in _ROUTE_COLUMNS if name in rows.columns]
    return rows.with_columns(_each(rows[name], lambda code: codes.route(code)[0]) for name in routes)


def _in_row_codes(rows: pl.DataFrame, table: Relation) -> pl.DataFrame:
    """A row that is about no one site keeps its codes."""
    if table.site_column is None:
        return rows
    site = pl.col(table.site_column)
    joined = {"product": node_codes, **dict.fromkeys(_ROUTE_COLUMNS, route_codes)}
    return rows.with_columns(
        pl.coalesce(join(pl.col(name), site), name).alias(name) for name, join in joined.items() if name in rows.columns
    )


def _each(codes: pl.Series, part_of: Callable[[str], str | None]) -> pl.Expr:
    """A function of the codes in a column, worked out once for each code."""
    parts = {code: part_of(code) for code in codes.drop_nulls().unique()}
    return pl.col(codes.name).replace_strict(parts, default=None, return_dtype=pl.String)
