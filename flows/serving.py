"""Replanning on a schedule, from one process."""

import asyncio
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, TypeVar, cast
from uuid import UUID

import httpx
from filelock import Timeout
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.settings import get_current_settings, temporary_settings

from dssp.base.errors import DsspError
from dssp.base.settings import Settings
from dssp.ingest.config import peek_settings
from dssp.store.store import Store

from . import notices
from .deployment import Deployment, local_schedule, name_for
from .desk import serving_desk
from .password import for_the_desk, home_of, how_to_log_in, to_serve_with
from .schedule import Served, serving_lock
from .server import configured_url, joined, own_server
from .supervisor import Supervisor
from .weekly_run import raise_alarm

_LOOK_EVERY = 4  # seconds
_ALARM_AFTER = 600  # seconds for which serving has been failing
_HUNG_AFTER = 2 * 3600  # seconds of a run, beyond its time limit
T = TypeVar("T")
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


class _Runner(Runner):
    """It is started for one run at a time, so a stop has to be remembered between its starts."""

    told_to_stop = False

    def handle_sigterm(self, *_: Any, **__: Any) -> None:
        """Prefect stops in good order, cancelling a run in progress."""
        if self.told_to_stop:
            raise KeyboardInterrupt
        self.told_to_stop = True
        if self.started:
            super().handle_sigterm()


@dataclass(frozen=True)
class Serving:
    folder: Path
    store: Path
    flags: Mapping[str, object]
    settings: Settings
    say: Callable[[str], None]

    def tell(self, message: str) -> None:
        with suppress(OSError):  # the log may be on the disk that is full
            self.say(message)

    def until_stopped(self, port: int, wants_password: bool | None, desk_host: str, desk_port: int | None) -> None:
        """The schedule stays active after a stop, so a run that falls due meanwhile starts late, not never."""
        deployment = self._deployment()
        cron = deployment.schedule.cron
        zone = str(deployment.schedule.timezone)
        configured_ui = get_current_settings().ui_url if configured_url() else None
        with self._alone(), self._server(port, wants_password) as url, self._desk(desk_host, desk_port):
            notices.remember(self.settings.notify)
            os.environ.setdefault("PYTHONUTF8", "1")  # Prefect reads a run's output as UTF-8, whatever Windows writes
            runner = _Runner("dssp", limit=1, pause_on_shutdown=False, query_seconds=5, prefetch_seconds=0)
            supervisor = self._deploy(runner)
            Served(cron=cron, timezone=zone, site=self.settings.site, since=datetime.now(UTC), url=url).note(self.store)
            for number in _STOP_SIGNALS:
                signal.signal(number, runner.handle_sigterm)
            self.tell(f"Replanning {self.folder} on '{cron}' ({zone}). Stop with Ctrl-C.")
            self.tell(f"Prefect UI: {configured_ui or url.removesuffix('/api')}")
            self._keep_going(runner, supervisor)

    def _deployment(self) -> Deployment:
        parameters = {**self.flags, "folder": str(self.folder.resolve()), "store": str(self.store)}
        return Deployment(name_for(self.settings.site), local_schedule(self.settings), parameters)

    def _deploy(self, runner: Runner) -> Supervisor:
        deployment_id = runner.add_deployment(self._deployment().for_a_runner())
        return Supervisor(cast(UUID, deployment_id), Store(self.store), self._alarm)

    def _keep_going(self, runner: _Runner, supervisor: Supervisor | None) -> None:
        """No error ends it: a server comes back and a full disk is cleared, and then it must still be there."""
        errors = RepeatedErrors(self.tell, self._alarm)
        while not runner.told_to_stop:
            with errors.caught():
                supervisor = supervisor or self._deploy(runner)
                try:
                    is_due = _with_client(supervisor.check)
                    if is_due and not runner.told_to_stop:
                        self._run_once(runner, supervisor)
                except ObjectNotFound:  # the deployment was deleted, or the server that was joined has been set up anew
                    supervisor = None
            deadline = time.monotonic() + _LOOK_EVERY
            while time.monotonic() < deadline and not runner.told_to_stop:
                time.sleep(0.2)

    def _run_once(self, runner: _Runner, supervisor: Supervisor) -> None:
        seconds = _HUNG_AFTER + (self.settings.time_limit or 0)
        cause = f"A run has been going for {seconds / 3600:.0f} hours, and holds up the next."
        hung = threading.Timer(min(seconds, threading.TIMEOUT_MAX), self._alarm, [f"{cause} Cancel it in the UI."])
        hung.start()
        try:
            asyncio.run(runner.start(run_once=True))
        finally:
            hung.cancel()
        if runner.told_to_stop:
            _with_client(supervisor.close_stopped_run)

    def _alarm(self, cause: str) -> None:
        self.tell(cause)
        raise_alarm(peek_settings(self.folder, {"site": self.settings.site}), cause, self.tell)

    @contextmanager
    def _alone(self) -> Iterator[None]:
        lock = serving_lock(self.store, self.settings.site, 3)
        try:
            lock.acquire()
        except Timeout:
            cause = f"Another dssp serve is replanning the site {self.settings.site} into {self.store}"
            raise DsspError(f"{cause}. Stop it first, or give this folder its own `site`.") from None
        try:
            yield
        finally:
            lock.release()

    @contextmanager
    def _server(self, port: int, wants_password: bool | None) -> Iterator[str]:
        if url := configured_url():
            with joined(url, self.store):
                yield url
            return
        password = to_serve_with(self.store, wants_password)
        with own_server(home_of(self.store), port, password) as url, _linking_to_default_ui(url):
            self.tell(how_to_log_in(self.store, password))
            yield url

    @contextmanager
    def _desk(self, host: str, port: int | None) -> Iterator[None]:
        """Its replans are flow runs on the same server."""
        password, place = for_the_desk(self.store)
        with serving_desk(self.folder, self.store, self.flags, password, host, port) as url:
            notices.remember_desk(url)
            self.tell(f"The desk: {url} (any user name, and the whole of {place} as the password)")
            yield


class RepeatedErrors:
    """A spell of errors is logged once, and raises one alarm if it lasts."""

    def __init__(self, tell: Callable[[str], None], alarm: Callable[[str], None]) -> None:
        self._tell = tell
        self._alarm = alarm
        self._since: float | None = None

    @contextmanager
    def caught(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            cause = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
            if self._since is None:
                self._since = time.monotonic()
                self._tell(f"Serving is held up, and keeps trying ({cause}).")
            elif time.monotonic() - self._since > _ALARM_AFTER:
                self._since = float("inf")
                self._alarm(f"No run can start ({cause}). Check the disk and the Prefect server with `dssp status`.")
        else:
            if self._since is not None:
                self._tell("Serving goes on.")
            self._since = None


@contextmanager
def _linking_to_default_ui(url: str) -> Iterator[None]:
    """Left to itself, a run's log links to Prefect's old UI, which opens on a warning."""
    base = url.removesuffix("/api")
    found = httpx.get(f"{base}/ui-settings", timeout=120).json()
    path = found.get(f"{found.get('default_ui')}_base_url") or ""
    with temporary_settings({"ui_url": base + path.rstrip("/")}):
        yield


def _with_client(action: Callable[[SyncPrefectClient], T]) -> T:
    """Prefect's own retries would put off a stop for a minute, and the next look is only seconds away."""
    with temporary_settings({"client.max_retries": 0}), get_client(sync_client=True) as client:
        return action(client)
