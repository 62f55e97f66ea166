"""A store that leaves nothing behind, for a plan from Python that names none."""

from collections.abc import Iterator
from contextlib import contextmanager

from dssp.results.record import Run
from dssp.store.database import Connection, history_in_memory
from dssp.store.store import Store


class MemoryStore(Store):
    def __init__(self) -> None:
        super().__init__(".")
        self._db = history_in_memory()

    def exists(self) -> bool:
        return True

    @contextmanager
    def connect(self) -> Iterator[Connection]:
        with self._db.cursor() as db:
            yield db

    @contextmanager
    def read(self, wait: float = 0) -> Iterator[Connection]:
        with self.connect() as db:
            yield db

    @contextmanager
    def running(self, run: Run, publishing: bool = True) -> Iterator[None]:
        yield

    def publish(self) -> None:
        """There is no reader to publish to."""

    def is_behind(self) -> bool:
        return False

    def warning_of_backups(self) -> None:
        return None
