"""Solving a base and its scenarios, and storing each as a run. Only this process writes to the store."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from dssp.base.arrays import Floats
from dssp.base.errors import DsspError, StoreError
from dssp.base.settings import Settings
from dssp.network.problem import Problem, Solution
from dssp.pipeline.checked_plan import plan_of
from dssp.pipeline.job import Job
from dssp.pipeline.new_run import new_run
from dssp.pipeline.results import Expected
from dssp.pipeline.sequence import prepare, publish
from dssp.pipeline.watcher import Watcher
from dssp.results.record import Plan, Run
from dssp.solve import solve
from dssp.studies import scenarios
from dssp.studies.negotiation_levers import Lever, levers_for
from dssp.studies.scenarios import BASE, Scenario


class Case:
    """All that a worker needs, so that it shares no disk with the flow.

    It is no dataclass, since Prefect and Dask would take that apart in search of futures.
    """

    def __init__(
        self, name: str, scenario: Scenario | Lever, problem: Problem, settings: Settings, start: Floats | None = None
    ) -> None:
        self.name, self.scenario, self.problem, self.settings, self.start = name, scenario, problem, settings, start

    def with_threads(self, threads: int) -> "Case":
        return Case(
            self.name, self.scenario, self.problem, self.settings.model_copy(update={"threads": threads}), self.start
        )

    def solve(self) -> Solution:
        return solve(self.scenario.apply(self.problem), self.settings, self.start)


Outcome = tuple[Case, Solution | Exception]
Solver = Callable[[Sequence[Case]], Iterator[Outcome]]


def one_by_one(cases: Sequence[Case]) -> Iterator[Outcome]:
    for case in cases:
        try:
            yield case, case.solve()
        except Exception as error:  # one failed scenario must not lose the others
            yield case, error


class Study:
    """`study` is supplier-loss, safety or terms; without one, the folder's `scenarios.toml` is read."""

    def __init__(
        self,
        folder: Path,
        flags: Mapping[str, object],
        watcher: Watcher,
        study: str | None = None,
        levels: Sequence[float] = (),
    ) -> None:
        self._folder, self._study, self._levels = folder, study or ("safety" if levels else None), levels
        job = Job.of(folder, flags, watcher, kind="scenario", scenario=BASE)
        self._job = replace(job, run=replace(job.run, study_id=job.run.run_id))
        self.store = job.store
        self.study_id = job.run.run_id
        self.site = job.run.site

    def run(self, solver: Solver = one_by_one) -> None:
        """Each scenario is stored as it ends. The base's run stays open meanwhile, as it holds the study's input."""
        with self.store.running(self._job.run):
            base = prepare(self._job)
            problem = base.given.problem
            named = {BASE: Scenario()} | ({} if self._study == "terms" else self._scenarios(problem))
            plan, solution = self._solve(
                base, [Case(name, each, problem, self._job.settings) for name, each in named.items()], solver
            )
            if self._study == "terms" and (levers := levers_for(problem, plan)):
                # Each starts from the base's plan, so that the search's luck is not taken for a saving or a loss.
                cases = [
                    Case(name, lever, problem, self._job.settings, solution.quantity) for name, lever in levers.items()
                ]
                for case, outcome in self._counted(cases, solver):
                    self._keep_scenario(base, case, outcome)
        publish(self._job)

    def _solve(self, base: Expected, cases: Sequence[Case], solver: Solver) -> tuple[Plan, Solution]:
        """Returns the base's. If that fails, the other scenarios are kept first."""
        kept: tuple[Plan, Solution] | Exception = DsspError("The base was not solved.")
        for case, outcome in self._counted(cases, solver):
            if case.name != BASE:
                self._keep_scenario(base, case, outcome)
            else:
                kept = (
                    outcome
                    if isinstance(outcome, Exception)
                    else (self._keep(base, self._job.run, case, outcome), outcome)
                )
        if isinstance(kept, Exception):
            raise kept
        return kept

    def _counted(self, cases: Sequence[Case], solver: Solver) -> Iterator[Outcome]:
        for done, (case, outcome) in enumerate(solver(cases), 1):
            self._job.watcher.tell(
                f"{done} of {len(cases)}: {case.name} {'failed' if isinstance(outcome, Exception) else 'solved'}."
            )
            yield case, outcome

    def _scenarios(self, problem: Problem) -> dict[str, Scenario]:
        if self._study == "supplier-loss":
            return scenarios.supplier_losses(problem)
        if self._study == "safety":
            return scenarios.safety_levels(problem, self._levels or scenarios.SAFETY_LEVELS)
        source = scenarios.scenario_file(self._folder)
        self.store.add_inputs(self.study_id, [source])
        named = scenarios.read_scenarios(source, problem)
        for name, scenario in named.items():
            for column in scenarios.idle_scales(scenario, problem):
                self._job.watcher.warn(f"{source.name}: scaling {column} changes nothing in {name}. Is it 0 or blank?")
        return named

    def _keep_scenario(self, base: Expected, case: Case, outcome: Solution | Exception) -> None:
        settings = self._job.settings.model_copy(
            update={"credibility": case.scenario.credibility or self._job.settings.credibility}
        )
        run = replace(new_run(settings, self._folder), kind="scenario", scenario=case.name, study_id=self.study_id)
        try:
            with self.store.running(run, publishing=False):
                self.store.share_inputs(self._job.run.run_id, run.run_id)
                if isinstance(outcome, Exception):
                    raise outcome
                self._keep(base, run, case, outcome)
        except StoreError:
            raise
        except Exception as error:  # recorded with its run; the others go on
            self._job.watcher.warn(f"{case.name} has no plan. {error}")

    def _keep(self, base: Expected, run: Run, case: Case, solution: Solution) -> Plan:
        plan = plan_of(
            run,
            case.scenario.apply(case.problem),
            solution,
            base.notices,
            base.given.catalog,
            base.orders.orders,
        )
        self.store.add_results(plan)
        return plan
