"""A blank cell in a site's own row takes the value of the row for all sites."""

import polars as pl

from dssp.base.findings import Findings, written
from dssp.base.schema import Column, Table
from dssp.ingest.columns import MASTERS, OFFERS
from dssp.ingest.sites.shared_terms import SHARED_LIMITS

Rows = dict[str, pl.DataFrame]
_GENERAL = " for all sites"  # behind the name of a column of that row
# The limits are shared and not copied, and an item list's totals are those of all sites together.
_NEVER_COPIED = ("site", "period", *SHARED_LIMITS, "listed_on_hand", "listed_incoming", "listed_forecast")
_SAY_THE_SAME = (("lead_time", "lead_time_days"), ("shelf_life", "shelf_life_days"))
_OF_A_PURCHASE_UNIT = ("purchase_unit", "conversion", "unit_price", "price_per", "min_order_qty", "order_multiple")
_DATES = ("valid_from", "valid_to")


def with_blanks_filled(rows: Rows, findings: Findings) -> Rows:
    return rows | {table.name: _filled(rows[table.name], table, findings) for table in MASTERS}


def _filled(rows: pl.DataFrame, table: Table, findings: Findings) -> pl.DataFrame:
    general = rows.filter(pl.col("site").is_null())
    if general.height in (0, rows.height):
        return rows
    key = [*table.key, "period"]
    own_rows = [*key, "site"]  # an offer has several, for its tiers and dates
    columns = [
        column
        for column in table.columns
        if column.name not in (*key, *_NEVER_COPIED) and general[column.name].is_not_null().any()
    ]
    pairs = _with_general_rows(rows.drop_nulls("site"), general, table, key)

    def takes(column: Column) -> pl.Expr:
        same = next((names for names in _SAY_THE_SAME if column.name in names), (column.name,))
        is_blank = pl.all_horizontal(pl.col(same).is_null()).all().over(own_rows)
        if table is OFFERS and column.name in _OF_A_PURCHASE_UNIT:
            is_blank &= ~(_differs("purchase_unit") | _differs("conversion")).any().over(own_rows)
        if table is OFFERS and column.name in _DATES:  # they are those of a price
            is_blank &= ~pl.col("has_price")
        return is_blank & pl.col(column.name + _GENERAL).is_not_null()

    in_other_money = pl.col("currency").is_not_null() & pl.col("currency").ne_missing(pl.col("currency" + _GENERAL))
    findings.suspect_rows(
        pairs.filter(
            in_other_money, pl.any_horizontal(False, *(takes(each) for each in columns if each.kind.currency))
        ),
        "this row has another currency than the row for all sites, so its blank costs are not taken from that. "
        "Fill them in.",
    )
    cells = [
        pl.when(takes(column) & ~(in_other_money & column.kind.currency))
        .then(name + _GENERAL)
        .otherwise(name)
        .alias(name)
        for column in columns
        for name in (column.name, written(column.name))
    ]
    own = pairs.with_columns(cells)
    if table is OFFERS:  # a site's own minimum leaves the higher tiers of the general price list as they are
        at_least = pl.max_horizontal("min_order_qty", "min_order_qty" + _GENERAL)
        own = own.with_columns(min_order_qty=pl.when("is_higher_tier").then(at_least).otherwise("min_order_qty"))
    return pl.concat([general, own.select(rows.columns)]).sort("file", "line", maintain_order=True)


def _with_general_rows(own: pl.DataFrame, general: pl.DataFrame, table: Table, key: list[str]) -> pl.DataFrame:
    """An offer that states no price stands beside each tier and date, and any other beside the latest base tier."""

    def beside(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
        return rows.join(others, on=key, how="left", suffix=_GENERAL, nulls_equal=True, maintain_order="left_right")

    if table is not OFFERS:
        return beside(own, general)
    start = pl.col("min_order_qty").fill_null(0)
    general = general.with_columns(is_higher_tier=start > start.min().over(*key, "valid_from"))
    latest = general.remove("is_higher_tier").sort("valid_from", maintain_order=True).unique(key, keep="last")
    own = own.with_columns(has_price=pl.col("unit_price").is_not_null().any().over(*key, "site"))
    return pl.concat([beside(own.filter("has_price"), latest), beside(own.remove("has_price"), general)])


def _differs(name: str) -> pl.Expr:
    return pl.col(name).is_not_null() & pl.col(name).ne_missing(pl.col(name + _GENERAL))
