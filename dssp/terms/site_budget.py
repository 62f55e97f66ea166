"""The most that one site of a network pays for goods in a period, after discounts."""

from dataclasses import replace

import numpy as np

from dssp.base.arrays import Floats, Ints
from dssp.network.limits import Limit
from dssp.network.problem import Problem
from dssp.terms.term import LimitTerm


class SiteBudget(LimitTerm):
    """All the routes to a site share it."""

    name = "site_budget"
    measure = "paid"
    axis = "supplier"
    words = {"site_budget": "the site's budget"}

    def used(self, problem: Problem) -> bool:
        return bool(problem.sites and problem.sites.budget is not None and np.isfinite(problem.sites.budget).any())

    def stated(self, problem: Problem) -> Floats:
        budget, site = _budget_and_site(problem)
        return budget[site]

    def restated(self, problem: Problem, values: Floats) -> Problem:
        assert problem.sites
        budget, site = _budget_and_site(problem)
        budget = budget.copy()
        budget[site] = values
        return replace(problem, sites=replace(problem.sites, budget=budget))

    def limit(self, problem: Problem) -> Limit:
        _, site = _budget_and_site(problem)
        _, first_route, place = np.unique(site, return_index=True, return_inverse=True)
        return replace(super().limit(problem), pool=first_route[place])


def _budget_and_site(problem: Problem) -> tuple[Floats, Ints]:
    """The budgets [site, period], and each route's site."""
    sites = problem.sites
    assert sites and sites.budget is not None and sites.route_site is not None
    return sites.budget, sites.route_site
