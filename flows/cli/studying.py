"""The commands that ask what if, and how it would have gone."""

import sys
from contextlib import redirect_stdout
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from dssp.base.errors import DsspError
from dssp.base.settings import store_folder

from . import terminal
from .options import RUNNING, Flags, Folder, Verbose, with_settings
from .reading import open_store

if TYPE_CHECKING:
    from dssp.report.studies import Comparison


class Kind(StrEnum):
    supplier_loss = "supplier-loss"
    safety = "safety"
    terms = "terms"


@with_settings(*RUNNING)
def scenarios(
    folder: Folder,
    flags: Flags,
    study: Annotated[Kind | None, typer.Option(help="A study that needs no scenarios.toml.")] = None,
    level: Annotated[
        list[float] | None, typer.Option(help="A credibility level for the safety study; repeat it.")
    ] = None,
    dask: Annotated[str | None, typer.Option(metavar="local|ADDRESS", help="Solve on a Dask cluster.")] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Local processes. Default: one for each core.")] = None,
    out: Annotated[Path | None, typer.Option(help="The HTML page of the terms study. Default: in the store.")] = None,
    verbose: Verbose = False,
) -> None:
    """Solve the base and each scenario of FOLDER/scenarios.toml, and compare them. The limits hold for each."""
    from dssp.ingest.config import peek_settings
    from dssp.report import negotiation_levers

    from .running import through_prefect

    settings = peek_settings(folder, flags)
    store = store_folder(flags.get("store"), settings, folder)
    kind = study.value if study else None
    with terminal.reporting_errors(settings.as_json):
        if dask and flags.get("direct"):
            raise DsspError("--dask runs through Prefect, and --direct runs without it. Choose one.")
        if settings.direct and not dask:
            comparison = _directly(folder, flags, kind, level or [])
        else:
            with through_prefect(store, verbose):
                from ..studies import compare_scenarios

                comparison = compare_scenarios(str(folder), flags, kind, level or [], dask, workers)
    if settings.as_json:
        terminal.say_json(
            {"study_id": comparison.scenarios["study_id"][0], "scenarios": comparison.scenarios.to_dicts()}
        )
    elif study is Kind.terms:
        terminal.show(*(suppliers := negotiation_levers.by_supplier(comparison)))
        terminal.say("" if suppliers else "No supplier's terms hold this plan back.")
    else:
        terminal.show(comparison.as_block())
    if study is Kind.terms:
        with terminal.reporting_errors(), redirect_stdout(sys.stderr if settings.as_json else sys.stdout):
            kept = open_store(store)
            base = kept.find(comparison.scenarios["study_id"][0])
            terminal.write(
                out or kept.store.reports_of(base.run_id) / "terms.html",
                negotiation_levers.levers_page(comparison, base).encode(),
            )
    if (comparison.scenarios["status"] == "failed").any():
        raise typer.Exit(1)


@with_settings(*RUNNING)
def backtest(
    folder: Folder,
    flags: Flags,
    actuals: Annotated[
        Path | None, typer.Option(help="The demand as it was: product, period, value. Default: the history.")
    ] = None,
    weeks: Annotated[
        int, typer.Option(min=1, max=156, help="Without --actuals: the last weeks of the history to replay.")
    ] = 13,
    frontier: Annotated[bool, typer.Option("--frontier", help="Also replay dssp at four fill rates.")] = False,
    safety_weeks: Annotated[
        float | None, typer.Option(min=0, help="The weeks of safety stock that you keep today.")
    ] = None,
    verbose: Verbose = False,
) -> None:
    """Replay weekly replanning against actual demand, beside a buyer's rules. The limits hold for each week."""
    from dssp.ingest.config import peek_settings
    from dssp.report import studies
    from dssp.results.study_tables import BACKTEST_RESULTS
    from dssp.studies.backtest import Backtest, Options

    from .running import TerminalWatcher, through_prefect

    settings = peek_settings(folder, flags)
    store = store_folder(flags.get("store"), settings, folder)
    options = Options(weeks, frontier, safety_weeks)
    with terminal.reporting_errors(settings.as_json):
        if settings.direct:
            result = Backtest(folder, actuals, flags, TerminalWatcher(), options).run()
        else:
            with through_prefect(store, verbose):
                from ..studies import run_backtest

                result = run_backtest(str(folder), str(actuals) if actuals else None, flags, options)
    if settings.as_json:
        by_policy = result.table(BACKTEST_RESULTS).partition_by("policy", as_dict=True)
        measures = {policy: dict(rows.select("measure", "value").iter_rows()) for (policy,), rows in by_policy.items()}
        terminal.say_json({name: getattr(result.run, name) for name in terminal.OUTCOME} | measures)
    else:
        terminal.show(studies.backtest_results(result), studies.backtest_beliefs(result, 15))
        terminal.say(
            f"\nKept as run {result.run_id}. `dssp report --run {result.run_id}` draws cost against fill rate."
        )


@with_settings("as_of", "site")
def draft(
    sales: Annotated[Path, typer.Argument(help="The sales history: product, period, value.")],
    out: Annotated[Path, typer.Option(help="The demand file to write; it must not exist yet.")],
    flags: Flags,
    weeks: Annotated[int, typer.Option(min=1, max=520, help="The weeks to draft.")] = 13,
    window: Annotated[
        int | None, typer.Option(min=1, max=520, help="The last weeks of history to use. Default: all.")
    ] = None,
) -> None:
    """Draft a demand file of trapezoids from sales history, for you to edit."""
    from dssp.report.export import text_safe_csv
    from dssp.report.studies import calibration
    from dssp.studies.forecast_file import draft_from

    with terminal.reporting_errors():
        if out.suffix.lower() != ".csv":
            raise DsspError(f"{out} does not end in .csv. Choose a name such as demand.csv.")
        if out.exists():
            raise DsspError(f"{out} exists, and may hold your edits. Remove it, or choose another name.")
        rows, drafted = draft_from(sales, flags, weeks, window, terminal.warn)
        terminal.write(out, text_safe_csv(rows))
    terminal.show(calibration(drafted.calibration()))
    terminal.say(
        f"To plan with this file as with the history, set correlation = {drafted.correlation.mean():.2f} in "
        "settings.toml."
    )


def _directly(folder: Path, flags: Flags, kind: str | None, levels: list[float]) -> "Comparison":
    from dssp.report.studies import Comparison
    from dssp.store.history import History
    from dssp.studies.study import Study

    from .running import TerminalWatcher

    study = Study(folder, flags, TerminalWatcher(), kind, levels)
    study.run()
    return Comparison.of(History(study.store), study.study_id)
