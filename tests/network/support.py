"""Small networks from input files."""

import numpy as np

from dssp.results.plan import checked
from dssp.solve import solve
from tests.support import read
from tests.terms.support import DATED

# A hub that buys for two shops, which cannot buy.
HUB = {
    "sites": "site,buys\nEast,no\nHub,yes\nWest,no",
    "lanes": "from_site,to_site,lead_time\nHub,East,1\nHub,West,1",
    "suppliers": "supplier\nAsh",
    "products": "site,product,holding_cost\n,Bolt,0.2\nHub,Bolt,0.1",
    "offers": "supplier,product,unit_price\nAsh,Bolt,10",
}


def demand(product="Bolt", spread=0, **by_site):
    rows = [
        f"{site},{product},{week},{units * (1 - spread)},{units},{units * (1 + spread)}"
        for site, weeks in by_site.items()
        for week, units in enumerate(weeks, 1)
    ]
    return "\n".join(["site,product,period,low,likely,high", *rows])


def network(flags=None, **tables):
    return read(DATED | {"network": True, "gap": 0, "threads": 1} | (flags or {}), **tables)


def best_plan(flags=None, **tables):
    given = network(flags, **tables)
    solution = solve(given.problem, given.tables.settings)
    plan = checked(given.problem, solution)
    assert solution.priorities_proven
    assert abs(solution.bound - plan.total_cost) < 1e-3
    return plan


def lines(plan):
    """The units by route and week."""
    used = np.argwhere(plan.quantity).tolist()
    return {(plan.problem.offer_codes[offer][0], week + 1): plan.quantity[offer, week] for offer, week in used}


def totals(plan):
    """The units by route and node."""
    units = zip(plan.problem.offer_codes, plan.quantity.sum(1).tolist(), strict=True)
    return {codes: total for codes, total in units if total}


def of_node(problem, values, site, product="Bolt"):
    return values[problem.product_codes.index(f"{product} at {site}")]
