"""A plan's key figures."""

import numpy as np
import polars as pl

from dssp.base.arrays import Mask, sum_by
from dssp.model.buyers_rule import saving_over, tuned_rule
from dssp.model.evaluate import COMPONENTS, Evaluation
from dssp.model.hedging.fill import expected_missed
from dssp.model.prices import closing_terms, lowest_price
from dssp.network.feeding import feeding
from dssp.network.graph import NO_NODE
from dssp.network.problem import Solution, relative_gap
from dssp.results.service import fill_rate_costs

KPIS = {
    "total_cost": "The expected cost of the plan.",
    **{f"{component}_cost": f"The {component} cost." for component in COMPONENTS},
    "transfer_cost": "The `unit_cost` of what moves between sites; null without lanes.",
    "closing_cost": "In `hedged`, closing backlog less the credit for closing stock; else null.",
    "expected_fill_rate": "The share of demand that is met in its own period, over the whole belief.",
    "fill_rate": "The same if demand comes exactly as expected.",
    "fill_rate_cost": "In `hedged`, the holding, waste, spare stock and dearer offers of products with a fill rate.",
    "waste": "Units that are written off, as they will not be used in time.",
    "waste_value": "Those units at their lowest price. What was paid for them is part of `purchase`.",
    "shortfall": "Units of backlog beyond its limit, summed over products and periods.",
    "safety_stock_missing": "Units below the safety stock, summed likewise.",
    "mean_credibility_short": "The credibility of running short within the lead time, weighted by expected demand.",
    "trucks": "The trucks in all.",
    "truck_utilisation": "Load over capacity, for the trucks that have a capacity.",
    "suppliers_used": "The suppliers with an order.",
    "largest_supplier_share": "The largest supplier's share of the purchase cost.",
    "average_stock": "Units in store at the end of a period, of all products, averaged over the periods.",
    "gap": "The proven gap, as a fraction.",
    "avoidable_cost": "`total_cost` less the goods that demand needs at their lowest price: what a plan can change.",
    "gap_of_avoidable": "`total_cost` less the bound, as a fraction of `avoidable_cost`.",
    "solve_seconds": "How long the search took.",
    "rule_cost": "The cost of the buyer's rule on the same forecast, at its best order cycle and safety factor.",
    "rule_shortfall": "The shortfall of the buyer's rule; if it is larger, the rule serves less for its cost.",
    "saving_over_rule": "`rule_cost` less `total_cost`, with each side credited for its closing position.",
}


def kpi_table(plan: Evaluation, solution: Solution, risk: pl.DataFrame) -> pl.DataFrame:
    problem = plan.problem
    rule = tuned_rule(problem)
    avoidable = avoidable_cost(plan)
    unproven = max(plan.total_cost - solution.bound, 0)
    every_node = np.ones(len(problem.product_codes), bool)
    every_route = np.ones(len(problem.supplier_codes), bool)
    values = {
        **kpis_of_rows(plan, risk, every_node, every_route),
        "avoidable_cost": avoidable,
        "gap_of_avoidable": min(_share(unproven, avoidable) or 0, 1),
        "gap": relative_gap(plan.total_cost, solution.bound),
        "solve_seconds": solution.seconds,
        "rule_cost": rule.total_cost,
        "rule_shortfall": rule.score.shortfall,
        "saving_over_rule": saving_over(rule, plan),
    }
    return pl.DataFrame(
        {"kpi": list(KPIS), "value": pl.Series([values[name] for name in KPIS], dtype=pl.Float64, strict=False)}
    )


def kpis_of_rows(plan: Evaluation, risk: pl.DataFrame, nodes: Mask, routes: Mask) -> dict[str, float | None]:
    """The KPIs that a part of a plan has of its own, such as one site's products and suppliers."""
    costs = {f"{component}_cost": float(amounts.sum()) for component, amounts in plan.costs_of(nodes, routes).items()}
    return {
        "total_cost": sum(costs.values()),
        "closing_cost": None,
        "transfer_cost": None,
        **costs,
        **_stock_kpis(plan, risk, nodes),
        **_order_kpis(plan, routes),
    }


def _stock_kpis(plan: Evaluation, risk: pl.DataFrame, nodes: Mask) -> dict[str, float | None]:
    problem = plan.problem
    demand = problem.demand[nodes]
    credibility_short = risk["credibility_short_in_lead_time"].to_numpy().reshape(problem.demand.shape)
    missed_over_belief = expected_missed(problem, plan.level)[nodes].sum()
    missed_as_expected = np.minimum(plan.backlog[nodes], demand).sum()
    waste = plan.waste[nodes].sum(1)
    return {
        "expected_fill_rate": 1 - (_share(missed_over_belief, demand.sum()) or 0),
        "fill_rate": 1 - (_share(missed_as_expected, demand.sum()) or 0),
        "fill_rate_cost": fill_rate_costs(plan)[nodes].sum() if problem.formulation == "hedged" else None,
        "waste": waste.sum(),
        "waste_value": waste @ lowest_price(problem)[nodes],
        "shortfall": plan.shortfall[nodes].sum(),
        "safety_stock_missing": plan.safety_missing[nodes].sum(),
        "mean_credibility_short": _share((credibility_short[nodes] * demand).sum(), demand.sum()),
        "average_stock": plan.stock[nodes].sum(0).mean(),
    }


def _order_kpis(plan: Evaluation, routes: Mask) -> dict[str, float | None]:
    """A supplier counts once, however many sites it delivers to. The trucks include those between sites."""
    network = plan.problem.network
    truck_capacity = plan.problem.suppliers.truck_capacity
    limited = plan.ordered & np.isfinite(truck_capacity) & routes[:, None]
    buys = routes & ~network.is_lane & plan.ordered.any(1)
    spend = np.bincount(network.contract[buys], plan.order_value[buys].sum(1))
    return {
        "trucks": plan.trucks[routes].sum(),
        "truck_utilisation": _share(plan.load[limited].sum(), (plan.trucks[limited] * truck_capacity[limited]).sum()),
        "suppliers_used": len(set(network.contract[buys])),
        "largest_supplier_share": _share(spend.max(initial=0), spend.sum()),
    }


def avoidable_cost(plan: Evaluation) -> float:
    """In `hedged` every unit needed is paid for one way or another, and one that is spare is credited.

    One site's spare stock can serve another, so the need is added up over the sites that lanes join.
    """
    problem = plan.problem
    echelon = problem.network.echelon
    need = problem.outflow.sum(1) - problem.opening
    if problem.formulation == "hedged":
        price, most = closing_terms(problem)
        has_no_feeder = feeding(problem).feeder == NO_NODE  # its `most` includes that of the sites which it feeds
        bought = np.maximum(sum_by(echelon, need), -sum_by(echelon, most * has_no_feeder))
    else:
        price = lowest_price(problem, per_good_unit=True)
        bought = sum_by(echelon, need - plan.backlog[:, -1]).clip(0)
    least_price = np.full(len(bought), np.inf)
    np.minimum.at(least_price, echelon, price)
    return max(plan.total_cost - float(least_price @ bought), 0)


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole > 0 else None
