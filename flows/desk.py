"""Serving the desk, with its way to replan and to send: as Prefect flows, unless `direct` is set."""

import contextvars
import os
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from pydantic_core import to_jsonable_python

from dssp.actions.sending import send
from dssp.base.errors import DsspError
from dssp.desk.app import listen, serving
from dssp.desk.desk import Desk
from dssp.desk.replanning import Replan
from dssp.ingest.config import peek_settings
from dssp.store.history import History
from dssp.store.store import Store

from .desk_process import NEWS, REQUEST, News, Request
from .password import CLIENT_VARIABLE
from .server import HOST, prefect_server

DEFAULT_PORT = 4300
_LOOK_EVERY = 0.1  # seconds
_LONGEST_STOP = 30  # seconds for which a run that was told to stop may go on


@contextmanager
def serving_desk(
    folder: Path, store: Path, flags: Mapping[str, object], password: str, host: str = HOST, port: int | None = None
) -> Iterator[str]:
    """Gives the desk's address. Its flows go to the Prefect server that is set here, or else to a temporary one."""
    settings = peek_settings(folder, flags)
    with closing(_Workflows(folder.resolve(), store, flags, settings.direct)) as workflows:
        desk = Desk(Store(store), settings.site, workflows)
        with serving(desk, _listener(host, port), password, settings.desk_url) as url:
            yield url


def _listener(host: str, port: int | None) -> socket.socket:
    if port is None:
        with suppress(OSError):
            return listen(host, DEFAULT_PORT)
    try:
        return listen(host, port or 0)
    except OSError as error:
        raise DsspError(f"The desk cannot listen on {host}:{port or 0} ({error}). Choose another port.") from None


class _Workflows:
    def __init__(self, folder: Path, store: Path, flags: Mapping[str, object], direct: bool) -> None:
        self._folder = folder
        self._store = store
        self._flags = flags
        self._direct = direct
        self._prefect = _PrefectServer(store)

    def close(self) -> None:
        self._prefect.close()

    def replan(self, replan: Replan) -> str | None:
        """In a process of its own, so that the pages stay quick and the solver's memory is given back."""
        environment = {**os.environ, "PYTHONUTF8": "1"}
        if not self._direct:
            replan.words = "Reaching Prefect."
            environment |= self._prefect.context().run(_prefect_variables)
        replan.words = "Starting."
        flags = to_jsonable_python(self._flags_for(replan))
        request = Request(folder=str(self._folder), flags=flags, kept_lines=replan.kept_lines, direct=self._direct)

        with tempfile.TemporaryDirectory(prefix="dssp-desk-", ignore_cleanup_errors=True) as name:
            scratch = Path(name)
            (scratch / REQUEST).write_text(request.model_dump_json(), encoding="utf-8")
            (scratch / NEWS).touch()
            with (scratch / "log").open("wb") as log:
                process = subprocess.Popen(
                    [sys.executable, "-P", "-m", "dssp_flows.desk_process", scratch],
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    env=environment,
                    # Apart from the console, where Ctrl-C would make it keep a half-made plan.
                    start_new_session=True,
                    creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
                )
            news = _follow(process, scratch, replan)
            if not news.run_id and replan.wish != "stop":
                said = (scratch / "log").read_text(encoding="utf-8", errors="replace")[-1000:]
                raise DsspError(news.error or f"The run ended unexpectedly.\n{said}")
        return news.run_id

    def _flags_for(self, replan: Replan) -> dict[str, object]:
        """The desk's own flags win, but they never lead back to an earlier day or away from the plan's site."""
        flags = {**replan.flags, **self._flags, "store": self._store}
        if "site" in replan.flags:
            flags["site"] = replan.flags["site"]
        if days := [str(each["as_of"]) for each in (replan.flags, self._flags) if each.get("as_of")]:
            flags["as_of"] = max(days)
        return flags

    def send(self, history: History, number: str) -> str:
        if self._direct:
            return send(history, number, self._folder).in_words()
        from .sending import send_orders  # it imports Prefect

        (sent,) = self._prefect.context().run(send_orders, history, [number], False, self._folder)
        return sent.in_words()


def _follow(process: "subprocess.Popen[bytes]", scratch: Path, replan: Replan) -> News:
    """Pass its news to the desk and the buyer's wish to it, until it ends. Returns its last news."""
    news = News()
    stopping = 0.0
    unread = b""
    with (scratch / NEWS).open("rb") as file:
        while True:
            with suppress(subprocess.TimeoutExpired):
                process.wait(_LOOK_EVERY)
            *lines, unread = (unread + file.read()).split(b"\n")
            if lines:
                news = News.model_validate_json(lines[-1])
                replan.words = news.words
                replan.share = news.share
            if process.returncode is not None:
                return news
            if replan.wish:
                (scratch / replan.wish).touch()
            stopping += _LOOK_EVERY * (replan.wish == "stop")
            if stopping > _LONGEST_STOP:
                process.kill()


class _PrefectServer:
    """It is reached, or started, when it is first needed, and then kept: a temporary one takes long to start.

    Prefect keeps its settings in context variables, and requests come on any thread, so the context is kept here.
    """

    def __init__(self, store: Path) -> None:
        self._store = store
        self._context = contextvars.copy_context()
        self._stack = ExitStack()
        self._turn = threading.Lock()
        self._is_open = False

    def context(self) -> contextvars.Context:
        with self._turn:
            if not self._is_open:
                self._context.run(self._stack.enter_context, prefect_server(self._store))
                self._is_open = True
            return self._context.copy()

    def close(self) -> None:
        with self._turn:
            self._context.run(self._stack.close)


def _prefect_variables() -> dict[str, str]:
    from prefect.settings import get_current_settings

    api = get_current_settings().api
    password = {CLIENT_VARIABLE: api.auth_string.get_secret_value()} if api.auth_string else {}
    return {"PREFECT_API_URL": str(api.url), **password}
