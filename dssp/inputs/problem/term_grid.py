"""The suppliers', products' and offers' rows → an array [row, period] for each term."""

from datetime import timedelta

import numpy as np
import polars as pl

from dssp import fuzzy
from dssp.inputs.columns import BELIEFS, OFFERS, UNCERTAIN, Table
from dssp.inputs.findings import Findings
from dssp.inputs.validate import Tables
from dssp.problem import Floats, Ints, Mask

_BASE = pl.col("period").is_null()


class TermGrid:
    """One master table laid out over the horizon. Rows are sorted by code, so their order never counts."""

    def __init__(self, table: Table, tables: Tables, findings: Findings) -> None:
        self._table, self._tables, self._findings = table, tables, findings
        self.keys = tables[table].select(table.key).unique().sort(table.key).with_row_index("row")
        rows = tables[table].join(self.keys, on=table.key, maintain_order="left")
        if table is OFFERS:
            rows = rows.with_columns(lead_time=pl.coalesce("lead_time", (pl.col("lead_time_days") / 7).ceil()))
        self._base = rows.filter(_BASE)
        self._overrides = rows.filter(pl.col("period").is_between(1, tables.horizon))
        self._source, self.valid = self._base_rows()

    def values(self, name: str, default: float | None = None) -> Floats:
        """A later layer wins: the default, the blank-period row, its belief, the period's row, its belief."""
        default = self._table[name].default if default is None else default
        grid: Floats = self._base[name].fill_null(np.nan if default is None else default).to_numpy()[self._source]
        beliefs = self._beliefs(name)
        always = beliefs.filter(_BASE)
        grid[always["row"].to_numpy()] = always[name].to_numpy()[:, None]
        for layer in (self._overrides, beliefs):
            cells = layer.filter(pl.col(name).is_not_null(), pl.col("period").is_between(1, self._tables.horizon))
            grid[cells["row"].to_numpy(), cells["period"].to_numpy() - 1] = cells[name].to_numpy()
        return grid

    def rows_at(self, cells: Mask) -> pl.DataFrame:
        """The blank-period rows behind some cells, each with the first such period."""
        row, period = np.nonzero(cells)
        source, first = np.unique(self._source[row, period], return_index=True)
        return self._base[source].with_columns(period=period[first] + 1)

    def _base_rows(self) -> tuple[Ints, Mask]:
        """Which blank-period row holds in each cell. Where none does, the nearest earlier one prices a firm order."""
        shape = (self.keys.height, self._tables.horizon)
        source, valid = np.zeros(shape, np.int64), np.zeros(shape, bool)
        base = self._base.with_row_index("source")
        if self._table is not OFFERS:
            source[base["row"].to_numpy()] = base["source"].to_numpy()[:, None]
            return source, ~valid
        base = base.sort("valid_from")
        earliest = base.unique("row", keep="first")
        source[earliest["row"].to_numpy()] = earliest["source"].to_numpy()[:, None]
        for period in range(shape[1]):
            monday = self._tables.settings.monday + timedelta(weeks=period)
            begun = base.filter((pl.col("valid_from") <= monday).fill_null(True)).unique("row", keep="last")
            source[begun["row"].to_numpy(), period] = begun["source"].to_numpy()
            valid[begun["row"].to_numpy(), period] = (begun["valid_to"] >= monday).fill_null(True).to_numpy()
        return source, valid

    def _beliefs(self, name: str) -> pl.DataFrame:
        """The expected value of each belief about this term, by row; a belief that names more codes wins."""
        key = list(self._table.key)
        rows = self._tables[BELIEFS].filter(pl.col("parameter") == name, UNCERTAIN.get(name) is self._table)
        if not rows.height:
            return pl.DataFrame(schema={"row": pl.UInt32, "period": pl.Int64, name: pl.Float64})
        belief = [*key, "period"]
        rows = rows.with_columns(pl.col("file", "line").first().over(belief))
        expected = (
            fuzzy.segments(rows, [*belief, "file", "line"])
            .group_by(*belief, "file", "line")
            .agg(fuzzy.expected_value().alias(name))
        )
        spread = []
        for blanks, part in expected.group_by(pl.col(key).is_null().name.suffix(" blank")):
            named = [code for code, blank in zip(key, blanks, strict=True) if not blank]
            cells = part.select(*named, "period", "file", "line", name, named=len(named))
            joined = cells.join(self.keys, on=named) if named else cells.join(self.keys, how="cross")
            spread.append(joined.select("row", "period", "file", "line", name, "named", parameter=pl.lit(name)))
        winners = pl.concat(spread).filter(pl.col("named") == pl.col("named").max().over("row", "period")).sort("line")
        tied = winners.filter(~pl.struct("row", "period").is_first_distinct()).unique("line", maintain_order=True)
        self._findings.refuse(
            tied,
            "parameter",
            "covers an offer that an earlier belief covers too",
            "Name both the supplier and the product.",
        )
        return winners
