"""A plan's key figures."""

import numpy as np
import polars as pl

from dssp.buyers_rule import buyers_rule, saving_over
from dssp.evaluate import COMPONENTS, Evaluation
from dssp.problem import Solution, relative_gap

KPIS = {
    "total_cost": "The expected cost of the plan.",
    **{f"{component}_cost": f"The {component} cost." for component in COMPONENTS},
    "fill_rate": "The share of expected demand that is met in its own period.",
    "shortfall": "Units of backlog beyond its limit, summed over products and periods.",
    "safety_stock_missing": "Units below the safety stock, summed likewise.",
    "mean_credibility_short": "The credibility of running short within the lead time, weighted by expected demand.",
    "trucks": "The trucks in all.",
    "truck_utilisation": "Load over capacity, for the trucks that have a capacity.",
    "suppliers_used": "The suppliers with an order.",
    "largest_supplier_share": "The largest supplier's share of the purchase cost.",
    "average_stock": "Units in store at the end of a period, of all products, averaged over the periods.",
    "gap": "The proven gap, as a fraction.",
    "solve_seconds": "How long the search took.",
    "rule_cost": "The cost of the buyer's rule under expected demand.",
    "rule_shortfall": "The shortfall of the buyer's rule; if it is larger, the rule serves less for its cost.",
    "saving_over_rule": "`rule_cost` less `total_cost`, with each side credited for its closing position.",
}


def kpi_table(plan: Evaluation, solution: Solution, risk: pl.DataFrame) -> pl.DataFrame:
    problem, rule = plan.problem, buyers_rule(plan.problem)
    limited = plan.ordered & np.isfinite(problem.suppliers.truck_capacity)
    exposure = risk["credibility_short_in_lead_time"].to_numpy() @ problem.demand.ravel()
    values = {
        "total_cost": plan.total_cost,
        **{f"{component}_cost": amounts.sum() for component, amounts in plan.costs.items()},
        "fill_rate": plan.fill_rate,
        "shortfall": plan.score.shortfall,
        "safety_stock_missing": plan.score.safety_missing,
        "mean_credibility_short": _share(exposure, problem.demand.sum()),
        "trucks": plan.trucks.sum(),
        "truck_utilisation": _share(
            plan.load[limited].sum(), (plan.trucks[limited] * problem.suppliers.truck_capacity[limited]).sum()
        ),
        "suppliers_used": plan.ordered.any(1).sum(),
        "largest_supplier_share": _share(plan.order_value.sum(1).max(initial=0), plan.order_value.sum()),
        "average_stock": plan.stock.sum(0).mean(),
        "gap": relative_gap(plan.total_cost, solution.bound),
        "solve_seconds": solution.seconds,
        "rule_cost": rule.total_cost,
        "rule_shortfall": rule.score.shortfall,
        "saving_over_rule": saving_over(rule, plan),
    }
    return pl.DataFrame(
        {"kpi": list(KPIS), "value": pl.Series([values[name] for name in KPIS], dtype=pl.Float64, strict=False)}
    )


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 else None
