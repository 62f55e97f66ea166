"""Compiling the lot sizing, once for each installation."""

import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, Protocol, TypeVar

import numba

F = TypeVar("F")
_lock = threading.Lock()
_compiling: list[subprocess.Popen[bytes]] = []


class Decorator(Protocol):
    def __call__(self, function: F, /) -> F: ...


def inner(**options: object) -> Decorator:
    """A decorator for functions that only compiled code calls. Without wrappers for Python they compile faster."""
    njit: Any = numba.njit
    decorator: Decorator = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)
    return decorator


def wait_until_compiled(lots: ModuleType, stopped: Callable[[], bool]) -> None:
    """Numba's compiler holds the GIL for seconds and cannot be interrupted, so a child process fills its cache.

    A run that ends first leaves the child to finish. If the child fails, the first call compiles in this process.
    """
    with _lock:
        source, cache = Path(str(lots.__file__)), Path(str(lots.replan.stats.cache_path))
        indexes = cache.glob(f"lots.replan-*.py{sys.version_info.major}{sys.version_info.minor}.nbi")
        if not _compiling and not any(index.stat().st_mtime >= source.stat().st_mtime for index in indexes):
            command = [sys.executable, "-P", "-c", f"import {lots.__name__} as lots; lots.compile_now()"]
            quiet = subprocess.DEVNULL
            _compiling.append(
                subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
            )
    while _compiling and _compiling[0].poll() is None and not stopped():
        time.sleep(0.05)
