"""Printing: results on standard output, progress and errors on standard error."""

import io
import json
import logging
import os
import shlex
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dssp.base.errors import DsspError
from dssp.base.files import write_whole
from dssp.report.text import one_line, printable

if TYPE_CHECKING:
    from dssp.report.blocks import Block

OUTCOME = ("run_id", "status", "total_cost", "bound", "gap", "shortfall")
_MADE_BY_WINDOWS = ("desktop.ini", "thumbs.db")  # hidden there, as names that begin with a dot are elsewhere


def set_up_streams() -> None:
    """What goes to a file or a pipe is UTF-8, where Windows would choose a code page that lacks most letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            keeps_its_own = stream.isatty() or "PYTHONIOENCODING" in os.environ
            stream.reconfigure(encoding=None if keeps_its_own else "utf-8", errors="backslashreplace")
    # The library's warnings are for the user, whatever Prefect does with the root logger.
    log = logging.getLogger("dssp")
    log.addHandler(logging.lastResort or logging.StreamHandler())
    log.propagate = False


def print_to(file: Path) -> None:
    """For the rest of this process, which may have been started with no streams at all."""
    file.parent.mkdir(parents=True, exist_ok=True)
    sys.stdout = sys.stderr = file.open("a", encoding="utf-8", errors="backslashreplace", buffering=1)


def say(message: str) -> None:
    print(printable(message), flush=True)


def warn(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def say_json(value: object) -> None:
    print(json.dumps(value, default=str), flush=True)


def as_typed(command: list[str]) -> str:
    """To be pasted into this machine's shell. That of Windows takes a single quote as part of a name."""
    return subprocess.list2cmdline(command) if sys.platform == "win32" else shlex.join(command)


def show(*blocks: "Block") -> None:
    console = Console(width=None if sys.stdout.isatty() else 200)
    for block in blocks:
        console.print(Text(f"\n{one_line(block.title)}", "bold"))
        if len(block.headings) == 1:  # sentences, whose lines of settings must not be wrapped into pieces
            say("\n".join([*(f"- {one_line(text)}" for (text,) in block.rows), block.note or ""]).strip())
            continue
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, header_style="dim")
        for heading, numeric in zip(block.headings, block.numeric, strict=True):
            table.add_column(heading, justify="right" if numeric else "left", overflow="fold")
        for row in block.rows:
            table.add_row(*(Text(one_line(cell)) for cell in row))
        if block.rows:
            console.print(table)
        if block.note:
            say(block.note)


def require_folder(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise DsspError(f"{folder} is a file, and nothing was written. Name a folder.")


def require_empty(folder: Path) -> None:
    require_folder(folder)
    names = [path.name.lower() for path in folder.iterdir()] if folder.exists() else []
    if any(not name.startswith(".") and name not in _MADE_BY_WINDOWS for name in names):
        raise DsspError(f"{folder} is not empty, and nothing was written. Choose a new folder.")


def write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        write_whole(path, data)
    except PermissionError:
        raise DsspError(f"{path} cannot be written. If Excel has it open, close it; or choose another name.") from None
    say(f"Wrote {path}.")


@contextmanager
def reporting_errors(as_json: bool = False) -> Iterator[None]:
    """An error that the user can act on ends the command with its message and exit code, and no traceback."""
    try:
        yield
    except (DsspError, OSError, KeyboardInterrupt) as raised:
        error = raised if isinstance(raised, DsspError) else DsspError(str(raised) or "Stopped.")
        warn(str(error))
        if as_json:
            say_json(dict.fromkeys(OUTCOME) | {"run_id": error.run_id, "status": error.status})
        raise typer.Exit(error.exit_code) from None
    except Exception:
        if as_json:
            say_json(dict.fromkeys(OUTCOME) | {"status": "failed"})
        raise
