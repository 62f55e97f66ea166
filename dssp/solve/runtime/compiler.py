"""Compiling the first-order method and the lot sizing with Numba, once for each installation.

Numba's compiler holds the GIL for seconds and cannot be interrupted, so a child process fills its cache while the
search goes on or waits. A module that is compiled in this way has a function `compile_now`, which the child calls.
"""

import logging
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
from typing import Any, Protocol, TypeVar, cast

F = TypeVar("F")

_CHILD_PROGRAM = """
import sys, filelock, {module} as module
with filelock.FileLock(sys.argv[1]):
    module.compile_now()
"""
_RUNTIME_ADDRESS = "https://aka.ms/vs/17/release/vc_redist.x64.exe"
_lock = threading.Lock()
_cache_folders: dict[str, Path] = {}  # by module
_children: dict[str, subprocess.Popen[bytes] | None] = {}  # by module
_sources: dict[str, set[Path]] = {}  # by package: the files that hold compiled helpers


class Decorator(Protocol):
    def __call__(self, function: F, /) -> F: ...


@cache
def is_available() -> bool:
    """Whether Numba loads. If not, the user is told once what to install, and SCIP must search alone."""
    try:
        import numba  # noqa: F401
    except (ImportError, OSError) as error:
        cure = "Install dssp again."
        if sys.platform == "win32":
            cure = f"Install Microsoft's Visual C++ Redistributable, from {_RUNTIME_ADDRESS}"
        logging.getLogger("dssp").warning(
            "Warning: Numba cannot be loaded (%s), so the search is slower, and a large plan may cost more. %s",
            str(error).partition("\n")[0],
            cure,
        )
        return False
    return True


def compiled_helper(**options: object) -> Decorator:
    """A decorator for functions that only compiled code calls. Without wrappers for Python they compile faster."""
    import numba

    njit: Any = numba.njit

    def decorate(function: Any) -> Any:
        package = function.__module__.rpartition(".")[0]
        _sources.setdefault(package, set()).add(Path(function.__code__.co_filename))
        return njit(function, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, **options)

    return decorate


def entry_point(function: F, **options: object) -> F:
    """Compiles a function that Python calls. Numba keeps the result beside the source, or in the user's cache."""
    import numba

    njit: Any = partial(numba.njit, cache=True, nogil=True, error_model="numpy")
    try:
        compiled = njit(function, **options)
    except RuntimeError:  # neither place can be written to
        os.environ["NUMBA_CACHE_DIR"] = vars(numba.config)["CACHE_DIR"] = _spare_folder()
        compiled = njit(function, **options)
    _cache_folders[function.__module__] = Path(compiled.stats.cache_path)
    return cast(F, compiled)


@cache
def _spare_folder() -> str:
    """A lasting folder if it is this user's alone, since what is in it will be run. Otherwise a new one."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir()) / f"dssp-compiled-{os.getuid()}"
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        is_private = found.st_uid == os.getuid() and not found.st_mode & 0o077
        if stat.S_ISDIR(found.st_mode) and is_private:
            return str(folder)
    return tempfile.mkdtemp(prefix="dssp-compiled-")


def is_compiled(module: ModuleType) -> bool:
    """The first call starts the child, if the cache is out of date.

    A run that ends first leaves the child to finish. If the child fails, the first use compiles in this process.
    """
    with _lock:
        if module.__name__ not in _children:
            _children[module.__name__] = _start_child(module)
    child = _children[module.__name__]
    return child is None or child.poll() is not None


def wait_until_compiled(module: ModuleType, stopped: Callable[[], bool], while_waiting: Callable[[], None]) -> None:
    while not (is_compiled(module) or stopped()):
        while_waiting()
        time.sleep(0.1)


def _start_child(module: ModuleType) -> subprocess.Popen[bytes] | None:
    """None if the cache is up to date."""
    package, _, name = module.__name__.rpartition(".")
    folder = _cache_folders[module.__name__]
    # Numba watches only the entry point's own file, and not those of the helpers that are compiled into it.
    sources = {Path(str(module.__file__)), *_sources.get(package, ())}
    changed = max(source.stat().st_mtime for source in sources)
    indexes = list(folder.glob(f"{name}.*.py{sys.version_info.major}{sys.version_info.minor}.nbi"))
    if any(index.stat().st_mtime >= changed for index in indexes):
        return None
    for index in indexes:
        index.unlink(missing_ok=True)
    program = _CHILD_PROGRAM.format(module=module.__name__)
    command = [sys.executable, "-P", "-c", program, str(folder / f"{name}.lock")]
    quiet = subprocess.DEVNULL
    return subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet, start_new_session=True)
