"""Running the pipeline's steps as Prefect tasks, with logs, progress and cancelling."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from contextvars import ContextVar
from typing import Any
from uuid import UUID

import httpx
from prefect import get_run_logger, task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import State
from prefect.runtime import flow_run
from prefect.utilities.annotations import opaque

from dssp.base.errors import DsspError, InputChangedError, SourceUnavailableError, StoreError
from dssp.pipeline.watcher import Arguments, Result, Watcher
from dssp.report.text import printable
from dssp.solve import Progress

from .weekly_run import CancelledError

_RETRIED = ("ingest", "persist", "publish", "send")
_PASSING = (OSError, StoreError, InputChangedError, SourceUnavailableError)
_PAUSES = [2, 10]  # seconds before each further try
_PATIENT_PAUSES = [2, 10, 30, 60, 120, 300, 600]  # nobody waits for a scheduled run, and a database may be restarting
_LOOK_EVERY = 1.0  # seconds between looks at the flow run's state
_LOG_EVERY = 5.0  # seconds between lines of progress

# Where a flow that the command line started shows its progress, while Prefect's log goes only to the server.
ON_SCREEN: ContextVar[Watcher] = ContextVar("on_screen")


class FlowWatcher(Watcher):
    def __init__(self, patient: bool = False) -> None:
        self._patient = patient
        self._screen = ON_SCREEN.get(Watcher())
        self._polled = 0.0
        self._logged = 0.0
        self._bar: UUID | None = None
        self._told_of_compiling = False
        for name in ("prefect.flow_runs", "prefect.task_runs"):
            logging.getLogger(name).addFilter(_without_traceback)

    def step(self, name: str, function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        """What lasts is in the store, so Prefect hashes, caches and pickles nothing."""
        self._stop_if_cancelled()
        options: dict[str, Any] = {"name": name, "cache_policy": NO_CACHE, "persist_result": False}
        if name in _RETRIED:
            pauses = _PATIENT_PAUSES if self._patient and name == "ingest" else _PAUSES
            options |= {"retries": len(pauses), "retry_delay_seconds": pauses, "retry_condition_fn": self._may_pass}
        as_task: Any = task(function, **options)
        # Otherwise Prefect would take each argument apart in search of futures, and hand on a copy.
        result: Result = self._screen.step(name, lambda: as_task(*map(opaque, arguments)))
        if self._bar and name == "solve":
            with suppress(httpx.HTTPError):
                update_progress_artifact(self._bar, 100.0)
        return result

    def progress(self, progress: Progress) -> None:
        self.look_up()
        self._screen.progress(progress)
        if progress.compiling and not self._told_of_compiling:
            self._told_of_compiling = True
            log(logging.INFO, str(progress))
        now = time.monotonic()
        if now - self._logged > _LOG_EVERY and progress.seconds > 1:
            self._logged = now
            log(logging.INFO, str(progress))
            with suppress(httpx.HTTPError):  # a hiccup of the server must not cost the plan
                self._bar = self._bar or create_progress_artifact(0.0, description="Solver")  # type: ignore[assignment]
                update_progress_artifact(self._bar, 100 * progress.used, description=f"Solver: {progress}")  # type: ignore[arg-type]

    def look_up(self) -> None:
        if time.monotonic() - self._polled > _LOOK_EVERY:
            self._stop_if_cancelled()
            self._polled = time.monotonic()

    def tell(self, message: str) -> None:
        log(logging.INFO, message)
        self._screen.tell(message)

    def warn(self, message: str) -> None:
        log(logging.WARNING, message)
        self._screen.warn(message)

    def _may_pass(self, _task: object, _run: object, state: State[Any]) -> bool:
        """Prefect asks this before each further try."""
        error = state.result(raise_on_failure=False)
        may_pass = isinstance(error, _PASSING)
        if may_pass:
            self._screen.tell(f"Trying again, after this: {error}")
        return may_pass

    def _stop_if_cancelled(self) -> None:
        """No signal reaches a run that the command line started, or one that has outlived a killed `dssp serve`."""
        with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
            state = client.read_flow_run(UUID(str(flow_run.id))).state
            if state and (state.is_cancelling() or state.is_cancelled()):
                raise CancelledError("The flow run was cancelled.")
            if state and state.is_crashed():
                raise CancelledError("The flow run was closed, as the process that started it had ended.")


def log(level: int, message: str) -> None:
    """To the run's log in Prefect alone."""
    get_run_logger().log(level, "%s", printable(message))


def _without_traceback(record: logging.LogRecord) -> bool:
    """Prefect logs a traceback with every failure; an error that is written for the user needs none."""
    if record.exc_info and isinstance(record.exc_info[1], DsspError):
        record.msg = printable(str(record.exc_info[1]))
        record.args = None
        record.exc_info = record.exc_text = None
    return True
