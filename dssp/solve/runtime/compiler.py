"""Compiling the relaxation's steps and the lot sizing, once for each installation."""

import os
import stat
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol, TypeVar

import numba

F = TypeVar("F")
_CHILD = """
import sys, filelock, {module} as module
with filelock.FileLock(sys.argv[1]):
    module.compile_now()
"""
_lock = threading.Lock()
_entries: dict[str, Any] = {}  # by module
_children: dict[str, subprocess.Popen[bytes] | None] = {}


class Decorator(Protocol):
    def __call__(self, function: F, /) -> F: ...


def inner(**options: object) -> Decorator:
    """A decorator for functions that only compiled code calls. Without wrappers for Python they compile faster."""
    njit: Any = numba.njit
    decorator: Decorator = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
    return decorator


def outer(function: Callable[..., F], **options: object) -> Callable[..., F]:
    """For a function that Python calls. Numba keeps it beside the source, or in the user's cache."""
    njit: Any = partial(numba.njit, cache=True, nogil=True, error_model="numpy")
    try:
        compiled: Callable[..., F] = njit(function, **options)
    except RuntimeError:  # neither can be written to
        os.environ["NUMBA_CACHE_DIR"] = vars(numba.config)["CACHE_DIR"] = _spare_folder()
        compiled = njit(function, **options)
    _entries[function.__module__] = compiled
    return compiled


@cache
def _spare_folder() -> str:
    """A lasting one if it is this user's alone, since what is in it will be run."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"dssp-compiled-{os.getuid()}"
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o077:
            return str(folder)
    return tempfile.mkdtemp(prefix="dssp-compiled-")


def begin_compiling(module: ModuleType) -> None:
    """Numba's compiler holds the GIL for seconds and cannot be interrupted, so a child process fills its cache.

    A run that ends first leaves the child to finish. If the child fails, the first call compiles in this process.
    """
    with _lock:
        if module.__name__ not in _children:
            _children[module.__name__] = _child(module)


def is_compiled(module: ModuleType) -> bool:
    begin_compiling(module)
    return not (child := _children[module.__name__]) or child.poll() is not None


def wait_until_compiled(module: ModuleType, stopped: Callable[[], bool], waiting: Callable[[], None]) -> None:
    while not (is_compiled(module) or stopped()):
        waiting()
        time.sleep(0.1)


def _child(module: ModuleType) -> subprocess.Popen[bytes] | None:
    source, folder = Path(str(module.__file__)), Path(_entries[module.__name__].stats.cache_path)
    # Numba watches only the entry's own file, and not those beside it that are compiled into it.
    changed = max(
        path.stat().st_mtime for path in (source.parent.glob("*.py") if source.stem == "programme" else [source])
    )
    indexes = list(folder.glob(f"{source.stem}.*.py{sys.version_info.major}{sys.version_info.minor}.nbi"))
    if any(index.stat().st_mtime >= changed for index in indexes):
        return None
    for index in indexes:
        index.unlink(missing_ok=True)
    command = [sys.executable, "-P", "-c", _CHILD.format(module=module.__name__), str(folder / f"{source.stem}.lock")]
    quiet = subprocess.DEVNULL
    return subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
