"""Each site's share of a plan that was made for several together."""

import numpy as np
import polars as pl

from dssp.model.evaluate import Evaluation
from dssp.results import frames
from dssp.results.kpis import kpis_of_rows
from dssp.results.site_tables import SITE_KPIS, SITE_SHARES
from dssp.results.tables import COSTS


def site_tables(plan: Evaluation, bound: float, risk: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """The costs, shares and KPIs by site. A site bears its own stock, and whatever is delivered to it."""
    problem = plan.problem
    sites = problem.sites
    assert sites
    assert sites.node_site is not None
    assert sites.route_site is not None
    costs = []
    kpis = []
    shares = []
    for place, site in enumerate(sites.names):
        nodes = sites.node_site == place
        routes = sites.route_site == place
        own_costs = plan.costs_of(nodes, routes)
        own_kpis = kpis_of_rows(plan, risk, nodes, routes)
        costs.append(frames.by_component(problem, own_costs).with_columns(at_site=pl.lit(site)))
        kpis += [{"at_site": site, "kpi": name, "value": value} for name, value in own_kpis.items()]
        shares.append({"at_site": site, "site_cost": own_kpis["total_cost"], "site_shortfall": own_kpis["shortfall"]})
    return {
        COSTS.name: pl.concat(costs),
        SITE_KPIS.name: SITE_KPIS.frame(kpis),
        SITE_SHARES.name: _with_bounds(SITE_SHARES.frame(shares), unproven=max(plan.total_cost - bound, 0)),
    }


def _with_bounds(shares: pl.DataFrame, unproven: float) -> pl.DataFrame:
    """The gap is shared in proportion to the sites' costs, so that their bounds sum to the run's."""
    cost = shares["site_cost"].to_numpy()
    weight = np.abs(cost) if cost.any() else np.ones(len(cost))
    return shares.with_columns(site_bound=cost - unproven * weight / weight.sum())
