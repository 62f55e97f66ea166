"""The process of a replan from the desk: `python -m dssp_flows.desk_process FOLDER`.

The folder has the request. The run adds a line to its news now and then, and heeds a file named `finish` or `stop`.
"""

import gc
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from dssp.base.errors import DsspError
from dssp.base.formatting import storable
from dssp.ingest.corrections import KeptLine
from dssp.orders.staleness import STOPPED_ON_THE_DESK
from dssp.pipeline.watcher import Arguments, Result, Watcher
from dssp.solve import Progress

from .weekly_run import CancelledError, WeeklyRun

REQUEST = "request.json"
NEWS = "news.jsonl"
_STEPS = {
    "ingest": "Reading your data.",
    "validate": "Checking your data.",
    "expect": "Forecasting.",
    "solve": "Searching.",
    "check": "Checking the plan.",
    "persist": "Keeping the plan.",
    "publish": "Publishing the plan.",
}


class Request(BaseModel):
    folder: str
    flags: dict[str, Any]
    kept_lines: Sequence[KeptLine]
    direct: bool


class News(BaseModel):
    words: str = ""
    share: float | None = None
    run_id: str | None = None  # at the end, this or an error
    error: str | None = None


class DeskWatcher(Watcher):
    """It leaves the steps and the log to another watcher."""

    def __init__(self, scratch: Path, inner: Watcher) -> None:
        self._scratch = scratch
        self._inner = inner
        self._is_finishing = False

    def step(self, name: str, function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        if name != "publish":  # by then the plan is kept
            self._stop_if_told()
        _report(self._scratch, News(words=_STEPS.get(name, "")))
        return self._inner.step(name, function, *arguments)

    def progress(self, progress: Progress) -> None:
        self._stop_if_told()
        if not self._is_finishing and (self._scratch / "finish").exists():
            self._is_finishing = True
            signal.raise_signal(signal.SIGINT)  # as Ctrl-C does, it ends the search and keeps the best plan
        _report(self._scratch, _in_buyers_words(progress))
        self._inner.progress(progress)

    def tell(self, message: str) -> None:
        self._inner.tell(message)

    def warn(self, message: str) -> None:
        self._inner.warn(message)

    def _stop_if_told(self) -> None:
        if (self._scratch / "stop").exists():
            raise CancelledError(STOPPED_ON_THE_DESK)


def _in_buyers_words(progress: Progress) -> News:
    if progress.compiling:
        return News(words=str(progress))
    proof = f", within {progress.gap:.2%} of the best there is" if progress.gap < 1 else ""
    return News(words=f"The best plan so far costs {progress.cost:,.2f}{proof}.", share=min(progress.used, 1))


def _report(scratch: Path, news: News) -> None:
    with (scratch / NEWS).open("ab") as file:
        file.write(news.model_dump_json().encode() + b"\n")


def _plan(request: Request, watcher: Watcher) -> str:
    run = WeeklyRun(Path(request.folder), request.flags, watcher, kept_lines=request.kept_lines)
    return run.make_plan().run_id


def _plan_as_flow(request: Request, scratch: Path) -> str:
    from prefect import flow
    from prefect.client.schemas.objects import State
    from prefect.states import Cancelled

    from .plan import showing_faults, site_and_week
    from .watching import FlowWatcher

    name = site_and_week(request.folder, request.flags)

    @flow(name="replan-from-the-desk", flow_run_name=lambda: name, persist_result=False)
    def replan() -> str | State[Any]:
        try:
            with showing_faults(name):
                return _plan(request, DeskWatcher(scratch, FlowWatcher()))
        except CancelledError as error:
            return Cancelled(message=str(error))

    state = replan(return_state=True)
    if state.is_cancelled():
        raise CancelledError(state.message)
    return str(state.result())


def main(scratch: Path) -> None:
    gc.set_threshold(100_000)
    request = Request.model_validate_json((scratch / REQUEST).read_bytes())
    try:
        run_id = _plan(request, DeskWatcher(scratch, Watcher())) if request.direct else _plan_as_flow(request, scratch)
    except (DsspError, OSError) as error:
        _report(scratch, News(error=storable(str(error))))
    else:
        _report(scratch, News(words="Opening the plan.", run_id=run_id))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
