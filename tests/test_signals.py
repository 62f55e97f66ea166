"""A SIGTERM that comes while a run is already ending, as it does when Prefect cancels one."""

import signal
import threading

import pytest

from dssp.base.errors import DsspError
from dssp.base.settings import Settings
from dssp.pipeline.new_run import new_run
from dssp.solve.runtime.clock import Clock
from dssp.solve.runtime.workers import Once, Workers
from dssp.store import store as store_module
from dssp.store.store import Store
from tests.support import query


class Terminated(BaseException):
    pass


@pytest.fixture(autouse=True)
def _raising_as_prefect_does():
    def handler(*_):
        raise Terminated

    before = signal.signal(signal.SIGTERM, handler)
    yield
    signal.signal(signal.SIGTERM, before)


def cancel():
    raise DsspError("Cancelled.")


@pytest.mark.parametrize("during", ["transaction", "publish"])
def test_the_end_of_the_run_is_still_published(tmp_path, monkeypatch, during):
    real = getattr(store_module, during)
    monkeypatch.setattr(store_module, during, lambda *given: signal.raise_signal(signal.SIGTERM) or real(*given))
    with pytest.raises(Terminated), Store(tmp_path).running(new_run(Settings())):
        cancel()
    assert query(tmp_path, "SELECT status, message FROM runs") == [("failed", "Cancelled.")]


def test_a_solver_that_missed_the_first_interrupt_is_still_stopped():
    clock, asked, begun, stopped = Clock(), [], threading.Event(), threading.Event()

    def interrupt():
        asked.append(True)
        stopped.set() if len(asked) > 1 else signal.raise_signal(signal.SIGTERM)

    def job():
        with clock.interrupting(interrupt):
            begun.set()
            stopped.wait(10)

    with pytest.raises(Terminated):
        Workers(1, clock, lambda: begun.wait() and cancel()).run([Once(job)], lambda: False)
    assert stopped.is_set()
