import threading
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from dssp.base.errors import DsspError
from dssp.base.settings import Settings
from dssp.model.builder.assembly import build_model
from dssp.model.builder.preprocessing import Preprocessed
from dssp.model.buyers_rule import buyers_rule
from dssp.model.evaluate import Evaluation
from dssp.network.problem import Solution, relative_gap
from dssp.pipeline.checked_plan import plan_of
from dssp.pipeline.new_run import new_run
from dssp.results.plan import checked
from dssp.solve import Strategy, solve, time_limit
from dssp.solve.heuristics import construction
from dssp.solve.heuristics.lot_sizing.sizer import LotSizer
from dssp.solve.heuristics.rescheduling import CalendarSearch
from dssp.solve.lp.relaxation import Relaxation
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.scip import Scip
from dssp.solve.runtime.state import Search
from dssp.solve.search import at_scale
from tests.benchmarks.generator import AS_OF, REGIMES, generate
from tests.solve.oracle import as_frames, random_rows
from tests.solve.reference import highs_on
from tests.support import FREE_DELIVERY, lines, plan, read

MONEY = r"^(.*_cost|.*_penalty|unit_price|min_order_value|budget)$"


@pytest.mark.parametrize("seed", [3, 5, 14])
def test_row_order_names_and_currency_change_only_what_they_should(seed):
    tables = as_frames(random_rows(seed, terms=True))
    first = plan(**tables)
    shuffled = plan(**{name: rows.sample(fraction=1, shuffle=True, seed=1) for name, rows in tables.items()})
    assert (lines(shuffled), shuffled.total_cost) == (lines(first), first.total_cost)
    renamed = plan(
        **{
            name: rows.with_columns(pl.col("^supplier$").replace({"S1": "Z", "S2": "A"}))
            for name, rows in tables.items()
        }
    )
    assert (renamed.total_cost, renamed.shortfall) == pytest.approx((first.total_cost, first.shortfall))
    for factor in (2**-13, 1e6):
        scaled = plan(
            **{name: rows.with_columns(pl.col(MONEY).cast(pl.Float64) * factor) for name, rows in tables.items()}
        )
        assert (scaled.total_cost / factor, scaled.shortfall) == pytest.approx((first.total_cost, first.shortfall))


@pytest.mark.parametrize("regime", ["ordinary", "many-trucks", "lumpy", "all-terms", "deals"])
def test_no_cut_removes_a_plan(regime):
    flags = {"as_of": AS_OF, "formulation": "hedged" if regime in ("lumpy", "deals") else "practical"}
    problem = read(flags, **generate(regime, 3, 4, 6, seed=2)).problem
    preprocessed = Preprocessed(problem)
    model = build_model(preprocessed, preprocessed.allowing(None)).priced({"shortfall": 300, "safety_missing": 100})
    lp = Relaxation(model, pooling=True)
    for _ in range(8):
        lp.iterate(200, Clock())
        lp.renew_cuts()
    cuts = lp.with_all_cuts()
    assert len(cuts.row_low) > len(model.matrix.row_low)
    for seed in range(4):  # good plans for other costs, found without the cuts
        cost = model.matrix.cost * np.random.default_rng(seed).uniform(0.5, 1.5, len(cuts.cost))
        scip = Scip(replace(model.matrix, cost=cost), light=True)
        scip.start_from(model.point(buyers_rule(problem)))
        x = scip.solve(Clock(), nodes=200).x
        assert cuts.admits(x)
        assert lp.dual_bound().value <= model.matrix.value(x)


@pytest.mark.parametrize("regime", REGIMES)
def test_the_buyers_rule_keeps_every_limit_and_lot_sizing_never_worsens_it(regime):
    problem = read({"as_of": AS_OF}, **generate(regime, 5, 20, 8)).problem
    preprocessed, rule = Preprocessed(problem), buyers_rule(problem)
    polished = LotSizer(preprocessed, preprocessed.lines, np.random.default_rng(0), lambda: False).polish(rule)
    assert not rule.broken(preprocessed.limits)
    assert not polished.broken(preprocessed.limits)
    assert polished.score.beats(rule.score)


def test_a_seed_and_a_work_limit_repeat_a_search_at_scale():
    problem = read(**generate("ordinary", 10, 70, 8)).problem
    settings, seen = Settings(work_limit=14, threads=2, seed=3), []
    first, again = solve(problem, settings, on_progress=seen.append), solve(problem, settings)
    assert (first.quantity == again.quantity).all()
    assert first.bound == again.bound
    assert relative_gap(checked(problem, first).total_cost, first.bound) < 0.015
    assert [each.cost for each in seen] == sorted((each.cost for each in seen), reverse=True)


def test_threads_that_share_the_relaxation_reach_the_same_point():
    preprocessed = Preprocessed(read(**generate("all-terms", 4, 12, 8)).problem)
    alone = Relaxation(build_model(preprocessed, preprocessed.allowing(buyers_rule(preprocessed.problem))))
    shared, first = alone.fork(), alone.x
    shared.threads = 3
    for lp in (alone, shared):
        lp.iterate(60, Clock())
    assert np.abs(alone.x - first).max() > 100
    assert (shared.x, shared.y) == (pytest.approx(alone.x, abs=0.05), pytest.approx(alone.y, rel=1e-3, abs=0.05))


def test_a_hurried_dive_on_all_cores_gives_a_good_plan(monkeypatch):
    for module in (construction, at_scale):
        monkeypatch.setattr(module, "is_hurried", lambda _: True)
    problem = read(**generate("ordinary", 10, 70, 8)).problem
    only_the_dive = Strategy(
        without=["branch_and_bound", "relaxed_fix_and_optimise", "fix_and_optimise", "rescheduling"]
    )
    solution = solve(problem, Settings(work_limit=14, threads=2), strategy=only_the_dive)
    assert relative_gap(checked(problem, solution).total_cost, solution.bound) < 0.015


def test_shares_are_kept_without_buying_surplus():
    problem = read(**generate("all-terms", 8, 40, 13, seed=1)).problem
    solution = solve(problem, Settings(work_limit=14, threads=2))
    assert solution.priorities_proven
    assert relative_gap(checked(problem, solution).total_cost, solution.bound) < 0.035


def test_a_short_budget_is_rationed_as_the_relaxation_has_it():
    problem = read(**generate("short-budget", 8, 40, 13, seed=1)).problem
    solution = solve(problem, Settings(work_limit=40, threads=2))
    score = checked(problem, solution).score
    preprocessed = Preprocessed(problem)
    model = build_model(preprocessed, preprocessed.allowing(None))
    relaxed = highs_on(replace(model.matrix, cost=model.indicator("shortfall"), integer=model.matrix.integer & False))
    relaxed.run()
    least = relaxed.getInfo().objective_function_value
    assert least < score.deficit("shortfall") < 1.7 * least
    assert 5_000 < solution.least_shortfall < score.shortfall
    told = plan_of(new_run(Settings()), problem, solution, []).exceptions.filter(kind="unproven_shortfall")
    assert f"No plan is short by less than {int(solution.least_shortfall):,} units" in told["message"].item()


def test_calendar_moves_reach_a_threshold_that_no_product_would_alone():
    """Ten products at 100 a week: free freight from 1,900 needs two weeks of all of them on one order."""
    codes = [f"P{p}" for p in range(10)]
    problem = read(
        suppliers="supplier,truck_cost,free_freight_from\nS1,15,1900",
        products=pl.DataFrame({"product": codes, "holding_cost": 0.2}),
        offers=pl.DataFrame({"supplier": "S1", "product": codes, "unit_price": 10}),
        demand=pl.DataFrame({"product": codes * 4, "period": np.repeat([1, 2, 3, 4], 10), "value": 10}),
    ).problem
    preprocessed, weekly = Preprocessed(problem), buyers_rule(problem)
    search, rng = Search(preprocessed, weekly, Clock(work_limit=1), 0, 0), np.random.default_rng(0)
    assert LotSizer(preprocessed, preprocessed.lines, rng, lambda: False).polish(weekly).costs["transport"].sum() == 60
    assert CalendarSearch(search, rng).improve(weekly).total_cost <= 4040


def test_a_stop_returns_the_best_plan_so_far():
    problem, stop = read(**generate("ordinary", 6, 30, 8)).problem, threading.Event()
    solution = solve(problem, Settings(gap=0, work_limit=10**9), stop=stop, on_progress=lambda _: stop.set())
    stored = plan_of(new_run(Settings()), problem, solution, [])
    assert (stored.status, "interrupted" in stored.exceptions["kind"]) == ("feasible", True)
    assert stored.total_cost <= buyers_rule(problem).total_cost


def test_the_default_limit_is_a_minute():
    assert time_limit(read().problem, Settings()) == 60


@pytest.mark.parametrize(
    ("quantity", "bound", "fault"),
    [([31, 0, 0], 0, "capacity"), ([29.5, 0.5, 0], 0, "order_multiple"), ([30, 0, 0], 401, "bound")],
)
def test_a_wrong_solution_fails_the_check(quantity, bound, fault):
    problem = read(offers="supplier,product,unit_price,capacity\nS1,P1,10,30").problem
    with pytest.raises(DsspError, match=fault):
        checked(problem, Solution(np.array([quantity], float), bound, 0))


@pytest.mark.parametrize(("price", "gap", "supplier"), [(9.95, 0.01, 0), (9.95, 0.001, 1), (10, 0, 0)])
def test_the_last_plan_stays_while_it_is_within_the_gap(price, gap, supplier):
    problem = read(**FREE_DELIVERY, offers=f"supplier,product,unit_price\nS1,P1,10\nS2,P1,{price}").problem
    solution = solve(problem, Settings(gap=gap), previous=np.array([[10.0, 10, 10], [0, 0, 0]]))
    assert solution.quantity[supplier].tolist() == [10, 10, 10]


def test_a_last_plan_that_no_longer_serves_demand_goes():
    problem = read(**FREE_DELIVERY).problem
    solution = solve(problem, Settings(gap=0.5), previous=np.array([[5.0, 10, 10]]))
    assert Evaluation(problem, solution.quantity).score.shortfall == 0


def test_the_last_plan_is_completed_for_the_new_weeks():
    problem = read(**FREE_DELIVERY, offers="supplier,product,unit_price\nS1,P1,10\nS2,P1,9.99").problem
    solution = solve(problem, Settings(gap=0.01), previous=np.array([[10, 10, np.nan], [0, 0, np.nan]]))
    assert solution.quantity[0, :2].tolist() == [10, 10]
    assert solution.quantity[:, 2].sum() == 10
