"""Starting work from the command line, with Prefect or without."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from typing import TypeVar

from dssp.run_steps import Watcher
from dssp.solve import Progress

from . import terminal

T = TypeVar("T")


class TerminalWatcher(Watcher):
    """On a terminal, progress is one line that is rewritten; in a log, a line every few seconds."""

    def __init__(self) -> None:
        self._live, self._shown = sys.stderr.isatty(), time.monotonic()

    def progress(self, progress: Progress) -> None:
        if time.monotonic() - self._shown > (0.25 if self._live else 5):
            self._shown = time.monotonic()
            # The cursor goes back to the start, so whatever comes next clears or overwrites the line.
            print(f"\x1b[K{progress}\r" if self._live else f"{progress}\n", end="", file=sys.stderr, flush=True)

    def tell(self, message: str) -> None:
        self.clear()
        terminal.warn(message)

    warn = tell

    def clear(self) -> None:
        if self._live:
            print("\x1b[K", end="", file=sys.stderr, flush=True)

    def step(self, name: str, step: Callable[[], T]) -> T:
        try:
            return step()
        finally:
            self.clear()


@contextmanager
def through_prefect() -> Iterator[None]:
    """Standard output is kept for the result."""
    from ..server import prefect_server

    terminal.warn("Starting Prefect; --direct plans without it.")
    with redirect_stdout(sys.stderr), prefect_server(meanwhile=lambda: import_module("dssp_flows.studies")):
        yield
