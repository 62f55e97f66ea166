"""The suppliers', products' and offers' rows → an array [row, period] for each term."""

import numpy as np
import polars as pl

from dssp.base.arrays import Floats, Ints, Mask
from dssp.base.findings import Findings
from dssp.base.schema import Table
from dssp.demand import fuzzy
from dssp.ingest.build.price_list import Listed, listed_on
from dssp.ingest.checks.rules import Rule, enforce
from dssp.ingest.columns import BELIEFS, OFFERS, UNCERTAIN
from dssp.ingest.validate import Tables

_BASE = pl.col("period").is_null()
_IN_PURCHASE_UNITS = "units"


class TermGrid:
    """One master table laid out over the horizon. Rows are sorted by code, so their order never counts."""

    def __init__(self, table: Table, tables: Tables, findings: Findings, rows: pl.DataFrame | None = None) -> None:
        self._table, self._tables, self._findings = table, tables, findings
        rows = tables[table] if rows is None else rows
        self.keys = rows.select(table.key).unique().sort(table.key).with_row_index("row")
        rows = rows.join(self.keys, on=table.key, maintain_order="left")
        self.base = rows.filter(_BASE)
        self._overrides = rows.filter(pl.col("period").is_between(1, tables.horizon))
        self.listed = self._listed()
        self.valid = self.listed.valid

    def values(self, name: str, default: float | Floats | None = None) -> Floats:
        """In stock units and home currency. A default that is given here is in those already."""
        grid, currency = self.stated(name)
        if (kind := self._table[name].kind).currency and self._tables.money.foreign:
            grid *= self._tables.money.rates[currency, np.arange(self._tables.horizon)]
        own = self._table[name].default
        if default is None and own is not None:
            grid[np.isnan(grid)] = own
        if self._table is OFFERS and kind.name == _IN_PURCHASE_UNITS:
            grid = self.in_stock_units(grid)
        return grid if default is None else np.where(np.isnan(grid), default, grid)

    def is_stated(self, name: str) -> bool:
        """In any row. It is for columns that no belief can replace."""
        return any(rows[name].is_not_null().any() for rows in (self.base, self._overrides))

    def stated(self, name: str) -> tuple[Floats, Ints]:
        """The cells as written, NaN where blank, and each one's currency.

        A later layer wins: the blank-period row, its belief, the period's row, its belief.
        """
        money, source = self._tables.money, self.listed.source
        grid: Floats = self.base[name].to_numpy()[source]
        currency = money.index(self.base["currency"])[source] if money.foreign else np.broadcast_to(0, grid.shape)
        beliefs, filled = self._beliefs(name), pl.col(name).is_not_null()
        for layer in (
            beliefs.filter(_BASE),
            self._overrides.filter(filled),
            beliefs.filter(pl.col("period").is_between(1, grid.shape[1])),
        ):
            grid[_cells(layer)] = layer[name].to_numpy()[:, None]
            if money.foreign:
                named = layer.drop_nulls("currency")
                currency[_cells(named)] = money.index(named["currency"])[:, None]
        return grid, currency

    def in_stock_units(self, purchase_units: Floats) -> Floats:
        if self.base["conversion"].is_null().all():
            return purchase_units
        units: Floats = (purchase_units * self.values("conversion")).round(9)
        return units

    def first_periods(self, cells: Mask) -> pl.Series:
        """For each blank-period row, the first period in which it stands behind one of some cells; else null."""
        row, period = np.nonzero(cells)
        source, first = np.unique(self.listed.source[row, period], return_index=True)
        return pl.repeat(None, self.base.height, dtype=pl.Int64, eager=True).scatter(source, period[first] + 1)

    def rows_at(self, cells: Mask) -> pl.DataFrame:
        """The blank-period rows behind some cells, each with the first such period."""
        return self.base.with_columns(period=self.first_periods(cells)).drop_nulls("period")

    def _listed(self) -> Listed:
        tables = self._tables
        if self._table is OFFERS:
            return listed_on(tables.order_days, self.base, self.keys.height, tables.settings, self._findings)
        source = np.zeros((self.keys.height, tables.horizon), np.int64)
        source[self.base["row"].to_numpy()] = np.arange(self.base.height)[:, None]
        return Listed(source, np.ones(source.shape, bool), source[:0])

    def _beliefs(self, name: str) -> pl.DataFrame:
        """The expected value of each belief about this term, by row; a belief that names more codes wins."""
        key = [code for code in self._table.key if code in BELIEFS.key]
        rows = self._tables[BELIEFS].filter(pl.col("parameter") == name, UNCERTAIN.get(name) is self._table)
        if not rows.height:
            return pl.DataFrame(schema={"row": pl.UInt32, "period": pl.Int64, name: pl.Float64, "currency": pl.String})
        belief = [*key, "period"]
        # In a network, a belief about all of a site's offers has been given their suppliers, and yet names none.
        unnamed = rows.filter("names_no_code")["line"].unique() if "names_no_code" in rows.columns else rows["line"][:0]
        rows = rows.with_columns(pl.col("file", "line", "currency").first().over(belief))
        expected = (
            fuzzy.segments(rows, [*belief, "file", "line", "currency"])
            .group_by(*belief, "file", "line", "currency")
            .agg(fuzzy.expected_value().alias(name))
        )
        keys = self.keys
        if "from_site" in self.base.columns:  # what is believed of every supplier does not hold for a lane
            keys = keys.join(self.base.drop_nulls("from_site"), on="row", how="anti")
        spread = []
        for blanks, part in expected.group_by(pl.col(key).is_null().name.suffix(" blank")):
            named = [code for code, blank in zip(key, blanks, strict=True) if not blank]
            codes_named = len(named) * ~pl.col("line").is_in(unnamed.implode())
            cells = part.select(*named, "period", "file", "line", "currency", name, named=codes_named)
            joined = cells.join(keys, on=named) if named else cells.join(keys, how="cross")
            spread.append(
                joined.select("row", "period", "file", "line", "currency", name, "named", parameter=pl.lit(name))
            )
        winners = pl.concat(spread).filter(pl.col("named") == pl.col("named").max().over("row", "period")).sort("line")
        is_tied = ~pl.struct("row", "period").is_first_distinct()
        tie = Rule(
            "parameter",
            is_tied & pl.struct("line", is_tied.alias("tied")).is_first_distinct(),
            "covers an offer that an earlier belief covers too",
            "Name both the supplier and the product.",
        )
        enforce(winners, self._findings, tie)
        return winners


def _cells(rows: pl.DataFrame) -> tuple[Ints, Ints] | Ints:
    """Where rows stand in a grid, as an index that takes a column of values; without a period, in all."""
    if rows["period"].has_nulls():
        return rows["row"].to_numpy()
    return rows["row"].to_numpy()[:, None], rows["period"].to_numpy()[:, None] - 1


def rows_in(rows: pl.DataFrame, grid: TermGrid) -> pl.DataFrame:
    """With the number of the grid's `row` that each is about."""
    keys = grid.keys.with_columns(pl.col("row").cast(pl.Int64))
    return rows.join(keys, on=keys.drop("row").columns, maintain_order="left")
