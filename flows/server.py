"""Reaching a Prefect server: the one that is set, or else one of our own, on loopback."""

import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from dssp.base.errors import DsspError

from .password import CLIENT_VARIABLE, DATABASE, SERVER_VARIABLE, password_file, random_password, to_join_with

HOST = "127.0.0.1"
TEMPORARY = {
    "PREFECT__SERVER_EPHEMERAL": "1",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_API_DATABASE_MIGRATE_ON_START": "false",
}
_LONGEST_START = 180  # seconds; Prefect's own 20 are too few on a slow or busy machine
_LONGEST_END = 12  # seconds for which a server may outlive a killed dssp
_RESTART_AFTER = 2  # seconds


def configured_url() -> str | None:
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


@contextmanager
def prefect_server(store: Path, meanwhile: Callable[[], object] = str) -> Iterator[str]:
    """The API address of the server that Prefect is set to, or else of a temporary one."""
    if url := configured_url():
        with joined(url, store):
            yield url
        return
    with (
        tempfile.TemporaryDirectory(prefix="dssp-prefect-", ignore_cleanup_errors=True) as scratch,
        own_server(Path(scratch), 0, random_password(), False, meanwhile) as url,
    ):
        yield url


@contextmanager
def joined(url: str, store: Path) -> Iterator[None]:
    from prefect.settings import get_current_settings

    with _talking_to(url, None if get_current_settings().api.auth_string else to_join_with(store, url)):
        _require_answer(url, store)
        yield


@contextmanager
def own_server(
    home: Path, port: int, password: str | None, full: bool = True, meanwhile: Callable[[], object] = str
) -> Iterator[str]:
    """Only a `full` server has the UI and the scheduler, and is started again if it dies."""
    home.mkdir(parents=True, exist_ok=True)
    _await_turn(home)
    server = _Server(home, _free_port(port), password, full)
    try:
        with _whole_database(home):
            server.start()
            meanwhile()
            server.wait_until_it_listens()
        if full:
            threading.Thread(target=server.keep_alive, daemon=True).start()
        with _talking_to(server.url, password):
            try:
                yield server.url
            finally:
                _flush()
    finally:
        server.stop()


def lock_of(home: Path) -> FileLock:
    """Held by the server's process, as two of them would schedule every run twice."""
    return FileLock(home / "server.lock", timeout=_LONGEST_END)


class _Server:
    """It is kept apart from the console, so that Ctrl-C reaches the run and not the server that records it.

    It ends when its standard input closes, which also happens if this process is killed.
    """

    def __init__(self, home: Path, port: int, password: str | None, full: bool) -> None:
        self.url = f"http://{HOST}:{port}/api"
        self._port = port
        self._full = full
        self._log = home / "server.log"
        settings = {
            "PREFECT_HOME": str(home),
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home / DATABASE}",
            "PREFECT_API_URL": self.url,
            "PREFECT_UI_API_URL": "/api",
            "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
            "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{HOST}:{port}",
            "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
            "PYTHONUTF8": "1",
        }
        passwords = dict.fromkeys((SERVER_VARIABLE, CLIENT_VARIABLE), password)
        environment = {**os.environ, **settings, **passwords, **({} if full else TEMPORARY)}
        self._environment = {name: value for name, value in environment.items() if value is not None}
        self._process: subprocess.Popen[bytes] | None = None
        self._turn = threading.Lock()  # so that no restart follows the stop
        self._stopped = threading.Event()

    def start(self) -> None:
        if self._log.exists():
            with suppress(OSError):
                self._log.replace(self._log.with_name("server-before.log"))
        with self._log.open("wb") as output:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "dssp_flows.server_process", str(self._port)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env=self._environment,
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same, on Windows
            )

    def wait_until_it_listens(self) -> None:
        deadline = time.monotonic() + _LONGEST_START
        while self._is_alive() and time.monotonic() < deadline:
            with suppress(OSError), socket.create_connection((HOST, self._port), timeout=1):
                return
            time.sleep(0.1)
        fix = "--direct plans without one."
        if self._full:
            fix = f"If the disk has room, move {self._log.with_name(DATABASE)}* away: it holds no plan or order."
        said = self._log.read_text(encoding="utf-8", errors="replace")[-1000:]
        raise DsspError(f"The Prefect server did not start. {fix}\n{said}")

    def keep_alive(self) -> None:
        while not self._stopped.wait(_RESTART_AFTER):
            with self._turn, suppress(OSError):
                if not (self._stopped.is_set() or self._is_alive()):
                    self.start()
                    print("The Prefect server had ended, and is being started again.", file=sys.stderr, flush=True)

    def stop(self) -> None:
        with self._turn:
            self._stopped.set()
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.communicate(timeout=10 if self._full else 0.01)
            self._process.kill()
            self._process.wait()

    def _is_alive(self) -> bool:
        return self._process is not None and self._process.poll() is None


@contextmanager
def _talking_to(url: str, password: str | None) -> Iterator[None]:
    from prefect.settings import temporary_settings

    with temporary_settings({"api.url": url, "api.auth_string": password} if password else {"api.url": url}):
        yield


def _await_turn(home: Path) -> None:
    try:
        with lock_of(home):
            pass
    except Timeout:
        fix = "To serve another site, set PREFECT_API_URL to the address that `dssp status` gives."
        raise DsspError(f"Another dssp serve is running the server of {home.parent}. {fix}") from None


@contextmanager
def _whole_database(home: Path) -> Iterator[None]:
    """Prefect cannot carry on from a kill while it was first making its tables, so such a database is begun again."""
    unfinished = home / "first-start"
    if unfinished.exists() or not (home / DATABASE).exists():
        unfinished.touch()
        for file in (*home.glob(f"{DATABASE}*"), home / "memo_store.toml"):
            file.unlink(missing_ok=True)
    yield
    unfinished.unlink(missing_ok=True)


def _free_port(port: int) -> int:
    with socket.socket() as probe:
        if os.name == "posix":  # as the server will, so that a restart need not wait for old connections
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError as error:
            fix = "Choose another --port or, if a Prefect server has it, set PREFECT_API_URL to join that."
            raise DsspError(f"Port {port} cannot be used ({error.strerror}). {fix}") from None
        return int(probe.getsockname()[1])


def _require_answer(url: str, store: Path) -> None:
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}), get_client(sync_client=True) as client:
        try:
            client.hello()  # unlike the health check, it asks for the password
        except httpx.HTTPError as error:
            if isinstance(error, httpx.HTTPStatusError) and error.response.status_code == httpx.codes.UNAUTHORIZED:
                raise DsspError(
                    f"The Prefect server at {url} needs a password, and {password_file(store)} does not hold it. "
                    f"Give the --store that is served there, or set {CLIENT_VARIABLE} to its user:secret."
                ) from None
            raise DsspError(
                f"The Prefect server at {url} does not answer ({error}). "
                "Start it, unset PREFECT_API_URL, or use --direct."
            ) from None


def _flush() -> None:
    """Logs and events are sent in the background, and would complain at exit if the server had gone first."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)
