"""Inputs on which the proof was once false or weak, and what happens when one is."""

import os
import subprocess
import sys

import numpy as np
import pytest

from dssp.base.settings import Settings
from dssp.model.builder.assembly import build_model
from dssp.model.builder.preprocessing import Preprocessed
from dssp.model.buyers_rule import buyers_rule
from dssp.model.evaluate import Evaluation
from dssp.pipeline.checked_plan import plan_of
from dssp.pipeline.new_run import new_run
from dssp.solve import solve
from dssp.solve.lp.branch_and_bound import BranchAndBound
from dssp.solve.lp.decomposition import Decomposition
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.cores import available_cores
from dssp.solve.runtime.scip import Scip
from dssp.solve.runtime.state import Search
from tests.benchmarks.generator import generate
from tests.support import plan, read
from tests.terms.support import weekly


def test_several_late_lines_make_room_under_a_share():
    offers = "supplier,product,unit_price,late_rate,max_share,lead_time\nS1,P1,1,0.5,0.3,\nS2,P1,1,,,3"
    tables = {"suppliers": "supplier,order_cost\nS1,\nS2,2000", "products": "product,storage_capacity\nP1,100"}
    planned = plan(**tables, offers=offers, demand=weekly(1000, 1000, 2000))
    assert (planned.status, planned.total_cost) == ("optimal", 21_334)


def test_a_plan_of_ten_million_a_week_is_mended_and_not_dropped():
    offers = "supplier,product,unit_price,defect_rate,late_rate\nS1,P1,0.001,0.03,0.02\nS2,P1,0.0012,0.01,"
    tables = {"suppliers": "supplier,order_cost\nS1,3000\nS2,500", "products": "product,holding_cost\nP1,0.00001"}
    planned = plan(**tables, offers=offers, demand=weekly(*(million * 10**6 for million in (10, 9, 12, 11, 8, 10))))
    assert (planned.status, planned.shortfall, planned.total_cost) == ("optimal", 0, pytest.approx(66_323.3, abs=0.1))


def test_slow_movers_are_proven_apart():
    rates = np.random.default_rng(0).uniform(0.1, 2, 150).round(2)
    tables = {
        "suppliers": "supplier\nS1",
        "products": "product,holding_cost\n" + "\n".join(f"P{p},0.2" for p in range(150)),
        "offers": "supplier,product,unit_price\n" + "\n".join(f"S1,P{p},1" for p in range(150)),
        "demand": "product,period,value\n"
        + "\n".join(f"P{p},{t + 1},{rate}" for p, rate in enumerate(rates) for t in range(8)),
    }
    need = rates[:, None] * np.arange(1, 9)
    whole = np.ceil(need.round(6))
    planned = plan({"gap": 1e-4, "work_limit": 30}, **tables)
    assert (planned.status, planned.total_cost) == (
        "optimal",
        pytest.approx(whole[:, -1].sum() + 0.2 * (whole - need).sum()),
    )


def test_a_bound_above_a_checked_plan_is_withdrawn_and_reported(monkeypatch):
    honest = Decomposition.raise_bound
    monkeypatch.setattr(Decomposition, "raise_bound", lambda parts, part, bound: honest(parts, part, bound + 5))
    problem = read().problem
    stored = plan_of(new_run(Settings()), problem, solve(problem, Settings(work_limit=5, threads=1)), [])
    assert (stored.status, stored.total_cost, stored.bound) == ("feasible", 400, 0)
    assert stored.exceptions["kind"].to_list() == ["bound_withdrawn"]


def test_so_is_a_least_shortfall_that_a_checked_plan_beats():
    problem = read().problem
    search = Search(Preprocessed(problem), Evaluation(problem, problem.firm_orders), Clock(), 0, 0)
    search.raise_shortfall_bound(7)
    assert (search.shortfall_bound, search.withdrawn) == (7, None)
    search.offer(buyers_rule(problem))
    assert (search.shortfall_bound, search.withdrawn) == (0, 7)


def test_the_gap_is_also_a_share_of_what_a_plan_can_change():
    problem = read().problem
    solution = solve(problem, Settings(gap=0))
    kpi = plan_of(new_run(Settings()), problem, type(solution)(solution.quantity, 396, 0), []).kpi
    assert (kpi["avoidable_cost"], kpi["gap"], kpi["gap_of_avoidable"]) == pytest.approx((100, 0.01, 0.04))


def test_an_interrupt_waits_while_scip_sets_up(capfd):
    import pyscipopt

    preprocessed, stages = Preprocessed(read(**generate("ordinary", 2, 3, 4)).problem), []
    scip = Scip(build_model(preprocessed, preprocessed.allowing(preprocessed.ceiling)).matrix)

    class AtSetUp(pyscipopt.Eventhdlr):
        def eventinitsol(self):
            stages.append(self.model.getStage())
            scip.interrupt()

    scip.model.includeEventhdlr(AtSetUp(), "at set-up", "")
    assert scip.solve(Clock(), 1).bound > 0
    assert (stages[0], capfd.readouterr().err) == (pyscipopt.SCIP_STAGE.INITSOLVE, "")


@pytest.mark.parametrize(
    ("files", "limited"),
    [
        ({"sys/fs/cgroup/cpu.max": "50000 100000"}, True),
        ({"sys/fs/cgroup/cpu.max": "max 100000"}, False),
        ({"proc/self/cgroup": "0::/jobs/one", "sys/fs/cgroup/jobs/cpu.max": "100000 100000"}, True),
        ({"sys/fs/cgroup/cpu/cpu.cfs_quota_us": "100000", "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000"}, True),
        ({"sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1", "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000"}, False),
    ],
)
def test_a_containers_quota_limits_the_cores(files, limited, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_cores(tmp_path) == (1 if limited else 8)


def test_a_step_that_took_no_time_is_affordable():
    assert Clock(10).affordable(0.5, 0.0, 7) == 7


def test_compiled_code_finds_a_place_when_no_cache_can_be_written(tmp_path):
    """Files stand where the folders would go, which stops even a user who may write anywhere."""
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "kernel.py").write_text(
        "from dssp.solve.runtime.compiler import entry_point\n@entry_point\ndef one():\n    return 1\n"
    )
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(tmp_path / "home")) | {"TMPDIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", "import kernel; kernel.one()"], cwd=tmp_path, env=env, check=True)
    assert list(tmp_path.glob("dssp-compiled-*/*/kernel.one-*.nbi"))


def test_a_solved_part_that_a_later_plan_spoilt_is_put_back():
    """One order of each product costs 380 and 480, and weekly orders 450 and 750."""
    problem = read(
        suppliers="supplier,order_cost\nS1,50\nS2,150",
        products="product,holding_cost\nP1,1\nP2,1",
        offers="supplier,product,unit_price\nS1,P1,10\nS2,P2,10",
        demand="product,period,value\n" + "\n".join(f"P{p},{t},10" for p in (1, 2) for t in (1, 2, 3)),
    ).problem
    preprocessed, weekly = Preprocessed(problem), Evaluation(problem, np.full((2, 3), 10.0))
    search = Search(preprocessed, weekly, Clock(), 0, 0)
    model = build_model(preprocessed, search.rivals())
    parts = Decomposition(model, model.matrix.cost, search.raise_bound)
    proving = BranchAndBound(search, parts, model.matrix, 0, share=1)
    while search.best is weekly:
        proving.job()()()
    search.best = weekly
    while not proving.exhausted:
        proving.job()()()
    assert search.best.total_cost == 860
