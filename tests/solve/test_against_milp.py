"""On random firms of every size and with every term, dssp agrees with an independent model that has loose ranges.

`python -m tests.solve.test_against_milp FIRST END [network]` runs any stretch of seeds.
"""

import sys
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from dssp.model.evaluate import Evaluation, binding_limits
from dssp.model.hedging.curves import curves
from dssp.model.hedging.promise import promise
from dssp.model.prices import closing_terms, lost_sale_price
from dssp.model.priorities import deficit_weights
from dssp.network.feeding import feeding
from dssp.network.graph import NO_NODE, Sites
from dssp.network.problem import OPTIMAL_GAP, in_units, relative_gap
from dssp.pipeline.checked_plan import plan_of
from dssp.pipeline.new_run import new_run
from dssp.results.plan import checked
from dssp.solve import Strategy, solve
from dssp.terms import TERMS, shaped
from tests.solve.firms import Firm
from tests.solve.milp import Given, Milp
from tests.solve.oracle import as_frames
from tests.support import read

WAYS = {"scip alone": Strategy(600, 100), "with cuts": Strategy(600, 0), "as at scale": Strategy(0, 0)}


def keys_of(problem):
    return [(*codes, name) for codes, name in zip(problem.offer_codes, problem.offer_names, strict=True)]


def as_network(problem, firm):
    products, suppliers = problem.product_codes, problem.supplier_codes
    keys = keys_of(problem)
    pools = {limit: np.array([keys.index(first.get(key, key)) for key in keys]) for limit, first in firm.pools.items()}
    site_of = {supplier: products.index(product) for supplier, product, _ in keys}
    sites = Sites(
        source=np.array([products.index(firm.sources[key]) if key in firm.sources else NO_NODE for key in keys]),
        contract=np.array([suppliers.index(firm.contracts.get(code, code)) for code in suppliers]),
        shared_offer=pools["capacity"],
        shared_total=pools["total_capacity"],
        shared_share=pools["max_share"],
        route_site=np.array([site_of[code] for code in suppliers]),
        budget=np.array([[firm.site_budgets.get((p, t), np.inf) for t in firm.weeks] for p in products]),
    )
    late_profile = np.multiply.outer(firm.late_profile, np.ones(problem.arrival.shape))
    return replace(problem, sites=sites, late_profile=late_profile)


def given_for(problem):
    problem = shaped(problem)

    def by_product(values):
        return dict(zip(problem.product_codes, values, strict=True))

    def by_cell(value):
        return {
            (code, t + 1): value(p, t) for p, code in enumerate(problem.product_codes) for t in range(problem.periods)
        }

    caps = [problem.terms[term.name] for term in TERMS if term.is_own_rule and term.name in problem.terms]
    most = np.min([np.full(problem.arrival.shape, np.inf), *caps], axis=0)
    most_units = {(*key, t + 1): most[o, t] for o, key in enumerate(keys_of(problem)) for t in range(problem.periods)}
    given = Given(by_product(deficit_weights(problem)), most_units)
    if problem.network.has_transfers:
        feeders = by_product(feeding(problem).feeder)
        given.feeder = {code: problem.product_codes[feeder] for code, feeder in feeders.items() if feeder != NO_NODE}
        given.ageing = by_cell(lambda p, t: (problem.written_off[p, t], problem.most_kept[p, t]))
    if problem.formulation != "hedged":
        return given
    curve, promised = curves(problem), promise(problem)

    def points(weights):
        return by_cell(
            lambda p, t: [each for each in zip(curve.errors[:, p, t], weights[:, p, t], strict=True) if each[1] > 1e-9]
        )

    return replace(
        given,
        closing_price=by_product(closing_terms(problem).price),
        lost_sale_price=by_cell(lambda p, t: lost_sale_price(problem)[p, t]),
        shortage_cost=by_cell(lambda p, t: curve.shortage_cost[p, t]),
        errors=points(curve.belief_weights),
        misses=points(curve.miss_weights * promised.weeks),
        may_miss=by_product(promised.allowed),
    )


def as_plan(problem, units):
    quantity = np.array([[units[*key, t + 1] for t in range(problem.periods)] for key in keys_of(problem)])
    in_packs = in_units(np.round(quantity / problem.offers.order_multiple), problem.offers.order_multiple)
    return Evaluation(problem, np.where(np.isnan(problem.offers.firm), in_packs, problem.offers.firm))


def with_long_delays(firm):
    firm.late_profile = firm.rng.choice([[0.6, 0.4], [0, 1], [0.2, 0.3, 0.5], [0.5, 0, 0, 0, 0, 0.5]])
    for offer in firm.rows["offers"]:
        offer["late_rate"] = firm.rng.choice([0.1, 0.3, 0.5])


def compare(seed, network=False, delays=False):
    """Asserts that they agree, and says how far that could be told."""
    firm, strategy = Firm(seed, network), list(WAYS.values())[seed // 6 % 3]
    if delays:
        with_long_delays(firm)
    given = read(firm.flags | {"gap": 0, "threads": 1, "work_limit": 60}, **as_frames(firm.rows))
    problem, settings = as_network(given.problem, firm) if network or delays else given.problem, given.tables.settings
    milp = Milp(firm, given_for(problem))
    solution = solve(problem, settings if milp.exact else settings.model_copy(update={"gap": 1e-5}), strategy=strategy)
    ours = checked(problem, solution).score
    if seed % 5 == 0 and not network:  # the stored tables pass their own checks
        plan_of(new_run(settings), problem, solution, [])
    assert solution.withdrawn is None
    if not (found := milp.optimum()):
        return "HiGHS did not finish"
    their_units, (*their_deficits, their_cost) = found
    theirs = as_plan(problem, their_units)
    is_allowed = not theirs.broken(binding_limits(problem))
    units = (1e-5 * firm.size + 30 * (not milp.exact)) * max(milp.given.weights.values())
    money = 1e-5 * firm.money + 30 * firm.money / firm.size * (not milp.exact)
    if milp.exact:  # the evaluator gives the other model's plan that model's figures
        assert is_allowed
        assert theirs.score.weighted == pytest.approx(their_deficits, abs=units)
        assert theirs.total_cost == pytest.approx(their_cost, abs=10 * money)
    if is_allowed and theirs.score.serves_as_well_as(ours):
        assert solution.least_shortfall <= theirs.score.shortfall + units
        assert solution.bound <= theirs.total_cost + 1e-6 * abs(theirs.total_cost) + 1e-5
        assert ours.serves_as_well_as(theirs.score) or not solution.priorities_proven
    if relative_gap(ours.cost, solution.bound) > OPTIMAL_GAP or not solution.priorities_proven:
        return "dssp did not finish"
    assert ours.weighted == pytest.approx(their_deficits, abs=units)
    # For huge quantities the other model takes fractions, which can pass between two limits that whole units cannot.
    cheaper = pytest.approx(their_cost, abs=10 * money, rel=2e-4) != ours.cost > their_cost
    if not milp.exact and cheaper and not (is_allowed and theirs.score.beats(ours)):
        return "HiGHS's plan fails in whole units"
    assert ours.cost == pytest.approx(their_cost, abs=10 * money, rel=2e-4)
    return "the same optimum"


@pytest.mark.parametrize("seed", range(13, 37))
def test_the_same_optimum_as_an_independent_model(seed):
    assert compare(seed) == "the same optimum"


@pytest.mark.parametrize("seed", [*range(12), *range(13, 18)])
def test_so_too_with_several_sites(seed):
    assert compare(seed, network=True) == "the same optimum"


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6, 18))
def test_so_too_with_cuts_and_lot_sizing_on_arrivals_over_many_weeks(seed):
    assert compare(seed, delays=True) == "the same optimum"


if __name__ == "__main__":
    outcomes = Counter()
    for seed in range(*map(int, sys.argv[1:3])):
        try:
            outcome = compare(seed, network="network" in sys.argv, delays="delays" in sys.argv)
        except Exception as error:
            outcome = "they differ"
            print(seed, repr(error)[:300], error.__traceback__.tb_next.tb_lineno, flush=True)
        outcomes[outcome] += 1
        if outcome.endswith("finish") or seed % 100 == 99:
            print(seed, outcome, dict(outcomes), flush=True)
    print(dict(outcomes))
