"""The flows for scenarios and backtests."""

import importlib.util
import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from pathlib import Path
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from prefect.task_runners import ProcessPoolTaskRunner, TaskRunner

from dssp.base.errors import DsspError
from dssp.network.problem import Solution
from dssp.report import charts, studies
from dssp.results.record import Plan
from dssp.solve import available_cores
from dssp.store.history import History
from dssp.studies.backtest import Backtest, Options
from dssp.studies.study import Case, Outcome, Study

from . import artifacts
from .plan import showing_faults, site_and_week
from .watching import FlowWatcher


@task(name="solve-scenario", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def solve_scenario(name: str, case: Case) -> Solution:
    return case.solve()


def _run_name() -> str:
    given = flow_run.parameters
    return site_and_week(given["folder"], given["flags"])


@flow(name="compare-scenarios", flow_run_name=_run_name, persist_result=False)
def compare_scenarios(
    folder: str, flags: dict[str, Any], study: str | None, levels: list[float], dask: str | None, workers: int | None
) -> studies.Comparison:
    """Solve the base and each scenario as mapped tasks, and compare them."""
    work = Study(Path(folder), flags, FlowWatcher(), study, levels)
    with showing_faults(work.site):
        work.run(partial(_side_by_side, dask=dask, workers=workers))
    comparison = studies.Comparison.of(History(work.store), work.study_id)
    artifacts.show(
        "scenarios", work.site, [comparison.as_block()], pictures={"Cost": charts.scenario_costs(comparison)}
    )
    return comparison


@flow(name="backtest", flow_run_name=_run_name, persist_result=False)
def run_backtest(folder: str, actuals: str | None, flags: dict[str, Any], options: Options | None = None) -> Plan:
    """Replay weekly replanning against actual demand, beside a buyer's rules."""
    work = Backtest(Path(folder), Path(actuals) if actuals else None, flags, FlowWatcher(), options)
    with showing_faults(work.site):
        result = work.run()
    blocks = [studies.backtest_results(result), studies.backtest_beliefs(result, 50)]
    artifacts.show(
        "backtest",
        work.site,
        blocks,
        pictures={"Cost": charts.backtest_weeks(result, "cost", "Cost so far"), "Frontier": charts.frontier(result)},
    )
    return result


def _side_by_side(cases: Sequence[Case], dask: str | None, workers: int | None) -> Iterator[Outcome]:
    """Workers times threads never exceeds the cores. On a cluster each task takes the one thread that Dask gives it."""
    cores = cases[0].settings.threads or available_cores()
    workers = min(workers or cores, cores, len(cases))
    threads = cores // workers if dask in (None, "local") else 1
    cases = [case.with_threads(threads) for case in cases]
    lost = []
    for case, outcome in _mapped(cases, _runner(dask, workers)):
        if dask is None and isinstance(outcome, BrokenExecutor | OSError):  # the latter, if it broke during a submit
            lost.append(case)
        else:
            yield case, outcome
    # A process that dies takes its whole pool with it, whereas Dask reschedules. Alone, a case can only fail itself.
    for case in lost:
        yield from _mapped([case], _runner(None, 1))


def _mapped(cases: Sequence[Case], runner: TaskRunner[Any]) -> Iterator[Outcome]:
    with runner:
        parameters = {"name": [case.name for case in cases], "case": cases}
        futures = runner.map(solve_scenario, parameters)  # type: ignore[arg-type]
        for case, future in zip(cases, futures, strict=True):
            try:
                outcome = future.result()
            except Exception as error:  # one failed scenario must not lose the others
                outcome = error
            yield case, outcome


def _runner(dask: str | None, workers: int) -> TaskRunner[Any]:
    if dask is None:
        return ProcessPoolTaskRunner(max_workers=workers)
    if not importlib.util.find_spec("prefect_dask"):
        raise DsspError("--dask needs dssp's extra `dask`. docs/install.md says how to add it.")
    from prefect_dask.task_runners import DaskTaskRunner

    if dask != "local":
        return DaskTaskRunner(address=dask)
    cluster = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    logging.getLogger("distributed").setLevel(logging.WARNING)
    return DaskTaskRunner(
        cluster_kwargs=cluster | {"scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"}}
    )
