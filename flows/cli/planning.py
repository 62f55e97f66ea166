"""The commands that make a plan."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dssp.base.errors import DsspError
from dssp.base.settings import Settings, store_folder

from . import terminal
from .options import RUNNING, Flags, Folder, Verbose, flow_parameters, with_settings

if TYPE_CHECKING:
    from dssp.base.findings import Findings
    from dssp.results.record import Plan


@with_settings("formulation", "as_of", "credibility", "site", "network", "store")
def check(
    folder: Folder,
    flags: Flags,
    product: Annotated[list[str] | None, typer.Option(help="Show this product's position; repeat it.")] = None,
) -> None:
    """Validate a folder, and show how it is read, with a few products' position. Nothing is stored."""
    from dssp.base.findings import Findings
    from dssp.ingest import read_folder, read_input
    from dssp.pipeline.job import Job
    from dssp.pipeline.watcher import Watcher
    from dssp.report.positions import positions

    findings = Findings()
    with terminal.reporting_errors():
        try:
            job = Job.of(folder, flags, Watcher())  # for the corrections that a run would get
            if job.fault:
                raise job.fault
            sources = [*read_folder(folder, findings, job.flags), job.corrections.as_source()]
            given = read_input(sources, job.flags, findings)
        finally:
            _print_findings(findings)
        terminal.show(positions(given, product or ()))
    terminal.say(f"The input is valid: {given.problem.size_in_words}.")


def _print_findings(findings: "Findings") -> None:
    for question in findings.questions:
        terminal.say(f"Question: {question.message}")
    for file, guesses in findings.guesses.items():
        if guesses:
            terminal.say(f"{file}: " + "; ".join(f"{name} {guess}" for name, guess in guesses.items()))
    for notice in findings.notices:
        if notice.kind != "question":
            terminal.say(f"{'Warning' if notice.kind == 'suspect' else 'Notice'}: {notice.message}")


@with_settings(*RUNNING)
def run(folder: Folder, flags: Flags, verbose: Verbose = False) -> None:
    """Plan purchases, and keep the plan as a new version. Ctrl-C during the search keeps the best plan so far."""
    from dssp.ingest.config import peek_settings
    from dssp.report.summary import IS_DOUBT

    settings = peek_settings(folder, flags)
    store = store_folder(flags.get("store"), settings, folder)
    with terminal.reporting_errors(settings.as_json):
        plan = _directly(folder, flags) if settings.direct else _as_flow(folder, flags, store, verbose)
    if settings.as_json:
        for kind, message in plan.exceptions.filter(IS_DOUBT).select("kind", "message").rows():
            terminal.warn(f"{'Question' if kind == 'question' else 'Warning'}: {message}")
        terminal.say_json({name: getattr(plan, name) for name in terminal.OUTCOME})
    else:
        _summarise(plan, store, settings)


def _directly(folder: Path, flags: Flags) -> "Plan":
    from .running import plan_directly

    return plan_directly(folder, flags)


def _as_flow(folder: Path, flags: Flags, store: Path, verbose: bool) -> "Plan":
    from dssp.results.record import Plan

    from .running import through_prefect

    parameters = flow_parameters(flags)
    with through_prefect(store, verbose):
        from ..plan import plan_purchases

        plan = plan_purchases(str(folder), **parameters)
    if not isinstance(plan, Plan):
        raise DsspError("The flow run was cancelled.")
    return plan


def _summarise(plan: "Plan", store: Path, settings: Settings) -> None:
    from dssp.report import summary
    from dssp.report.faults import sparing_the_plan
    from dssp.report.run_summary import run_summary
    from dssp.report.this_week import ThisWeek
    from dssp.store.history import History
    from dssp.store.store import Store

    with sparing_the_plan("its summary", terminal.warn):
        week = ThisWeek.load(History(Store(store)), plan)
        terminal.show(*run_summary(week))
        terminal.say(f"\n{week.in_words()}\n{summary.headline(plan)}\n{summary.change_counts(plan)}")
    kept_in = Store(store).folder if Store(store).is_behind() else Store(store).published
    terminal.say(f"Run {plan.run_id} is in {kept_in}.")
    if settings.direct:
        where = [] if store == store_folder() else ["--store", str(store)]
        terminal.say(f"For the whole plan: {terminal.as_typed(['dssp', 'report', *where, '--run', plan.run_id])}")
    else:
        terminal.say(f"The report and the order files are in {Store(store).reports_of(plan.run_id)}.")
