"""Why not from them? The plan solved again, with one product bought from one supplier alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dssp.base.errors import DsspError
from dssp.base.names import did_you_mean
from dssp.base.settings import Settings
from dssp.base.signals import stop_on_interrupt
from dssp.network.problem import Problem
from dssp.pipeline.checked_plan import plan_of
from dssp.pipeline.new_run import new_run
from dssp.results.record import Plan
from dssp.solve import Progress, solve
from dssp.store import previous_plan
from dssp.studies.rows_named import products_named, suppliers_named


def buy_instead(
    plan: Plan,
    problem: Problem,
    product: str,
    supplier: str,
    settings: Settings,
    on_progress: Callable[[Progress], None],
) -> Plan:
    """Firm orders stay. The supplier's `max_share` is lifted, since it would forbid the very question."""
    is_bought = ~problem.network.is_transfer
    of_product = (products_named(problem, product)[problem.offer_product] & is_bought)[:, None]
    theirs = suppliers_named(problem, supplier)[problem.offer_supplier, None]
    if not (theirs & of_product).any():
        routes = (problem.supplier_codes[route] for route in problem.offer_supplier[of_product[:, 0]])
        sellers = [problem.site_codes.route(code)[0] for code in routes]
        raise DsspError(f"{supplier} has no offer for {product}. {did_you_mean(supplier, sellers)}".strip())
    offers = problem.offers
    offers = replace(
        offers, valid=offers.valid & (theirs | ~of_product), max_share=np.where(of_product, 1, offers.max_share)
    )
    restricted = replace(problem, offers=offers)
    start = np.where(of_product, np.nan, previous_plan.quantities(plan, problem))
    with stop_on_interrupt() as stop:
        solution = solve(restricted, settings, start, stop, on_progress)
    return plan_of(replace(new_run(settings), kind="scenario"), restricted, solution, ())
