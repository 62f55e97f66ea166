"""Starting work from the command line, with Prefect or without."""

import os
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout
from importlib import import_module
from pathlib import Path

from dssp.pipeline.watcher import Arguments, Result, Watcher
from dssp.results.record import Plan
from dssp.solve import Progress

from ..weekly_run import WeeklyRun
from . import terminal

_CONSOLE_LEVEL = "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"


class TerminalWatcher(Watcher):
    """On a terminal, progress is one line that is rewritten; in a log, a line every few seconds."""

    def __init__(self) -> None:
        self._is_live = sys.stderr.isatty()
        self._last_shown = time.monotonic()
        self._width = 0
        self._told_of_compiling = False

    def progress(self, progress: Progress) -> None:
        if progress.compiling:
            if not self._told_of_compiling:
                self._told_of_compiling = True
                self.tell(str(progress))
        elif time.monotonic() - self._last_shown > (0.25 if self._is_live else 5):
            self._last_shown = time.monotonic()
            if self._is_live:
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
def through_prefect(store: Path, verbose: bool = False) -> Iterator[None]:
    """Standard output is kept for the result. Prefect's own log is shown only if it is asked for."""
    from ..server import prefect_server

    shows_log = verbose or "PREFECT_LOGGING_LEVEL" in os.environ
    terminal.warn("Starting Prefect; --direct plans without it.")
    with ExitStack() as stack:
        if not shows_log and _CONSOLE_LEVEL not in os.environ:
            os.environ[_CONSOLE_LEVEL] = "CRITICAL"  # Prefect reads it as it is imported, in child processes too
            stack.callback(os.environ.pop, _CONSOLE_LEVEL)
        stack.enter_context(redirect_stdout(sys.stderr))
        stack.enter_context(prefect_server(store, meanwhile=lambda: import_module("dssp_flows.studies")))
        from ..watching import ON_SCREEN

        if not shows_log:
            stack.callback(ON_SCREEN.reset, ON_SCREEN.set(TerminalWatcher()))
        yield
