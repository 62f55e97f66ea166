"""Scenarios and backtests, side by side."""

from dataclasses import dataclass

import polars as pl

from dssp.formatting import counted, figure
from dssp.mart.record import Plan
from dssp.mart.tables import BACKTEST_BELIEFS, BACKTEST_RESULTS
from dssp.report.blocks import Block, Cell, Row, block
from dssp.report.text import money, percent
from dssp.warehouse.history import History

_SUPPLIERS_NAMED = 3


@dataclass(frozen=True, eq=False)
class Comparison:
    scenarios: pl.DataFrame  # rows of the view scenario_comparison, the base first
    mix: pl.DataFrame  # scenario, supplier, value, share

    @classmethod
    def of(cls, history: History, study_id: str) -> "Comparison":
        scenarios = "SELECT * FROM scenario_comparison WHERE study_id = ? ORDER BY run_id <> study_id, scenario"
        mix = """
            SELECT scenario, supplier, sum(value) AS value,
                coalesce(sum(value) / nullif(sum(sum(value)) OVER (PARTITION BY scenario), 0), 0) AS share
            FROM plan_shipments JOIN runs USING (run_id) WHERE study_id = ?
            GROUP BY scenario, supplier ORDER BY value DESC, supplier"""
        return cls(history.query(scenarios, study_id), history.query(mix, study_id))

    def as_block(self) -> Block:
        def number(name: str) -> Cell:
            return lambda row: "" if row[name] is None else figure(row[name])

        columns: dict[str, Cell] = {
            "scenario": "scenario",
            ">cost": lambda row: money(row["total_cost"]) or row["status"],
            ">against base": _difference,
            ">gap": lambda row: percent(row["gap"], 2),
            ">shortfall": number("shortfall"),
            ">risk": lambda row: "" if row["risk"] is None else f"{row['risk']:.2f}",
            ">trucks": number("trucks"),
            "largest suppliers": self._largest,
        }
        note = (
            "Risk is the mean credibility of running short within the lead time. "
            "A shortfall is demand that is not bought in time, so compare it before the cost."
        )
        return block("Scenarios", self.scenarios, columns, note=note)

    def _largest(self, row: Row) -> str:
        largest = self.mix.filter(scenario=row["scenario"]).head(_SUPPLIERS_NAMED)
        return ", ".join(
            f"{supplier} {share:.0%}" for supplier, share in largest.select("supplier", "share").iter_rows()
        )


def backtest_results(backtest: Plan) -> Block:
    rows = backtest.table(BACKTEST_RESULTS).pivot("policy", index="measure", values="value")

    def value(policy: str) -> Cell:
        return lambda row: (percent if row["measure"] in ("fill_rate", "churn") else money)(row[policy])

    columns = {
        "measure": lambda row: row["measure"].replace("_", " "),
        ">dssp": value("dssp"),
        ">buyer's rule": value("rule"),
    }
    note = "The net cost is the total less the value of the closing stock and open orders."
    return block(f"Backtest over {counted(backtest.run.periods or 0, 'week')}", rows, columns, note=note)


def backtest_beliefs(backtest: Plan, most: int | None = None) -> Block:
    rows = backtest.table(BACKTEST_BELIEFS).with_columns(outside=pl.col("below") + pl.col("above"))
    rows = rows.filter(pl.col("outside") > 0).sort(["outside", "product"], descending=[True, False])
    columns: dict[str, Cell] = {
        "product": "product",
        ">weeks below": "below",
        ">weeks above": "above",
        ">of": "weeks",
        ">expected": lambda row: f"{row['expected']:,.0f}",
        ">actual": lambda row: f"{row['actual']:,.0f}",
    }
    return block("Actuals outside the beliefs", rows, columns, most, empty="Every actual lay within its belief.")


def _difference(row: Row) -> str:
    if row["proven"] is None:
        return ""
    return f"{row['cost_change']:+,.2f}" + ("" if row["proven"] else " (not proven)")
