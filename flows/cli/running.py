"""Starting work from the command line, with Prefect or without."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from pathlib import Path

from dssp.pipeline.watcher import Arguments, Result, Watcher
from dssp.results.record import Plan
from dssp.solve import Progress

from ..weekly_run import WeeklyRun
from . import terminal


class TerminalWatcher(Watcher):
    """On a terminal, progress is one line that is rewritten; in a log, a line every few seconds."""

    def __init__(self) -> None:
        self._live, self._shown, self._width = sys.stderr.isatty(), time.monotonic(), 0

    def progress(self, progress: Progress) -> None:
        if time.monotonic() - self._shown > (0.25 if self._live else 5):
            self._shown = time.monotonic()
            if self._live:
                self._rewrite(str(progress))
            else:
                terminal.warn(str(progress))

    def tell(self, message: str) -> None:
        self.clear()
        terminal.warn(message)

    warn = tell

    def clear(self) -> None:
        if self._width:
            self._rewrite("")

    def _rewrite(self, line: str) -> None:
        """With spaces, since a Windows console shows the escape code for clearing a line as text."""
        print(line.ljust(self._width), end="\r", file=sys.stderr, flush=True)
        self._width = len(line)

    def step(self, name: str, function: Callable[[*Arguments], Result], *arguments: *Arguments) -> Result:
        try:
            return function(*arguments)
        finally:
            self.clear()


def plan_directly(folder: Path, flags: Mapping[str, object]) -> Plan:
    run = WeeklyRun(folder, flags, TerminalWatcher())
    plan = run.make_plan()
    run.announce(plan)
    return plan


@contextmanager
def through_prefect(store: Path) -> Iterator[None]:
    """Standard output is kept for the result."""
    from ..server import prefect_server

    terminal.warn("Starting Prefect; --direct plans without it.")
    with redirect_stdout(sys.stderr), prefect_server(store, meanwhile=lambda: import_module("dssp_flows.studies")):
        yield
