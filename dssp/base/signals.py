"""What Ctrl-C and SIGTERM do to a run."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def stop_on_interrupt() -> Iterator[threading.Event]:
    """The first Ctrl-C asks the search to stop and keep its best plan; a second one abandons the run."""
    stop = threading.Event()
    if not _gets_signals():
        yield stop
        return

    def interrupted(*_: object) -> None:
        stop.set()
        signal.signal(signal.SIGINT, before)

    before = signal.signal(signal.SIGINT, interrupted)
    try:
        yield stop
    finally:
        signal.signal(signal.SIGINT, before)


@contextmanager
def termination_put_off() -> Iterator[None]:
    """For a run that is ending anyway. One that has seen itself cancelled gets Prefect's SIGTERM a moment later."""
    if not _gets_signals() or signal.getsignal(signal.SIGTERM) is None:  # a handler from C could not be put back
        yield
        return
    came: list[int] = []
    before = signal.signal(signal.SIGTERM, lambda number, _: came.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
        if came:
            signal.raise_signal(signal.SIGTERM)


def _gets_signals() -> bool:
    return threading.current_thread() is threading.main_thread()
