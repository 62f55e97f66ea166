"""The command that serves the buyer's page."""

import signal
import threading
from typing import Annotated

import typer

from dssp.base.settings import store_folder

from . import terminal
from .options import SOLVING, Flags, Folder, with_settings

_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


@with_settings(*SOLVING, "direct")
def desk(
    folder: Folder,
    flags: Flags,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Default: 4300, or a free one if that is taken.")
    ] = None,
    host: Annotated[
        str, typer.Option(help="The address to listen on. With any other, put a proxy with HTTPS before the desk.")
    ] = "127.0.0.1",
) -> None:
    """The buyer's page: look at this week's orders, edit them and approve them in a browser."""
    from dssp.ingest.config import peek_settings, read_settings
    from dssp.ingest.folder import listing

    from ..desk import serving_desk
    from ..password import for_the_desk

    with terminal.reporting_errors():
        # A slip in the folder's name or in a flag is told now, and not at the first replan.
        listing(folder)
        read_settings([], flags)
        store = store_folder(flags.get("store"), peek_settings(folder, flags), folder).expanduser().resolve()
        password, place = for_the_desk(store)
        stopped = threading.Event()
        with serving_desk(folder, store, flags, password, host, port) as url:
            for number in _STOP_SIGNALS:
                signal.signal(number, lambda *_: stopped.set())
            terminal.say(f"The desk: {url}")
            terminal.say(f"To log in, give any user name, and the whole of {place} as the password. Stop with Ctrl-C.")
            while not stopped.wait(0.5):  # on Windows, a signal does not end a wait
                pass
