"""A Prefect server of our own, on loopback, for when none is set. `python -m dssp_flows.server PORT` is its process."""

import gc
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

from dssp.errors import DsspError

HOST = "127.0.0.1"
_LONGEST_START = 180  # seconds; Prefect's own 20 are too few on a slow or busy machine
_TEMPORARY = {
    "PREFECT__SERVER_EPHEMERAL": "1",
    "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
    "PREFECT_API_DATABASE_MIGRATE_ON_START": "false",
}


@contextmanager
def prefect_server(home: Path | None = None, port: int = 0, meanwhile: Callable[[], object] = str) -> Iterator[str]:
    """The API address of the server that Prefect is set to, or else of a new one: temporary, unless it has a `home`."""
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    if url := get_current_settings().api.url:
        _require_answer(url)
        yield url
        return
    with (
        tempfile.TemporaryDirectory(prefix="dssp-prefect-", ignore_cleanup_errors=True) as scratch,
        own_server(home or Path(scratch), port, home is not None, meanwhile) as url,
        temporary_settings({PREFECT_API_URL: url}),
    ):
        try:
            yield url
        finally:
            _flush()


@contextmanager
def own_server(home: Path, port: int = 0, full: bool = True, meanwhile: Callable[[], object] = str) -> Iterator[str]:
    """Only a `full` server has the UI and the scheduler.

    It has a session of its own, so that Ctrl-C reaches the run and not the server that records it. It ends when its
    standard input closes, which also happens if this process is killed.
    """
    port, log = _free_port(port), home / "server.log"
    url = f"http://{HOST}:{port}/api"
    home.mkdir(parents=True, exist_ok=True)
    settings = {
        "PREFECT_HOME": home,
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home / 'prefect.db'}",
        "PREFECT_API_URL": url,
        "PREFECT_UI_API_URL": "/api",
        "PREFECT_UI_STATIC_DIRECTORY": home / "ui",
    }
    settings |= {
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{HOST}:{port}",
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    }
    if not full:
        settings |= _TEMPORARY
    command = [sys.executable, "-P", "-m", __name__, str(port)]
    with log.open("wb") as output:
        environment = os.environ | {name: str(value) for name, value in settings.items()}
        server = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=output, stderr=output, env=environment, start_new_session=True
        )
    try:
        meanwhile()
        _wait_for(server, port, log)
        yield url
    finally:
        with suppress(subprocess.TimeoutExpired):
            server.communicate(timeout=10 if full else 0.01)
        server.kill()
        server.wait()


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


def _wait_for(server: subprocess.Popen[bytes], port: int, log: Path) -> None:
    deadline = time.monotonic() + _LONGEST_START
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), socket.create_connection((HOST, port), timeout=1):
            return
        time.sleep(0.1)
    raise DsspError(
        f"The Prefect server did not start; --direct plans without one.\n{log.read_text(errors='replace')[-1000:]}"
    )


def _require_answer(url: str) -> None:
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    with temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 1}), get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise DsspError(
                f"The Prefect server at {url} does not answer ({error}). "
                "Start it, unset PREFECT_API_URL, or use --direct."
            )


def _flush() -> None:
    """Logs and events are sent in the background, and would complain at exit if the server had gone first."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=10)
    EventsWorker.drain_all(timeout=10)


def _create_tables() -> None:
    """A database that will be thrown away needs no history of migrations, which take most of a server's start."""
    from prefect.server.database.orm_models import Base
    from sqlalchemy import URL, create_engine
    from sqlalchemy.schema import CreateIndex, CreateTable

    engine = create_engine(URL.create("sqlite", database=str(Path(os.environ["PREFECT_HOME"]) / "prefect.db")))
    with engine.begin() as connection:
        for table in Base.metadata.tables.values():
            connection.execute(CreateTable(table))
            for index in table.indexes:
                connection.execute(CreateIndex(index, if_not_exists=True))  # some are declared twice
    engine.dispose()


def _serve(port: int) -> None:
    import uvicorn

    gc.set_threshold(100_000)

    config = uvicorn.Config(
        "prefect.server.api.server:create_app",
        HOST,
        port,
        factory=True,
        log_level="warning",
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(config)

    def end_with_parent() -> None:
        os.read(0, 1)
        server.should_exit = True
        time.sleep(8)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    if _TEMPORARY.items() <= os.environ.items():
        _create_tables()
    server.run()
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
