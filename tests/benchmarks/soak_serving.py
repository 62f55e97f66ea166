"""The soak's weeks under a real `dssp serve`, with a schedule of every minute."""

import resource
import time
from contextlib import ExitStack, suppress
from datetime import datetime

import httpx
import psutil

from tests.flows.support import Serve, flow_runs, kill
from tests.support import wait_until

PROMISED = 180  # seconds from a restart to a completed plan
_NO_BYTECODE = {"PYTHONDONTWRITEBYTECODE": "1"}  # as in `fill_disk`
MISHAPS = ("first start", "all", "serve", "server", "run", "full disk", "start", "all", "server", "stop")


def survive(mishap, home, monday, rng):
    """The seconds from the mishap, or from the restart that it calls for, until a scheduled run has completed."""
    with ExitStack() as stack:
        serve, flags = Serve(home, stack, _NO_BYTECODE, "soak"), ("--cron", "* * * * *", "--as-of", monday)
        serve.start(*flags)
        orphans = _strike(serve, mishap, rng)
        stack.callback(lambda: [kill(each) for each in orphans])
        struck, began = time.time(), time.monotonic()
        if serve.process.poll() is not None:
            assert mishap not in ("server", "run", "full disk"), serve.log.read_text()
            serve.start(*flags)
            serve.wait_until_ready()
        wait_until(lambda: _completed_since(serve, struck), PROMISED, 2)
        seconds = time.monotonic() - began
        serve.process.terminate()
        assert serve.process.wait(90) == 0, serve.log.read_text()
        assert psutil.wait_procs(orphans, 30)[1] == []
    assert seconds < PROMISED
    assert mishap != "stop" or "died" not in serve.log.read_text()
    return seconds


def _strike(serve, mishap, rng):
    """Returns the processes that were left to themselves."""
    _await_moment(serve, mishap, rng)
    children = serve.process.children(recursive=True)
    if mishap == "full disk":
        _limit_files(serve.process, 1000)
        time.sleep(45)
        _limit_files(serve.process, resource.RLIM_INFINITY)
    elif mishap in ("server", "run"):
        _child(serve, "server_process" if mishap == "server" else "prefect.engine").kill()
    else:
        {"serve": psutil.Popen.kill, "stop": psutil.Popen.terminate}.get(mishap, kill)(serve.process)
        serve.process.wait(90)
        return children
    return []


def _await_moment(serve, mishap, rng):
    if mishap == "first start":
        wait_until((serve.store / "prefect" / "prefect.db").exists, pause=0.05)
        time.sleep(rng.uniform(0.2, 2))
    elif mishap == "start":
        time.sleep(rng.uniform(3, 10))
    else:
        serve.wait_until_ready()
        wait_until(lambda: flow_runs(serve.api, serve.deployment, "RUNNING"), pause=1)
        time.sleep(rng.uniform(0, 6))


def _child(serve, words):
    (child,) = [each for each in serve.process.children() if words in " ".join(each.cmdline())]
    return child


def _limit_files(process, size):
    for each in [process, *process.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            each.rlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def _completed_since(serve, moment):
    with suppress(httpx.HTTPError):
        runs = flow_runs(serve.api, serve.deployment, "COMPLETED")
        return any(datetime.fromisoformat(run["end_time"]).timestamp() > moment for run in runs)
    return False
