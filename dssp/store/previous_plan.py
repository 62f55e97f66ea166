"""Stored plans as versions of one another."""

import numpy as np
import polars as pl

from dssp.base.arrays import Floats
from dssp.base.errors import InputError
from dssp.ingest import read_input
from dssp.ingest.checks.last_week import LastPlan
from dssp.ingest.planning_input import PlanningInput
from dssp.network.problem import Problem
from dssp.results.changes import Version
from dssp.results.record import Plan, Run
from dssp.store.history import History


def version_of(history: History, run: Run) -> Version:
    plan = history.plan(run)
    # A scenario's files do not hold what it changed.
    given = planned_from(history, run) if run.kind == "plan" else None
    return Version(plan, history.files(run), given.problem if given else None)


def planned_from(history: History, run: Run) -> PlanningInput | None:
    """A run of an older release has only its files. They are parsed once more, unless this release refuses them."""
    if stored := history.problem(run):
        return stored
    try:
        given = read_input(history.sources(run), run.flags)
    except InputError:
        return None
    history.store.add_problem(run.run_id, given)
    return given


def previous(history: History, run: Run) -> Version | None:
    earlier = history.plan_before(run)
    return version_of(history, earlier) if earlier else None


def as_last_plan(old: Version | None) -> LastPlan | None:
    return LastPlan(old.plan.run.as_of, old.problem, old.plan.orders) if old and old.problem else None


def quantities(plan: Plan, problem: Problem, shift: int = 0) -> Floats:
    """A plan's units [offer, period] in the terms of a problem that begins `shift` weeks later."""
    schema = {"supplier": pl.String, "product": pl.String}
    offers = pl.DataFrame(problem.offer_codes, schema=schema, orient="row").with_row_index()
    offers = offers.with_columns(offer=pl.Series(problem.offer_names, dtype=pl.String))
    lines = plan.orders.join(offers, on=[*schema, "offer"]).with_columns(pl.col("period") - 1 - shift)
    lines = lines.filter(pl.col("period").is_between(0, problem.periods - 1))
    quantity = np.zeros(problem.firm_orders.shape)
    quantity[lines["index"].to_numpy(), lines["period"].to_numpy()] = lines["quantity"].to_numpy()
    return quantity


def moved_on(old: Version, shift: int, problem: Problem) -> Floats | None:
    """The start for the next solve: the old plan's units, and NaN where it had no say."""
    reach = (old.plan.run.periods or 0) - shift
    if shift < 0 or reach <= 0:
        return None
    quantity = quantities(old.plan, problem, shift)
    if reach < problem.periods:
        quantity[(problem.arrival >= reach) & (quantity == 0)] = np.nan
    if shift == 0 and old.problem:
        # Replanned in the same week, a product whose open orders grew may have had its old orders placed.
        before = dict(zip(old.problem.product_codes, _supply_at_hand(old.problem), strict=True))
        placed = _supply_at_hand(problem) > [before.get(code, np.inf) for code in problem.product_codes]
        quantity[placed[problem.offer_product]] = np.nan
    return quantity


def _supply_at_hand(problem: Problem) -> Floats:
    supply: Floats = problem.opening + problem.products.receipts.sum(1)
    return supply
