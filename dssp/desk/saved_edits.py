"""The buyer's edits until they are approved or planned around.

They have a small file of their own, so that they outlast a reload or a restart and never wait for the store.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path

from filelock import FileLock
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from dssp.actions import Edit
from dssp.base.files import write_whole
from dssp.desk.snapshot import LineKey
from dssp.results.record import now


class SavedEdit(BaseModel):
    """What is None stays as planned."""

    model_config = ConfigDict(frozen=True)

    supplier: str
    product: str
    offer: str
    quantity: float | None = None  # in stock units
    price: float | None = None  # of a purchase unit, in the supplier's currency
    due_date: date | None = None
    made_at: datetime = Field(default_factory=now)

    @property
    def key(self) -> LineKey:
        return self.supplier, self.product, self.offer

    @property
    def is_empty(self) -> bool:
        return self.quantity is None and self.price is None and self.due_date is None

    def as_edit(self) -> Edit:
        return Edit(*self.key, quantity=self.quantity, purchase_price=self.price, due_date=self.due_date)


class SavedEdits(BaseModel):
    model_config = ConfigDict(frozen=True)

    run_id: str | None = None  # the plan that they were made on
    week: date | None = None  # its first Monday
    edits: tuple[SavedEdit, ...] = ()


class EditsFile:
    """One site's. Two desks on one store share it."""

    def __init__(self, store: Path, site: str) -> None:
        name = hashlib.sha256(site.encode(errors="replace")).hexdigest()[:12]
        self._file = store / "desk" / f"{name}.json"
        self._lock = FileLock(self._file.with_suffix(".lock"))  # threads take turns too, and each may take it again
        self._swap = FileLock(self._file.with_suffix(".swap"))  # Windows cannot replace a file that is being read

    @contextmanager
    def locked(self) -> Iterator[None]:
        """For a change that depends on what was read."""
        with self._lock:
            yield

    def read(self) -> SavedEdits:
        if not self._file.exists():
            return SavedEdits()
        try:
            with self._swap:
                return SavedEdits.model_validate_json(self._file.read_bytes())
        except ValidationError:
            return SavedEdits()

    def write(self, saved: SavedEdits) -> None:
        with self._swap:
            write_whole(self._file, saved.model_dump_json().encode())
