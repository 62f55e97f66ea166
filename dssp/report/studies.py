"""Scenarios and backtests, side by side."""

from dataclasses import dataclass, field

import polars as pl

from dssp.base.formatting import counted, figure
from dssp.base.labels import Labels
from dssp.report.blocks import Block, Cell, Row, block
from dssp.report.text import money, percent
from dssp.results.by_site import as_planned
from dssp.results.line_figures import labels_of
from dssp.results.record import Plan
from dssp.results.study_tables import BACKTEST_BELIEFS, BACKTEST_FRONTIER, BACKTEST_RESULTS
from dssp.results.supplier_tables import SUPPLIERS
from dssp.store.history import History

_SUPPLIERS_NAMED = 3
POLICIES = {"dssp": "dssp", "rule": "your rule", "order_up_to": "order up to", "weeks_of_cover": "weeks of cover"}


@dataclass(frozen=True, eq=False)
class Comparison:
    scenarios: pl.DataFrame  # rows of the view scenario_comparison, the base first
    mix: pl.DataFrame  # scenario, supplier (by name), value, share
    labels: Labels = field(default_factory=Labels)

    @classmethod
    def of(cls, history: History, study_id: str) -> "Comparison":
        scenarios = "SELECT * FROM scenario_comparison WHERE study_id = ? ORDER BY run_id <> study_id, scenario"
        mix = """
            SELECT scenario, coalesce(any_value(name), supplier) AS supplier, sum(value) AS value,
                coalesce(sum(value) / nullif(sum(sum(value)) OVER (PARTITION BY scenario), 0), 0) AS share
            FROM plan_shipments JOIN runs USING (run_id)
            LEFT JOIN (SELECT DISTINCT run_id, supplier, name FROM plan_suppliers) USING (run_id, supplier)
            WHERE study_id = ? GROUP BY scenario, plan_shipments.supplier ORDER BY value DESC, supplier"""
        return cls(history.query(scenarios, study_id), history.query(mix, study_id), _labels(history, study_id))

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
            "Risk is that of running short within the lead time, from 0 to 1. "
            "A shortfall is demand that is not bought in time, so compare it before the cost."
        )
        return block("Scenarios", self.scenarios, columns, note=note)

    def _largest(self, row: Row) -> str:
        largest = self.mix.filter(scenario=row["scenario"]).head(_SUPPLIERS_NAMED)
        return ", ".join(
            f"{supplier} {share:.0%}" for supplier, share in largest.select("supplier", "share").iter_rows()
        )


def _labels(history: History, study_id: str) -> Labels:
    """The suppliers' names in a study's base, by the codes that its scenarios' names hold."""
    named = history.query("SELECT * FROM plan_suppliers WHERE run_id = ?", study_id)
    if named.is_empty():
        return Labels()
    return labels_of(as_planned(Plan(history.find(study_id), {SUPPLIERS.name: named})))


def backtest_results(backtest: Plan) -> Block:
    rows = backtest.table(BACKTEST_RESULTS).pivot("policy", index="measure", values="value")
    rival = best_rule(backtest)

    def shown(row: Row, value: float) -> str:
        return percent(value) if row["measure"] in ("fill_rate", "churn") else money(value)

    def value(policy: str) -> Cell:
        return lambda row: shown(row, row[policy])

    columns: dict[str, Cell] = {"measure": lambda row: row["measure"].replace("_", " ")}
    columns |= {f">{name}": value(policy) for policy, name in POLICIES.items() if policy in rows.columns}
    columns[">dssp less the best"] = lambda row: shown(row, row["dssp"] - row[rival])
    is_not_zero = pl.any_horizontal(pl.exclude("measure") != 0)
    used = rows.filter(is_not_zero, (pl.col("measure") != "churn") | (rival == "rule"))
    return block(f"Backtest over {counted(backtest.run.periods or 0, 'week')}", used, columns, note=verdict(backtest))


def _measure(backtest: Plan, name: str) -> dict[str, float]:
    return dict(backtest.table(BACKTEST_RESULTS).filter(measure=name).select("policy", "value").iter_rows())


def best_rule(backtest: Plan) -> str:
    """Among the rules that were given their best setting, if the backtest has any."""
    costs = _measure(backtest, "net_cost")
    return min((policy for policy in costs if policy not in ("dssp", "rule")), key=costs.__getitem__, default="rule")


def verdict(backtest: Plan) -> str:
    rival = best_rule(backtest)
    net = _measure(backtest, "net_cost")
    avoidable = _measure(backtest, "avoidable_cost")
    fill = _measure(backtest, "fill_rate")
    setting = backtest.table(BACKTEST_FRONTIER).filter(policy=rival, chosen=True)["setting"].to_list()
    change = net["dssp"] - net[rival]
    share = f", {percent(abs(change) / avoidable[rival])} of its avoidable cost," if avoidable.get(rival, 0) > 0 else ""
    return (
        f"dssp cost {money(abs(change))} {'more' if change > 0 else 'less'} than "
        f"{', '.join([POLICIES[rival], *setting])}{share or ','} "
        f"and filled {percent(fill['dssp'])} of demand against {percent(fill[rival])}. "
        "That rule's setting is the best in hindsight. The net cost is the total less the stock and orders at the end; "
        "the avoidable cost is that less the goods used, at their lowest price."
    )


def calibration(rows: pl.DataFrame) -> Block:
    levels = rows["level"].unique().sort().to_list()
    wide = rows.pivot("level", index=["weeks", "cases"], values="share_under") if rows.height else rows

    def share(level: float) -> Cell:
        return lambda row: percent(row[str(level)], 0)

    columns: dict[str, Cell] = {"sales over": lambda row: counted(row["weeks"], "week"), ">cases": "cases"}
    columns |= {f">under the {level:.0%} mark": share(level) for level in levels}
    note = (
        "Sales should stay under the forecast's 80% mark eight times in ten. Each past week is judged by the forecast "
        "made before it. Whole units make the shares of slow movers uneven."
    )
    return block("How well past forecasts held", wide, columns, note=note, empty="The history is too short to tell.")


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
    return block("Sales outside the forecast range", rows, columns, most, empty="Every week lay within its range.")


def _difference(row: Row) -> str:
    if row["proven"] is None:
        return ""
    return f"{row['cost_change']:+,.2f}" + ("" if row["proven"] else " (not proven)")
