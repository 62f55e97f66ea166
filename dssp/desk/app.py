"""The desk as a web application, and serving it."""

import ipaddress
import mimetypes
import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, PlainTextResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import ASGIApp

from dssp.actions import AlreadyPlacedError, StalePlanError
from dssp.base.errors import DsspError
from dssp.desk import commands, pages
from dssp.desk.desk import Desk, OutdatedPageError, UnconfirmedError
from dssp.desk.guard import Guard

_CONFLICTS = (OutdatedPageError, UnconfirmedError, StalePlanError, AlreadyPlacedError)
_LONGEST_END = 5  # seconds for which open requests may hold up the end


def create_app(desk: Desk) -> FastAPI:
    """Without its `Guard`."""
    # Windows takes these from its registry, where other programs may have changed them.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    app = FastAPI(openapi_url=None)
    app.state.desk = desk
    app.include_router(pages.router)
    app.include_router(commands.router)
    app.mount("/static", StaticFiles(packages=[("dssp.desk", "static")]))
    for kind in (DsspError, OSError, RequestValidationError):
        app.add_exception_handler(kind, _refusal)
    return app


def _refusal(request: Request, error: Exception) -> Response:
    message = _in_words(error) if isinstance(error, RequestValidationError) else str(error)
    status = 409 if isinstance(error, _CONFLICTS) else 400
    if request.method == "GET":
        return PlainTextResponse(message, status)
    doubts = error.doubts if isinstance(error, UnconfirmedError) else []
    return JSONResponse({"message": message, "doubts": doubts}, status)


def _in_words(error: RequestValidationError) -> str:
    fault = error.errors()[0]
    words = fault["msg"].removeprefix("Value error, ")
    if fault["type"] == "value_error":
        return f"{words}."
    return f"{str(fault['loc'][-1]).replace('_', ' ').capitalize()}: {words[:1].lower()}{words[1:]}."


def listen(host: str, port: int) -> socket.socket:
    """It raises OSError if the port is taken."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family)
    if os.name == "posix":  # connections inherit it; without it an answer's last packet waits for 40 ms
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def serving(desk: Desk, listener: socket.socket, password: str, public_url: str | None = None) -> Iterator[str]:
    """Serve from a thread, and give the desk's address."""
    host, port = listener.getsockname()[:2]
    address = ipaddress.ip_address(host)
    names = ["localhost"] if address.is_loopback else ["localhost", socket.gethostname(), socket.getfqdn()]
    app: ASGIApp = Guard(create_app(desk), password, names, not address.is_loopback, public_url)
    config = uvicorn.Config(
        app, lifespan="off", ws="none", log_config=None, access_log=False, timeout_graceful_shutdown=_LONGEST_END
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
    shown = "127.0.0.1" if address.is_unspecified else f"[{host}]" if address.version == 6 else host
    with listener, desk.tended():
        thread.start()
        try:
            yield f"http://{shown}:{port}/"
        finally:
            server.should_exit = True
            thread.join()
